"""A grid of runs of one scene. Each has a folder and a process of its own, so one failure spares the rest."""

import csv
import hashlib
import io
import itertools
import logging
import pickle
import re
import subprocess
import sys
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

from filelock import FileLock

from ..core.errors import InputError
from ..core.launcher import launched_rank
from ..core.machine import own_cores
from ..core.units import is_quantity
from ..device.backend import checked_options
from ..device.inventory import may_have_gpu
from ..io.atomic import write_bytes
from ..io.loading import SceneSource, load_scene
from ..io.run_folder import SWEEP_TABLE, RunFolder
from ..io.snapshot import read_time
from ..scene.scene import Scene
from ..scene.text import plain_changes
from .request import RunOptions
from .stopping import StopRequests
from .sweep_worker import Order, failure_file

log = logging.getLogger("taichi_dust")
MAX_RUNS = 10_000
LONGEST_NAME = 100  # bytes


@dataclass(frozen=True)
class Member:
    values: dict[str, str]  # of the keys that vary, as text
    scene: Scene
    folder: RunFolder


def folder_name(values: Mapping[str, str]) -> str:
    """Such as planets.0.mass=1_Mjup. One that cannot show its values whole ends in a digest of them."""
    whole = ",".join(f"{key}={value}" for key, value in values.items())
    name = re.sub(r"[^A-Za-z0-9=,.+-]+", "_", whole).lstrip(".")
    if re.search(r"[^\w=,.+ -]|[^\0-\x7f]", whole) or len(name) > LONGEST_NAME or name.endswith("."):
        name = f"{name[:LONGEST_NAME]}-{hashlib.sha256(whole.encode()).hexdigest()[:8]}"
    return name


def members_of(
    scene: SceneSource, vary: Mapping[str, Any], overrides: Mapping[str, Any], out: Path
) -> list[Member]:
    """Every scene is checked before any runs."""
    if not (isinstance(vary, Mapping) and vary):
        raise InputError('A sweep needs a key to vary, such as {"planets.0.mass": ["1 Mjup", "3 Mjup"]}.')
    lists = {}
    for key, values in vary.items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        lists[key] = list(values) if is_list and not (is_quantity(values) and values.isscalar) else []
        if not lists[key]:
            raise InputError(f'{key}: a sweep needs a list of values, such as ["1 Mjup", "3 Mjup"].')
    if twice := plain_changes(lists).keys() & plain_changes(overrides).keys():
        raise InputError(f"{min(twice)} is both varied and set. Choose one.")
    members: dict[str, Member] = {}
    for values in itertools.islice(itertools.product(*lists.values()), MAX_RUNS + 1):
        changes = dict(zip(lists, values, strict=True))
        texts = {key: str(value) for key, value in changes.items()}
        if (name := folder_name(texts)).lower() in members or len(members) == MAX_RUNS:
            raise InputError(f"The sweep has the run {name} twice, or has more than {MAX_RUNS} runs.")
        try:
            members[name.lower()] = Member(
                texts, load_scene(scene, {**overrides, **changes}), RunFolder(out / name)
            )
        except InputError as error:
            raise InputError(f"In the run {name}: {error}") from error
    return list(members.values())


def outcome_of(member: Member) -> dict[str, str]:
    """A row of the sweep's table, from what the run's folder holds."""
    snapshots, failure = member.folder.snapshots(), failure_file(member.folder)
    time = read_time(snapshots[-1]) if snapshots else None
    status = "not started" if not member.folder.results() else "unfinished"
    status = "finished" if time is not None and time >= member.scene.time.end else status
    note = " ".join(failure.read_text(encoding="utf-8").split()) if failure.exists() else ""
    reached = "" if time is None else member.scene.show_time(time)
    return {
        "folder": member.folder.path.name,
        **member.values,
        "status": "failed" if note else status,
        "reached": reached,
        "note": note,
    }


def _write_table(out: Path, members: list[Member]) -> list[dict[str, str]]:
    with FileLock(out / ".lock"):  # each rank writes it
        rows, text = [outcome_of(each) for each in members], io.StringIO()
        writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        write_bytes(out / SWEEP_TABLE, text.getvalue().encode())
    return rows


def _run_one(member: Member, order: Order, stops: StopRequests) -> None:
    """The worker stops, with a checkpoint, when its standard input closes. So it never outlives the sweep."""
    if stops.reason():
        return
    failure_file(member.folder).unlink(missing_ok=True)
    command = [sys.executable, "-m", f"{__package__}.sweep_worker"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        assert process.stdin is not None
        process.stdin.write(pickle.dumps(order))
        process.stdin.flush()
        while process.poll() is None and not stops.reason():
            try:
                process.wait(0.1)
            except subprocess.TimeoutExpired:
                continue
    if process.returncode and not stops.reason() and not failure_file(member.folder).exists():
        member.folder.path.mkdir(exist_ok=True)
        write_bytes(
            failure_file(member.folder), f"Its process ended with status {process.returncode}.".encode()
        )
    log.info("%s: %s.", member.folder.path.name, outcome_of(member)["status"])


def run_sweep(
    members: list[Member],
    out: Path,
    jobs: int | None,
    options: RunOptions,
    stops: StopRequests,
    max_steps: int | None = None,
) -> list[dict[str, str]]:
    """Under mpiexec the ranks take the runs in turn, and each has one job unless told otherwise."""
    checked_options(options.backend, options.precision, options.threads)
    options.check()
    if jobs is not None and not (isinstance(jobs, Integral) and jobs > 0):
        raise InputError(f"jobs: give a whole number above 0, not {jobs}.")
    (rank, ranks), cores = launched_rank(), len(own_cores())
    own = members[rank::ranks]
    if not (options.resume or options.overwrite) and any(each.folder.results() for each in own):
        raise InputError(
            f"{out} already holds some of these runs. Add --resume or --overwrite, or choose another --out."
        )
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {out} for output: {error.strerror}.") from error
    on_cpu = options.backend.lower() == "cpu" or (options.backend.lower() == "auto" and not may_have_gpu())
    jobs = min(
        jobs or (max(cores // (options.threads or 1), 1) if on_cpu and ranks == 1 else 1), len(own) or 1
    )
    if on_cpu and not options.threads:
        options = replace(options, threads=max(cores // (jobs * ranks), 1))
    _write_table(out, members)
    log.info("%d runs in %s, %d at a time.", len(members), out, jobs * ranks)
    with ThreadPoolExecutor(jobs) as pool:
        orders = [Order(each.scene, each.folder.path.resolve(), options, max_steps) for each in own]
        list(pool.map(_run_one, own, orders, itertools.repeat(stops)))
    return _write_table(out, members)


def sweep(
    scene: SceneSource,
    vary: Mapping[str, Any],
    out: str | Path,
    overrides: Mapping[str, Any] | None = None,
    *,
    jobs: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    backend: str = "auto",
    precision: str | None = None,
    threads: int | None = None,
) -> Any:
    """Run a scene for every combination of some keys' values, as `taichi-dust sweep` does.

    Args:
        scene: As `load_scene` takes it.
        vary: Dotted keys, each with a list of values.
        out: The folder that holds one folder for each run.
        overrides: Changes that all the runs share.
        jobs: How many run at once. By default, one on each core.
        resume: Go on with the runs that are there.
        overwrite: Replace them.
        backend: With `precision` and `threads`, as for each run's `Simulation`.

    Returns:
        An Astropy table with each run's `folder`, values and `status`, and a `note` on any that failed.

    Raises:
        InputError: If any of the scenes cannot be used. Nothing has then been run.

    Example:
        >>> table = sweep("planet-gap", {"planets.0.mass": ["1 Mjup", "3 Mjup"]}, "runs/masses")
        >>> runs = [open_run(folder) for folder in table["folder"]]
    """
    from astropy.table import Table

    if not isinstance(out, str | Path):
        raise InputError(f"out: name a folder, not {type(out).__name__}.")
    root, options = Path(out).expanduser(), RunOptions(backend, precision, threads, resume, overwrite)
    with StopRequests() as stops:
        rows = run_sweep(members_of(scene, vary, overrides or {}, root), root, jobs, options, stops)
    if stops.reason():
        raise KeyboardInterrupt("The sweep was stopped. Pass resume=True to go on.")
    return Table([row | {"folder": str(root / row["folder"])} for row in rows])
