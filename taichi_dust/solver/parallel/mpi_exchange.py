"""What one rank's SPH particles exchange with the others'. Its rows are its own particles, then ghosts.

A ghost is a copy of another rank's particle. It has its owner's whole state, so it is predicted like any
other, and the physics does not tell them apart. Owners send news of their ghosts three times in a sub-step:
after the density, after the choice of steps, and after the kick.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...device.atomics import NEVER
from ...device.kernel_keys import give_keys
from ...device.storage import Mirror
from ...physics.engine_fields import GHOST
from ..particle_set import ParticleSet
from ..sph.substep import Substep
from . import halo, partition
from .exchange import Exchange
from .flows import AtRest, Places, flow_of
from .ghosts import Ghosts

SORT_SHARE = 0.25  # of a rank's particles are new since its rows were last sorted


class News(NamedTuple):
    """Some records of some rows."""

    chosen: NDArray
    by_row: Sequence[Mirror] = ()
    by_slot: Sequence[Mirror] = ()


class MpiExchange(Exchange):
    sorts_rows = True  # once enough particles have changed rank

    def attach(self, substep: Substep) -> None:
        self.substep, self.shared, self.comm = substep, self.owner.shared, self.owner.shared.comm

    @cached_property
    def ghosts(self) -> Ghosts:
        """Their fields come after every set's, whose kernels are then those of a single process."""
        ghosts = Ghosts(self.substep.passes)
        give_keys({"ghosts": ghosts}, (self.owner.design, ghosts.storage.buffers))
        return ghosts

    def free(self) -> None:
        if ghosts := vars(self).pop("ghosts", None):
            ghosts.storage.free()

    def reset(self) -> None:
        self.owner.valid_until = self._renewed_at = -math.inf
        self._exports: list[NDArray] = []  # for each rank, our rows
        self._imports: list[NDArray] = []  # and the rows of its ghosts here
        self._least_radius = np.zeros(0)  # by row, what the densities of this sub-step have asked for
        self._active_ghosts = self._newcomers = self.renewals = 0

    def rebuild(self) -> None:
        if self.shared.clock.time > self.owner.valid_until:
            with self.shared.timed("halo"):
                self._renew_halo(*self._migrate())
        self.owner.build_grid()
        self._slots = self.owner.grid.slots(self.owner.rows)

    def _places(self) -> tuple[NDArray, Places]:
        self.owner.schedule.set_clock(self.shared.clock.tick, self.shared.clock.tick_time)
        return self.ghosts.straying.places(len(self.owner.ids))

    def _flow(self, places: Places) -> tuple[AtRest, float]:
        """And the halo's lifetime."""
        parameters = self.shared.parameters
        period = np.array([parameters[f"period_{axis}"] for axis in "xyz"])
        flow = flow_of(places, self.shared.bodies, parameters["gravitational_constant"], period, self.comm)
        return flow, flow.lifetime(places, self.comm)

    def _migrate(self) -> tuple[AtRest, float]:
        """Hand over the particles that have left our share. Accreted ones stay put."""
        owner, comm = self.owner, self.comm
        rows, places = self._places()
        flow, lifetime = self._flow(places)
        work = 1 / places.step if self.shared.individual else np.ones(len(rows))
        ranks = partition.owners(flow.keys(places, work, lifetime, comm), work, comm)
        parcels = [rows[(ranks == rank) & (rank != comm.rank)] for rank in range(comm.size)]
        arrivals = comm.alltoall([owner.state(each) for each in parcels])
        self._newcomers += sum(len(each["ids"]) for each in arrivals)
        owner.replace_rows(np.concatenate(parcels), arrivals)
        if self._newcomers > SORT_SHARE * owner.rows:
            self._newcomers = 0
            ParticleSet.sort_rows(owner)
        return flow, lifetime

    def _renew_halo(self, flow: AtRest, lifetime: float) -> None:
        owner, (rows, places) = self.owner, self._places()
        if len(self._least_radius):
            places = replace(places, search_radius=np.maximum(places.search_radius, self._least_radius[rows]))
        allowed = self.ghosts.straying.allow(rows, places, flow, lifetime)
        chosen = halo.exports(flow, places, allowed, lifetime, self.comm)
        self._exports = [rows[each].astype(np.int32) for each in chosen]

        arrivals = self.comm.alltoall([owner.fields.read(each) for each in self._exports])
        ends = len(owner.ids) + np.cumsum([0] + [len(each["mass"]) for each in arrivals])
        if ends[-1] > owner.fields.capacity:
            owner.make_room(int(ends[-1]))
            owner.schedule.set_clock(self.shared.clock.tick, self.shared.clock.tick_time)
            self.ghosts.straying.allow(rows, places, flow, lifetime)
        self._imports = [np.arange(first, end, dtype=np.int32) for first, end in itertools.pairwise(ends)]
        for ghosts, state in zip(self._imports, arrivals, strict=True):
            owner.fields.write(ghosts, state | {"status": state["status"] | GHOST})
        self._renewed_at, self.renewals = self.shared.clock.time, self.renewals + 1
        owner.rows, owner.valid_until = int(ends[-1]), self._renewed_at + lifetime

    def _list_involved(self) -> None:
        rows = self.ghosts.involved(self.substep.involved)
        self._is_involved, self._is_active = np.zeros((2, self.owner.rows), bool)
        self._is_involved[rows] = self._is_active[rows[: self.substep.active]] = True

    def _share(self, *news: News, notes: Sequence[Any] = ()) -> tuple[NDArray, list[Any]]:
        """Copy exported rows' records to their ghosts, with any note for each rank.

        Returns the rows of ours that changed, and each rank's note.
        """
        with self.shared.timed("messages"):
            parcels = []
            for rows, note in itertools.zip_longest(self._exports, notes):
                picks = [
                    (k, picked)
                    for k, each in enumerate(news)
                    if len(picked := np.flatnonzero(each.chosen[rows]))
                ]
                parts = [
                    (
                        k,
                        picked,
                        [mirror.read_tables(at) for mirror, at in self._places_of(news[k], rows[picked])],
                    )
                    for k, picked in picks
                ]
                parcels.append((parts, note))
            changed, received = [np.zeros(0, np.int32)], self.comm.alltoall(parcels)
            for rows, (parts, _) in zip(self._imports, received, strict=True):
                for k, picked, tables in parts:
                    changed.append(rows[picked])
                    for (mirror, at), each in zip(self._places_of(news[k], changed[-1]), tables, strict=True):
                        mirror.write_tables(at, each)
        return np.concatenate(changed), [note for _, note in received]

    def _places_of(self, news: News, rows: NDArray) -> list[tuple[Mirror, NDArray]]:
        return [(each, rows) for each in news.by_row] + [(each, self._slots[rows]) for each in news.by_slot]

    def share_densities(self) -> bool:
        """Each rank also names the inactive ghosts that it has met, which their owners must involve too."""
        self._list_involved()
        inactive, has_outgrown = self._is_involved & ~self._is_active, bool(self.ghosts.straying.outgrows())
        notes = [(has_outgrown, np.flatnonzero(inactive[rows])) for rows in self._imports]
        changed, notes = self._share(News(self._is_active, by_slot=[self.ghosts.density_mirror]), notes=notes)
        if any(has_outgrown for has_outgrown, _ in notes):
            self._widen_halo()
            return False
        self._least_radius, self._active_ghosts = np.zeros(0), len(changed)
        if len(
            met := np.concatenate([rows[each] for rows, (_, each) in zip(self._exports, notes, strict=True)])
        ):
            self.ghosts.involve(met)
            self.substep.passes.predict()
        if len(changed):
            self.ghosts.outgrow(self._slots[changed])
        self.substep.finish_densities()
        self._list_involved()
        return True

    def _widen_halo(self) -> None:
        """A sum may have missed a neighbour. All particles stay on their ranks."""
        wanted = self.ghosts.straying.mirror.read(np.arange(len(self.owner.ids)))["wanted_radius"]
        self._least_radius = np.maximum(self._least_radius, wanted) if len(self._least_radius) else wanted
        with self.shared.timed("halo"):
            self._renew_halo(*self._flow(self._places()[1]))
        self.rebuild()
        self.owner.collect(fresh=True)

    def share_gravity(self) -> None:
        self._share(News(self._is_active, by_slot=[self.ghosts.predicted_mirror]))

    def share_gradients(self) -> None:
        """Only the ghosts that are someone's neighbours need them."""
        exported, wanted = np.concatenate(self._exports), np.zeros_like(self._is_involved)
        rows = exported[self._is_involved[exported]]
        wanted[rows] = self.ghosts.meet_ghosts(
            self.substep.pool.array, self._slots[rows], len(self.owner.ids)
        )
        changed, _ = self._share(
            News(wanted, self.owner.fields.gradient_mirrors, [self.ghosts.predicted_mirror])
        )
        if len(changed):
            self.ghosts.set_limiter(self._slots[changed])

    def share_kicks(self) -> int:
        fields, report = self.owner.fields, self.substep.report
        changed, reports = self._share(
            News(self._is_active, [fields.state_mirror, *fields.dust_mirrors]),
            News(self._is_involved & ~self._is_active, [fields.state_mirror, *self.ghosts.flux_mirrors]),
            notes=[report] * self.comm.size,
        )
        if min(reports) != NEVER:
            self.owner.check(report)
        if len(changed):
            self.ghosts.announce(changed)
        if self.ghosts.straying.will_stray(self.shared.clock.time - self._renewed_at):
            self.owner.valid_until = -math.inf
        return self._active_ghosts
