"""From a frame and a look to the finished picture, which is redrawn only when either changes."""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..analysis.figures.drawing import time_label
from ..analysis.maps import as_seen
from ..analysis.panels import phase_name
from ..core.constants import AU
from ..device.annotations import Array
from ..device.elementary import HUGE
from ..device.language import ti
from ..device.storage import Storage
from ..scene.scene import Scene
from .cloud import QUANTITIES, Cloud
from .frames import Frame
from .look import CUTS, SLICES, Look, Stage
from .overlay import BACKGROUND, Overlay, Scale, palette
from .profile import ProfilePainter
from .raster import HEIGHT, NOTHING, WIDTH, Raster

MAX_TILES = 12
DECADES = 4
NARROW_RANGE = 2  # an automatic range within this factor is drawn linearly
TOP, BOTTOM = 44, 84  # the room that the tiles leave for lettering


@ti.data_oriented
class Picture:
    """`image` is a field of RGB, with `margin` blank columns on the left for the window's panel."""

    def __init__(self, scene: Scene, first: Frame, margin: int = 0, disc: int = 1) -> None:
        self.scene, self.margin, self.disc = scene, margin, disc
        self._seen = as_seen(first.snapshot, disc)
        self.stage = Stage.of(self._seen, scene.species)
        self._storage = Storage()
        self.cloud = Cloud(
            self._storage, max(len(first.snapshot.particles), 1), scene.species, self.stage.size
        )
        self.raster = Raster(self._storage, self.cloud, scene.kernel)
        self.image = self._storage.records({"rgb": 3}, margin + WIDTH, HEIGHT).rgb
        self._storage.allocate()
        self.raster.prepare()
        self.scale = Scale(0.0, 1.0, False)
        self.unit = 1.0  # turns the raster's values into the bar's
        self._overlay, self._profiles = Overlay(), ProfilePainter(disc)
        self._frame: Frame | None = None
        self._drawn: Any = None

    def update(self, frame: Frame, look: Look, wait: bool = False) -> None:
        if look.view == "profile":
            figure = self._profiles.picture(frame.snapshot, self.stage.kind == "disc", wait)
            if figure is not None and figure is not self._drawn:
                self._paint(figure.astype(np.int32), np.zeros((256, 3), np.int32), 0.0, 1.0, 0)
                self._drawn = figure
        elif frame is not self._frame or not isinstance(self._drawn, Look) or look != self._drawn:
            if frame is not self._frame:
                self._seen = as_seen(frame.snapshot, self.disc)
                self.cloud.load(frame, self._seen.particles.position)
            self._frame, self._drawn = frame, copy.deepcopy(look)
            self._draw(frame, look)

    def pixels(self) -> NDArray:
        """RGB rows from the top, without the margin."""
        return np.round(255 * self.image.to_numpy()[self.margin :].transpose(1, 0, 2)[::-1]).astype(np.uint8)

    def close(self) -> None:
        self._profiles.close()
        self._storage.free()

    def _draw(self, frame: Frame, look: Look) -> None:
        name = (
            look.quantity
            if frame.snapshot.particles.species or not QUANTITIES[look.quantity].of_dust
            else "gas-density"
        )
        quantity, overlay = list(QUANTITIES).index(name), self._overlay
        overlay.clear()
        tiles = self._tiles(look, name)
        # A disc's few, large outer particles would hide the rest.
        largest_dot = (
            min(look.camera.zoom * 700 / max(self.cloud.count, 1) ** 0.45, 16)
            if self.stage.kind == "disc"
            else 16
        )
        if look.view == "species":
            self.raster.clear()
        for species, corner, extent in tiles:
            pixels_per_length = self._aim(frame, look, corner, extent)
            if look.view == "particles":
                self.raster.draw_dots(
                    self.cloud.count,
                    quantity,
                    species,
                    CUTS.index(look.cut),
                    ti.Vector(self.stage.centre),
                    largest_dot,
                )
            else:
                self.raster.draw_map(self.cloud.count, quantity, species, int(look.view in SLICES))
            self._mark_bodies(frame, look, corner + extent / 2, pixels_per_length)
            if len(tiles) > 1:
                overlay.text((corner[0] + 8, HEIGHT - corner[1] - extent[1] + 4), self._species_name(species))
        label, self.unit = self._label(look, name, pixels_per_length)
        self.scale, colours = self._choose_scale(look, name), palette(look.colour_map)
        overlay.colour_bar(label, self.scale, colours)
        physical = self.scene.star is not None
        length = self.stage.size / pixels_per_length * (self.scene.code_units.length / AU if physical else 1)
        overlay.scale_bar(length, "au" * physical)
        overlay.text((16, 12), time_label(frame.snapshot) + " (relaxing the gas)" * frame.relaxing, 20)
        overlay.text(
            (WIDTH - 16, 16),
            look.view + f", {look.cut} cut away" * (look.view == "particles" and look.cut != "none"),
            anchor="ra",
        )
        warp = np.log if self.scale.logarithmic else float
        low, high = warp(self.scale.low / self.unit), warp(self.scale.high / self.unit)
        self._paint(
            overlay.pixels().astype(np.int32),
            colours.astype(np.int32),
            low,
            high,
            int(self.scale.logarithmic),
        )

    def _species_name(self, species: int) -> str:
        return phase_name(self.scene, species) if species else "all dust"

    def _tiles(self, look: Look, quantity: str) -> list[tuple[int, NDArray, NDArray]]:
        """Each tile's species, lower left corner and size."""
        if look.view != "species" or not QUANTITIES[quantity].of_dust:
            return [(look.species, np.zeros(2), np.array([WIDTH, HEIGHT]))]
        shown = np.unique(
            np.linspace(0, self.scene.species, min(self.scene.species + 1, MAX_TILES)).round().astype(int)
        )
        rows = {"column": 1, "tube": min(len(shown), 4)}.get(self.stage.kind, int(np.sqrt(len(shown)) + 0.3))
        across = -(-len(shown) // rows)
        extent = np.array([WIDTH // across, (HEIGHT - TOP - BOTTOM) // rows])
        return [
            (
                int(species),
                np.array([k % across * extent[0], BOTTOM + (rows - 1 - k // across) * extent[1]]),
                extent - 2,
            )
            for k, species in enumerate(shown)
        ]

    def _aim(self, frame: Frame, look: Look, corner: NDArray, extent: NDArray) -> float:
        fitted = {"column": extent[1], "tube": min(extent[0], HEIGHT)}.get(self.stage.kind, extent.min())
        scale = float(look.camera.zoom * fitted)
        domain, (right, up, inward) = frame.snapshot.domain, look.camera.axes()
        period, along_sight = domain.period / self.stage.size, np.abs(inward) > 0.5
        low = np.where(domain.periodic, domain.corner, -HUGE)
        high = np.where(domain.periodic, domain.corner + domain.period, HUGE)
        if domain.held_outside:
            low[0], high[0] = domain.held_outside
        self.raster.aim(
            right=right,
            up=up,
            inward=inward,
            target=look.camera.target,
            low=np.clip(low / self.stage.size, -HUGE, HUGE),
            high=np.clip(high / self.stage.size, -HUGE, HUGE),
            # A projection must count each particle once.
            period=period if look.view in SLICES else period * ~along_sight,
            scale=scale,
            depth=period @ along_sight,
            corner=corner,
            extent=extent,
        )
        return scale

    def _mark_bodies(self, frame: Frame, look: Look, centre: NDArray, scale: float) -> None:
        if self.stage.kind == "disc":
            for k, position in enumerate(self._seen.particles.bodies.position):
                offset = look.camera.axes()[:2] @ (position / self.stage.size - look.camera.target) * scale
                if np.abs(offset).max() < WIDTH:
                    self._overlay.marker(
                        centre[0] + offset[0], HEIGHT - centre[1] - offset[1], is_star=k == 0
                    )

    def _label(self, look: Look, name: str, scale: float) -> tuple[str, float]:
        """The bar's label, and what turns the raster's values into its unit."""
        quantity, units, size = QUANTITIES[name], self.scene.code_units, self.stage.size
        label, unit_name, factor, physical = quantity.label, quantity.unit, 1.0, 1.0
        if name.endswith("density") and look.view in ("smooth", "face-on", "edge-on", "species"):
            label, unit_name = label.replace("density", "surface density"), "g/cm²"
            factor, physical = self.cloud.mass_unit * (scale / size) ** 2, units.in_cgs("surface density")
        elif name.endswith("density"):
            factor, physical = (
                self.cloud.mass_unit * ((1 if look.view == "particles" else scale) / size) ** 3,
                units.in_cgs("density"),
            )
        elif name == "delta-v":
            physical = units.in_cgs("speed") / 100
        if quantity.of_dust and look.view != "species":
            label += f", {self._species_name(look.species)}"
        if unit_name and (self.scene.star or self.scene.drag.law == "physical"):
            return f"{label} [{unit_name}]", factor * physical
        return label, factor

    def _choose_scale(self, look: Look, name: str) -> Scale:
        logarithmic = look.logarithmic and name != "time-bin"
        if look.limits and look.limits[1] > look.limits[0] and (look.limits[0] > 0 or not logarithmic):
            return Scale(*look.limits, logarithmic)
        values = self.raster.values.to_numpy()[::3, ::3].astype(float)
        values = self.unit * values[values > 0 if logarithmic else values > 0.5 * NOTHING]
        low, high = np.quantile(values, [0.02, 0.999]) if values.size else (1.0, 1.0)
        if logarithmic and high > NARROW_RANGE * low:
            return Scale(max(low, high * 10.0 ** -(DECADES + (look.view == "species"))), high, True)
        # A uniform field is shown mid-bar, rather than with its round-off stretched out.
        slack = 0.5 * (abs(high) or 1.0) * (high - low < 1e-5 * abs(high) or not high)
        return Scale(max(low - slack, 0), high + slack, False)

    @ti.kernel
    def _paint(self, overlay: Array, colours: Array, low: float, high: float, logarithmic: int) -> None:
        for column, y in self.image:
            x, colour = column - self.margin, ti.Vector(BACKGROUND, float)
            if x >= 0:
                value = self.raster.values[x, y]
                if value >= 0:
                    warped = ti.select(logarithmic, ti.log(ti.max(value, 1e-37)), value)
                    entry = int(ti.min(ti.max(256 * (warped - low) / (high - low), 0.0), 255.0))
                    colour = ti.Vector([colours[entry, k] for k in ti.static(range(3))], float)
                ink = ti.Vector([overlay[HEIGHT - 1 - y, x, k] for k in ti.static(range(4))], float)
                colour += (ink.xyz - colour) * ink.w / 255
            self.image[column, y] = colour / 255
