"""Positions to twice the precision of f32, as a rounded value and the rest."""

from typing import Any

import numpy as np

from ..device.language import Vec3, ti
from ..physics.records import HUGE, Numbers, Seen, Store, Times
from .piece import Piece, Scratch, Stored


def _beyond_f32(state: Any, numbers: Any) -> Any:
    return state["position"] - state["position"].astype(np.float32)


@ti.func
def _as_rounded(x: Vec3) -> Vec3:
    """x itself. A compiler may regroup a sum, and so undo its rounding, but not across this."""
    return ti.select(x > -HUGE, x, -HUGE)


class FinePositions(Piece):
    """A slow particle's drift is only a few roundings of its position, and so is a small wave."""

    fields = (
        Stored("position_rest", "length", "What f32 rounds off the position", 3, default=_beyond_f32),
        Scratch("position_rest", "The same, now", 3),
    )

    @ti.func
    def predict(self, f: Store, par: Numbers, slot: int, row: int, times: Times) -> None:
        start = f.state[row].position
        travel = _as_rounded(f.state[row].position_rest + f.model.drift.motion(f.state[row], times).travel)
        position = _as_rounded(start + travel)
        f.points[slot].position = position
        f.working[slot].position_rest = travel - _as_rounded(position - start)

    @ti.func
    def refine(self, f: Store, slot: int, other: int, separation: Vec3) -> Vec3:
        return _as_rounded(separation) + (f.working[slot].position_rest - f.working[other].position_rest)

    @ti.func
    def conclude(self, f: Store, par: Numbers, slot: int, row: int, seen: Seen) -> None:
        f.state[row].position_rest = f.working[slot].position_rest
