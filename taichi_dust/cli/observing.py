"""The `profile`, `map`, `image` and `radmc` commands."""

import math
import sys
from pathlib import Path

from ..analysis.figures.drawing import save, time_label
from ..analysis.figures.journal import map_figure, sky_figure
from ..analysis.functions import column_map, radial_profiles, slice_map
from ..analysis.loading import opened, snapshot_at
from ..analysis.observing.image import Telescope, observe, write_fits
from ..analysis.observing.opacity import opacity_of
from ..analysis.observing.radmc import write_radmc
from ..core.errors import InputError
from ..core.units import Units
from ..io.atomic import write_bytes
from ..io.snapshot import Snapshot
from .console import check_writable


def _measured(flag: str, text: str, dimension: str, example: str) -> float:
    """In cgs, or degrees. There are no code units here, so a unit is required."""
    try:
        value = Units(1, 1, 1).parse(text, dimension)
        if not text.strip()[-1].isalpha() or not 0 < value < math.inf:
            raise ValueError(f'write a positive number and its unit, such as "{example}"')
    except ValueError as error:
        raise InputError(f"{flag}: {error}.") from error
    return value


def _chosen(source: Path, time: str | None) -> Snapshot:
    return opened(snapshot_at(source, time))


def _beside(source: Path, name: str) -> Path:
    return source / name if source.is_dir() else source.with_name(f"{source.stem}_{name}")


def write_profiles(source: Path, time: str | None, out: Path | None, rings: int | None, disc: int) -> None:
    check_writable(out)
    table = radial_profiles(_chosen(source, time), rings, disc)
    rows = [",".join(f"{value:.8g}" for value in row) for row in zip(*table.values(), strict=True)]
    text = "\n".join([",".join(table), *rows, ""])
    if out is None:
        sys.stdout.write(text)
    else:
        write_bytes(out, text.encode())


def draw_map(
    source: Path,
    time: str | None,
    out: Path | None,
    field: str,
    plane: str,
    sliced: bool,
    width: str | None,
    limits: tuple[float, float] | None,
    inches: float,
    dpi: int,
    disc: int,
) -> None:
    if limits and not limits[0] < limits[1]:
        raise InputError("--range: give the lower end first.")
    snapshot = _chosen(source, time)
    across = _measured("--width", width, "length", "100 au") / Units().length if width else None
    found = (slice_map if sliced else column_map)(snapshot, field, plane, across, 400, disc)
    figure = map_figure(found, field, plane, time_label(snapshot), limits, inches)
    print(save(figure, out or _beside(source, f"{field}.png"), dpi))


def make_image(
    source: Path,
    time: str | None,
    out: Path | None,
    texts: dict[str, str | None],
    angles: tuple[float, float],
    sky_position: tuple[float, float],
    pixels: int,
    table: Path | None,
    disc: int,
) -> None:
    check_writable(out)
    examples = {"wavelength": "1.3 mm", "distance": "140 pc"}
    values = {
        name: _measured(f"--{name}", text, "length", examples[name])
        if name in examples
        else 3600 * _measured(f"--{name}", text, "angle", "0.05 arcsec")
        for name, text in texts.items()
        if text is not None
    }
    snapshot = _chosen(source, time)
    assert snapshot.scene is not None
    telescope = Telescope(
        values["wavelength"],
        values["distance"],
        *angles,
        values.get("beam", 0.0),
        pixels,
        values.get("field"),
        sky_position,
    )
    image = observe(snapshot, telescope, opacity_of(snapshot.scene, table), disc)
    path = (out or _beside(source, "image")).with_suffix(".fits")
    write_fits(path, image)
    print(
        f"{path}\n{save(sky_figure(image), path.with_suffix('.png'), 300)}\n"
        f"The flux is {image.flux.sum():.4g} Jy."
    )


def export_radmc(
    source: Path, time: str | None, out: Path, cells: tuple[int, int, int], table: Path | None, disc: int
) -> None:
    snapshot = _chosen(source, time)
    assert snapshot.scene is not None
    if min(cells) < 1 or math.prod(cells) > 10**8:
        raise InputError("--cells: give three positive numbers, whose product is at most 1e8.")
    if out.exists() and (not out.is_dir() or any(out.glob("*.inp"))):
        raise InputError(f"{out} is a file, or already holds RADMC-3D's files. Name a new folder.")
    opacity = opacity_of(snapshot.scene, table)
    out.mkdir(parents=True, exist_ok=True)
    write_radmc(out, snapshot, opacity, cells, disc)
    print(
        f"Wrote {out}. The stars in stars.inp are 4000 K and 2 solar radii: "
        "edit them, then run `radmc3d mctherm`."
    )
