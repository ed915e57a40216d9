"""Lettering over the picture: titles, the colour bar, a scale bar, and the star and planets."""

from dataclasses import dataclass
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

INK, OUTLINE = (235, 235, 235), (0, 0, 0)
TOP, BOTTOM = 40, 76  # the strips that hold the lettering


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    logarithmic: bool

    def place(self, value: float) -> float:
        """From 0 to 1 along the bar."""
        warp = np.log if self.logarithmic else np.asarray
        return float((warp(value) - warp(self.low)) / (warp(self.high) - warp(self.low)))

    def ticks(self, width: int) -> list[float]:
        decades = np.log10(self.high / self.low) if self.logarithmic else 0
        locator = (
            LogLocator(subs=(1,) if decades > width / 200 else (1, 2, 5), numticks=8)
            if decades > 0.8
            else MaxNLocator(5)
        )
        return [
            float(tick) for tick in locator.tick_values(self.low, self.high) if self.low <= tick <= self.high
        ]


def bar_of(width: int, height: int) -> tuple[int, int, int, int]:
    """The colour bar's left, top, width and height."""
    length = min(512, width // 2)
    return (width - length) // 2, height - 44, length, 14


def palette(name: str) -> NDArray:
    return np.asarray(mpl.colormaps[name](np.arange(256), bytes=True))[:, :3]


class Overlay:
    """Coordinates run down from the top left."""

    def __init__(self) -> None:
        path = Path(mpl.get_data_path()) / "fonts/ttf/DejaVuSans.ttf"
        self._fonts = {size: ImageFont.truetype(path, size) for size in (13, 15, 20)}
        self.clear(1, 1)

    def clear(self, width: int, height: int) -> None:
        self.width, self.height, self._image = width, height, Image.new("RGBA", (width, height))
        self._pen = ImageDraw.Draw(self._image)

    def pixels(self) -> NDArray:
        """RGBA, packed into one integer."""
        return np.array(self._image).view(np.int32)[..., 0]

    def text(self, place: tuple[float, float], words: str, size: int = 15, anchor: str = "la") -> None:
        self._pen.text(place, words, INK, self._fonts[size], anchor, stroke_width=1, stroke_fill=OUTLINE)

    def colour_bar(self, label: str, scale: Scale, colours: NDArray) -> None:
        left, top, width, height = bar_of(self.width, self.height)
        self._image.paste(
            Image.fromarray(colours[None]).resize((width, height), Image.Resampling.NEAREST), (left, top)
        )
        self.text((left + width / 2, top - 6), label, anchor="md")
        ticks = scale.ticks(width)
        digits = next((n for n in range(2, 9) if len({f"{tick:.{n}g}" for tick in ticks}) == len(ticks)), 9)
        for tick in ticks:
            x = left + scale.place(tick) * (width - 1)
            self._pen.line([x, top + height, x, top + height + 4], INK)
            self.text((x, top + height + 6), f"{tick:.{digits + 1}g}", 13, "ma")

    def scale_bar(self, length_per_pixel: float, unit: str) -> None:
        rough = 0.13 * self.width * length_per_pixel
        decade = 10 ** np.floor(np.log10(rough))
        length = max(step for step in (1, 2, 5) if step * decade <= rough) * decade
        self._pen.line([16, self.height - 34, 16 + length / length_per_pixel, self.height - 34], INK, 3)
        self.text((16, self.height - 40), f"{length:g} {unit}", anchor="ld")

    def marker(self, x: float, y: float, is_star: bool) -> None:
        radius = 4 if is_star else 3
        self._pen.ellipse(
            [x - radius, y - radius, x + radius, y + radius],
            (255, 255, 255) if is_star else (0, 230, 255),
            OUTLINE,
        )
