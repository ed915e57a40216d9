"""Linear waves."""

from typing import Any

import numpy as np

from ..analysis.exact_panels import profile_panels
from ..analysis.panels import Panel, all_phases, phase_densities, phase_name, phase_velocities
from ..analysis.plotting.drawing import panel_figure
from ..core.communicator import Communicator
from ..exact.wave import evolve_mode
from ..io.loading import load_scene
from ..scene.setup_sections import WaveSetup
from ..setups.uniform import linear_wave
from .trial import Trial

# Benítez-Llambay, Krapp & Pessah 2019. The mode goes as exp(2πix − ωt); gas comes first.
DAMPED_RATE = 1.915896 - 4.410541j
DAMPED_DENSITY = np.array([1, 0.165251 - 1.247801j])
DAMPED_VELOCITY = np.array([-0.701960 - 0.304924j, -0.221645 + 0.368534j])


def _thin(columns: int) -> dict[str, Any]:
    """The wave is uniform across the box, so a thin one gives the same result."""
    return {"setup.rows": 2, "setup.particles": 6 * columns}


def dustywave(trial: Trial) -> None:
    """Seven species in a sound wave, against the spectral solution."""
    snapshot = trial.run("dustywave", _thin(64) if trial.quick else {}).snapshot
    panels = profile_panels(snapshot)
    for series in panels[0].series:
        bound = 0.008 if series.phase < 6 else 0.0013  # the last two species hardly feel the gas
        trial.check(f"L2 of velocity, {phase_name(None, series.phase)}", series.error(), bound)
    trial.draw("dustywave", lambda: panel_figure([("dustywave, t = 3", panels)], None))
    for label, dissipation in (("without", False), ("with", True)):
        errors = []
        for columns in (16, 32, 64):
            changes = _thin(columns) | {
                "time.end": 1.0,
                "time.snapshot_interval": 1.0,
                "dissipation.enabled": dissipation,
            }
            errors.append(profile_panels(trial.run("dustywave", changes).snapshot)[0].series[0].error())
        trial.check(
            f"order of convergence {label} dissipation",
            np.log2(errors[0] / errors[-1]) / (len(errors) - 1),
            at_least=1.8,
        )


def dampedwave(trial: Trial) -> None:
    """A decaying eigenmode with one species (Benítez-Llambay et al. 2019)."""
    amplitude, background, end = 1e-4, np.array([1, 2.24]), 1.0
    table: dict[str, Any] = {
        "drag": {"law": "stopping_time", "values": [0.4]},
        "sph": {"kernel": "quintic"},
        "time": {"end": end, "stepping": "global"},
    }
    filled = load_scene(table, _thin(128) | {"setup.kind": "wave", "dust.dust_to_gas": 2.24})
    assert isinstance(filled.setup, WaveSetup)
    start, domain = linear_wave(
        filled,
        filled.setup,
        Communicator(),
        amplitude * DAMPED_DENSITY / background,
        amplitude * DAMPED_VELOCITY,
    )
    particles = trial.run(table | {"domain": domain.model_dump(exclude_none=True)}, particles=start).particles
    x, density = particles.position[:, 0], phase_densities(particles)

    def panel(label: str, values: np.ndarray, mode: np.ndarray) -> Panel:
        return Panel(
            "x",
            label,
            all_phases(
                x,
                values,
                lambda x: amplitude * np.outer(np.exp(2j * np.pi * x - DAMPED_RATE * end), mode).real,
            ),
        )

    panels = [
        panel("δρ", density - density.mean(axis=0), DAMPED_DENSITY),
        panel("velocity", phase_velocities(particles)[..., 0], DAMPED_VELOCITY),
    ]
    for each in panels:
        for series in each.series:
            bound = 0.01 if (each.y_label, series.phase) == ("δρ", 1) else 0.0037
            trial.check(f"L2 of {each.y_label}, {phase_name(None, series.phase)}", series.error(), bound)
    trial.draw("dampedwave", lambda: panel_figure([("damped wave, t = 1", panels)], None))


def terminal(trial: Trial) -> None:
    """The drift of tightly coupled grains in a wave, at steps a million times their stopping time."""
    step, end = 0.25 / 64, 0.25
    times = step / np.array([1e6, 1e7, 1e9])
    changes = {"drag.law": "stopping_time", "drag.values": times, "time.end": end, "time.max_step": step}
    particles = trial.run("dustywave", _thin(64) | changes).particles
    # So tight a mixture is one gas, whose pressure gradient sets the drift: Δv = t ∇P/ρ.
    start = np.full((2, 1), -1e-4j) * [[2], [1]]
    compression = evolve_mode(np.array([2.0]), np.zeros(0), np.sqrt(0.5), 2 * np.pi, start, end)[0, 0]
    push = (0.25 * 2j * np.pi * compression * np.exp(2j * np.pi * particles.position[:, 0])).real
    for time, drift in zip(times, particles.delta_v[..., 0].T, strict=True):
        error = np.sqrt(np.mean((drift / time - push) ** 2)) / np.abs(push).max()
        trial.check(f"L2 of Δv at Δt = {step / time:.0e} stopping times", error, 0.0015)
