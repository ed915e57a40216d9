"""Which of a rank's particles the other ranks need copies of."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..team import Team

CHUNK = 256  # boxes tested at a time, to bound the memory


@dataclass(frozen=True)
class Boxes:
    """Regions that particles stay inside while the halo lasts, and how far from them they interact."""

    centre: NDArray
    half: NDArray
    travel: NDArray
    reach: NDArray

    def __getitem__(self, index: object) -> "Boxes":
        return Boxes(*(values[index] for values in vars(self).values()))

    def __len__(self) -> int:
        return len(self.reach)

    def merged(self, starts: NDArray) -> "Boxes":
        """One box around each run of boxes."""
        if not len(self):
            return self
        low, high = (
            np.minimum.reduceat(self.centre - self.half, starts),
            np.maximum.reduceat(self.centre + self.half, starts),
        )
        return Boxes(
            0.5 * (low + high),
            0.5 * (high - low),
            *(np.maximum.reduceat(x, starts) for x in (self.travel, self.reach)),
        )

    def meets(self, other: "Boxes", period: NDArray) -> NDArray:
        apart = self.centre - other.centre
        if period.any():
            apart -= period * np.round(apart / np.where(period > 0, period, np.inf))
        gap = np.maximum(np.abs(apart) - self.half - other.half, 0)
        return (
            np.einsum("...k,...k", gap, gap)
            <= (np.maximum(self.reach, other.reach) + self.travel + other.travel) ** 2
        )


def exports(particles: Boxes, cell: NDArray, period: NDArray, team: Team) -> list[NDArray]:
    """For each rank, the rows to send it. Ranks see each other as the boxes of their grid cells."""
    rows = np.flatnonzero(cell >= 0)
    rows = rows[np.argsort(cell[rows], kind="stable")]
    starts = np.flatnonzero(np.diff(cell[rows], prepend=-1))
    counts, own = np.diff(starts, append=len(rows)), particles[rows].merged(starts)
    # Each rank is sent only the cells that come near its whole region.
    regions = team.gather(own.merged(np.zeros(1, int)))
    near = [
        np.flatnonzero(own.meets(region, period)) if rank != team.rank and len(region) else np.zeros(0, int)
        for rank, region in enumerate(regions)
    ]
    chosen = []
    for cells, theirs in zip(near, team.swap([own[cells] for cells in near]), strict=True):
        wanted = np.zeros(len(cell), bool)
        for first in range(0, len(cells), CHUNK):
            some = cells[first : first + CHUNK]
            here, there = np.nonzero(own[some][:, None].meets(theirs, period))
            sizes = counts[some[here]]
            members = rows[
                np.repeat(starts[some[here]] - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
            ]
            wanted[members[particles[members].meets(theirs[np.repeat(there, sizes)], period)]] = True
        chosen.append(np.flatnonzero(wanted))
    return chosen
