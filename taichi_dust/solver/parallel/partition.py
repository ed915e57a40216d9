"""Sharing the particles among the ranks: equal work in each stretch of their keys."""

import numpy as np
from numpy.typing import NDArray

from ...core.communicator import Communicator

BITS = 21  # per axis
THIN = 0.5  # an axis along which the work spreads less than this share of the widest
SAMPLES = 512  # of each rank's keys
STORAGE_SHARE = 0.25  # the part of the weight that ignores work, so that no rank holds too many


def curve_keys(position: NDArray, work: NDArray, comm: Communicator) -> NDArray:
    """The cube is centred on the work, so the first cuts share out a disc's busy middle and every time bin.

    Along a thin axis it starts at the lowest particle instead, so no early cut follows a mid-plane or a tube.
    """
    total = comm.allreduce(work.sum()) or 1.0
    centre = comm.allreduce(work @ position) / total
    spread = comm.allreduce(work @ (position - centre) ** 2)
    low = np.min(comm.allgather(position.min(axis=0, initial=np.inf)), axis=0)
    side = 2 * np.max(comm.allgather(np.abs(position - centre).max(initial=0.0))) or 1.0
    corner = np.where(spread > THIN**2 * spread.max(), centre - side / 2, low)
    cells = ((position - corner) / side * (2**BITS - 1)).clip(0).astype(np.uint64)
    # Spread each coordinate's bits out to every third place.
    masks = (0x1F00000000FFFF, 0x1F0000FF0000FF, 0x100F00F00F00F00F, 0x10C30C30C30C30C3, 0x1249249249249249)
    for shift, mask in zip((32, 16, 8, 4, 2), masks, strict=True):
        cells = (cells | cells << np.uint64(shift)) & np.uint64(mask)
    return np.bitwise_or.reduce(cells << np.array([2, 1, 0], np.uint64), axis=1)


def owners(keys: NDArray, work: NDArray, comm: Communicator) -> NDArray:
    """The rank that each particle belongs on."""
    if not (count := comm.allreduce(len(keys))):
        return np.zeros(0, int)
    weight = (1 - STORAGE_SHARE) * work / (comm.allreduce(work.sum()) or 1.0) + STORAGE_SHARE / count
    order = np.argsort(keys)
    picks = np.unique(np.linspace(0, len(keys) - 1, min(SAMPLES, len(keys))).astype(int))
    samples = comm.allgather((keys[order][picks], np.diff(np.cumsum(weight[order])[picks], prepend=0)))
    every_key, every_weight = (np.concatenate(part) for part in zip(*samples, strict=True))
    order = np.argsort(every_key)
    reached = np.cumsum(every_weight[order])
    cuts = np.searchsorted(reached, np.arange(1, comm.size) / comm.size * reached[-1]).clip(
        max=len(order) - 1
    )
    return np.searchsorted(every_key[order][cuts], keys)
