"""Settling in a column of gas, by the full method and by both forms of the TVA."""

import tempfile
from pathlib import Path

import numpy as np

from ..analysis.exact_panels import profile_panels
from ..analysis.figures.galleries import vertical_sections
from ..analysis.panels import Series, phase_name
from ..analysis.plotting.drawing import panel_figure, time_label
from ..core.constants import AU, YEAR
from ..exact.settling_layers import settle
from ..io.snapshot import Snapshot, write_snapshot
from .trial import Trial

YEARS = (35.35, 70.7)
# The quick run's bounds on the two large species' density and velocity, at each time.
LARGE_GRAIN_BOUNDS = ((0.006, 0.006, 0.008, 0.0035), (0.015, 0.03, 0.02, 0.03))
FRONT = 2.5  # layers that started above this many scale heights make up the settling front


def _error(snapshot: Snapshot, series: Series) -> float:
    """Within two scale heights, and behind the front."""
    scene = snapshot.scene
    assert scene is not None
    layers, height = settle(scene, series.phase - 1, snapshot.particles.time), scene.column_scale_height
    top = min(2 * height, np.interp(FRONT * height, layers.start, layers.height))
    return series.error(np.abs(series.x) < top * scene.code_units.length / AU)


def _speed_ratio(snapshot: Snapshot) -> float:
    """The largest grains' settling speed over the reference's."""
    series = profile_panels(snapshot)[1].series[-1]
    assert series.exact is not None
    exact = np.where(np.abs(series.x) < 5, series.exact(series.x), np.nan)
    return float(np.nansum(series.y * exact) / np.nansum(exact**2))


def _histories(trial: Trial) -> dict[str, list[Snapshot]]:
    """One relaxed gas serves every method."""
    size = (
        {"setup.particles": 2220, "setup.rows": 4}
        if trial.quick
        else {"setup.particles": 85248, "setup.rows": 24}
    )
    histories: dict[str, list[Snapshot]] = {}
    with tempfile.TemporaryDirectory() as folder:
        relaxed = Path(folder) / "relaxed.h5"
        with trial.start("dustysettle", size) as simulation:
            while not (simulation.synchronised and simulation.time >= simulation.scene.relax.duration):
                simulation.step()
            write_snapshot(relaxed, simulation.snapshot())
        for method in ("full", "tva_limited", "tva"):
            with trial.start(
                "dustysettle", size | {"dust.method": method, "relax.path": relaxed}
            ) as simulation:
                for years in YEARS:
                    simulation.advance(years * YEAR / simulation.scene.code_units.time)
                    histories.setdefault(method, []).append(simulation.snapshot())
    return histories


def _thinnest_layer(trial: Trial) -> float:
    """The rms height of grains of St = 0.4 after two orbits, when all should be in the mid-plane, in h."""
    changes = {"relax.duration": 0, "dust.sizes": ["5 cm"], "dust.fractions": [1e-4], "time.end": "707 yr"}
    particles = trial.run("dustysettle", changes | {"setup.particles": 1440}).particles
    mass = particles.mass * particles.dust_fraction[:, 0]
    return float(
        np.sqrt(np.average((particles.position[:, 2] / particles.smoothing_length) ** 2, weights=mass))
    )


def dustysettle(trial: Trial) -> None:
    """Five species settle towards the mid-plane, against a 1D reference."""
    histories = _histories(trial)
    for snapshot, large in zip(histories["full"], LARGE_GRAIN_BOUNDS, strict=True):
        density, velocity = profile_panels(snapshot)
        compared = [("density", each) for each in density.series[1:]]
        compared += [("velocity", each) for each in velocity.series[4:]]
        bounds = (0.006,) * 3 + (large if trial.quick else (0.03,) * 4)
        for (name, series), bound in zip(compared, bounds, strict=True):
            label = f"{time_label(snapshot)}: L2 of {name}, {phase_name(snapshot.scene, series.phase)}"
            trial.check(label, _error(snapshot, series), bound)
    trial.check(
        "35 yr, largest grains: TVA's speed over the true one",
        _speed_ratio(histories["tva"][0]),
        at_least=1.5,
    )
    trial.check(
        "71 yr, largest grains: limited TVA's speed over the true one",
        _speed_ratio(histories["tva_limited"][1]),
        0.09,
    )

    trial.check("thinnest layer held: its rms height over h", _thinnest_layer(trial), 0.55)

    full, terminal = (histories[method][-1].particles for method in ("full", "tva"))
    full, terminal = full.select(np.argsort(full.ids)), terminal.select(np.argsort(terminal.ids))
    scene = histories["full"][0].scene
    assert scene is not None
    low = (
        np.abs(full.position[:, 2]) < 1.5 * scene.column_scale_height
    )  # where the three small species have St < 0.01
    for name, ours, theirs, bound in (
        ("fraction", full.dust_fraction[low, :3], terminal.dust_fraction[low, :3], 0.019),
        ("Δv", full.delta_v[low, :3, 2], terminal.delta_v[low, :3, 2], 0.012),
    ):
        difference = np.sqrt(np.mean((ours - theirs) ** 2, axis=0)) / np.abs(ours).max(axis=0)
        trial.check(
            f"TVA against the full method for St < 0.01: L2 of {name}",
            difference.max(),
            bound if trial.quick else 0.02,
        )

    runs = [(method, history[1]) for method, history in histories.items()]
    trial.draw(
        "dustysettle",
        lambda: panel_figure(
            [(name, profile_panels(each)) for name, each in runs], scene, time_label(runs[0][1])
        ),
    )
    trial.draw("dustysettle_sections", lambda: vertical_sections(runs))
