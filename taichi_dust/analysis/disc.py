"""Radial profiles of a disc, and its drift beside the theory."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..base.units import AU
from ..diagnostics.stokes import sound_speeds, stokes_numbers
from ..exact.drift import radial_velocities
from ..io.snapshot import Snapshot
from ..scene.discs import scale_height
from .panels import Panel, all_phases, phase_densities, phase_velocities
from .viscosity import shear_viscosity

MIDPLANE = 0.3  # in scale heights, as in the paper
MAX_SAMPLE = 50_000  # particles at which the viscosity is measured


@dataclass(frozen=True)
class Rings:
    """Averages over rings, in code units. Phases are columns, gas first. An empty ring holds NaN."""

    radius: NDArray
    surface_density: NDArray
    density: NDArray  # this and the rest are in the mid-plane
    stokes: NDArray
    radial_velocity: NDArray
    predicted_velocity: NDArray
    pressure_drift: NDArray


def default_edges(snapshot: Snapshot) -> NDArray:
    radius = np.hypot(*snapshot.particles.position[:, :2].T)
    rings = int(np.clip(np.sqrt(len(radius)) / 5, 4, 50))
    return np.linspace(np.quantile(radius, 0.0005), np.quantile(radius, 0.97), rings + 1)


def rings_of(snapshot: Snapshot, edges: NDArray | None = None) -> Rings:
    scene, particles = snapshot.scene, snapshot.particles
    assert scene is not None
    edges = default_edges(snapshot) if edges is None else edges
    place = particles.position - particles.bodies.position[0]
    radius, centres = np.hypot(place[:, 0], place[:, 1]), 0.5 * (edges[1:] + edges[:-1])
    sound = sound_speeds(scene, particles)
    midplane = np.abs(place[:, 2]) < MIDPLANE * (sound / scene.orbital_frequency(radius))
    masses = particles.mass[:, None] * phase_densities(particles) / particles.density[:, None]

    def total(values: NDArray) -> NDArray:
        return np.column_stack([np.histogram(radius, edges, weights=column)[0] for column in values.T])

    def mean(values: NDArray, weights: NDArray) -> NDArray:
        with np.errstate(invalid="ignore"):
            return total(values * weights * midplane[:, None]) / total(weights * midplane[:, None])

    volume = (particles.mass / particles.density)[:, None]
    density = mean(phase_densities(particles), volume)
    stokes = mean(stokes_numbers(scene, particles), masses[:, 1:]) if particles.species else density[:, 1:]
    flow = phase_velocities(particles) - particles.bodies.velocity[0]
    velocity = mean(np.einsum("npk,nk->np", flow[..., :2], place[:, :2] / radius[:, None]), masses)
    speed = mean(sound[:, None], volume)[:, 0]

    density_slope, sound_slope = _log_slope(centres, density[:, 0]), _log_slope(centres, speed)
    pressure_slope = density_slope + 2 * sound_slope
    pressure_drift = (
        speed**2 / scene.gas.effective_gamma * pressure_slope / (centres * scene.orbital_frequency(centres))
    )
    # Dust-free gas flows in the mid-plane to balance the radial and vertical shear stresses.
    viscosity, viscous = _ring_viscosity(snapshot, np.flatnonzero(midplane), radius, edges), 0 * centres
    if np.nanmax(viscosity, initial=0) > 0:
        stress_slope = density_slope + _log_slope(centres, viscosity)
        viscous = -viscosity / centres * (3 * stress_slope + 1.5 - 2 * sound_slope)
    loading = density[:, 1:] / density[:, :1]
    predicted = radial_velocities(np.nan_to_num(stokes), loading, pressure_drift, viscous)
    surface_density = total(masses) / (np.pi * np.diff(edges**2))[:, None]
    return Rings(centres, surface_density, density, stokes, velocity, predicted, pressure_drift)


def _ring_viscosity(snapshot: Snapshot, midplane: NDArray, radius: NDArray, edges: NDArray) -> NDArray:
    chosen = midplane[:: len(midplane) // MAX_SAMPLE + 1]
    total = np.histogram(radius[chosen], edges, weights=shear_viscosity(snapshot, chosen))[0]
    with np.errstate(invalid="ignore"):
        return total / np.histogram(radius[chosen], edges)[0]


def _log_slope(radius: NDArray, values: NDArray) -> NDArray:
    """d ln(values)/d ln R, from a smooth fit: differences between rings are mostly noise."""
    known = np.isfinite(values) & (values > 0)
    if known.sum() < 2:
        return np.full_like(radius, np.nan)
    degree = min(max(int(known.sum()) // 8, 1), 5) + (known.sum() > 5)
    return np.polynomial.Polynomial.fit(np.log(radius[known]), np.log(values[known]), degree).deriv()(
        np.log(radius)
    )


def disc_panels(snapshot: Snapshot) -> dict[str, Panel]:
    assert snapshot.scene is not None
    scene, rings = snapshot.scene, rings_of(snapshot)
    units, radius = scene.code_units, rings.radius * scene.code_units.length / AU
    # The power-law headwind is the yardstick, since the measured one vanishes at a pressure bump.
    headwind = (
        2.75 * scale_height(scene, rings.radius) ** 2 * scene.orbital_frequency(rings.radius) / rings.radius
    )

    def panel(label: str, values: NDArray, log_y: bool = True, theory: NDArray | None = None) -> Panel:
        def exact(x: NDArray) -> NDArray:
            assert theory is not None
            return np.column_stack([np.interp(x, radius, column) for column in theory.T])

        return Panel(
            "R [au]", label, all_phases(radius, values, None if theory is None else exact), log_y, joined=True
        )

    no_gas = np.full((len(radius), 1), np.nan)
    ratio = rings.density[:, 1:] / rings.density[:, :1]
    return {
        "surface": panel("surface density [g/cm²]", rings.surface_density * units.in_cgs("surface density")),
        "midplane": panel("mid-plane density [g/cm³]", rings.density * units.in_cgs("density")),
        "ratio": panel(
            "mid-plane dust-to-gas ratio (black: total)", np.column_stack([ratio.sum(axis=1), ratio])
        ),
        "stokes": panel("mid-plane Stokes number", np.hstack([no_gas, rings.stokes])),
        "drift": panel(
            "radial velocity / (2.75 c_s²/v_K)",
            rings.radial_velocity / headwind[:, None],
            log_y=False,
            theory=rings.predicted_velocity / headwind[:, None],
        ),
    }
