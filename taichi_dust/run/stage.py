"""One stage of a simulation: a scene's physics, on an engine that is sized and loaded for it."""

import logging
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.communicator import Communicator
from ..core.errors import SimulationError
from ..core.gathering import mean_mass
from ..core.particles import Bodies, Particles
from ..device.backend import Runtime
from ..device.elementary import HUGE
from ..physics.diagnostics.quantities import isothermal_sound_speeds, sound_speeds
from ..physics.dust.drag.laws import particle_species_table
from ..physics.engine_fields import ACCRETED
from ..physics.gravity.few_body import Orbits, contact_distances
from ..physics.gravity.star_frame import in_inertial_frame, in_star_frame
from ..physics.model import Model
from ..scene.limits import MAX_BODIES
from ..scene.orbits import ramp_shares
from ..scene.scene import Scene
from ..scene.sections import Domain
from ..setups.build import with_smoothing_lengths
from ..setups.mixture import thermal_energy
from ..solver import registry
from ..solver.integrate.bodies import BodySystem
from ..solver.integrate.clock import Clock
from ..solver.integrate.engine import Design, Engine
from ..solver.particle_set import State
from ..solver.sph.particles import SphParticles
from . import stalling
from .sizing import check_range

log = logging.getLogger("taichi_dust")
MAX_SPARE_PARTICLES = 40_000  # a larger engine is worth more as free memory than as compiled kernels
TRACE_SHARE = 1e-3  # of a species' mean fraction
States = dict[str, State]  # by the name of the set
MIXTURE = SphParticles.name


class Stage:
    """`start` or `restore` it first. It is also the `Host` that terms see between steps."""

    def __init__(
        self,
        scene: Scene,
        domain: Domain,
        runtime: Runtime,
        comm: Communicator,
        extensions: dict[str, Callable[..., Any] | None],
        is_relaxing: bool,
    ) -> None:
        self.scene, self.domain, self.comm, self._runtime = scene, domain, comm, runtime
        self.model = Model.of(scene, any(domain.periodic), runtime.device.precision, **extensions)
        self.models = {kind: model for kind in registry.SETS if (model := kind.model_of(scene, self.model))}
        self._is_relaxing = is_relaxing
        self._design: Design | None = None

    def _parameters(self, scene: Scene) -> dict[str, float]:
        return {key: value for each in self.models.values() for key, value in each.parameters(scene).items()}

    def _open_engine(self, bodies: Bodies, counts: list[int], clock: Clock) -> None:
        scene, domain, comm = self.scene, self.domain, self.comm
        low, high = domain.held_outside or (-HUGE, HUGE)
        values = self._parameters(scene) | {"held_below": low, "held_above": high}
        for axis, corner, period in zip("xyz", domain.corner, domain.period, strict=True):
            values |= {f"corner_{axis}": corner, f"period_{axis}": period}
        if self._star_place is not None:
            values |= {f"star_{axis}": value for axis, value in zip("xyz", self._star_place, strict=True)}
        sets = tuple(
            (kind, model, kind.capacity_on(comm.allreduce(count), comm.size))
            for (kind, model), count in zip(self.models.items(), counts, strict=True)
        )
        images = self.model.gravity.images if self.model.gravity else 0
        live_bodies = (
            MAX_BODIES if scene.has("sinks") else (len(bodies) + images) * scene.bodies_feel_particles
        )
        design = Design(sets, tuple(values), live_bodies, int(scene.list_length))
        self.engine: Engine = self._runtime.take_spare(design if comm.size == 1 else None) or Engine(
            design, comm
        )
        self._design = design
        system = BodySystem(
            Orbits.of(scene), partial(contact_distances, scene), self._note_merger, gravity=self.model.gravity
        )
        if any(planet.ramp_time for planet in scene.planets) and not self._is_relaxing:
            masses = np.array([0.0, *(planet.mass for planet in scene.planets)])
            system.ramped_mass = lambda time: masses * ramp_shares(scene.planets, time)
        self.engine.configure(values, bodies, system, scene.time.stepping == "individual", clock)
        self.engine.shared.show_time = scene.show_time

    def close(self) -> None:
        if self._design and self._runtime.is_alive:
            if self.comm.size == 1 and all(size <= MAX_SPARE_PARTICLES for *_, size in self._design.sets):
                self._runtime.leave_spare(self._design, self.engine)
            else:
                self.engine.free()

    def start(self, particles: Particles) -> None:
        corners = [(particles.position.min(axis=0), particles.position.max(axis=0))] if len(particles) else []
        spread = np.ptp(
            [corner for share in self.comm.allgather(corners) for pair in share for corner in pair], axis=0
        )
        extent = float(np.linalg.norm(np.where(self.domain.periodic, self.domain.size, spread))) or 1.0
        particles = with_smoothing_lengths(self.scene, particles, self.domain, extent)
        check_range(particles, self.model.precision, self.comm)
        if self.scene.has_indirect_term:
            particles = in_inertial_frame(particles)
        states = {
            kind.name: kind.initial_state(model, self.scene, particles, self.domain)
            for kind, model in self.models.items()
        }
        # No h needs to span more than the whole system, even one that expands a good deal.
        notes: dict[str, Any] = {"clock": asdict(Clock(particles.time, particles.time)), "h_max": 10 * extent}
        notes |= dict.fromkeys(("first_density", "first_step", "particle_mass"))
        notes["mean_fractions"] = (
            self.comm.allreduce(particles.mass @ particles.dust_fraction)
            / self.comm.allreduce(particles.mass.sum())
        ).tolist()
        notes["measured"] = {
            name: value for term in self.model.terms for name, value in term.measured(self, particles).items()
        }
        states = self.restore(states, particles.bodies, notes)
        self.engine.prime(states)
        if self.model.is_self_gravitating:
            self.first_density = self.greatest_density()

    def restore(self, states: States, bodies: Bodies, notes: dict[str, Any]) -> States:
        """Returns the states as they were loaded, with any defaults."""
        self._star_place = bodies.position[0] if self.scene.has_fixed_star else None  # in the results' frame
        bodies = replace(bodies, **{name: np.array(each) for name, each in notes.get("inertial", {}).items()})
        counts = [len(states[kind.name]["ids"]) for kind in self.models]
        self._open_engine(bodies, counts, Clock(**notes["clock"]))
        self._mean_fractions, self._measured = notes["mean_fractions"], notes["measured"]
        self.first_density, self._first_step = notes["first_density"], notes["first_step"]
        self.particle_mass = notes["particle_mass"] or mean_mass(states[MIXTURE]["mass"], self.comm)
        self.engine.set(h_max=notes["h_max"], **self._measured)
        loaded = {}
        for each in self.engine.sets:
            each.set_species(self._species_table(each.model))
            loaded[each.name] = each.model.completed(states[each.name], self.engine.shared.parameters)
            each.load(loaded[each.name])
        return loaded

    def _species_table(self, model: Model) -> dict[str, Any]:
        table = particle_species_table(self.scene) if model.sizes else {}
        if model.species:
            table = model.drag_law.species_table(self.scene)
            means = np.array(self._mean_fractions)
            if any(term.mixes_species for term in model.terms):
                means[:] = means.mean()
            trace = TRACE_SHARE * means if model.transport.ignores_traces else -1.0
            table["trace"] = np.where(means > 0, trace, 1.0)
        return table

    def notes(self) -> dict[str, Any]:
        """With the states and the bodies, all that `restore` needs."""
        bodies = self.engine.bodies
        inertial = {"inertial": {"position": bodies.position.tolist(), "velocity": bodies.velocity.tolist()}}
        return (inertial if self.scene.has_fixed_star else {}) | {
            "clock": asdict(self.engine.clock),
            "first_step": self._first_step,
            "h_max": self.engine.shared.parameters["h_max"],
            "mean_fractions": self._mean_fractions,
            "first_density": self.first_density,
            "measured": self._measured,
            "particle_mass": self.particle_mass,
        }

    def step(self) -> None:
        for term in self.model.terms:
            term.between_steps(self)
        self.engine.step()
        self._watch_step()

    def _watch_step(self) -> None:
        """Say once which particle holds up the run, if its step collapses."""
        clock = self.engine.clock
        if (step := (clock.due - clock.tick) * clock.tick_time) <= 0 or self._first_step == 0:
            return
        self._first_step = first = self._first_step or step
        if clock.steps % stalling.LOOK_EVERY == 0 and step < first / stalling.COLLAPSE:
            states = self.engine.states()
            steps = states[MIXTURE]["step_limit"][(states[MIXTURE]["status"] & ACCRETED) == 0]
            if message := stalling.stall(self.scene, self.particles(states), steps, first, self.comm):
                log.warning(message)
                self._first_step = 0.0

    def _note_merger(self, kept: int, lost: int) -> None:
        scene, when = self.scene, self.scene.show_time(self.engine.clock.due_time)
        if lost in scene.boundary_radii or any(scene.hosts_of(disc) == (lost,) for disc in scene.all_discs):
            raise SimulationError(
                f"By time {when}, body {lost}, which has a disc of its own, has hit body {kept}. To go on, "
                "start a new run from the last snapshot, with the two as one body."
            )
        level = logging.INFO if scene.is_sink(lost) else logging.WARNING
        log.log(level, "Body %d has merged into body %d, by %s.", lost, kept, when)

    def retune(self, scene: Scene) -> None:
        """Take up the parameters of a scene that has the same model."""
        old, new = self._parameters(self.scene), self._parameters(scene)
        self.scene = scene
        self.engine.set(**{name: value for name, value in new.items() if value != old[name]})

    def set_parameter(self, name: str, value: float) -> None:
        """Change a run-time parameter. One that the model does not have is ignored."""
        if self.engine.shared.parameters.get(name, value) != value:
            self.engine.set(**{name: value})

    @property
    def time(self) -> float:
        return self.engine.clock.time

    @property
    def steps(self) -> int:
        return self.engine.clock.steps

    def greatest_density(self) -> float:
        mixture = self.engine.sets[0]
        assert mixture.tree is not None
        return float(max(self.comm.allgather(mixture.tree.greatest_density(len(mixture.ids)))))

    def isothermal_sound_speeds(self, particles: Particles) -> NDArray:
        return isothermal_sound_speeds(self.scene, particles)

    def add_body(self, body: Bodies) -> int:
        old = self.engine.bodies
        self.engine.place_bodies(
            Bodies(**{k: np.concatenate([v, vars(body)[k]]) for k, v in vars(old).items()})
        )
        return len(old)

    @property
    def bodies(self) -> Bodies:
        """In the frame of the results."""
        return self._in_frame(Particles(np.zeros((0, 3)), 0.0, 1.0)).bodies

    def _in_frame(self, particles: Particles) -> Particles:
        particles = replace(particles, bodies=self.engine.bodies)
        return particles if self._star_place is None else in_star_frame(particles, self._star_place)

    def every_row(self, states: States) -> Particles:
        """The accreted ones too, as they were when they left."""
        every = Particles(np.zeros((0, 3)), 0.0, 1.0)
        for kind, model in self.models.items():
            every = kind.add_to(every, self.engine.clock, model, states[kind.name])
        return self._in_frame(every)

    def particles(self, states: States | None = None) -> Particles:
        """Those that remain."""
        every = self.every_row(
            {name: _remaining(each) for name, each in (states or self.engine.states()).items()}
        )
        every = replace(every.moved(self.domain.wrap, np.asarray), bodies=every.bodies)
        if self.model.eos.takes_heat:
            return every
        return replace(every, internal_energy=thermal_energy(self.scene, sound_speeds(self.scene, every)))

    def time_steps(self, states: States) -> NDArray:
        state = states[MIXTURE]
        taking = (state["due"] - state["start"]) * self.engine.clock.tick_time
        return np.where(taking > 0, taking, state["step_limit"])[(state["status"] & ACCRETED) == 0]


def _remaining(state: State) -> State:
    remains = (state["status"] & ACCRETED) == 0
    return state if remains.all() else {name: values[remains] for name, values in state.items()}
