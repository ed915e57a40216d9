"""One stage of a simulation: a scene's physics, on an engine that is sized and loaded for it."""

from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

from ..base.errors import InputError
from ..base.particles import Bodies, Particles
from ..device.backend import Device, Runtime
from ..diagnostics.stokes import sound_speeds
from ..diagnostics.totals import Totals, add_up
from ..integrate.engine import Clock, Engine, capacity_for
from ..integrate.state import State, initial_state, particles_at
from ..model.core import ACCRETED
from ..model.model import Model
from ..model.piece import Scratch, Stored
from ..physics.records import HUGE
from ..ranks.team import Team
from ..scene.constants import MAX_PARTICLES_PER_PROCESS
from ..scene.model import Scene
from ..scene.sections import Domain
from ..setups.build import with_smoothing_lengths
from ..setups.mixture import thermal_energy

MAX_SPARE_PARTICLES = 40_000  # a larger engine is worth more as free memory than as compiled kernels
TRACE_SHARE = 1e-3  # of a species' mean fraction
MAX_SHADER_BYTES = 2**31  # Vulkan and Metal address a tree of fields with 32 bits


def memory_needed(scene: Scene, count: int, precision: str) -> tuple[int, int]:
    """Bytes on the device, and the further bytes that the host needs while it writes a checkpoint."""
    model = Model.of(scene, precision=precision)
    state, working = model.bytes_per_particle(Stored), model.bytes_per_particle(Scratch)
    lists = 4 * 5.3 * (1.04 * scene.kernel.support * scene.h_factor) ** 3
    grid = 80 + (200 if precision == "f64" else 100)
    # The host holds the state as read, in the file's image and in a copy of that, and the snapshot too.
    return int(count * (state + working + lists + grid)), count * (3 * state + 8 * (25 + 9 * scene.species))


def check_size(scene: Scene, count: int, device: Device, team: Team) -> None:
    """Refuse a run that cannot fit, before any time is spent on it."""
    share = -(-count // team.size)
    on_device, on_host = memory_needed(scene, share, device.precision)
    needed = on_host + on_device * (device.backend == "cpu")
    available = min(team.gather(_available_memory() // team.node_size))
    remedy = "Use fewer particles or species, --precision f32, or more MPI ranks on more nodes."
    if needed > available:
        raise InputError(
            f"{count:,} particles with {scene.species} dust species need about "
            f"{(on_host + on_device) / 1e9:.1f} GB "
            f"of memory per process, but {available / 1e9:.1f} GB is free. {remedy}"
        )
    if share > MAX_PARTICLES_PER_PROCESS:
        raise InputError(
            f"One process can hold {MAX_PARTICLES_PER_PROCESS:,} particles, not {share:,}. {remedy}"
        )
    if device.backend in ("vulkan", "metal") and on_device > MAX_SHADER_BYTES:
        raise InputError(
            f"The {device.backend} back end can address 2.1 GB of memory, not {on_device / 1e9:.1f} "
            f"GB. {remedy}"
        )


def _available_memory() -> int:
    """The machine's free memory, or less if a queue system or a container sets a limit."""
    available = int(psutil.virtual_memory().available)
    try:
        group = Path("/proc/self/cgroup").read_text().rpartition("::")[2].strip().lstrip("/")
        return min(available, int((Path("/sys/fs/cgroup") / group / "memory.max").read_text()))
    except (OSError, ValueError):
        return available


class Stage:
    def __init__(
        self,
        scene: Scene,
        domain: Domain,
        bodies: Bodies,
        count: int,
        runtime: Runtime,
        team: Team,
        extensions: dict[str, Callable[..., Any] | None],
    ) -> None:
        self.scene, self.domain, self.team = scene, domain, team
        self.model = model = Model.of(scene, any(domain.periodic), runtime.device.precision, **extensions)
        low, high = domain.held_outside or (-HUGE, HUGE)
        values = model.numbers(scene) | {"held_below": low, "held_above": high}
        for axis, corner, period in zip("xyz", domain.corner, domain.period, strict=True):
            values |= {f"corner_{axis}": corner, f"period_{axis}": period}
        live_bodies = len(bodies) * scene.has_live_bodies
        self._runtime, self._key = runtime, (model, tuple(values), capacity_for(count), live_bodies)
        if team.size == 1:
            self.engine: Engine = runtime.take_spare(self._key) or Engine(*self._key)
        else:
            from ..parallel.engine import SharedEngine

            runtime.take_spare(None)
            self.engine = SharedEngine(model, tuple(values), team.total(count), live_bodies, team)
        self.engine.configure(values, bodies, individual=scene.time.stepping == "individual")

    def close(self) -> None:
        if not self._runtime.is_alive:
            return
        if self.team.size == 1 and self.engine.fields.capacity <= MAX_SPARE_PARTICLES:
            self._runtime.leave_spare(self._key, self.engine)
        else:
            self.engine.free()

    def start(self, particles: Particles) -> None:
        corners = [(particles.position.min(axis=0), particles.position.max(axis=0))] if len(particles) else []
        spread = np.ptp(
            [corner for share in self.team.gather(corners) for pair in share for corner in pair], axis=0
        )
        extent = float(np.linalg.norm(np.where(self.domain.periodic, self.domain.size, spread))) or 1.0
        particles = with_smoothing_lengths(self.scene, particles, self.domain, extent)
        state = initial_state(self.model, self.scene, particles, self.domain)
        # No h needs to span more than the whole system, even one that expands a good deal.
        notes: dict[str, Any] = {"clock": asdict(Clock(particles.time, particles.time)), "h_max": 10 * extent}
        notes["mean_fractions"] = (
            self.team.total(particles.mass @ particles.dust_fraction) / self.team.total(particles.mass.sum())
        ).tolist()
        self.engine.prime(self.restore(state, notes))

    def restore(self, state: State, notes: dict[str, Any]) -> State:
        """Returns the state as it was loaded, with any defaults."""
        scene, engine = self.scene, self.engine
        self._mean_fractions = notes["mean_fractions"]
        if scene.species:
            means = np.array(self._mean_fractions)
            trace = TRACE_SHARE * means if self.model.transport.ignores_traces else -1.0
            grains = self.model.drag_law.grains(scene) | {"trace": np.where(means > 0, trace, 1.0)}
            engine.fields.grain_mirror.write(np.arange(scene.species), grains)
        engine.fields.set(h_max=notes["h_max"])
        engine.clock = Clock(**notes["clock"])
        whole = self.model.completed(state, engine.fields.values)
        engine.load(whole, state["ids"])
        return whole

    def retune(self, scene: Scene) -> None:
        """Take up the numbers of a scene that has the same model."""
        old, new = self.model.numbers(self.scene), self.model.numbers(scene)
        self.scene = scene
        self.engine.fields.set(**{name: value for name, value in new.items() if value != old[name]})

    def set_number(self, name: str, value: float) -> None:
        """If the model has it."""
        if self.engine.fields.values.get(name, value) != value:
            self.engine.fields.set(**{name: value})

    def notes(self) -> dict[str, Any]:
        """With the state, all that `restore` needs."""
        return {
            "clock": asdict(self.engine.clock),
            "h_max": self.engine.fields.values["h_max"],
            "mean_fractions": self._mean_fractions,
        }

    def particles(self, state: State) -> Particles:
        every = particles_at(self.engine.clock, self.model, state, self.engine.ids)
        every = replace(every, position=self.domain.wrap(every.position), bodies=self.engine.bodies)
        if not self.model.eos.takes_heat:
            every = replace(
                every, internal_energy=thermal_energy(self.scene, sound_speeds(self.scene, every))
            )
        remains = (state["status"] & ACCRETED) == 0
        return every if remains.all() else every.select(remains)

    def totals(self, state: State) -> Totals:
        every = particles_at(self.engine.clock, self.model, state, self.engine.ids)
        accreted = (state["status"] & ACCRETED) != 0
        return add_up(self.scene, every, accreted, state.get("potential", 0.0), self.engine.bodies, self.team)

    def time_steps(self, state: State) -> NDArray:
        taking = (state["due"] - state["start"]) * self.engine.clock.tick_time
        return np.where(taking > 0, taking, state["step_limit"])[(state["status"] & ACCRETED) == 0]
