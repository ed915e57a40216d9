"""One vertical column of a disc."""

import numpy as np
from numpy.typing import NDArray

from ..core.communicator import Communicator
from ..core.particles import Particles
from ..core.stretching import stretch
from ..scene.scene import Scene
from ..scene.sections import Domain
from ..scene.setup_sections import COLUMN_HEIGHT, SettleSetup
from .lattice import Lattice, jitter
from .mixture import thermal_energy
from .uniform import centred_box


def settle(scene: Scene, setup: SettleSetup, comm: Communicator) -> tuple[Particles, Domain]:
    height, across = scene.column_scale_height, (round(setup.rows * 4 / 3), setup.rows)
    lattice = Lattice((*across, 3 * max(round(setup.particles / np.prod(across) / 3), 2)))
    size = lattice.proportions * 2 * COLUMN_HEIGHT * height / lattice.proportions[2]
    index = comm.share(lattice.count)
    points = lattice.points(index)
    points[:, :2] += 0.1 * jitter(index)[:, :2] / across

    def density(z: NDArray) -> NDArray:
        return setup.midplane_density * np.exp(-0.5 * (z / height) ** 2)

    position = (points - 0.5) * size
    position[:, 2], column = stretch(points[:, 2], density, np.linspace(-0.5, 0.5, 4097) * size[2])
    gas = Particles(
        position,
        velocity=0.0,
        mass=column * size[:2].prod() / lattice.count,
        internal_energy=thermal_energy(scene, scene.sound_speed),
        density=density(position[:, 2]),
        ids=index,
    )
    return gas, centred_box(size, periodic=(True, True, False))
