"""A small disc, and its companions, that several test files start from."""

import numpy as np

from taichi_dust import load_scene
from taichi_dust.core.communicator import Communicator
from taichi_dust.io.snapshot import Snapshot
from taichi_dust.setups.build import build

DISC = {
    "setup": {"kind": "disc", "particles": 2000, "inner_radius": 30, "outer_radius": 100, "mass": 1e-3},
    "star": {"mass": 1, "accretion_radius": 2, "motion": "live"},
    "gas": {"eos": "locally_isothermal", "aspect_ratio": 0.05, "reference_radius": 30},
    "time": {"end": 50, "snapshot_interval": 50},
}
PLANET = {"mass": 2e-3, "semi_major_axis": 60, "accretion_radius": 6}


def built(changes):
    scene = load_scene(DISC, changes)
    return Snapshot(build(scene, Communicator())[0], scene, units=scene.code_units)


def companion(separation, **keys):
    return {"semi_major_axis": separation, "accretion_radius": 2} | keys


def orbits_about(particles, hosts):
    """Eccentricity, inclination in degrees and distance, from energy and angular momentum."""
    mass = particles.bodies.mass[hosts]
    x, v = (
        getattr(particles, name) - mass @ getattr(particles.bodies, name)[hosts] / mass.sum()
        for name in ("position", "velocity")
    )
    r, spin = np.linalg.norm(x, axis=1), np.cross(x, v)
    squared = 1 + ((v**2).sum(axis=1) - 2 * mass.sum() / r) * (spin**2).sum(axis=1) / mass.sum() ** 2
    return np.sqrt(np.abs(squared)), np.degrees(np.arccos(spin[:, 2] / np.linalg.norm(spin, axis=1))), r
