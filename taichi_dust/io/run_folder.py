"""A run's folder: its names, its lock, and finding where a run left off."""

import csv
import itertools
import logging
import re
from pathlib import Path

from filelock import FileLock, Timeout

from ..core.communicator import Communicator
from ..core.errors import InputError
from . import hdf5
from .atomic import PARTIAL
from .checkpoint import Checkpoint, read_checkpoint

log = logging.getLogger("taichi_dust")
SWEEP_TABLE = "sweep.csv"
_SNAPSHOT = re.compile(r"snapshot_(\d{5,})\.h5")


def _unused(path: Path) -> Path:
    others = (path.with_suffix(f".{number}{path.suffix}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], others) if not each.exists())


def plain_name(path: Path) -> str:
    """Without a snapshot's ending. Any other dot is part of the name, as in St_0.1."""
    return path.stem if path.suffix.lower() in (".h5", ".hdf5") and not path.is_dir() else path.name


def runs_in_sweep(path: Path) -> list[Path]:
    """The folders of a sweep's runs that have snapshots, in its order. None if it is no sweep's folder."""
    if not (path / SWEEP_TABLE).is_file():
        return []
    with (path / SWEEP_TABLE).open(encoding="utf-8", newline="") as file:
        folders = [path / Path(row.get("folder") or "").name for row in csv.DictReader(file)]
    return [each for each in folders if RunFolder(each).snapshots()]


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.scene = path / "scene.toml"
        self.timeseries = path / "timeseries.csv"
        self.bodies = path / "bodies.csv"
        self.log = path / "run.log"
        self.relaxed = path / "relaxed.h5"
        self.checkpoint = path / "checkpoint.h5"
        self.previous_checkpoint = path / "checkpoint_previous.h5"
        self.stop = path / "stop"
        self.figures = path / "figures"
        self._lock = FileLock(path / ".lock", timeout=0)

    def snapshot(self, number: int) -> Path:
        return self.path / f"snapshot_{number:05d}.h5"

    def snapshots(self) -> list[Path]:
        return sorted(path for path in self.path.glob("snapshot_*.h5") if _SNAPSHOT.fullmatch(path.name))

    def results(self) -> list[Path]:
        """Every file of results that a run has left here."""
        named = (self.timeseries, self.bodies, self.relaxed, self.checkpoint, self.previous_checkpoint)
        return self.snapshots() + [path for path in named if path.exists()]

    def lock(self) -> None:
        """The system releases the lock however the process ends, so none is ever stale."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"Another process is writing to {self.path}. Stop it, or choose another --out."
            ) from None
        except NotImplementedError:
            log.warning("%s is on a file system with no locks. Keep other runs out of it.", self.path)
        except OSError as error:
            raise InputError(
                f"Cannot use {self.path} for output: {error.strerror}. Choose another --out."
            ) from error

    def is_locked(self) -> bool:
        """By another process."""
        try:
            with self._lock:
                return False
        except (OSError, NotImplementedError) as error:
            return isinstance(error, Timeout)

    def unlock(self) -> None:
        self._lock.release()

    def clear(self) -> None:
        """Remove an earlier run's own files, checkpoints first, and leave anything else."""
        for path in reversed(self.results()):
            path.unlink()
        self.log.unlink(missing_ok=True)
        for figure in self.figures.glob("*.png"):
            figure.unlink()
        self.sweep()

    def rewind(self, next_snapshot: int) -> None:
        """Set aside the snapshots that a resumed run is about to make again, in case it never does."""
        for path in self.snapshots():
            if int(path.stem.partition("_")[2]) >= next_snapshot:
                path.replace(_unused(path.with_suffix(".superseded.h5")))

    def sweep(self) -> None:
        """Remove half-written files. The `parts` of format 1 stay, since a copy anywhere may need them."""
        for partial in self.path.glob(f".*{PARTIAL}"):
            partial.unlink()

    def newest_checkpoint(self, comm: Communicator) -> Checkpoint | None:
        """The newest that reads back whole. None if the run never got as far as its first."""
        problems = []
        for path in (self.checkpoint, self.previous_checkpoint):
            if comm.on_root(path.exists):
                try:
                    checkpoint = comm.together(lambda path=path: read_checkpoint(path, comm))  # type: ignore[misc]
                except hdf5.UnreadableError:
                    raise
                except InputError as error:
                    problems.append(str(error))
                    continue
                if problems:
                    log.warning("%s Going on from %s instead.", problems[0], path.name)
                    # Or the next checkpoint would push the damaged one into the sound one's place.
                    comm.on_root(lambda: self.checkpoint.replace(_unused(self.path / "checkpoint.damaged")))
                return checkpoint
        has_results = comm.on_root(lambda: len(self.snapshots()) > 1)
        if problems or has_results:
            raise InputError(
                f"{self.path} has no sound checkpoint. {' '.join(problems)} Start a new run from its last "
                'snapshot, with [setup] kind = "file".'
            )
        return None
