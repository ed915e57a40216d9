"""Which figures suit a run."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..analysis.disc import disc_panels
from ..analysis.maps import as_seen
from ..analysis.panels import Panel, Series
from ..analysis.profiles import box_decay, measured_decay, profile_panels
from ..base.errors import InputError
from ..base.units import YEAR
from ..diagnostics.stokes import mean_sizes
from ..io.files import read_particles
from ..io.snapshot import Snapshot, read_snapshot
from ..ranks.team import Team
from ..run.folder import RunFolder
from ..scene.model import Scene
from . import images
from .drawing import grid_of_axes, panel_figure, save, time_label

MAX_HISTORY = 60


def draw_figures(
    sources: Sequence[Path],
    out: Path | None,
    disc: int = 1,
    time: str | None = None,
    kind: str = "png",
    dpi: int = 150,
) -> list[Path]:
    """Each source is a snapshot, or a run's folder, which stands for its last one."""
    snapshots = [snapshot_at(source, time) for source in sources]
    if len({_layout(snapshot) for snapshot in snapshots}) > 1:
        raise InputError("These runs are of different kinds, so they cannot be drawn side by side.")
    methods = [snapshot.scene.dust.method if snapshot.scene else "" for snapshot in snapshots]
    distinct = len(set(methods)) == len(methods) > 1
    runs = [
        (method if distinct else path.resolve().stem, each)
        for method, path, each in zip(methods, sources, snapshots, strict=True)
    ]
    first = sources[0]
    folder = out or RunFolder(first if first.is_dir() else first.parent).figures
    prefix = "compare_" if len(sources) > 1 else "" if first.is_dir() else f"{first.stem}_"
    prefix += f"disc{disc}_" * (disc > 1)
    figures = dict(state_figures(runs, disc)) if all(len(each.particles) for each in snapshots) else {}
    if len(sources) == 1 and first.is_dir():
        figures |= dict(_history_figures(RunFolder(first), snapshots[0]))
    if not figures:
        raise InputError(f"{first} holds no particles to draw.")
    return [save(figure, folder / f"{prefix}{name}.{kind}", dpi) for name, figure in figures.items()]


def _nearest(paths: list[Path], time: str) -> Path:
    headers = [read_particles(path, team=None) for path in paths]
    scene = headers[0].scene
    assert scene is not None
    try:
        wanted = scene.code_units.parse(time, "time", scene.orbit)
    except ValueError as error:
        raise InputError(f"--time: {error}.") from error
    return paths[int(np.argmin([abs(each.particles.time - wanted) for each in headers]))]


def snapshot_at(source: Path, time: str | None) -> Snapshot:
    """A file, or a run's snapshot that is nearest to a time, or else its last."""
    if not source.is_dir():
        if time is not None:
            raise InputError("--time chooses among a run's snapshots. Name its folder.")
        snapshot = read_particles(source, Team())
    elif found := RunFolder(source).snapshots():
        snapshot = read_snapshot(found[-1] if time is None else _nearest(found, time))
    else:
        raise InputError(f"{source} holds no snapshots.")
    if not snapshot.particles.density.all():
        raise InputError(f"{source} has no densities yet. Run it with --max-steps 0, and plot that run.")
    return snapshot


def _layout(snapshot: Snapshot) -> str:
    scene = snapshot.scene
    if scene and scene.star and not scene.star.column_radius:
        return "disc"
    return scene.setup.kind if scene else "file"


def state_figures(runs: images.Runs, disc: int = 1) -> Iterator[tuple[str, Figure]]:
    first = runs[0][1]
    layout, titles = _layout(first), [f"{name}, {time_label(snapshot)}" for name, snapshot in runs]
    mapped = [(name, as_seen(snapshot, disc)) for name, snapshot in runs]
    if layout == "disc":
        yield "surface_density", images.surface_densities(mapped)
        panels = [disc_panels(snapshot, disc) for _, snapshot in runs]
        groups: dict[str, tuple[str, ...]] = {"profiles": ("surface", "midplane")}
        if first.particles.species:
            yield "midplane_dust_to_gas", images.midplane_dust_to_gas(mapped)
            groups = {"profiles": ("surface", "midplane", "ratio", "stokes"), "drift": ("drift",)}
        groups["geometry"] = ("tilt", "twist", "eccentricity")
        for name, keys in groups.items():
            columns = [
                (title, [each[key] for key in keys]) for title, each in zip(titles, panels, strict=True)
            ]
            yield name, panel_figure(columns, first.scene)
    else:
        columns = [
            (title, profile_panels(snapshot)) for title, (_, snapshot) in zip(titles, runs, strict=True)
        ]
        yield "profiles", panel_figure(columns, first.scene)
    if layout in ("disc", "settle"):
        yield "cross_sections", images.vertical_sections(mapped)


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


def _history_figures(folder: RunFolder, last: Snapshot) -> Iterator[tuple[str, Figure]]:
    later = folder.snapshots()[1:]
    if _layout(last) == "box" and last.particles.species and len(later) > 1:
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
