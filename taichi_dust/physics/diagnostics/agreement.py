"""How closely two runs of one scene agree."""

import math

import numpy as np
from numpy.typing import NDArray

from ...core.particles import Particles


def _arrays(particles: Particles) -> tuple[NDArray, ...]:
    p = particles.select(np.argsort(particles.ids))
    flows = np.concatenate([p.velocity[:, None], p.dust_fraction[..., None] * p.delta_v], axis=1)
    return p.position, flows, p.dust_fraction, p.density, p.internal_energy


def largest_difference(first: Particles, second: Particles) -> float:
    """Of any array, relative to its largest value. Δv is weighted by the dust that has it."""
    if not np.array_equal(np.sort(first.ids), np.sort(second.ids)):
        return math.inf
    pairs = zip(_arrays(first), _arrays(second), strict=True)
    return float(np.max([np.abs(a - b).max() / (np.abs(a).max() or 1.0) for a, b in pairs if a.size]))
