"""The kernels that turn particles into pixels: as dots, or smoothed by the SPH kernel.

They draw into fields rather than through GGUI's scene, so the same picture needs no window, and no
lighting changes a colour from the one on the bar.
"""

import numpy as np
import taichi as ti

from ..kernels import Kernel
from ..physics.smoothing import shape
from ..physics.types import Array, Nothing, Ref, Vec3
from ..storage import Storage
from .quantities import DUST_DENSITY, GAS_DENSITY, Cloud

WIDTH, HEIGHT = 992, 768
LEVELS = 6  # a large particle is smoothed on a coarser copy of the map, each half the size of the last
FOOTPRINT = 7.0  # the largest radius, in pixels, on any but the coarsest
MARGIN = 2  # pixels around each copy, for interpolation
COLUMN_SAMPLES = 64
LEAST_COVER = 0.2
EMPTY = 2**31 - 1
NOTHING = -1.0  # the value of a pixel that no particle covers
# The camera, its pixels per length, and the tile of the picture to fill.
VIEWPORT = {
    "right": 3,
    "up": 3,
    "inward": 3,
    "target": 3,
    "scale": float,
    "corner": 2,
    "extent": 2,
    "period": 3,
}


@ti.data_oriented
class Raster:
    def __init__(self, storage: Storage, cloud: Cloud, kernel: Kernel) -> None:
        self.cloud, self.kernel = cloud, kernel
        self.viewport = storage.records(VIEWPORT, 1)
        self.values = storage.array(float, WIDTH, HEIGHT)  # what each pixel shows
        self.nearest = storage.array(int, WIDTH, HEIGHT)  # a depth
        self.winner = storage.array(int, WIDTH, HEIGHT)  # a particle
        self.pyramid = storage.records({"sums": 3}, 2 * WIDTH + 2 * MARGIN * LEVELS, HEIGHT + 2 * MARGIN)
        self.column = storage.array(float, COLUMN_SAMPLES + 1)

    def prepare(self) -> None:
        """Tabulate the kernel's integral along a line of sight."""
        q = np.linspace(0, self.kernel.support, COLUMN_SAMPLES + 1)
        self.column.from_numpy(
            self.kernel.value(np.hypot(q[:, None], q + 0.5 * q[1])).sum(axis=1).astype(np.float32)
        )

    @ti.kernel
    def aim(self, numbers: Array) -> Nothing:
        """`numbers` has a row for each member of VIEWPORT."""
        for _ in range(1):
            rows = [
                ti.Vector([numbers[row, axis] for axis in ti.static(range(3))]) for row in ti.static(range(8))
            ]
            self.viewport[0] = ti.Struct(
                right=rows[0],
                up=rows[1],
                inward=rows[2],
                target=rows[3],
                scale=rows[4].x,
                corner=rows[5].xy,
                extent=rows[6].xy,
                period=rows[7],
            )

    @ti.func
    def _project(self, position: Vec3) -> Vec3:
        """Pixels from the tile's corner, and the depth behind the target, also in pixels."""
        view = self.viewport[0]
        offset = (position - view.target) * view.scale
        return ti.Vector(
            [
                offset.dot(view.right) + 0.5 * view.extent.x,
                offset.dot(view.up) + 0.5 * view.extent.y,
                offset.dot(view.inward),
            ]
        )

    @ti.func
    def _dot(self, i: int, cut: int, centre: Vec3, largest: float, claim: Ref) -> None:
        particle, view = self.cloud.particles[i], self.viewport[0]
        place, offset = self._project(particle.position), particle.position - centre
        hidden = (cut == 1 and offset.z > 0.15 * particle.h) or (cut == 2 and offset.x > 0 and offset.y < 0)
        radius = ti.min(ti.max(0.36 * particle.h * view.scale, 1.0), largest)
        depth = ti.cast(ti.min(ti.max(place.z / view.scale, -100.0), 100.0) * 2**23, int)
        if not hidden and ti.abs(place.xy).max() < 4 * WIDTH:
            for x in range(ti.max(int(place.x - radius), 0), ti.min(int(place.x + radius) + 1, WIDTH)):
                for y in range(ti.max(int(place.y - radius), 0), ti.min(int(place.y + radius) + 1, HEIGHT)):
                    if (ti.Vector([x, y]) + 0.5 - place.xy).norm_sqr() < radius**2:
                        if ti.static(claim):
                            if depth == self.nearest[x, y]:
                                ti.atomic_min(self.winner[x, y], i)
                        elif depth < self.nearest[x, y]:
                            ti.atomic_min(self.nearest[x, y], depth)

    @ti.kernel
    def draw_dots(
        self, count: int, quantity: int, species: int, cut: int, centre: Vec3, largest: float
    ) -> Nothing:
        """Each pixel shows the nearest particle that covers it."""
        for x, y in self.values:
            self.nearest[x, y], self.winner[x, y] = EMPTY, EMPTY
        for i in range(count):
            self._dot(i, cut, centre, largest, False)
        for i in range(count):
            self._dot(i, cut, centre, largest, True)
        for x, y in self.values:
            self.values[x, y] = NOTHING
            if self.winner[x, y] != EMPTY:
                above, below = self.cloud.share(self.winner[x, y], quantity, species)
                self.values[x, y] = above / ti.max(below, 1e-37)

    @ti.func
    def _cell(self, level: int, x: int, y: int) -> Ref:
        """The copies lie side by side in one field."""
        return ti.Vector([2 * (WIDTH - (WIDTH >> level)) + 2 * MARGIN * level + MARGIN + x, MARGIN + y])

    @ti.func
    def _footprint(self, sliced: int, offset: Vec3, support: float) -> float:
        """`offset` and `support` are in pixels."""
        weight = 0.0
        if sliced:
            h = support / self.kernel.support
            weight = shape(self.kernel, offset.norm() / h) / h**3
        else:
            sample = ti.min(offset.xy.norm() / support, 1.0) * COLUMN_SAMPLES
            below = ti.min(int(sample), COLUMN_SAMPLES - 1)
            weight = self.column[below] + (sample - below) * (self.column[below + 1] - self.column[below])
        return weight

    @ti.func
    def _smear(self, place: Vec3, support: float, sums: Ref, sliced: int) -> None:
        level = 0
        while support > FOOTPRINT and level < LEVELS - 1:
            place, support, level = 0.5 * place, 0.5 * support, level + 1
        support = ti.min(ti.max(support, 1.5), 64.0)
        size = ti.cast(ti.ceil(self.viewport[0].extent / (1 << level)), int)
        reach = ti.Vector([support, support])
        near = (place.xy + reach).min() > -1 and (place.xy - reach - size).max() < 1
        if near and not (sliced and ti.abs(place.z) > support):
            low, high = ti.cast(ti.floor(place.xy - reach), int), ti.cast(ti.ceil(place.xy + reach), int)
            total = ti.cast(1 << (3 * level), float)
            if not sliced:  # normalised on the pixels themselves, so that no mass is lost
                total = 0.0
                for x in range(low.x, high.x):
                    for y in range(low.y, high.y):
                        total += self._footprint(0, ti.Vector([x + 0.5, y + 0.5, 0]) - place, support) * (
                            1 << (2 * level)
                        )
            for x in range(ti.max(low.x, -1), ti.min(high.x, size.x + 1)):
                for y in range(ti.max(low.y, -1), ti.min(high.y, size.y + 1)):
                    weight = self._footprint(sliced, ti.Vector([x + 0.5, y + 0.5, 0]) - place, support)
                    if weight > 0:
                        self.pyramid[self._cell(level, x, y)].sums += weight / total * sums

    @ti.kernel
    def draw_map(self, count: int, quantity: int, species: int, sliced: int) -> Nothing:
        """A density is per pixel of area, or of volume in a slice. The rest are means by mass."""
        for x, y in self.pyramid:
            self.pyramid[x, y].sums = ti.Vector.zero(float, 3)
        for i in range(count):
            particle, view = self.cloud.particles[i], self.viewport[0]
            # The third sum is near 1 inside the gas, and fades away outside it.
            cover = particle.volume * view.scale**2 * ti.select(sliced, view.scale, 0.5 / particle.h)
            above, below = self.cloud.share(i, quantity, species)
            sums = ti.Vector([above, below, cover])
            support = self.kernel.support * particle.h * view.scale
            # A slice through a periodic box also meets the images of particles on its far side.
            laps = ti.select(sliced and view.period.max() > 0, 27, 1)
            for image in range(laps):
                shift = ti.Vector([image % 3, image // 3 % 3, image // 9])
                shift = ti.select(shift == 2, -1, shift)
                moved = particle.position + shift * view.period
                outside = ti.abs(moved - view.target) - 0.5 * view.period
                if image == 0 or (
                    ti.select(shift != 0, view.period, 1.0).min() > 0
                    and (ti.abs(shift) * outside).max() < support / view.scale
                ):
                    self._smear(self._project(moved), support, sums, sliced)
        for x, y in ti.ndrange(int(self.viewport[0].extent.x), int(self.viewport[0].extent.y)):
            above, below, cover = self._gather(x, y)
            is_density = quantity == GAS_DENSITY or quantity == DUST_DENSITY
            value = ti.select(is_density, above, above / ti.max(below, 1e-37))
            corner = ti.cast(self.viewport[0].corner, int)
            self.values[corner.x + x, corner.y + y] = ti.select(
                below > 0 and cover > LEAST_COVER, value, NOTHING
            )

    @ti.func
    def _gather(self, x: int, y: int) -> Ref:
        """Add up the copies, each interpolated bilinearly."""
        total = ti.Vector.zero(float, 3)
        for level in ti.static(range(LEVELS)):
            place = (ti.Vector([x, y]) + 0.5) / (1 << level) - 0.5
            low = ti.cast(ti.floor(place), int)
            for dx, dy in ti.static(((0, 0), (1, 0), (0, 1), (1, 1))):
                weight = 1 - ti.abs(place - low - ti.Vector([dx, dy]))
                total += weight.x * weight.y * self.pyramid[self._cell(level, low.x + dx, low.y + dy)].sums
        return total

    @ti.kernel
    def clear(self) -> Nothing:
        for x, y in self.values:
            self.values[x, y] = NOTHING
