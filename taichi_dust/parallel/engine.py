"""The engine of one rank. Its rows are its own particles, then ghosts: copies of other ranks'.

A ghost has its owner's whole state, so it is predicted like any particle, and the physics does not
tell them apart. Owners send news of their ghosts three times in a sub-step: after the density, after
the choice of steps, and after the kick.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..integrate.engine import Engine, capacity_for
from ..integrate.passes import ACTIVE, GROWN
from ..particles import Bodies
from ..sph.fields import ACCRETED, GHOST
from ..sph.options import Options
from ..team import Team
from . import halo, partition
from .ghosts import Ghosts

REACH_ALLOWANCE = 1.15
SPEED_ALLOWANCE = 1.15
TRAVEL = 0.15  # how far the mean particle moves while a halo lasts, in its own reaches
MOST_STEPS = 16  # of a typical particle, while a halo lasts
MIGRATE_AFTER = 4  # halos
HEADROOM = 1.15


class SharedEngine(Engine):
    def __init__(
        self, options: Options, parameter_names: tuple[str, ...], count: int, live_bodies: int, team: Team
    ) -> None:
        self.team, self._design = team, (options, parameter_names, live_bodies)
        super().__init__(
            options, parameter_names, capacity_for(int(HEADROOM**2 * count / team.size)), live_bodies
        )

    def _add_fields(self) -> None:
        self.ghosts = Ghosts(self.storage, self.passes)

    def configure(self, parameters: dict[str, float], bodies: Bodies, individual: bool) -> None:
        super().configure(parameters, bodies, individual)
        self._halo_ends, self._halos_since_migration = -math.inf, MIGRATE_AFTER
        self._exports: list[NDArray] = []  # for each rank, our rows
        self._imports: list[NDArray] = []  # and the rows of its ghosts here
        self._active_ghosts = 0

    def load(self, state: dict[str, NDArray], ids: NDArray) -> None:
        self._make_room(len(ids), keep=False)
        super().load(state, ids)

    def _make_room(self, rows: int, keep: bool) -> None:
        """New fields mean new kernels, which is slow but rare."""
        if rows > self.fields.capacity:
            options, names, live_bodies = self._design
            grains, values = self.fields.grain_mirror.read(np.arange(options.species)), self.fields.values
            state, pool = self.state() if keep else None, self.passes.lists.room
            self.free()
            Engine.__init__(self, options, names, capacity_for(int(HEADROOM * rows)), live_bodies)
            self.fields.set(**values)
            self.fields.grain_mirror.write(np.arange(options.species), grains)
            self.passes.lists.resize(pool, keep=0)
            self._upload_bodies()
            if state is not None:
                super().load(state, self.ids)

    def _sort_rows(self, state: dict[str, NDArray] | None = None) -> None:
        """Migration does that."""

    def _rebuild(self) -> None:
        if self.clock.time > self._halo_ends:
            self._renew_halo()
        super()._rebuild()

    def _renew_halo(self, least_reach: NDArray | float = 0.0) -> None:
        with self._timed("halo"):
            if self._halos_since_migration >= MIGRATE_AFTER and np.isscalar(least_reach):
                self._migrate()
            self._halos_since_migration += 1
            own, team = np.arange(len(self.ids)), self.team
            places, steps = self._places(), self.fields.state_mirror.read(own)["step_limit"]
            there = places["cell"] >= 0
            reach, speed = (
                np.maximum(places["reach"], least_reach).astype(float),
                places["speed"].astype(float),
            )
            count, stir, pace = team.total(
                np.array([there.sum(), (speed[there] / reach[there]).sum(), (1 / steps[there]).sum()])
            )
            # Before the first step, nothing is known of the step sizes.
            lifetime = count / max(stir / TRAVEL, pace / MOST_STEPS) if pace > 1e-25 * count > 0 else 0.0
            speed = SPEED_ALLOWANCE * speed + 0.5 * TRAVEL * reach / (lifetime or 1.0)
            reach *= REACH_ALLOWANCE
            period = np.array([self.fields.values[f"period_{axis}"] for axis in "xyz"])
            boxes = halo.Boxes(
                places["position"].astype(float), np.zeros((len(own), 3)), speed * lifetime, reach
            )
            self._exports = halo.exports(boxes, places["cell"], period, team)

            arrivals = team.swap([self.fields.read(rows) for rows in self._exports])
            ends = len(own) + np.cumsum([0] + [len(each["mass"]) for each in arrivals])
            self._make_room(int(ends[-1]), keep=True)
            self._imports = [np.arange(first, end, dtype=np.int32) for first, end in itertools.pairwise(ends)]
            for rows, state in zip(self._imports, arrivals, strict=True):
                self.fields.write(rows, state | {"status": state["status"] | GHOST})
            self.ghosts.allowance_mirror.write(own, {"reach": reach, "speed": speed})
            self.rows, self._halo_ends = int(ends[-1]), self.clock.time + lifetime

    def _places(self) -> dict[str, NDArray]:
        """Where our own particles are now, from a grid of them alone."""
        self.rows = len(self.ids)
        super()._rebuild()
        return self.ghosts.place_mirror.read(np.arange(self.rows))

    def _migrate(self) -> None:
        team, position = self.team, self._places()["position"]
        state = self.state() | {"ids": self.ids, "key": partition.curve_keys(position.astype(float), team)}
        work = ((state["status"] & ACCRETED) == 0) / (
            state["step_limit"].astype(float) if self.individual else 1.0
        )
        owner = partition.owners(state["key"], work, team)
        arrivals = team.swap(
            [{name: values[owner == rank] for name, values in state.items()} for rank in range(team.size)]
        )
        del state
        order = np.argsort(np.concatenate([each["key"] for each in arrivals]), kind="stable")
        state = {
            name: np.concatenate([each.pop(name) for each in arrivals])[order] for name in list(arrivals[0])
        }
        self.load(state, state["ids"])
        self._halos_since_migration = 0

    def _look_up(self, rows: NDArray) -> tuple[NDArray, NDArray]:
        slots, roles = np.zeros((2, len(rows)), np.int32)
        if len(rows):
            self.ghosts.look_up(rows.astype(np.int32, copy=False), slots, roles)
        return slots, roles

    def _send_news(
        self, least_role: int, read: Callable[[NDArray, NDArray], Any]
    ) -> list[tuple[NDArray, Any]]:
        """Send `read(rows, slots)` of the exported members. Returns our ghosts' rows and their news."""
        parcels: list[Any] = []
        for rows in self._exports:
            slots, roles = self._look_up(rows)
            chosen = np.flatnonzero(roles >= least_role)
            parcels.append((chosen, read(rows[chosen], slots[chosen])) if len(chosen) else None)
        return [
            (rows[parcel[0]], parcel[1])
            for rows, parcel in zip(self._imports, self.team.swap(parcels), strict=True)
            if parcel
        ]

    def _share_working(self, least_role: int) -> NDArray:
        """Returns the slots of the ghosts that changed."""
        mirror, changed = self.ghosts.working_mirror, [np.zeros(0, np.int32)]
        with self._timed("exchange"):
            for rows, tables in self._send_news(least_role, lambda _, slots: mirror.read_tables(slots)):
                changed.append(self._look_up(rows)[0])
                mirror.write_tables(changed[-1], tables)
        return np.concatenate(changed)

    def _find_densities(self, active: int) -> int:
        """If an h outgrows the halo, its sum may have missed a neighbour: widen the halo and start again."""
        least_reach: NDArray = np.zeros(len(self.ids))
        while True:
            self._start_lists(active)
            self._converge(ACTIVE)
            if not self._anyone(bool(self.ghosts.overstep(0))):
                break
            self._relist_stale()  # which also clears their marks
            least_reach = np.maximum(
                least_reach, self.ghosts.allowance_mirror.read(np.arange(len(self.ids)))["wanted_reach"]
            )
            self._renew_halo(least_reach)
            self._rebuild()
            active = self._collect(fresh=True)
        slots = self._share_working(least_role=1)
        self._active_ghosts = len(slots)
        if len(slots) and self.ghosts.queue_grown(slots):
            self._search(GROWN)
        self._relist_stale()
        return active

    def _after_plan(self) -> None:
        if len(slots := self._share_working(least_role=0)):
            self.ghosts.set_budgets(slots)

    def _after_kick(self, due: int, active: int) -> tuple[int, int]:
        mirrors = [self.fields.state_mirror] + [self.fields.dust_mirror] * bool(self.fields.options.species)
        with self._timed("exchange"):
            for rows, tables in self._send_news(
                0, lambda rows, _: [mirror.read_tables(rows) for mirror in mirrors]
            ):
                for mirror, each in zip(mirrors, tables, strict=True):
                    mirror.write_tables(rows, each)
                self.ghosts.announce(rows)
            dues, counts, oversteps = zip(
                *self.team.gather((due, active - self._active_ghosts, self.ghosts.overstep(1))), strict=True
            )
        if any(oversteps):
            self._halo_ends = -math.inf
        return min(dues), sum(counts)

    def _check(self, report: int) -> None:
        self.team.together(lambda: Engine._check(self, report))

    def _may_go_on(self) -> bool:
        return self.clock.due_time <= self._halo_ends

    def _anyone(self, condition: bool) -> bool:
        return any(self.team.gather(condition))

    def _least(self, value: int) -> int:
        return min(self.team.gather(value))

    def _total(self, values: NDArray) -> NDArray:
        return np.asarray(self.team.total(values))
