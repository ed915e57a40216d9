"""Particles and comparisons that several test files use."""

import h5py
import numpy as np

from taichi_dust import Particles, read_snapshot
from taichi_dust.base.particles import ARRAYS
from taichi_dust.run.folder import RunFolder

UNIT_BOX = {"periodic": True, "min": [0, 0, 0], "max": [1, 1, 1]}


def random_particles(seed, count=150, species=3):
    rng = np.random.default_rng(seed)
    return Particles(
        rng.random((count, 3)),
        0.3 * rng.normal(size=(count, 3)),
        rng.uniform(0.5, 1.5, count) / count,
        dust_fraction=rng.uniform(0.01, 0.75 / max(species, 1), (count, species)),
        delta_v=0.3 * rng.normal(size=(count, species, 3)),
        internal_energy=rng.uniform(0.5, 2, count),
    )


def by_id(particles):
    return particles.select(np.argsort(particles.ids))


def last_particles(folder):
    return read_snapshot(RunFolder(folder).snapshots()[-1]).particles


def assert_identical(first, second):
    assert first.time == second.time
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(by_id(first), name), getattr(by_id(second), name), name)


def write_particle_file(path, **datasets):
    """A small valid file, with some datasets replaced, or removed by None."""
    particles = random_particles(0, count=40, species=1)
    usual = {
        "Coordinates": particles.position,
        "Velocities": particles.velocity,
        "Masses": particles.mass,
        "DustFraction": particles.dust_fraction,
    }
    with h5py.File(path, "w") as file:
        for name, values in (usual | datasets).items():
            if values is not None:
                file.create_dataset(f"PartType0/{name}", data=values, compression="gzip")
    return particles
