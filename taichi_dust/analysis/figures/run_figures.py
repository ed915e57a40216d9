"""Which figures suit a run."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ...core.errors import InputError
from ...io.run_folder import RunFolder
from ...io.snapshot import Snapshot
from ..exact_panels import profile_panels
from ..loading import snapshot_at
from ..maps import as_seen
from ..radial import disc_panels
from . import galleries
from .drawing import panel_figure, save, time_label
from .history import history_figures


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
        figures |= dict(history_figures(RunFolder(first), snapshots[0]))
    if not figures:
        raise InputError(f"{first} holds no particles to draw.")
    return [save(figure, folder / f"{prefix}{name}.{kind}", dpi) for name, figure in figures.items()]


def _layout(snapshot: Snapshot) -> str:
    scene = snapshot.scene
    if scene and scene.star and not scene.star.column_radius:
        return "disc"
    return scene.setup.kind if scene else "file"


def state_figures(runs: galleries.Runs, disc: int = 1) -> Iterator[tuple[str, Figure]]:
    first = runs[0][1]
    layout, titles = _layout(first), [f"{name}, {time_label(snapshot)}" for name, snapshot in runs]
    mapped = [(name, as_seen(snapshot, disc)) for name, snapshot in runs]
    if layout == "disc":
        yield "surface_density", galleries.surface_densities(mapped)
        panels = [disc_panels(snapshot, disc) for _, snapshot in runs]
        groups: dict[str, tuple[str, ...]] = {"profiles": ("surface", "midplane")}
        if first.particles.species:
            yield "midplane_dust_to_gas", galleries.midplane_dust_to_gas(mapped)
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
        yield "cross_sections", galleries.vertical_sections(mapped)
