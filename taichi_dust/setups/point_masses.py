"""The star and planets of a scene, placed on their orbits."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ..base.particles import Bodies
from ..scene.model import Scene
from ..scene.sections import Planet


def _at_pericentre(scene: Scene, planet: Planet) -> NDArray:
    """Position and velocity relative to the star."""
    assert planet.semi_major_axis
    distance = planet.semi_major_axis * (1 - planet.eccentricity)
    attraction = scene.star_parameter + scene.code_units.gravitational_constant * planet.mass
    speed = np.sqrt(attraction * (1 + planet.eccentricity) / distance)
    turn = Rotation.from_euler("xz", [planet.inclination, planet.phase], degrees=True)
    return turn.apply([[distance, 0, 0], [0, speed, 0]])


def bodies_of(scene: Scene) -> Bodies:
    if scene.star is None:
        return Bodies()
    members = (scene.star, *scene.planets)
    mass = np.array([body.mass for body in members])
    phase = np.array(
        [[body.position or (0, 0, 0), body.velocity or (0, 0, 0)] for body in members], dtype=float
    )
    for k, planet in enumerate(scene.planets, start=1):
        if planet.position is None:
            phase[k] = phase[0] + _at_pericentre(scene, planet)
    if scene.star.motion == "live" and all(body.position is None for body in members):
        phase -= np.average(phase, axis=0, weights=mass) - phase[0]
    return Bodies(
        mass,
        position=phase[:, 0],
        velocity=phase[:, 1],
        softening=np.array([body.softening for body in members]),
        accretion_radius=np.array([body.accretion_radius for body in members]),
        spin=np.zeros((len(mass), 3)),
    )
