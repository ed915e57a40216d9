"""Which of a rank's particles the other ranks need copies of.

The halo is complete for its lifetime, so long as every particle keeps within its allowances.
"""

import numpy as np
from numpy.typing import NDArray

from ...core.communicator import Communicator
from .flows import Allowances, AtRest, Places
from .raster import Raster


class Footprints:
    """Where a rank's particles may go, and their kernels. Two meet if one's kernel holds the other."""

    def __init__(
        self, flow: AtRest, raster: Raster, places: Places, allowed: Allowances, lifetime: float
    ) -> None:
        self.raster = raster
        self.centres, self.kernels = (
            flow.boxes(raster, places, radius, allowed.angle, lifetime)
            for radius in (allowed.travel, allowed.travel + allowed.search_radius)
        )

    def cover(self) -> NDArray:
        """Packed, for the other ranks."""
        return np.packbits([self.raster.cover(self.centres), self.raster.cover(self.kernels)])

    def may_meet(self, cover: NDArray) -> NDArray:
        """Whether each particle may meet any of another rank's."""
        shape = (2, *(axis.cells for axis in self.raster.axes))
        centres, kernels = np.unpackbits(cover, count=int(np.prod(shape))).reshape(shape)
        return np.asarray(
            self.raster.touches(self.kernels, centres) | self.raster.touches(self.centres, kernels)
        )


def exports(
    flow: AtRest, places: Places, allowed: Allowances, lifetime: float, comm: Communicator
) -> list[NDArray]:
    """For each rank, the numbers of the places to send it."""
    own = Footprints(flow, flow.raster(places, comm), places, allowed, lifetime)
    return [
        np.zeros(0, int) if rank == comm.rank else np.flatnonzero(own.may_meet(cover))
        for rank, cover in enumerate(comm.allgather(own.cover()))
    ]
