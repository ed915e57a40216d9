"""A sphere of gas: uniform, Evrard's (1988), or a polytrope in balance with its own gravity."""

import numpy as np
from numpy.typing import NDArray

from ..core.communicator import Communicator
from ..core.particles import Particles
from ..core.stretching import stretch
from ..exact.polytrope import lane_emden
from ..physics.diagnostics.quantities import scene_sound_speeds
from ..scene.scene import Scene
from ..scene.sections import Domain
from ..scene.setup_sections import SphereSetup
from .mixture import thermal_energy

RADII = np.linspace(0, 1, 2001)


def _unit_ball(count: int) -> NDArray:
    """The innermost points of a body-centred lattice that has none at the centre."""
    spacing = (2 * 4 / 3 * np.pi / count) ** (1 / 3)
    row = np.arange(-np.ceil(1 / spacing) - 1, np.ceil(1 / spacing) + 1)
    cubic = np.stack(np.meshgrid(row, row, row), axis=-1).reshape(-1, 3)
    points = spacing * np.concatenate([cubic + 0.25, cubic + 0.75])
    return points[np.argsort(np.linalg.norm(points, axis=1), kind="stable")[:count]]


def sphere(scene: Scene, setup: SphereSetup, comm: Communicator) -> tuple[Particles, Domain]:
    """The lattice is stretched along its radii, to put the right mass within each."""
    ball = _unit_ball(setup.particles)
    ids, lengths = comm.share(len(ball)), np.linalg.norm(ball, axis=1)
    ordered = lengths.round(12)  # the points of one shell stay together
    share = (np.searchsorted(ordered, ordered[ids]) + np.searchsorted(ordered, ordered[ids], "right")) / (
        2 * len(ball)
    )
    radius = share ** (1 / 2 if setup.profile == "evrard" else 1 / 3)
    if setup.profile == "polytrope":
        index = 1 / (scene.gas.gamma - 1)
        theta, _, central = lane_emden(index, RADII)
        radius = stretch(share, lambda r: r**2 * theta**index, RADII)[0]
    position = setup.radius * (radius / lengths[ids])[:, None] * ball[ids]
    energy = thermal_energy(scene, scene_sound_speeds(scene, position, scene.bodies()))
    if setup.profile == "polytrope":
        depth = (
            scene.code_units.gravitational_constant
            * setup.mass
            / (1 - scene.dust_fractions.sum())
            / setup.radius
        )
        energy = index * central * depth * np.interp(radius, RADII, theta) / (1 - scene.dust_fractions.sum())
    return Particles(position, 0.0, setup.mass / len(ball), internal_energy=energy, ids=ids), scene.domain
