"""The dust's answer at the resolution that people can afford: its drift, the inner edge and thin layers."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri
from scipy.stats import qmc

from ..analysis.panels import phase_name
from ..analysis.radial import rings_of
from ..core.particles import Particles
from ..exact.drifting_grains import FixedDisc, final_radii
from ..io.snapshot import Snapshot
from ..physics.diagnostics.disc_frame import DiscFrame
from ..physics.diagnostics.quantities import mean_sizes
from ..scene.disc_profile import DiscProfile
from ..scene.scene import Scene
from . import planet
from .trial import Trial

LAYERS, SUPPORTED = (0, 0.3, 1, 1.5, 2), (25, 36)  # in H, and in au
DRIFTING = np.arange(32, 73, 8.0)  # the edges of rings, in au
LAST_COMPARED = 120.0  # au, which is a scale height inside the first run's sharp edge
GRAINS = 4096  # of each species
# The same Σ and particle mass, with the sharp edge far from the rings that are compared.
WIDER = {"setup.outer_radius": 400, "setup.mass": 0.0774, "setup.particles": 17_000}
GROWING: dict[str, Any] = {
    "setup": {"kind": "disc", "particles": 6000, "inner_radius": 50, "outer_radius": 110, "mass": 0.01},
    "star": {"accretion_radius": 30},
    "gas": {"eos": "locally_isothermal", "aspect_ratio": 0.1, "reference_radius": 80},
    "dust": {"species": 16, "size_min": "10 um", "size_max": "10 cm", "start_size_max": "1 mm"},
    "dissipation": {"alpha_ss": 0.005},
    "growth": {"fragmentation_speed": "100 m/s"},
    "time": {"end": "12 orbits", "snapshot_interval": "1 orbits"},
}
# In the mean size, by α. From DustPy 1.0.9, in that disc's gas as it is at mid-run when it has no dust.
DUSTPY_E_FOLDS = {1e-4: 2.11, 1e-3: 1.01}


def _fixed_disc(scene: Scene) -> FixedDisc:
    """The set-up's gas. The scene's code units have GM = 1."""
    return FixedDisc(
        DiscProfile(scene, scene.all_discs[0]).surface_density, scene.sound_speed_at(np.ones(1))[0]
    )


def _history(trial: Trial, scene: Any, changes: dict[str, Any], years: NDArray) -> list[Snapshot]:
    with trial.start(scene, changes) as simulation:
        history = []
        for year in years:
            simulation.advance(f"{year} yr")
            history.append(simulation.snapshot())
    return history


def _support_errors(history: list[Snapshot]) -> list[float]:
    """(v_φ² − R²/r³)/c_s² less that of hydrostatics, in each of the LAYERS."""
    scene = history[0].scene
    assert scene is not None
    disc, seen = (
        _fixed_disc(scene),
        [DiscFrame.of(scene, each.particles).apply(each.particles) for each in history],
    )
    position, velocity = (
        np.concatenate([getattr(each, name) for each in seen]) for name in ("position", "velocity")
    )
    radius = np.hypot(*position.T[:2])
    inside = (SUPPORTED[0] < radius) & (radius < SUPPORTED[1])
    radius, z, spin = radius[inside], position[inside, 2], np.cross(position, velocity)[inside, 2]
    support = ((spin / radius) ** 2 - radius**2 * (radius**2 + z**2) ** -1.5) / disc.sound_speed(
        radius, z
    ) ** 2
    error, layer = support - disc.support(radius, z), np.digitize(np.abs(z) / disc.height(radius), LAYERS)
    return [float(error[layer == k].mean()) for k in range(1, len(LAYERS))]


def headwind(trial: Trial) -> None:
    """The pressure supports a coarse disc as hydrostatics says, at every height and in any plane."""
    gas = {
        name: keys for name, keys in planet.scene_of(20_000, 0.005).items() if name not in ("planets", "dust")
    }
    years = np.arange(125, 251, 31.25) if trial.quick else np.arange(375, 501, 31.25)
    for tilt in (40,) if trial.quick else (0, 40):
        errors = _support_errors(_history(trial, gas, {"setup.inclination": tilt, "setup.node": 30}, years))
        for (low, high), error in zip(itertools.pairwise(LAYERS), errors, strict=True):
            trial.check(
                f"tilt of {tilt}°, {low} to {high} H: error in the support over c_s²", error, 0.35, -0.35
            )
        trial.check("its range", np.ptp(errors), 0.35)


def _check_drift(trial: Trial, history: list[Snapshot], species: int, most: float) -> None:
    """Of so many of the largest."""
    scene = history[0].scene
    assert scene is not None
    measured = np.mean([rings_of(each, DRIFTING).radial_velocity for each in history], axis=0)
    radius = 0.5 * (DRIFTING[1:] + DRIFTING[:-1])[:, None]
    exact = _fixed_disc(scene).drift_speed(scene.grain_sizes * scene.grain_densities, radius)
    ratios = np.mean((measured[:, 1:] - measured[:, :1]) / exact, axis=0)
    for j in range(scene.species - species, scene.species):
        trial.check(
            f"{phase_name(scene, j + 1)}: drift through the gas over the theory's", ratios[j], most, 0.85
        )


def _ring_masses(particles: Particles, edges: NDArray) -> NDArray:
    """With a row for each phase."""
    shares, radius = (
        np.vstack([particles.gas_fraction, particles.dust_fraction.T]),
        np.hypot(*particles.position.T[:2]),
    )
    return np.array([np.histogram(radius, edges, weights=particles.mass * each)[0] for each in shares])


def _test_grains(scene: Scene, edges: NDArray) -> NDArray:
    """Each species' mass in the rings, at the scene's end."""
    profile, disc = DiscProfile(scene, scene.all_discs[0]), _fixed_disc(scene)
    share, level = qmc.Sobol(2, seed=0).random(GRAINS).T
    radius = profile.radius_enclosing(share)
    columns, z = (scene.grain_sizes * scene.grain_densities)[:, None], ndtri(level) * disc.height(radius)
    radius, z = (np.tile(each[radius > edges[0] / 2], (scene.species, 1)) for each in (radius, z))
    ends = final_radii(disc, columns, radius, z, scene.time.end, edges[0] / 2)
    counts = np.array([np.histogram(each, edges)[0] for each in ends])
    return counts * profile.mass * scene.dust_to_gas_ratios[:, None] / GRAINS


def _check_profiles(trial: Trial, name: str, history: list[Snapshot], balanced: float, most: float) -> None:
    """The gas is held to its start as far out as it is `balanced`, and the dust's L1 to at `most`."""
    scene = history[0].scene
    assert scene is not None
    edges = np.linspace(scene.boundary_radii[0], LAST_COMPARED, 13)
    first, last = (_ring_masses(history[k].particles, edges) for k in (0, -1))
    change = np.abs(last[0] / first[0] - 1)
    trial.check(
        f"{name}: largest change in the gas's Σ, to {balanced:g} au",
        change[edges[1:] <= balanced].max(),
        0.12,
    )
    if balanced < LAST_COMPARED:
        trial.check(f"the same, to {LAST_COMPARED:g} au", change.max())
    for j, expected in enumerate(_test_grains(scene, edges), start=1):
        error = np.abs(last[j] - expected).sum() / expected.sum()
        trial.check(f"{phase_name(scene, j)}: L1 of Σ against test grains", error, most)


def firstrun(trial: Trial) -> None:
    """The shipped `dustydisc` keeps its gas, and its dust goes where test grains do."""
    outputs = 199 * np.arange(13)
    history = _history(trial, "dustydisc", WIDER, outputs)
    _check_profiles(trial, "with its edge at 400 au", history, LAST_COMPARED, 0.12)
    if trial.quick:
        _check_drift(trial, history[-6:], 2, 1.2)  # smaller grains' drift is lost in the gas's noise
        return
    # The shipped edge spreads, which steepens the pressure. The test grains' gas stays as it was set up.
    _check_profiles(trial, "as shipped", _history(trial, "dustydisc", {}, outputs), 100, 0.14)
    history = _history(trial, "dustydisc", {"setup.particles": 10_000}, np.linspace(1393, 2388, 41))
    _check_drift(trial, history, 4, 1.2)


def inneredge(trial: Trial) -> None:
    """With 6000 particles, the gas inside a planet's orbit stays where FARGO3D's does."""
    with trial.start(planet.scene_of(6000, 0.005)) as simulation:
        first = simulation.totals()
        gap, last = planet.measure(planet.last_orbit(simulation)), simulation.totals()
        particles = simulation.particles()
    inside = (planet.RADII >= 13) & (planet.RADII <= 17)
    ratio = gap.profiles[inside, 0].mean() / planet.reference(0.005).profiles[inside, 0].mean()
    trial.check("gas from 13 to 17 au, over FARGO3D's", ratio, 1.15, 0.85)
    left = particles.mass @ np.column_stack([particles.gas_fraction, particles.dust_fraction])
    accreted, whole = (
        np.append(last.accreted_gas_mass, last.accreted_dust_mass),
        np.append(first.gas_mass, first.dust_mass),
    )
    trial.check(
        "error in any phase's mass, left plus accreted", np.abs((left + accreted) / whole - 1).max(), 1e-12
    )
    trial.check(
        f"share of {planet.SIZES[-1]} that has passed the boundary", accreted[-1] / whole[-1], at_least=1e-3
    )


def thinlayer(trial: Trial) -> None:
    """Grains grow in a layer far thinner than h, as in DustPy, whose layers are settled from the start."""
    for alpha in list(DUSTPY_E_FOLDS)[: 1 if trial.quick else None]:
        for is_settled in (True,) if trial.quick else (True, False):
            changes = {"turbulence.alpha": alpha, "dust.start_time": "-1 Myr" if is_settled else 0}
            with trial.start(GROWING, changes) as simulation:
                first = mean_sizes(simulation.scene, simulation.totals().dust_mass)
                simulation.advance()
                e_folds = np.log(mean_sizes(simulation.scene, simulation.totals().dust_mass) / first)
            name = (
                f"α = {alpha:g}, {'settled' if is_settled else 'mixed'} at the start: e-folds over DustPy's"
            )
            trial.check(name, e_folds / DUSTPY_E_FOLDS[alpha], 1.25, 0.75 if is_settled else None)
