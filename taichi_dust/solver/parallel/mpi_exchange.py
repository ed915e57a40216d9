"""What one rank's SPH particles exchange with the others'. Its rows are its own particles, then ghosts.

A ghost is a copy of another rank's particle. It has its owner's whole state, so it is predicted like any
other, and the physics does not tell them apart. Owners send news of their ghosts three times in a sub-step:
after the density, after the choice of steps, and after the kick. Before that, each rank names the inactive
ghosts that it has met.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...device.storage import Mirror
from ...physics.engine_fields import GHOST
from ..particle_set import ParticleSet
from ..sph.substep import Substep
from . import partition
from .exchange import Exchange
from .ghosts import Ghosts
from .halo import allowances

SORT_SHARE = 0.25  # of a rank's particles are new since its rows were last sorted


class MpiExchange(Exchange):
    sorts_rows = True  # once enough particles have changed rank

    def attach(self, substep: Substep) -> Ghosts:
        self.substep, self.shared, self.comm = substep, self.owner.shared, self.owner.shared.comm
        self.ghosts = Ghosts(self.owner.storage, substep.passes)
        self.halo = self.ghosts.halo
        return self.ghosts

    def reset(self) -> None:
        self.owner.valid_until = -math.inf
        self._exports: list[NDArray] = []  # for each rank, our rows
        self._imports: list[NDArray] = []  # and the rows of its ghosts here
        self._least_radius: NDArray | float = 0.0  # what the densities of this sub-step have asked for
        self._active_ghosts = self._newcomers = 0

    def rebuild(self) -> None:
        if self.shared.clock.time > self.owner.valid_until:
            with self.shared.timed("halo"):
                self._migrate()
                self._renew_halo()
        self.owner.build_grid()
        self._slots = self.owner.grid.slot_of.to_numpy()

    def _renew_halo(self) -> None:
        owner, own = self.owner, np.arange(len(self.owner.ids))
        owner.rows = len(own)
        owner.build_grid()
        places = self.halo.places(owner.rows)
        places["search_radius"] = np.maximum(
            places["search_radius"], self._least_radius * (places["search_radius"] > 0)
        )
        search_radius, speed, lifetime = allowances(places, self.comm)
        self._exports = self.halo.exports(places["position"], search_radius, speed, lifetime, self.shared)

        arrivals = self.comm.alltoall([owner.fields.read(rows) for rows in self._exports])
        ends = len(own) + np.cumsum([0] + [len(each["mass"]) for each in arrivals])
        owner.make_room(int(ends[-1]))
        self._imports = [np.arange(first, end, dtype=np.int32) for first, end in itertools.pairwise(ends)]
        for rows, state in zip(self._imports, arrivals, strict=True):
            owner.fields.write(rows, state | {"status": state["status"] | GHOST})
        self.ghosts.allowance_mirror.write(own, {"search_radius": search_radius, "speed": speed})
        owner.rows, owner.valid_until = int(ends[-1]), self.shared.clock.time + lifetime

    def _migrate(self) -> None:
        """Hand over the particles that have left our stretch of the curve. Accreted ones stay put."""
        owner, comm = self.owner, self.comm
        rows, keys, work = self._along_curve()
        ranks = partition.owners(keys, work, comm)
        parcels = [rows[(ranks == rank) & (rank != comm.rank)] for rank in range(comm.size)]
        arrivals = comm.alltoall([owner.state(each) for each in parcels])
        self._newcomers += sum(len(each["ids"]) for each in arrivals)
        owner.replace_rows(np.concatenate(parcels), arrivals)
        if self.shared.anyone(self._newcomers > SORT_SHARE * owner.rows):
            self._newcomers = 0
            ParticleSet.sort_rows(owner)

    def _along_curve(self) -> tuple[NDArray, NDArray, NDArray]:
        """The rows that have not been accreted, with their keys and their work."""
        self.owner.schedule.set_clock(self.shared.clock.tick, self.shared.clock.tick_time)
        places = self.halo.places(len(self.owner.ids))
        rows = np.flatnonzero(places["search_radius"] > 0)
        work = 1 / places["step"][rows] if self.shared.individual else np.ones(len(rows))
        return rows, partition.curve_keys(places["position"][rows], work, self.comm), work

    def _list_involved(self) -> None:
        rows = self.ghosts.involved(self.substep.involved)
        self._is_involved, self._is_active = np.zeros((2, self.owner.rows), bool)
        self._is_involved[rows] = self._is_active[rows[: self.substep.active]] = True

    def _share_predicted(self, chosen: NDArray, by_row: Sequence[Mirror] = ()) -> NDArray:
        """Returns the slots of the ghosts that changed."""
        rows = self._share(chosen, by_row, [self.ghosts.predicted_mirror])
        return np.asarray(self._slots[rows])

    def _share(self, chosen: NDArray, by_row: Sequence[Mirror], by_slot: Sequence[Mirror] = ()) -> NDArray:
        """Copy the `chosen` exported rows' records to their ghosts. Returns the rows of ours that changed."""

        def places(rows: NDArray) -> list[tuple[Mirror, NDArray]]:
            return [(each, rows) for each in by_row] + [(each, self._slots[rows]) for each in by_slot]

        with self.shared.timed("messages"):
            picked = [np.flatnonzero(chosen[rows]) for rows in self._exports]
            parcels = [
                (each, [mirror.read_tables(at) for mirror, at in places(rows[each])]) if len(each) else None
                for rows, each in zip(self._exports, picked, strict=True)
            ]
            changed = [np.zeros(0, np.int32)]
            for rows, parcel in zip(self._imports, self.comm.alltoall(parcels), strict=True):
                if parcel:
                    changed.append(rows[parcel[0]])
                    for (mirror, at), tables in zip(places(changed[-1]), parcel[1], strict=True):
                        mirror.write_tables(at, tables)
        return np.concatenate(changed)

    def _involve_owners(self) -> None:
        """An inactive ghost that our active particles have met must be involved on its own rank too."""
        with self.shared.timed("messages"):
            inactive = self._is_involved & ~self._is_active
            asked = self.comm.alltoall([np.flatnonzero(inactive[rows]) for rows in self._imports])
            rows = np.concatenate([rows[each] for rows, each in zip(self._exports, asked, strict=True)])
        if len(rows):
            self.ghosts.involve(rows)
            self.substep.passes.predict()

    def widen_halo(self) -> bool:
        """A sum may then have missed a neighbour. All particles stay on their ranks."""
        if not self.shared.anyone(bool(self.ghosts.overstep(0))):
            self._least_radius = 0.0
            return False
        wanted = self.ghosts.allowance_mirror.read(np.arange(len(self.owner.ids)))["wanted_radius"]
        self._least_radius = np.maximum(self._least_radius, wanted)
        with self.shared.timed("halo"):
            self._renew_halo()
        self.rebuild()
        self.owner.collect(fresh=True)
        return True

    def share_densities(self) -> None:
        self._list_involved()
        self._involve_owners()
        slots = self._share_predicted(self._is_active)
        self._active_ghosts = len(slots)
        if len(slots):
            self.ghosts.outgrow(slots)
        self.substep.finish_densities()
        self._list_involved()

    def share_gravity(self) -> None:
        self._share_predicted(self._is_active)

    def share_gradients(self) -> None:
        if len(slots := self._share_predicted(self._is_involved, self.owner.fields.gradient_mirrors)):
            self.ghosts.set_limiter(slots)

    def share_kicks(self) -> int:
        fields = self.owner.fields
        if len(rows := self._share(self._is_involved, [fields.state_mirror, *fields.dust_mirrors])):
            self.ghosts.announce(rows)
        if self.ghosts.overstep(1):
            self.owner.valid_until = -math.inf
        return self._active_ghosts
