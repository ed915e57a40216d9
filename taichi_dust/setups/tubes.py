"""Tubes along x, periodic across, with held particles at both ends."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from ..core.communicator import Communicator
from ..core.particles import Particles
from ..core.stretching import stretch
from ..exact.steady_shock import steady_speeds
from ..scene.scene import Scene
from ..scene.sections import Domain
from ..scene.setup_sections import ShockSetup, SteadyShockSetup
from .lattice import CLOSE_PACKED, EVEN_STRIDE, Lattice
from .mixture import mix, thermal_energy

UPSTREAM_STRETCH = 2.0  # of the inflowing lattice along x, which the steady shock then undoes
HELD_SUPPORTS = 2.5  # the depth of a held end, so that no free particle feels the edge of the tube


def _held_depth(scene: Scene, mass: float, density: float) -> float:
    return float(HELD_SUPPORTS * scene.kernel.support * scene.h_factor * (mass / density) ** (1 / 3))


def _tube(start: float, stop: float, section: NDArray, free: tuple[float, float]) -> Domain:
    return Domain(
        periodic=(False, True, True),
        min=(start, *(-section / 2)),
        max=(stop, *(section / 2)),
        held_outside=free,
    )


def shock(scene: Scene, setup: ShockSetup, comm: Communicator) -> tuple[Particles, Domain]:
    """Two lattices of equal particles, which meet at x = 0."""
    sides = (setup.left, setup.right)
    phases = np.array([[side.gas_density, *side.dust_densities] for side in sides])
    relative = phases.sum(axis=1) / phases.sum(axis=1).max()
    columns = max(round(setup.particles / setup.rows**2 / relative.sum()), 8)
    section = 0.5 / columns * setup.rows * CLOSE_PACKED[1:]
    mass = phases.sum(axis=1).max() * 0.5 * section.prod() / (columns * setup.rows**2)

    rows = 6 * np.maximum(np.round(setup.rows * relative ** (1 / 3) / 6).astype(int), 1)
    exact_columns = columns * relative * (setup.rows / rows) ** 2
    lattices = [Lattice((max(round(n), 1), row, row)) for n, row in zip(exact_columns, rows, strict=True)]
    lengths = 0.5 * np.array([lattice.shape[0] for lattice in lattices]) / exact_columns
    index = comm.share(sum(lattice.count for lattice in lattices))
    side = (index >= lattices[0].count).astype(int)
    points = np.concatenate(
        [lattices[0].points(index[side == 0]), lattices[1].points(index[side == 1] - lattices[0].count)]
    )
    position = np.column_stack([(points[:, 0] + side - 1) * lengths[side], (points[:, 1:] - 0.5) * section])
    energy = np.array([each.pressure / ((scene.gas.gamma - 1) * each.gas_density) for each in sides])
    free = [
        max(length - _held_depth(scene, mass, density), 0.5 * length)
        for length, density in zip(lengths, phases.sum(axis=1), strict=True)
    ]
    particles = mix(index, position, mass, phases[side], np.zeros_like(phases[side]), energy[side])
    return particles, _tube(-lengths[0], lengths[1], section, (-free[0], free[1]))


def steady_shock(scene: Scene, setup: SteadyShockSetup, comm: Communicator) -> tuple[Particles, Domain]:
    """The exact profile, fed from a held column that lasts until time.end, and led by a held piston."""
    speeds, inflow = steady_speeds(scene, setup), setup.mach * scene.sound_speed
    upstream = setup.gas_density * np.concatenate([[1.0], scene.dust_to_gas_ratios])
    inlet, supply = -0.25 * setup.length, 1.02 * inflow * scene.time.end

    def density(x: NDArray) -> NDArray:
        return (upstream / speeds(x)).sum(axis=1)

    behind = np.linspace(0, setup.length, 4097)
    column_behind = stretch(np.zeros(0), density, behind)[1]

    def layout(spacing: float) -> tuple[float, float, float]:
        """The upstream end, the mass per area and a particle's mass, for an upstream spacing."""
        mass = upstream.sum() * spacing**3 / UPSTREAM_STRETCH**2 * CLOSE_PACKED.prod()
        start = inlet - supply - _held_depth(scene, mass, upstream.sum())
        return start, column_behind - start * upstream.sum(), mass

    rows = np.array([setup.rows, 3 * round(setup.rows / 3)])
    columns = max(round(setup.particles / rows.prod()), 64)
    spacing = brentq(
        lambda s: layout(s)[1] / upstream.sum() - s * columns,
        1e-12 * supply + 1e-12,
        1e3 * (supply + setup.length),
    )
    start, column, mass = layout(spacing)
    lattice = Lattice((columns, *rows))
    index, section = comm.share(lattice.count), spacing / UPSTREAM_STRETCH * rows * CLOSE_PACKED[1:]
    points = lattice.points(index)  # with no jitter: drag of constant K amplifies any ripple in the inflow
    past_front = points[:, 0] * column + start * upstream.sum()
    x = np.where(
        past_front < 0,
        past_front / upstream.sum(),
        stretch(past_front.clip(0) / column_behind, density, behind)[0],
    )
    # Compressed along x alone, the lattice would become strings of particles, and then buckle. Shifting
    # each plane sideways from the last keeps the spacing even in all three directions.
    across = points[:, 1:] + np.outer(index // rows.prod(), EVEN_STRIDE) / rows
    position = np.column_stack([x, (across % 1 - 0.5) * section])
    energy = thermal_energy(scene, scene.sound_speed)
    particles = mix(index, position, mass, upstream / speeds(x), inflow * speeds(x), energy)
    piston = setup.length - _held_depth(scene, mass, density(behind[-1:])[0])
    return particles, _tube(start, setup.length, section, (inlet, max(piston, 0.5 * setup.length)))
