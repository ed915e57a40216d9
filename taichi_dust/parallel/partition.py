"""Sharing the particles among the ranks: equal work in each stretch of the Z-order curve."""

import numpy as np
from numpy.typing import NDArray

from ..team import Team

BITS = 21  # per axis
SAMPLES = 512  # of each rank's keys
STORAGE_SHARE = 0.25  # the part of the weight that ignores work, so that no rank holds too many


def curve_keys(position: NDArray, team: Team) -> NDArray:
    """The cube starts at the lowest corner and z counts least, so no cut follows a mid-plane."""
    low = np.min(team.gather(position.min(axis=0, initial=np.inf)), axis=0)
    side = np.max(team.gather((position - low).max(initial=0.0))) or 1.0
    cells = ((position - low) / side * (2**BITS - 1)).astype(np.uint64)
    # Spread each coordinate's bits out to every third place.
    masks = (0x1F00000000FFFF, 0x1F0000FF0000FF, 0x100F00F00F00F00F, 0x10C30C30C30C30C3, 0x1249249249249249)
    for shift, mask in zip((32, 16, 8, 4, 2), masks, strict=True):
        cells = (cells | cells << np.uint64(shift)) & np.uint64(mask)
    return np.bitwise_or.reduce(cells << np.array([2, 1, 0], np.uint64), axis=1)


def shares_of_work(team: Team) -> NDArray:
    """The part of the whole that comes before each rank but the first."""
    return np.arange(1, team.size) / team.size


def owners(keys: NDArray, work: NDArray, team: Team) -> NDArray:
    """The rank that each particle belongs on."""
    weight = (1 - STORAGE_SHARE) * work / (team.total(work.sum()) or 1.0) + STORAGE_SHARE / team.total(
        len(keys)
    )
    order = np.argsort(keys)
    picks = np.unique(np.linspace(0, len(keys) - 1, min(SAMPLES, len(keys))).astype(int))
    samples = team.gather((keys[order][picks], np.diff(np.cumsum(weight[order])[picks], prepend=0)))
    every_key, every_weight = (np.concatenate(part) for part in zip(*samples, strict=True))
    order = np.argsort(every_key)
    reached = np.cumsum(every_weight[order])
    cuts = np.searchsorted(reached, shares_of_work(team) * reached[-1]).clip(max=len(order) - 1)
    return np.searchsorted(every_key[order][cuts], keys)
