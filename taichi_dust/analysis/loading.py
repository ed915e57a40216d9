"""Finding the snapshot that an analysis is asked about."""

from pathlib import Path

import numpy as np

from ..core.communicator import Communicator
from ..core.errors import InputError
from ..io.files import read_particles
from ..io.run_folder import RunFolder
from ..io.snapshot import Snapshot, read_snapshot

Source = Snapshot | str | Path


def _nearest(paths: list[Path], time: str) -> Path:
    headers = [read_particles(path, comm=None) for path in paths]
    scene = headers[0].scene
    assert scene is not None
    try:
        wanted = scene.code_units.parse(time, "time", scene.orbit)
    except ValueError as error:
        raise InputError(f"--time: {error}.") from error
    return paths[int(np.argmin([abs(each.particles.time - wanted) for each in headers]))]


def snapshot_at(source: Path, time: str | None) -> Snapshot:
    """A file, or a run's snapshot that is nearest to a time, or else its last."""
    if not source.is_dir():
        if time is not None:
            raise InputError("--time chooses among a run's snapshots. Name its folder.")
        snapshot = read_particles(source, Communicator())
    elif found := RunFolder(source).snapshots():
        snapshot = read_snapshot(found[-1] if time is None else _nearest(found, time))
    else:
        raise InputError(f"{source} holds no snapshots.")
    if not snapshot.particles.density.all():
        raise InputError(f"{source} has no densities yet. Run it with --max-steps 0, and plot that run.")
    return snapshot


def opened(source: Source) -> Snapshot:
    snapshot = source if isinstance(source, Snapshot) else read_particles(Path(source), Communicator())
    if snapshot.scene is None or not len(snapshot.particles):
        raise InputError(
            "This file has no scene or no particles. Run it with --max-steps 0, and use its snapshot."
        )
    return snapshot
