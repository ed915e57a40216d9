"""The public object: a running simulation. The command line and the viewer use it as any script would."""

import copy
import logging
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from numpy.typing import NDArray

from ..analysis.display import html_table, in_notebook
from ..core.collector import collector_paused
from ..core.communicator import Communicator
from ..core.errors import InputError, SimulationError
from ..core.gathering import sample_of
from ..core.particles import Particles
from ..core.units import as_text
from ..device.backend import Device, Runtime
from ..io.checkpoint import Checkpoint, is_checkpoint, read_checkpoint, write_checkpoint
from ..io.files import read_particles
from ..io.loading import SceneSource, revised
from ..io.ownership import check_free
from ..io.snapshot import Snapshot, read_snapshot
from ..physics.diagnostics.totals import Totals
from ..physics.model import Model
from ..scene.scene import Scene
from ..scene.sections import Domain
from ..scene.setup_sections import FileSetup
from ..scene.text import plain_changes
from ..setups.build import adopt, build, check_against_scene
from ..setups.dust_particles import add_dust_particles
from ..setups.dusting import add_dust
from ..solver.integrate.clock import Clock
from ..solver.sph.state import convert_drift, convert_dust_variable
from .accounts import totals_of
from .output_times import SAME_TIME, next_stop
from .progress import ProgressBar
from .request import scene_with
from .resuming import refuse_changes, resumed_bodies
from .sizing import check_size, demand_of, particles_in
from .stage import MIXTURE, Stage, States
from .start_warnings import refuse_wrong_start, warnings_at_start
from .summary import summary

log = logging.getLogger("taichi_dust")


class Simulation:
    """Gas and dust on a device, ready to advance. Close it, or use it in a `with` block, to free its memory.

    Args:
        scene: A shipped name, a TOML file, a nested dict or the result of `load_scene`.
        particles: Your own arrays to start from. The scene then has no [setup], unless it is a `Scene`.
        overrides: Changes to the scene, as dotted keys and values.
        backend: "auto", "cpu", "cuda", "vulkan" or "metal". "cuda:1" names a card.
        precision: "f64" or "f32". By default f64, where the device has it.
        threads: On the CPU. By default, every core.
        external_force: A `ti.func` of (position, velocity, time[, phase]) that returns a phase's
            acceleration, in code units.
        drag_law: A `ti.func` of (species, gas_density, dust_density, sound_speed, speed) that returns
            K_j/ρ_dj, the inverse stopping time.

    Raises:
        InputError: If the scene, the particles or the device cannot be used.

    Example:
        >>> with Simulation("planet-gap", overrides={"setup.particles": 2000}) as simulation:
        ...     simulation.advance("100 yr")
        ...     column_map(simulation, "dust_density").plot()
    """

    @collector_paused()
    def __init__(
        self,
        scene: SceneSource,
        particles: Particles | None = None,
        *,
        overrides: Mapping[str, Any] | None = None,
        backend: str = "auto",
        precision: str | None = None,
        threads: int | None = None,
        external_force: Callable[..., Any] | None = None,
        drag_law: Callable[..., Any] | None = None,
        _checkpoint: Checkpoint | None = None,
        _comm: Communicator | None = None,
    ) -> None:
        self._scene = scene_with(scene, particles, overrides, drag_law is not None)
        self._comm = _comm or Communicator()
        self._extensions = {"external_force": external_force, "drag_law": drag_law}
        self._callbacks: list[Callable[[Simulation], None]] = []
        self._changes: list[dict[str, float]] = []
        self._earlier_steps = 0
        self._first_id = 0  # Phantom counts from 1
        self._relaxing = False
        self._stage: Stage | None = None
        self._state: States | None = None  # read from the device since the last step
        self._totals: Totals | None = None  # of that state
        self._failure: SimulationError | None = None
        if _checkpoint is not None:
            count = self._comm.allreduce(len(_checkpoint.states[MIXTURE]["ids"]))
        else:
            count = (
                len(particles)
                if particles is not None
                else self._comm.together(lambda: particles_in(self._scene))
            )
        demand = demand_of(self._scene, count, self._comm)
        self._runtime = self._comm.together(lambda: Runtime(backend, precision, threads, demand))
        try:
            check_size(self._scene, count, self.device, self._comm)
            if self.device.passes_over_gpu:
                self._say_why_no_gpu()
            if _checkpoint is None:
                self._begin(particles, plain_changes(overrides or {}))
                self._warn()
            else:
                self._resume(_checkpoint)
        except BaseException:
            self.close()
            raise

    @classmethod
    def load(cls, path: str | Path, *, overrides: Mapping[str, Any] | None = None, **options: Any) -> Self:
        """Go on from a checkpoint or a `save`d file exactly, or afresh from a snapshot.

        Args:
            path: The file.
            overrides: Changes to its scene.
            options: The constructor's. A custom force or drag law must be given again.

        Raises:
            InputError: If the file cannot be read, or a state in mid-step cannot follow the changes.
        """
        path = Path(path)
        if is_checkpoint(path):
            checkpoint = read_checkpoint(path, Communicator())
            assert checkpoint.snapshot.scene
            return cls(_revised(checkpoint.snapshot.scene, overrides), _checkpoint=checkpoint, **options)
        snapshot = read_snapshot(path)
        table: dict[str, Any] = {"setup": {"kind": "file", "path": path}}
        if snapshot.scene:
            table["time"] = snapshot.scene.resolved()["time"]
            table["time"]["end"] = max(table["time"]["end"], snapshot.particles.time)
        return cls(table, overrides=overrides, **options)

    @property
    def scene(self) -> Scene:
        """With any overrides and live changes."""
        return self._scene

    @property
    def device(self) -> Device:
        """The back end and precision that it took."""
        return self._runtime.device

    @property
    def domain(self) -> Domain:
        """The scene's, or the one that its set-up made."""
        return self._open.domain

    @property
    def time(self) -> float:
        """In code units. `scene.code_units.physical(time, "time")` gives it in years."""
        return self._open.engine.clock.time

    @property
    def steps(self) -> int:
        """With individual time steps, each of these holds a run of sub-steps on one grid."""
        return self._earlier_steps + self._open.engine.clock.steps

    @property
    def updates(self) -> int:
        """The particle steps completed in this stage."""
        return self._open.engine.clock.updates

    @property
    def relaxing(self) -> bool:
        """Whether this is a staged scene's first stage, which has gas alone and a clock of its own."""
        return self._relaxing

    @property
    def synchronised(self) -> bool:
        """Whether every particle has just ended a step. Otherwise `particles` is a prediction."""
        return self._open.engine.clock.closed

    @property
    def finished(self) -> bool:
        """Whether it has reached the scene's `time.end`."""
        return self.synchronised and not self._relaxing and self.time >= self._scene.time.end

    def add_callback(self, callback: Callable[["Simulation"], None]) -> None:
        """Call `callback(simulation)` after every step."""
        self._callbacks.append(callback)

    def step(self) -> None:
        """Take one step. The particles synchronise at each of the scene's output times."""
        self._step(math.inf)

    def advance(self, until: Any = None) -> None:
        """Advance to a time. A notebook shows the progress.

        Args:
            until: Text such as "100 yr" or "3 planet orbits", an Astropy quantity, or a number in code
                units. By default, the scene's end.

        Raises:
            InputError: If that is no time, or has passed.
            SimulationError: If a particle fails, as with a NaN. The message names it.
        """
        scene = self._scene
        end = scene.time.end if until is None else scene.measure("Cannot advance", until, "time")
        if not self._relaxing:
            self._turn_towards(end)
        with ProgressBar(self, end, in_notebook()) as bar:
            while self._relaxing or not self.synchronised or self.time < end:
                self._step(end)
                bar(self)

    def _turn_towards(self, end: float) -> None:
        """After `step`, the particles may be on their way to a later time."""
        show, margin = self._scene.show_time, SAME_TIME * self._scene.snapshot_interval
        if end < self.time - margin:
            raise InputError(f"Cannot advance to {show(end)}: the particles are at {show(self.time)}.")
        if end < self._open.engine.clock.end - margin:
            self._open.engine.cut_interval(end)
            self._state = None

    def particles(self) -> Particles:
        """A copy of the particles that have not been accreted, with the point masses."""
        return self._open.particles(self._read())

    def totals(self) -> Totals:
        """The masses, momenta and energies now, in code units, with accreted matter included."""
        state = self._read()
        self._totals = self._totals or totals_of(self._open, state)
        return copy.deepcopy(self._totals)

    def time_steps(self) -> NDArray:
        """The length of the step that each of `particles()` is taking, or may take next."""
        return self._open.time_steps(self._read())

    def adjust(
        self,
        *,
        drag_scale: float | None = None,
        viscosity: float | None = None,
        alpha_ss: float | None = None,
    ) -> None:
        """Change drag.scale, the artificial viscosity's α, or alpha_ss, from now on. Saved files record it.

        In a disc, `viscosity` takes the place of alpha_ss, as a constant α on every pair.

        Raises:
            InputError: If a value is negative or no number, or the scene has no dissipation.
        """
        asked = {"drag.scale": drag_scale, "dissipation.alpha": viscosity, "dissipation.alpha_ss": alpha_ss}
        for key, value in asked.items():
            if value is not None:
                if isinstance(value := as_text(value), bool) or not isinstance(value, Real):
                    raise InputError(f"{key}: a plain number is needed, not {value}.")
                value = float(value)
                dissipation, changes = self._scene.dissipation, {key: value}
                if key != "drag.scale" and not dissipation.enabled:
                    raise InputError("The viscosity cannot be changed while dissipation.enabled is false.")
                if key == "dissipation.alpha" and (
                    dissipation.disc_viscosity or dissipation.alpha_ss is not None
                ):
                    changes["dissipation.disc_viscosity"] = True
                elif key == "dissipation.alpha":
                    changes["dissipation.alpha_max"] = max(dissipation.alpha_max, value)
                self._change_scene(_revised(self._scene, changes))
                self._changes.append({"time": self.time, key: value})

    def snapshot(self) -> Snapshot:
        """The particles, with all that a file records about them."""
        totals = self.totals()
        record = {
            "viscosity_alpha": self._open.engine.shared.parameters.get("alpha", 0.0),
            "accreted_gas_mass": totals.accreted_gas_mass,
            "accreted_dust_mass": totals.accreted_dust_mass.tolist(),
            "changes": list(self._changes),
            "first_id": self._first_id,
        }
        return Snapshot(self.particles(), self._stage_scene(), self.domain, self._scene.code_units, record)

    def save(self, path: str | Path) -> None:
        """Write a file that is both a snapshot and a checkpoint for `load`. It replaces only a snapshot."""
        self._comm.on_root(lambda: check_free(Path(path), "snapshot"))
        write_checkpoint(Path(path), self._checkpoint(), self._comm)

    def close(self) -> None:
        """Free the device's memory. Any later use raises SimulationError."""
        if self._stage is not None:
            self._stage.close()
        self._stage = self._state = None
        self._runtime.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    def __repr__(self) -> str:
        if self._stage is None:
            return "<Simulation, closed>"
        now = self._scene.show_time(self.time)
        return f"<Simulation of {self._scene.species} dust species at time {now}, on {self.device}>"

    def _repr_html_(self) -> str | None:
        if self._stage is None:
            return None
        particles = self.particles()
        rows = summary(self._stage_scene(), particles, sample_of(particles, self._comm), self._comm)
        return html_table({"Simulation": f"at {self._scene.show_time(self.time)}, on {self.device}"} | rows)

    @property
    def _open(self) -> Stage:
        if self._stage is None:
            raise SimulationError("This simulation has been closed.")
        if not self._runtime.is_alive:
            raise SimulationError(
                "ti.init or ti.reset has destroyed this simulation. Leave starting Taichi to it."
            )
        return self._stage

    def _read(self) -> States:
        if self._state is None:
            self._state, self._totals = self._open.engine.states(), None
        return self._state

    def _stage_scene(self) -> Scene:
        return self._scene.without_dust() if self._relaxing else self._scene

    def _new_stage(self, domain: Domain) -> Stage:
        if self._stage is not None:
            self._earlier_steps = self.steps
            self._stage.close()
        self._stage = self._state = None
        self._stage = Stage(
            self._stage_scene(), domain, self._runtime, self._comm, self._extensions, self._relaxing
        )
        return self._stage

    def _change_scene(self, scene: Scene) -> None:
        stage, self._scene = self._open, scene
        if Model.of(self._stage_scene()) == Model.of(stage.scene):
            stage.retune(self._stage_scene())
            return
        states, bodies, notes, steps = self._read(), stage.bodies, stage.notes(), self._earlier_steps
        self._new_stage(stage.domain).restore(states, bodies, notes)
        self._earlier_steps = steps

    def _begin(self, particles: Particles | None, overridden: Collection[str]) -> None:
        scene, setup, comm = self._scene, self._scene.setup, self._comm
        self._relaxing = scene.is_staged and scene.relax.path is None and particles is None
        if particles is not None:
            particles, domain = adopt(scene, particles, overridden)
        else:
            particles, domain = build(scene, comm, self._relaxing * scene.relax.duration)
            if isinstance(setup, FileSetup):
                self._first_id = read_particles(Path(setup.path), comm=None).record.get("first_id", 0)
        check_against_scene(scene, particles, self._stage_scene().species, comm)
        refuse_wrong_start(scene, particles, comm)
        self._new_stage(domain).start(particles)

    def _say_why_no_gpu(self) -> None:
        log.warning("The run takes the CPU. %s", self.device.reason)

    def _warn(self) -> None:
        particles = self.particles()
        for warning in warnings_at_start(
            self._stage_scene(),
            particles,
            sample_of(particles, self._comm),
            self.device.precision,
            self._comm,
        ):
            log.warning(warning)

    def _resume(self, checkpoint: Checkpoint) -> None:
        snapshot, notes = checkpoint.snapshot, checkpoint.notes
        assert snapshot.scene
        for name, function in self._extensions.items():
            if function is None and name in notes["extensions"]:
                raise InputError(f"This run had a custom {name}. Go on from Python, and pass it again.")
        self._relaxing, self._changes = notes["relaxing"], snapshot.record["changes"]
        self._first_id = snapshot.record.get("first_id", 0)
        self._earlier_steps = notes["earlier_steps"]
        refuse_changes(snapshot.scene, self._scene)
        bodies, stage = (
            resumed_bodies(self._scene, snapshot.particles.bodies),
            self._new_stage(snapshot.domain),
        )
        old = Model.of(snapshot.scene.without_dust() if self._relaxing else snapshot.scene)
        state = convert_drift(checkpoint.states[MIXTURE], Clock(**notes["clock"]), old, stage.model)
        stage.restore(
            checkpoint.states | {MIXTURE: convert_dust_variable(state, old, stage.model)}, bodies, notes
        )

    def _checkpoint(self, **more_notes: Any) -> Checkpoint:
        notes = self._open.notes() | more_notes
        notes |= {
            "relaxing": self._relaxing,
            "earlier_steps": self._earlier_steps,
            "precision": self.device.precision,
        }
        notes["extensions"] = [name for name, function in self._extensions.items() if function]
        declared = {kind.name: model.stored() for kind, model in self._open.models.items()}
        return Checkpoint(replace(self.snapshot(), scene=self._scene), self._read(), notes, declared)

    def _step(self, until: float) -> None:
        if self._failure is not None:
            raise self._failure
        stage, relax = self._open, self._scene.relax
        if self._relaxing and self.synchronised and self.time >= relax.duration:
            dusty = add_dust(self._scene, replace(self.particles(), time=0.0), self._comm)
            dusty = add_dust_particles(self._scene, dusty, stage.domain, self._comm)
            self._relaxing = False
            self._new_stage(stage.domain).start(dusty)
        else:
            if self.synchronised:
                stage.engine.open_interval(
                    next_stop(self._scene, self.time, until, self._relaxing), self._scene.time.max_step
                )
            damped = self._relaxing and relax.damping_time and stage.engine.clock.start >= relax.damping_start
            stage.set_parameter(
                "damping_rate", 1 / relax.damping_time if damped and relax.damping_time else 0.0
            )
            self._state = None
            try:
                stage.step()
            except SimulationError as error:
                self._failure = error
                raise
        for callback in self._callbacks:
            callback(self)


def _revised(scene: Scene, changes: Mapping[str, Any] | None) -> Scene:
    return revised(scene.resolved(), changes) if changes else scene
