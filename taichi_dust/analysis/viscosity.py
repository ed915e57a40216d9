"""The shear viscosity that a disc's particles really have, from the stress of the forces between them."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..diagnostics.stokes import sound_speeds
from ..io.snapshot import Snapshot


def shear_viscosity(snapshot: Snapshot, chosen: NDArray) -> NDArray:
    """ν = T_Rφ/(1.5 ρ Ω_K) at the particles with these indices. One particle's value is mostly noise.

    Beside the two viscous terms, pressure counts too: shear distorts the particles' arrangement, so that
    they push harder along the axis on which it squeezes them.
    """
    scene, particles = snapshot.scene, snapshot.particles
    assert scene is not None
    dissipation, h = scene.dissipation, particles.smoothing_length
    place = particles.position - particles.bodies.position[0]
    centre, b = _pairs(place, chosen, scene.kernel.support * h[chosen])
    a = chosen[centre]
    distance = np.linalg.norm(place[a] - place[b], axis=1)
    unit = (place[a] - place[b]) / distance[:, None]

    sound, velocity = sound_speeds(scene, particles)[a], particles.gas_velocity
    recession = ((velocity[a] - velocity[b]) * unit).sum(axis=1)
    approach = np.minimum(recession, 0)
    linear = recession * h[a] / distance if dissipation.acts_as_disc_viscosity else approach
    viscous = dissipation.beta * approach**2 - snapshot.record.get("viscosity_alpha", 0.0) * sound * linear
    pressure = sound**2 / scene.gas.effective_gamma + 0.5 * dissipation.enabled * viscous

    radius = np.hypot(place[:, 0], place[:, 1])
    (x, y), (along_x, along_y) = place[a, :2].T / radius[a], unit[:, :2].T
    obliquity = (along_x * x + along_y * y) * (along_y * x - along_x * y)  # r̂_R r̂_φ
    weight = particles.mass[b] * distance * scene.kernel.steepness(distance / h[a])
    stress, total = (
        np.bincount(centre, each, len(chosen)) for each in (weight * pressure * obliquity, weight)
    )
    return 3 * stress / np.where(total > 0, total, np.inf) / (1.5 * scene.orbital_frequency(radius[chosen]))


def _pairs(position: NDArray, chosen: NDArray, reach: NDArray) -> tuple[NDArray, NDArray]:
    """For each pair, a place in `chosen` and the index of a neighbour that is not in the same spot."""
    found = KDTree(position).query_ball_point(position[chosen], reach)
    centre = np.repeat(np.arange(len(chosen)), [len(each) for each in found])
    other = np.concatenate([np.zeros(0, int), *found])
    apart = (position[chosen[centre]] != position[other]).any(axis=1)
    return centre[apart], other[apart]
