"""RADMC-3D's input files, on a spherical grid about the disc. Everything is in cgs, but wavelengths in µm."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...core.constants import SOLAR_MASS
from ...core.smoothing_kernels import Kernel
from ...core.unit_names import look_up
from ...io.atomic import write_bytes
from ...io.snapshot import Snapshot
from ..maps import as_seen
from .opacity import Opacity

SAMPLES = 4_000_000  # points drawn from the particles' kernels, in all
STELLAR_MASS = 0.02 * SOLAR_MASS  # a lighter body gives no light
RULE = "-" * 28


def _kernel_offsets(kernel: Kernel, count: int, random: np.random.Generator) -> NDArray:
    """In units of h."""
    q = np.linspace(0, kernel.support, 400)
    within = np.cumsum(kernel.value(q) * q**2)
    direction = random.normal(size=(count, 3))
    distance = np.interp(random.random(count), within / within[-1], q)
    return direction * (distance / np.linalg.norm(direction, axis=1))[:, None]


def _densities(snapshot: Snapshot, edges: list[NDArray]) -> NDArray:
    """By species, r, θ and φ. Mass that falls off the grid goes to the nearest cell, so none is lost."""
    particles, random = snapshot.particles, np.random.default_rng(0)
    assert snapshot.scene is not None
    shape, rounds = [len(each) - 1 for each in edges], max(SAMPLES // len(particles), 1)
    masses, batch = np.zeros((particles.species, np.prod(shape))), max(rounds // 16, 1)
    for first in range(0, rounds, batch):
        rows = np.tile(np.arange(len(particles)), min(batch, rounds - first))
        offsets = _kernel_offsets(snapshot.scene.kernel, len(rows), random)
        x, y, z = (particles.position[rows] + particles.smoothing_length[rows, None] * offsets).T
        place = (np.sqrt(x**2 + y**2 + z**2), np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi))
        cells = np.ravel_multi_index(
            [np.searchsorted(each[1:-1], at) for each, at in zip(edges, place, strict=True)], shape
        )
        for total, fraction in zip(masses, particles.dust_fraction.T, strict=True):
            total += np.bincount(cells, (particles.mass * fraction)[rows], len(total)) / rounds
    volumes = np.einsum("i,j,k", np.diff(edges[0] ** 3) / 3, -np.diff(np.cos(edges[1])), np.diff(edges[2]))
    return masses.reshape(-1, *shape) / volumes


def write_radmc(
    folder: Path, snapshot: Snapshot, opacity: Opacity, cells: tuple[int, int, int], disc: int = 1
) -> None:
    snapshot = as_seen(snapshot, disc)
    assert snapshot.scene is not None
    units, particles, bodies = snapshot.scene.code_units, snapshot.particles, snapshot.particles.bodies
    distance, wavelengths = np.linalg.norm(particles.position, axis=1), np.geomspace(0.1, 1e4, 120)
    even = np.linspace(-1, 1, cells[1] + 1)
    edges = [
        np.geomspace(0.9 * distance.min(), 1.2 * distance.max(), cells[0] + 1),
        np.pi / 2 * (1 + 0.2 * even + 0.8 * even**3),  # finest at the mid-plane
        np.linspace(0, 2 * np.pi, cells[2] + 1),
    ]
    opacities = np.array([opacity(each * 1e-4) for each in wavelengths])
    densities = _densities(snapshot, edges) * units.in_cgs("density")

    def write(name: str, *blocks: Iterable[object]) -> None:
        write_bytes(folder / name, "".join(f"{line}\n" for block in blocks for line in block).encode())

    species = range(1, particles.species + 1)
    write(
        "amr_grid.inp",
        [1, 0, 100, 0, "1 1 1", " ".join(map(str, cells))],
        edges[0] * units.length,
        *edges[1:],
    )
    write(
        "dust_density.inp",
        [1, np.prod(cells), len(species)],
        *(each.ravel(order="F").tolist() for each in densities),
    )
    write("wavelength_micron.inp", [len(wavelengths)], wavelengths)
    write("dustopac.inp", [2, len(species), RULE], *([1, 0, f"species{j}", RULE] for j in species))
    for j, values in zip(species, opacities.T, strict=True):
        write(f"dustkappa_species{j}.inp", [1, len(wavelengths)], map("{} {}".format, wavelengths, values))
    stars = np.flatnonzero(bodies.mass * units.mass > STELLAR_MASS)
    radius, place = 2 * look_up("Rsun")[0], bodies.position * units.length
    write(
        "stars.inp",
        [2, f"{len(stars)} {len(wavelengths)}"],
        (" ".join(map(str, (radius, bodies.mass[k] * units.mass, *place[k]))) for k in stars),
        wavelengths,
        [-4000.0] * len(stars),
    )
    write("radmc3d.inp", ["nphot = 1000000", "scattering_mode_max = 0", "modified_random_walk = 1"])
