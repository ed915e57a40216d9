"""Whether a rank's particles keep within the allowances for which its halo was chosen."""

import math

import numpy as np
from numpy.typing import NDArray

from ...device.annotations import Array
from ...device.elementary import TINY
from ...device.language import Local, Vec3, ti
from ...device.launching import launched_often
from ...device.loops import light, over_table
from ...device.storage import Mirror, Storage
from ...physics.engine_fields import GHOST
from ..sph.passes import Passes
from .flows import Allowances, AtRest, Places

# `origin` is the particle's place when the halo was chosen.
ALLOWANCE = {"origin": 3, "search_radius": float, "travel": float, "angle": float, "wanted_radius": float}
FLOW = {"centre": 3, "velocity": 3, "axis": 3, "gm": float, "lifetime": float}
SAMPLES = 2  # along a step
MARGIN = 1.1  # for the path between them


@launched_often
class Straying:
    def __init__(self, storage: Storage, passes: Passes) -> None:
        self.schedule, self.fields, self.trajectory = passes.schedule, passes.fields, passes.predictor
        self.allowances, self.flow = (
            storage.records(ALLOWANCE, self.fields.capacity),
            storage.records(FLOW, 1),
        )
        self.mirror = Mirror(self.allowances, ALLOWANCE, self.fields.real)
        self.flow_mirror = Mirror(self.flow, FLOW, self.fields.real)
        self.overstepped = storage.array(int, 1)

    def places(self, count: int) -> tuple[NDArray, Places]:
        """Those of the first rows that have not been accreted, and which rows they are."""
        table = np.zeros((count, 8), self.fields.real)
        if count:
            self._locate(table)
        rows = np.flatnonzero(table[:, 6] > 0)
        table = table[rows].astype(float)
        return rows, Places(table[:, :3], table[:, 3:6], table[:, 6], table[:, 7])

    def allow(self, rows: NDArray, places: Places, flow: AtRest, lifetime: float) -> Allowances:
        """What the flow expects, or more where a particle's open step needs it."""
        values = {"centre": flow.centre, "velocity": flow.velocity, "axis": flow.frame[2], "gm": flow.gm}
        self.flow_mirror.write(np.arange(1), values | {"lifetime": lifetime})
        self.mirror.write(rows, {"origin": places.position} | vars(flow.allowances(places, lifetime)))
        if len(rows):
            self._widen(rows.astype(np.int32))
        found = self.mirror.read(rows)
        return Allowances(*(found[name].astype(float) for name in ("search_radius", "travel", "angle")))

    @ti.kernel
    def _locate(self, table: Array) -> None:
        over_table()
        for row in range(table.shape[0]):
            found = self.trajectory.locate(row)
            velocity = self.fields.model.drift.motion(
                self.fields.state[row], self.trajectory.times(row)
            ).velocity
            table[row, 0], table[row, 1], table[row, 2] = found.position
            table[row, 3], table[row, 4], table[row, 5] = velocity
            table[row, 6], table[row, 7] = found.search_radius, self.fields.state[row].step_limit

    @ti.kernel
    def _widen(self, rows: Array) -> None:
        over_table()
        for i in range(rows.shape[0]):
            travel, angle = MARGIN * self._greatest_stray(rows[i], 0.0)
            self.allowances[rows[i]].travel = ti.max(self.allowances[rows[i]].travel, travel)
            self.allowances[rows[i]].angle = ti.max(self.allowances[rows[i]].angle, angle)

    @ti.kernel
    def outgrows(self) -> int:
        """Whether an active particle's new h exceeds its allowance."""
        self.overstepped[0] = 0
        light(self.fields.capacity, 1)
        for i in range(self.schedule.active_count()):
            slot = self.schedule.involved[i]
            row, radius = (
                self.schedule.grid.row_of[slot],
                self.fields.model.kernel.support * self.fields.predicted[slot].h,
            )
            if not self.fields.state[row].status & GHOST and radius > self.allowances[row].search_radius:
                self.allowances[row].wanted_radius = radius
                self.overstepped[0] = 1  # any number of threads may write it
        return self.overstepped[0]

    @ti.kernel
    def will_stray(self, age: float) -> int:
        """Whether an active particle's new step exceeds its allowance. `age` is the halo's."""
        self.overstepped[0] = 0
        light(self.fields.capacity, 16)
        for i in range(self.schedule.active_count()):
            row = self.schedule.grid.row_of[self.schedule.involved[i]]
            radius, allowed = self.trajectory.bounds(row).search_radius, self.allowances[row]
            if radius > 0 and not self.fields.state[row].status & GHOST:
                travel, angle = MARGIN * self._greatest_stray(row, age)
                if (
                    radius > allowed.search_radius
                    or travel > allowed.travel
                    or angle > allowed.angle < math.pi
                ):
                    self.overstepped[0] = 1
        return self.overstepped[0]

    @ti.func
    def _greatest_stray(self, row: int, age: float) -> Local:
        """The travel and the angle, until its step or the halo ends."""
        now, state, greatest = self.trajectory.times(row), self.fields.state[row], ti.Vector.zero(float, 2)
        duration = ti.max(ti.min(now.ahead, self.flow[0].lifetime - age), 0.0)
        for k in range(1, SAMPLES + 1):
            later = duration * k / SAMPLES
            times = ti.Struct(
                since=now.since + later, ahead=now.ahead - later, past_middle=now.past_middle + later
            )
            position = state.position + self.fields.model.drift.motion(state, times).travel
            greatest = ti.max(greatest, self._stray(self.allowances[row].origin, position, age + later))
        return greatest

    @ti.func
    def _stray(self, origin: Vec3, position: Vec3, age: float) -> Local:
        flow, period = self.flow[0], self.fields.period()
        moved = position - origin
        moved -= period * ti.round(moved / ti.select(period > 0, period, 1.0))
        travel, angle = moved.norm(), 0.0
        if flow.gm > 0:
            start, end = origin - flow.centre, position - flow.centre - age * flow.velocity
            before, after = flow.axis.cross(start), flow.axis.cross(end)
            travel = ti.Vector([after.norm() - before.norm(), (end - start).dot(flow.axis)]).norm()
            sine, cosine = ti.cast(ti.Vector([before.cross(after).dot(flow.axis), before.dot(after)]), ti.f32)
            lag = ti.atan2(sine, cosine) - age * ti.sqrt(flow.gm / ti.max(start.norm(), TINY)) / ti.max(
                start.norm(), TINY
            )
            angle = ti.abs(lag - 2 * math.pi * ti.round(lag / (2 * math.pi)))
        return ti.Vector([travel, angle])
