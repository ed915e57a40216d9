"""One stage of a simulation: a scene's physics, on an engine that is sized and loaded for it."""

from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

from .backend import Device, Runtime
from .errors import InputError
from .integrate.engine import Clock, Engine, capacity_for
from .integrate.state import State, initial_state, particles_at
from .particles import Bodies, Particles
from .physics.types import HUGE
from .scene.constants import MAX_PARTICLES_PER_PROCESS
from .scene.model import Scene
from .scene.sections import Domain
from .setups.build import viscosity_alpha, with_smoothing_lengths
from .setups.mixture import thermal_energy
from .sph.fields import ACCRETED
from .sph.options import Options, parameters
from .team import Team
from .totals import Totals, add_up

MAX_SPARE_PARTICLES = 40_000  # a larger engine is worth more as free memory than as compiled kernels
TRACE_SHARE = 1e-3  # of a species' mean fraction
MAX_SHADER_BYTES = 2**31  # Vulkan and Metal address a tree of fields with 32 bits


def memory_needed(scene: Scene, count: int, precision: str) -> tuple[int, int]:
    """Bytes on the device, and the further bytes that the host needs while it writes a checkpoint."""
    word, species = 8 if precision == "f64" else 4, scene.species
    lanes = -(-species // 4) * 4
    neighbours = 5.3 * (1.04 * scene.kernel.support * scene.h_factor) ** 3
    device = word * (78 + 10 * species + 6 * lanes) + 4 * neighbours + 80
    return int(count * device), int(count * 8 * (100 + 36 * species))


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
        options = Options.of(scene, any(domain.periodic), runtime.device.precision, **extensions)
        low, high = domain.held_outside or (-HUGE, HUGE)
        values = parameters(scene) | {"alpha": viscosity_alpha(scene), "held_below": low, "held_above": high}
        for axis, corner, period in zip("xyz", domain.corner, domain.period, strict=True):
            values |= {f"corner_{axis}": corner, f"period_{axis}": period}
        live_bodies = len(bodies) * scene.has_live_bodies
        self._runtime, self._key = runtime, (options, tuple(values), capacity_for(count), live_bodies)
        if team.size == 1:
            self.engine: Engine = runtime.take_spare(self._key) or Engine(*self._key)
        else:
            from .parallel.engine import SharedEngine

            runtime.take_spare(None)
            self.engine = SharedEngine(options, tuple(values), team.total(count), live_bodies, team)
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
        state = initial_state(self.scene, particles, self.domain, self.engine.fields.values["alpha"])
        # No h needs to span more than the whole system, even one that expands a good deal.
        notes: dict[str, Any] = {"clock": asdict(Clock(particles.time, particles.time)), "h_max": 10 * extent}
        notes["mean_fractions"] = (
            self.team.total(particles.mass @ particles.dust_fraction) / self.team.total(particles.mass.sum())
        ).tolist()
        self.restore(state | {"ids": particles.ids}, notes)
        self.engine.prime(state)

    def restore(self, state: State, notes: dict[str, Any]) -> None:
        scene, engine = self.scene, self.engine
        self._mean_fractions = notes["mean_fractions"]
        if scene.species:
            values = np.array(scene.drag.values if scene.drag.law != "physical" else 0.0)
            means = np.array(self._mean_fractions)
            # The paper's Δv equation acts even where there is no dust, so there it always limits the step.
            trace = -1.0 if engine.fields.options.papers_equations else TRACE_SHARE * means
            grains = {
                "size": scene.grain_sizes if scene.grain_sizes.size else 0.0,
                "density": scene.grain_densities,
                "coefficient": 1 / values if scene.drag.law == "stopping_time" else values,
                "trace": np.where(means > 0, trace, 1.0),
            }
            engine.fields.grain_mirror.write(np.arange(scene.species), grains)
        engine.fields.set(h_max=notes["h_max"])
        engine.clock = Clock(**notes["clock"])
        engine.load(state, state["ids"])

    def retune(self, scene: Scene) -> None:
        """Take up a new drag strength or viscosity."""
        self.scene, values = scene, parameters(scene)
        self.engine.fields.set(
            alpha=viscosity_alpha(scene), alpha_max=values["alpha_max"], drag_scale=values["drag_scale"]
        )

    def set_damping(self, rate: float) -> None:
        if rate != self.engine.fields.values["damping_rate"]:
            self.engine.fields.set(damping_rate=rate)

    def notes(self) -> dict[str, Any]:
        """With the state, all that `restore` needs."""
        return {
            "clock": asdict(self.engine.clock),
            "h_max": self.engine.fields.values["h_max"],
            "mean_fractions": self._mean_fractions,
        }

    def particles(self, state: State) -> Particles:
        every = particles_at(self.engine.clock, self.scene, state, self.engine.ids)
        changes: dict[str, Any] = {"position": self.domain.wrap(every.position), "bodies": self.engine.bodies}
        if not self.scene.gas.adiabatic:
            speed = self.scene.sound_speed_at(np.linalg.norm(changes["position"], axis=1))
            changes["internal_energy"] = thermal_energy(self.scene, speed)
        every, remains = replace(every, **changes), (state["status"] & ACCRETED) == 0
        return every if remains.all() else every.select(remains)

    def totals(self, state: State) -> Totals:
        every = particles_at(self.engine.clock, self.scene, state, self.engine.ids)
        accreted = (state["status"] & ACCRETED) != 0
        return add_up(self.scene, every, accreted, state["potential"], self.engine.bodies, self.team)

    def time_steps(self, state: State) -> NDArray:
        taking = (state["due"] - state["start"]) * self.engine.clock.tick_time
        return np.where(taking > 0, taking, state["step_limit"])[(state["status"] & ACCRETED) == 0]
