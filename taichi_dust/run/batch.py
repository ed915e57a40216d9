"""A batch run: it steps a simulation, writes its folder, and can be killed and resumed at any moment.

Outputs are written before the checkpoint that counts them, so a resumed run at worst writes some of
them again, identically.
"""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..core.communicator import Communicator
from ..core.errors import DeviceLostError, FileInUse, InputError, SimulationError
from ..core.launcher import command_line
from ..core.particles import Particles
from ..device.loss import reporting_loss
from ..io.checkpoint import Checkpoint, write_checkpoint
from ..io.migrations import renew_table
from ..io.run_folder import RunFolder
from ..io.snapshot import write_snapshot
from ..physics.diagnostics.body_table import body_rows
from ..physics.diagnostics.totals import Totals, conservation_errors
from ..scene.scene import Scene
from ..setups.dusting import add_dust
from .batch_simulation import BatchSimulation
from .output_times import is_multiple
from .report import report
from .request import RunOptions
from .resuming import changed_physics
from .run_warnings import RunWarnings
from .simulation import Simulation
from .stopping import StopRequests
from .tables import Row, append_rows, keep_rows, timeseries_row, with_units

log = logging.getLogger("taichi_dust")


@dataclass
class Progress:
    """What a checkpoint records of the outputs so far."""

    next_snapshot: int = 0
    last_output_time: float | None = None
    rows: dict[str, int] = field(default_factory=dict)  # in each CSV file, by its name
    first_totals: dict[str, Any] | None = None
    accreted: list[list[float]] | None = None  # by each body, at the last output
    warnings: list[str] = field(default_factory=list)


class BatchRun:
    """Use it in a `with` block, which holds the folder's lock."""

    def __init__(
        self, scene: Scene, folder: RunFolder, options: RunOptions, comm: Communicator | None = None
    ) -> None:
        self.scene, self.folder, self.options, self.comm = scene, folder, options, comm or Communicator()
        self.progress = Progress()
        self._cleanup = ExitStack()
        self._unwritten: dict[Path, list[Row]] = {}
        self._checkpointed = (-1, time.monotonic())  # the step and the moment
        self.simulation: BatchSimulation

    def __enter__(self) -> "BatchRun":
        with ExitStack() as cleanup:
            folder, options, comm = self.folder, self.options, self.comm
            options.check()
            if not comm.on_root(folder.lock.acquire):
                log.warning("%s is on a file system with no locks. Keep other runs out of it.", folder.path)
            cleanup.callback(folder.lock.release)
            if not (options.resume or options.overwrite) and comm.on_root(folder.results):
                raise InputError(
                    f"{folder.path} already holds a run. Add --resume or --overwrite, or choose "
                    "another --out."
                )
            checkpoint = folder.newest_checkpoint(comm) if options.resume else None
            if checkpoint is None:
                comm.on_root(folder.check_own)
            if checkpoint:
                self._check_changes(checkpoint)
                self.progress = Progress(**checkpoint.notes.get("progress", {}))
            # The old run is removed only once the new one is known to start.
            self.simulation = cleanup.enter_context(
                BatchSimulation(
                    self.scene,
                    comm,
                    checkpoint,
                    backend=options.backend,
                    precision=options.precision or (checkpoint.notes["precision"] if checkpoint else None),
                    threads=options.threads,
                    **options.own,
                )
            )
            cleanup.enter_context(reporting_loss(self.simulation.device, self._how_to_resume()))
            self.progress.rows = comm.on_root(lambda: self._prepare(checkpoint))
            if comm.is_root:
                cleanup.enter_context(_logging_to(folder))
            self._describe(resumed=checkpoint is not None)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._cleanup.__exit__(*failure)

    def _how_to_resume(self) -> str:
        command = command_line("taichi-dust", "run", self.folder.path, "--resume")
        return f"To go on from the last checkpoint: {command}"

    def run(
        self, stops: StopRequests, after_step: Callable[[Simulation], None] = lambda _: None
    ) -> str | None:
        """Returns why the run stopped early, or None if it reached its end."""
        simulation, first_step = self.simulation, self.simulation.steps
        try:
            self.write_what_is_due()
            while not simulation.finished:
                reasons = self.comm.allgather(stops.reason(simulation.steps - first_step, self.folder.stop))
                if reason := next(filter(None, reasons), None):
                    self.write_checkpoint()
                    self.comm.on_root(lambda: self.folder.stop.unlink(missing_ok=True))
                    log.info(
                        "Stopped by %s at time %s, after step %d.",
                        reason,
                        self.scene.show_time(simulation.time),
                        simulation.steps,
                    )
                    return reason
                simulation.step()
                self.write_what_is_due()
                after_step(simulation)
            self.write_checkpoint()
        except SimulationError as error:
            log.error("%s", error)
            if isinstance(error, DeviceLostError):
                raise
            if self.folder.checkpoint.exists():
                raise SimulationError(
                    f"{error}\nThe last good state is in {self.folder.checkpoint}."
                ) from error
            raise
        found = conservation_errors(self.scene, simulation.domain, self._first_totals(), simulation.totals())
        summary = ", ".join(f"{name} {drift:.1e}" for name, drift in found.items())
        log.info(
            "Finished at time %s, after %d steps.%s",
            self.scene.show_time(simulation.time),
            simulation.steps,
            summary and f" Drifts: {summary}.",
        )
        return None

    def _check_changes(self, checkpoint: Checkpoint) -> None:
        assert checkpoint.snapshot.scene
        changed, clock = changed_physics(checkpoint.snapshot.scene, self.scene), checkpoint.notes["clock"]
        reached, differs = clock["end"], f"The scene differs from the run in {self.folder.path}: {changed}."
        if changed and not self.options.accept_changes:
            raise InputError(
                f"{differs} Add --accept-changes to go on with it, or name the folder as the scene."
            )
        has_ended = not checkpoint.notes["relaxing"] and clock["long_step"] == clock["long_steps"]
        if changed and has_ended and reached >= self.scene.time.end:
            raise InputError(f"{differs} That run has ended, so nothing would change. Raise time.end.")
        if changed:
            log.warning("The physics changes here: %s.", changed)
        if not checkpoint.notes["relaxing"] and self.scene.time.end < reached * (1 - 1e-12):
            raise InputError(
                f"time.end is {self.scene.show_time(self.scene.time.end)}, but the run is at or on its way "
                f"to {self.scene.show_time(reached)}."
            )

    def _prepare(self, checkpoint: Checkpoint | None) -> dict[str, int]:
        """Make the folder ready for the next output. Returns how many rows each table has."""
        folder, rows = self.folder, {}
        if checkpoint:
            folder.rewind(self.progress.next_snapshot)
            folder.sweep()
            for path in (folder.timeseries, folder.bodies):
                renew_table(path, checkpoint.notes, self.scene.code_units)
                rows[path.name] = keep_rows(path, self.progress.rows.get(path.name, 0))
        else:
            kept = {self.scene.relax.path, getattr(self.scene.setup, "path", None)}
            if inputs := [path for path in folder.results() if str(path.resolve()) in kept]:
                raise InputError(
                    f"The scene starts from {inputs[0]}, which this run would erase. Choose another --out."
                )
            folder.clear()
        folder.write_scene(self.scene.to_toml())
        return rows

    def _describe(self, resumed: bool) -> None:
        simulation, scene = self.simulation, self.scene
        ranks = f", on each of {self.comm.size} ranks" * (self.comm.size > 1)
        log.info(
            "taichi-dust %s %s %s: %s particles, %d dust species (%s), %s%s.",
            __version__,
            f"resumes at time {scene.show_time(simulation.time)} in" if resumed else "writes to",
            self.folder.path,
            f"{simulation.totals().particles:,}",
            scene.species,
            scene.dust.method,
            simulation.device,
            ranks,
        )
        particles = simulation.particles()
        if simulation.relaxing:
            particles = add_dust(scene, particles, self.comm)
        report(scene, particles, simulation.domain, simulation.device, self.comm)
        if scene.dissipation.alpha_ss is not None and scene.dissipation.enabled and not scene.is_second_order:
            alpha = simulation.snapshot().record["viscosity_alpha"]
            log.info(
                "alpha_ss = %g gives a disc viscosity of alpha = %.3g.", scene.dissipation.alpha_ss, alpha
            )

    def write_what_is_due(self) -> None:
        simulation, scene, progress = self.simulation, self.scene, self.progress
        now, wrote = simulation.time, False
        if simulation.relaxing and simulation.synchronised and now >= scene.relax.duration:
            write_snapshot(self.folder.relaxed, simulation.snapshot(), self.comm)
            log.info(
                "The gas is relaxed, and kept in %s. The clock restarts with the dust.", self.folder.relaxed
            )
            wrote = True
        elif simulation.synchronised and not simulation.relaxing and now != progress.last_output_time:
            wrote = (
                progress.next_snapshot == 0
                or simulation.finished
                or is_multiple(now, scene.snapshot_interval)
            )
            if wrote or is_multiple(now, scene.timeseries_interval):
                self._write_outputs(with_snapshot=wrote)
        waited = time.monotonic() - self._checkpointed[1]
        if wrote or not self.comm.on_root(
            lambda: waited < scene.time.checkpoint_seconds and self.folder.checkpoint.exists()
        ):
            with self._unless_in_use():
                self.write_checkpoint()

    @contextmanager
    def _unless_in_use(self) -> Iterator[None]:
        try:
            yield
        except FileInUse as error:
            RunWarnings(self.comm, self.progress.warnings).warn(
                "in use", f"{error} The run tries again later."
            )
            self._checkpointed = (-1, time.monotonic())

    def _write_outputs(self, with_snapshot: bool) -> None:
        progress, totals, snapshot = self.progress, self.simulation.totals(), self.simulation.snapshot()
        if with_snapshot:
            write_snapshot(self.folder.snapshot(progress.next_snapshot), snapshot, self.comm)
            log.debug(
                "Wrote snapshot %d at time %s.", progress.next_snapshot, self.scene.show_time(totals.time)
            )
            progress.next_snapshot += 1
        if self.scene.has_bodies:
            self._write_bodies(snapshot.particles)
        progress.last_output_time = totals.time
        self._append(self.folder.timeseries, [timeseries_row(self.scene, totals)])
        if progress.first_totals is None:
            progress.first_totals = {
                name: np.asarray(value).tolist() for name, value in asdict(totals).items()
            }
        watch = RunWarnings(self.comm, progress.warnings)
        watch.check(snapshot, self._first_totals(), totals)
        watch.check_round_off(snapshot.particles, self.simulation.device.precision)
        if not totals.particles and "empty" not in progress.warnings:
            progress.warnings.append("empty")
            log.warning("Every particle has been accreted by time %s.", self.scene.show_time(totals.time))

    def _write_bodies(self, particles: Particles) -> None:
        """Accretion rates are means since the output before."""
        progress, accreted = self.progress, self.simulation.accreted_by_body()
        rates = 0 * accreted
        if progress.accreted is not None and progress.last_output_time is not None:
            before = np.zeros_like(accreted)  # a new sink had nothing
            before.flat[: np.size(progress.accreted)] = progress.accreted
            rates = (accreted - before) / (particles.time - progress.last_output_time)
        progress.accreted = accreted.tolist()
        if rows := body_rows(self.scene, particles, accreted, rates, self.comm):
            self._append(self.folder.bodies, [with_units(self.scene, row) for row in rows])

    def _append(self, path: Path, rows: list[Row]) -> None:
        self._unwritten.setdefault(path, []).extend(rows)
        with self._unless_in_use():
            self._write_rows()

    def _write_rows(self) -> None:
        for path, rows in list(self._unwritten.items()):
            self.comm.on_root(partial(append_rows, path, rows))
            self.progress.rows[path.name] = self.progress.rows.get(path.name, 0) + len(rows)
            del self._unwritten[path]

    def _first_totals(self) -> Totals:
        assert self.progress.first_totals is not None
        values: dict[str, Any] = {
            name: np.array(value) if isinstance(value, list) else value
            for name, value in self.progress.first_totals.items()
        }
        return Totals(**values)

    def write_checkpoint(self) -> None:
        folder = self.folder
        self._write_rows()
        if self.simulation.steps != self._checkpointed[0]:
            checkpoint = self.simulation.checkpoint(progress=asdict(self.progress))
            write_checkpoint(folder.checkpoint, checkpoint, self.comm, keep_old_as=folder.previous_checkpoint)
        self._checkpointed = (self.simulation.steps, time.monotonic())


@contextmanager
def _logging_to(folder: RunFolder) -> Iterator[None]:
    handler, level = logging.FileHandler(folder.log, encoding="utf-8"), log.level
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    handler.handleError = lambda record: None  # type: ignore[method-assign]  # a full disk is reported elsewhere

    def copy(record: logging.LogRecord) -> bool:
        handler.handle(record)
        return True

    log.addFilter(copy)  # a handler would stop Python from showing the warnings where logging is not set up
    log.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        log.removeFilter(copy)
        log.setLevel(level)
        with suppress(OSError):
            handler.close()
