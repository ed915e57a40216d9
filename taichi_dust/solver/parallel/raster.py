"""Which of many boxes touch any of many others, found on a grid of cells in linear time."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Boxes = list[tuple[NDArray, NDArray]]  # for each axis, the first cell of each box and the one after its last


@dataclass(frozen=True)
class Axis:
    """Open, with `edges` between its cells; or periodic, with equal `cells`."""

    cells: int
    edges: NDArray | None = None
    period: float = 0.0

    def span(self, low: NDArray, high: NDArray) -> tuple[NDArray, NDArray]:
        """On a periodic axis a box may run on into a second lap."""
        if self.edges is not None:
            return np.searchsorted(self.edges, low), np.searchsorted(self.edges, high) + 1
        first, last = (np.floor(each * (self.cells / self.period)) for each in (low, high))
        start = (first % self.cells).astype(int)
        return start, start + np.minimum(last + 1 - first, self.cells).astype(int)


class Raster:
    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = axes
        self._laps = [1 + (axis.edges is None) for axis in axes]
        self._shape = tuple(laps * axis.cells + 1 for laps, axis in zip(self._laps, axes, strict=True))

    def boxes(self, lows: Sequence[NDArray], highs: Sequence[NDArray]) -> Boxes:
        return [axis.span(low, high) for axis, low, high in zip(self.axes, lows, highs, strict=True)]

    def cover(self, boxes: Boxes) -> NDArray:
        """Whether each cell lies in any box. Each adds ±1 at its corners, and the sums fill it."""
        counts = np.zeros(self._shape, np.int32)
        for sign, corners in self._corners(boxes):
            np.add.at(counts.ravel(), corners, np.int32(sign))
        covered = _running_sums(counts)[:-1, :-1, :-1] > 0
        for k, laps in enumerate(self._laps):
            covered = np.logical_or.reduce(np.split(covered, laps, axis=k))
        return covered

    def touches(self, boxes: Boxes, covered: NDArray) -> NDArray:
        """Whether each box has a covered cell."""
        table = np.zeros(self._shape, np.int32)
        table[1:, 1:, 1:] = np.tile(covered, self._laps)
        sums = _running_sums(table).ravel()
        return np.asarray(sum(sign * sums[corners] for sign, corners in self._corners(boxes)) != 0)

    def _corners(self, boxes: Boxes) -> Iterator[tuple[int, NDArray]]:
        for i, j, k in itertools.product((0, 1), repeat=3):
            yield (
                (-1) ** (i + j + k),
                (boxes[0][i] * self._shape[1] + boxes[1][j]) * self._shape[2] + boxes[2][k],
            )


def _running_sums(table: NDArray) -> NDArray:
    for axis in range(3):
        np.cumsum(table, axis=axis, out=table)
    return table
