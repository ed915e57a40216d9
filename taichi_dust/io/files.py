"""Reading a particle file of either kind: a snapshot or a Phantom dump."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ..base.errors import InputError
from ..ranks.team import Team
from . import snapshot
from .phantom.dumps import is_dump
from .phantom.importing import read_dump
from .snapshot import Snapshot

log = logging.getLogger("taichi_dust")


def read_particles(path: Path, team: Team | None, needs: Iterable[str] = ()) -> Snapshot:
    """This process's share of a file, or with no team everything but the rows."""
    if not is_dump(path):
        return snapshot.read_rows(path, team, needs)
    if team is not None and team.size > 1:
        raise InputError(
            f"A Phantom dump cannot be read in parts. Run `taichi-dust convert {path} start.h5` first."
        )
    whole = read_dump(path)
    return whole if team else replace(whole, particles=whole.particles.select(slice(0)))


def name_losses(path: Path | str, start: Snapshot) -> None:
    for loss in start.record.get("lost", ()):
        log.warning("From Phantom, in %s: %s.", Path(path).name, loss)


def count_particles(path: Path) -> int:
    return len(read_dump(path).particles) if is_dump(path) else snapshot.count_rows(path)
