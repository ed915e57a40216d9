"""Single figures, lettered to be read at the width of a journal's column."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ..functions import Map
from ..observing.image import Image
from .drawing import DECADES

COLUMN = 3.5  # inches
POINTS = 8


def _framed(
    values: np.ndarray, extent: Any, norm: Normalize, colours: str, label: str, width: float
) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, 0.82 * width), layout="compressed")
    axes = figure.subplots()
    bar = figure.colorbar(
        axes.imshow(values, origin="lower", extent=extent, norm=norm, cmap=colours), pad=0.02
    )
    bar.set_label(label, size=POINTS)
    for each in (axes, bar.ax):
        each.tick_params(labelsize=POINTS - 1)
    return figure, axes


def map_figure(
    found: Map, field: str, plane: str, title: str, limits: tuple[float, float] | None, width: float = COLUMN
) -> Figure:
    """The scale is logarithmic where the values are positive and span a decade."""
    known = found.values[np.isfinite(found.values)]
    low, high = limits or np.quantile(known, [0.001, 0.999])
    if not limits and low >= 0:
        low = max(low, high * 10.0**-DECADES)
    elif not limits:
        low, high = -max(-low, high), max(-low, high)
    norm = LogNorm(low, high, clip=True) if 0 < 10 * low < high else Normalize(low, high)
    name = field.replace("density", "surface density") if found.unit == "g/cm2" else field
    unit = found.unit.replace("cm2", "cm²").replace("cm3", "cm³")
    label = name.replace("_", " ") + f" [{unit}]" * bool(unit)
    figure, axes = _framed(
        np.maximum(found.values, low), found.extent, norm, "RdBu_r" if low < 0 else "inferno", label, width
    )
    axes.set_xlabel(f"{plane[0]} [au]", size=POINTS)
    axes.set_ylabel(f"{plane[1]} [au]", size=POINTS)
    axes.set_title(title, size=POINTS)
    return figure


def sky_figure(image: Image) -> Figure:
    (values, unit), telescope = image.brightness, image.telescope
    half = 0.5 * image.pixel * len(values)
    figure, axes = _framed(
        1e3 * values, (half, -half, -half, half), PowerNorm(0.7, 0), "inferno", f"m{unit}", COLUMN
    )
    axes.add_patch(Circle((0.85 * half, -0.85 * half), telescope.beam / 2, color="white"))
    axes.set_xlabel("east [arcsec]", size=POINTS)
    axes.set_ylabel("north [arcsec]", size=POINTS)
    axes.set_title(f"{10 * telescope.wavelength:.3g} mm, {1e3 * image.flux.sum():.3g} mJy", size=POINTS)
    return figure
