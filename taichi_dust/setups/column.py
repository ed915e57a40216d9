"""One vertical column of a disc."""

import numpy as np
from numpy.typing import NDArray

from ..base.particles import Particles
from ..base.stretching import stretch
from ..ranks.team import Team
from ..scene.model import Scene
from ..scene.sections import Domain
from ..scene.setups import SettleSetup
from .lattice import Lattice, jitter
from .mixture import thermal_energy
from .uniform import centred_box

COLUMN_HEIGHT = 3  # scale heights on each side


def column_scale_height(scene: Scene) -> float:
    assert scene.star and scene.star.column_radius
    return float(scene.sound_speed / scene.orbital_frequency(scene.star.column_radius))


def settle(scene: Scene, setup: SettleSetup, team: Team) -> tuple[Particles, Domain]:
    height, across = column_scale_height(scene), (round(setup.rows * 4 / 3), setup.rows)
    lattice = Lattice((*across, 3 * max(round(setup.particles / np.prod(across) / 3), 2)))
    size = lattice.proportions * 2 * COLUMN_HEIGHT * height / lattice.proportions[2]
    index = team.share(lattice.count)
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
