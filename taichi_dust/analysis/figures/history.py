"""Figures of a whole run's history."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from ...core.constants import YEAR
from ...io.run_folder import RunFolder
from ...io.snapshot import Snapshot, read_snapshot
from ...physics.diagnostics.quantities import mean_sizes
from ...scene.scene import Scene
from ..exact_panels import box_decay, measured_decay
from ..panels import Panel, Series
from .drawing import grid_of_axes, panel_figure

MAX_HISTORY = 60


def decay_figure(history: Sequence[Snapshot]) -> Figure:
    """The paper's dustybox figure: Δv against time."""
    scene = history[0].scene
    assert scene is not None
    times = np.array([snapshot.particles.time for snapshot in history])
    measured = np.array([measured_decay(scene, snapshot) for snapshot in history])
    places = np.geomspace(times.min(), times.max(), 60 if scene.species <= 12 else 6)
    exact = box_decay(scene, history[0], places)
    series = [
        Series(j + 1, times, measured[:, j], lambda t, j=j: np.interp(np.log(t), np.log(places), exact[:, j]))  # type: ignore[misc]
        for j in range(scene.species)
    ]
    return panel_figure([("dustybox", [Panel("time", "Δv / initial Δv", series, log_x=True)])], scene)


def history_figures(folder: RunFolder, last: Snapshot) -> Iterator[tuple[str, Figure]]:
    later = folder.snapshots()[1:]
    if last.scene and last.scene.setup.kind == "box" and last.particles.species and len(later) > 1:
        chosen = np.unique(np.geomspace(1, len(later), MAX_HISTORY).round().astype(int)) - 1
        yield "decay", decay_figure([read_snapshot(later[index]) for index in chosen])
    if last.scene and last.scene.grows and folder.timeseries.exists():
        yield (
            "sizes",
            _sizes_figure(
                last.scene, np.atleast_1d(np.genfromtxt(folder.timeseries, delimiter=",", names=True))
            ),
        )
    if folder.timeseries.exists():
        yield (
            "conservation",
            _conservation_figure(np.atleast_1d(np.genfromtxt(folder.timeseries, delimiter=",", names=True))),
        )


def _sizes_figure(scene: Scene, table: np.ndarray) -> Figure:
    """How the whole run's dust is shared among the sizes, at up to six times."""
    figure, grid = grid_of_axes(1, 2)
    (spread, history), units = grid[0], scene.code_units
    masses = np.column_stack([table[f"dust_mass_{j + 1}"] for j in range(scene.species)])
    years = table["time"] * units.time / YEAR
    for row in np.unique(np.linspace(0, len(table) - 1, 6).astype(int)):
        spread.loglog(
            scene.grain_sizes * units.length,
            masses[row] / masses[row].sum(),
            ".-",
            label=f"{years[row]:.4g} yr",
        )
    spread.set(xlabel="grain radius [cm]", ylabel="share of the dust's mass", ylim=(1e-4, 1.5))
    spread.legend(frameon=False, fontsize="small")
    history.semilogy(years, mean_sizes(scene, masses) * units.length, ".-")
    history.set(xlabel="time [yr]", ylabel="mean radius, by mass [cm]")
    return figure


def _conservation_figure(table: np.ndarray) -> Figure:
    figure, grid = grid_of_axes(2, 2, (4.4, 2.8))
    names = table.dtype.names or ()
    groups = {
        "relative change in each mass": [
            name for name in names if name.startswith(("gas_mass", "dust_mass"))
        ],
        "change in momentum": [name for name in names if name.startswith("momentum")],
        "change in angular momentum": [name for name in names if name.startswith("angular")],
        "change in energy": [name for name in names if name.endswith("energy")],
    }
    for axes, (label, columns) in zip(grid.ravel(), groups.items(), strict=True):
        for name in columns:
            scale = (table[name][0] or 1.0) if "mass" in name else 1.0
            axes.plot(table["time"], (table[name] - table[name][0]) / scale, label=name.replace("_", " "))
        axes.set(xlabel="time", ylabel=label)
        if len(columns) <= 4:
            axes.legend(frameon=False, fontsize="small")
    return figure
