"""The set of dust particles."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...core.dust_particles import DustParticles
from ...core.particles import Particles
from ...device.kernel_keys import give_keys
from ...device.language import on_host
from ...physics.dust.particles.model import dust_particle_model
from ...physics.model import Model
from ...scene.scene import Scene
from ...scene.sections import Domain
from ..ballistic.particles import BallisticParticles, ballistic_state
from ..capacity import capacity_for
from ..integrate.clock import ADVANCE, Clock
from ..particle_set import ParticleSet, State, transposed
from ..shared import Shared
from ..sph.particles import SphParticles
from .coupling import Coupling
from .passes import DustPasses
from .routing import Route

SPARE_PROBES = 1.5  # a rank's room for visitors, over what it has needed


class DustParticleSet(BallisticParticles):
    name, noun = "DustParticles", "dust particle"

    @classmethod
    def model_of(cls, scene: Scene, mixture: Model) -> Model | None:
        return dust_particle_model(scene, mixture) if scene.dust_particles else None

    @classmethod
    def initial_state(cls, model: Model, scene: Scene, particles: Particles, domain: Domain) -> State:
        """Their h is the gas's, from the first sub-step on."""
        dust, h = (
            particles.dust_particles,
            float(np.median(particles.smoothing_length)) if len(particles) else 1.0,
        )
        state = ballistic_state(
            dust.position, dust.velocity, dust.mass, dust.ids, scene.species + dust.species, h
        )
        for term in model.terms:
            state |= term.initial_fields(scene, particles)
        return state

    @classmethod
    def add_to(cls, particles: Particles, clock: Clock, model: Model, state: State) -> Particles:
        times, rows = clock.times_of(state), transposed(state)
        motion = on_host(model.drift.motion, rows, times)
        drag = on_host(model.drift.rotated, motion.frame_rotation, times.past_middle * rows.drag_acceleration)
        dust = DustParticles(
            state["position"] + motion.travel.T + state.get("position_rest", 0.0),
            (motion.velocity + drag).T,
            state["mass"],
            state["phase"] - particles.species,
            state["ids"],
            {field.dataset: state[field.key] for field in model.stored() if field.dataset},
        )
        return replace(particles, dust_particles=dust)

    def __init__(self, shared: Shared, model: Model, capacity: int, earlier: Sequence[ParticleSet]) -> None:
        super().__init__(shared, model, capacity, earlier)
        self.gas = next(each for each in earlier if isinstance(each, SphParticles))
        self._couple(capacity_for(int(SPARE_PROBES * capacity)))

    def _declare(self) -> None:
        super()._declare()
        self.dust_passes = DustPasses(self.storage, self.passes)

    def _couple(self, visitors: int) -> None:
        probes = self.dust_passes.probes if self.shared.comm.size == 1 else visitors
        self.coupling = Coupling(self.gas, probes, with_slope=bool(self.dust_passes.term.stirring))
        sizes = (self.coupling.probes.capacity, self.coupling.storage.buffers)
        give_keys({"coupling": self.coupling}, (self.design, self.gas.design, sizes))
        self._coupled = (self.fields, self.gas.fields)

    def _renew_coupling(self, visitors: int = 0) -> None:
        """Once either set has new fields, or too many probes have come."""
        room = self.coupling.probes.capacity
        if self._coupled != (self.fields, self.gas.fields) or visitors > room:
            self.coupling.storage.free()
            self._couple(max(room, capacity_for(int(SPARE_PROBES * visitors))))

    def free(self) -> None:
        self.coupling.storage.free()
        super().free()

    @property
    def bytes_held(self) -> int:
        return super().bytes_held + self.coupling.storage.bytes

    def _kick(self, mode: int) -> None:
        passes, follows_gas = self.dust_passes, mode == ADVANCE and self.shared.individual
        self._renew_coupling()
        passes.place_probes()
        if self.shared.comm.size == 1:
            self.coupling.interpolate(self.active, self.gas.slots)
            passes.kick(follows_gas)
            self.coupling.drag(self.active)
        else:
            self._kick_across_ranks(follows_gas)
        passes.receive()

    def _kick_across_ranks(self, follows_gas: bool) -> None:
        own, box = self.dust_passes.probes, np.zeros(6, self.fields.real)
        self.coupling.bounds(box)
        route = Route(self.shared, probes := self._read_probes(), box)
        visitors = route.send(probes)
        self._renew_coupling(len(visitors))
        coupling, theirs = self.coupling, self.coupling.probes
        theirs.record_mirror.write_reals(visitors)
        coupling.interpolate(len(visitors), self.gas.slots)
        route.reply(theirs.sum_mirror, own.sum_mirror, least_of_last=True)
        self.dust_passes.kick(follows_gas)
        theirs.record_mirror.write_reals(route.send(self._read_probes()))
        coupling.drag(len(visitors))
        route.reply(theirs.kick_mirror, own.kick_mirror)

    def _read_probes(self) -> NDArray:
        return self.dust_passes.probes.record_mirror.read_tables(np.arange(self.active))[0]
