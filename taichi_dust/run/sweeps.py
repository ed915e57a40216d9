"""A grid of runs of one scene. Each has a folder and a process of its own, so one failure spares the rest."""

import hashlib
import itertools
import json
import logging
import math
import pickle
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from ..core.communicator import Communicator
from ..core.errors import InputError
from ..core.launcher import launched_rank, local_rank
from ..core.machine import own_cores
from ..core.units import is_quantity
from ..device.backend import Device, cards_for, checked_options
from ..device.choosing import best_cards, choose
from ..io.atomic import write_bytes
from ..io.files import read_particles
from ..io.loading import SceneSource
from ..io.run_folder import RunFolder
from ..scene.scene import Scene
from ..scene.setup_sections import FileSetup
from ..scene.text import plain_changes
from .request import RunOptions, scene_for, stored_scene
from .resuming import changed_physics
from .sizing import check_size, demand_of, particles_in
from .stopping import StopRequests
from .sweep_table import Member, outcome_of, write_table
from .sweep_worker import WARNING, Order

log = logging.getLogger("taichi_dust")
MAX_RUNS = 10_000
LONGEST_NAME = 100  # bytes


def folder_name(values: Mapping[str, str]) -> str:
    """Such as planets.0.mass=1_Mjup. One that cannot show its values whole ends in a digest of them."""
    whole = ",".join(f"{key}={value}" for key, value in values.items())
    name = re.sub(r"[^A-Za-z0-9=,.+-]+", "_", whole).lstrip(".")
    if re.search(r"[^\w=,.+ -]|[^\0-\x7f]", whole) or len(name) > LONGEST_NAME or name.endswith("."):
        name = f"{name[:LONGEST_NAME]}-{hashlib.sha256(whole.encode()).hexdigest()[:8]}"
    return name


def members_of(
    scene: SceneSource, vary: Mapping[str, Any], overrides: Mapping[str, Any], out: Path, options: RunOptions
) -> list[Member]:
    """Every scene is checked before any runs."""
    options.check()
    precision = checked_options(options.backend, options.precision, options.threads)[1]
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
    if (count := math.prod(map(len, lists.values()))) > MAX_RUNS:
        raise InputError(f"The sweep has {count:,} runs, and the most is {MAX_RUNS:,}. Vary fewer values.")
    members: dict[str, Member] = {}
    for values in itertools.product(*lists.values()):
        changes = dict(zip(lists, values, strict=True))
        texts = {key: str(value) for key, value in changes.items()}
        if (name := folder_name(texts)).lower() in members:
            raise InputError(f"The sweep has the run {name} twice.")
        try:
            folder = RunFolder(out / name)
            goes_on = options.resume and not folder.superseded.exists()
            member = Member(texts, scene_for(folder, scene, {**overrides, **changes}, goes_on), folder)
            _check(member, replace(options, precision=precision), stored_scene(folder) if goes_on else None)
        except InputError as error:
            raise InputError(f"In the run {name}: {error}") from error
        members[name.lower()] = member
    return list(members.values())


def _check(member: Member, options: RunOptions, stored: Scene | None) -> None:
    scene, setup = member.scene, member.scene.setup
    check_size(scene, particles_in(scene), Device("any", options.precision or "f32", 1), Communicator())
    try:
        scene.check_duration(
            read_particles(Path(setup.path), None).particles.time if isinstance(setup, FileSetup) else 0.0
        )
    except ValueError as error:
        raise InputError(f"{error}.") from error
    if changed := stored and changed_physics(stored, scene):
        if outcome_of(member)["status"] == "finished":
            raise InputError(f"its folder holds a finished run of another scene: {changed}.")
        if not options.accept_changes:
            raise InputError(
                f"its scene differs from the stored one: {changed}. Add --accept-changes to go on."
            )


@contextmanager
def each_warning_once() -> Iterator[None]:
    """The runs of a sweep have most of theirs in common."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        text = getattr(record, "warning", record.getMessage())
        was_seen = text in seen and record.levelno == logging.WARNING
        seen.add(text)
        return not was_seen

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


def _pass_on_warnings(name: str, lines: Iterable[bytes]) -> None:
    for line in lines:
        if line.startswith(WARNING.encode()):
            text = json.loads(line[len(WARNING) :])
            log.warning("First in %s: %s", name, text, extra={"warning": text})


def _run_one(member: Member, order: Order, is_stopped: Callable[[], bool]) -> None:
    """The worker stops, with a checkpoint, when its standard input closes. So it never outlives the sweep."""
    folder = member.folder
    if is_stopped():
        return
    if folder.superseded.exists():
        order = replace(
            order, options=replace(order.options, resume=False, overwrite=True, accept_changes=False)
        )
    folder.failure.unlink(missing_ok=True)
    command = [sys.executable, "-m", f"{__package__}.sweep_worker"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdin and process.stdout
        reader = threading.Thread(target=_pass_on_warnings, args=(folder.path.name, process.stdout))
        reader.start()
        process.stdin.write(pickle.dumps(order))
        process.stdin.flush()
        while reader.is_alive() and not is_stopped():
            reader.join(0.1)
        process.stdin.close()
        reader.join()
    if process.returncode and not is_stopped() and not folder.failure.exists():
        folder.path.mkdir(exist_ok=True)
        write_bytes(folder.failure, f"Its process ended with status {process.returncode}.".encode())
    log.info("%s: %s.", folder.path.name, outcome_of(member)["status"])


def _cards_for(members: list[Member], options: RunOptions) -> int:
    """How many GPUs suit the largest run, against all the cores."""
    backend, precision = checked_options(options.backend, options.precision, options.threads)
    if backend == "cpu" or options.threads or not members:
        return 0
    scene = max((each.scene for each in members), key=particles_in)
    found, demand = cards_for(backend), demand_of(scene, particles_in(scene), Communicator())
    if not (cards := best_cards(found, backend, precision, demand)) and backend == "auto" and found.cards:
        log.info("The runs take the CPU. %s", choose(found, backend, precision, demand)[1])
    return len(cards) or int(backend != "auto")


def run_sweep(
    members: list[Member],
    out: Path,
    jobs: int | None,
    options: RunOptions,
    stops: StopRequests,
    max_steps: int | None = None,
) -> list[dict[str, str]]:
    """Under mpiexec the ranks take the runs in turn, and each has one job unless told otherwise."""
    if jobs is not None and not (isinstance(jobs, Integral) and jobs > 0):
        raise InputError(f"jobs: give a whole number above 0, not {jobs}.")
    (rank, ranks), cores = launched_rank(), len(own_cores())
    own = members[rank::ranks]
    if not (options.resume or options.overwrite) and any(each.folder.results() for each in own):
        raise InputError(
            f"{out} already holds some of these runs. Add --resume or --overwrite, or choose another --out."
        )
    cards = _cards_for(own, options)
    jobs = jobs or (1 if ranks > 1 else cards or max(cores // (options.threads or 1), 1))
    jobs = min(jobs, len(own) or 1)
    turns: SimpleQueue[int] = SimpleQueue()  # a job keeps its turn, and so its card, while it runs
    for job in range(jobs):
        turns.put(local_rank() * jobs + job)
    share = max(cores // (jobs * ranks), 1)
    if not cards and options.backend.lower() == "auto":
        options = replace(options, threads=options.threads or share)
    for each in own if options.overwrite else ():
        if each.folder.results():
            write_bytes(each.folder.superseded, b"")
    write_table(out, members)
    log.info("%d runs in %s, %d at a time.", len(members), out, jobs * ranks)
    stop_file = RunFolder(out).stop

    def is_stopped() -> bool:
        if reason := stops.reason(stop_file=stop_file):
            stops.request(reason)
        return bool(reason)

    def run(member: Member) -> None:
        order = Order(member.scene, member.folder.path.resolve(), options, max_steps, turns.get(), share)
        try:
            _run_one(member, order, is_stopped)
        finally:
            turns.put(order.turn)
        write_table(out, [member])

    with ThreadPoolExecutor(jobs) as pool:
        list(pool.map(run, own))
    if stops.reason() and ranks == 1:  # other ranks may not have seen it yet
        stop_file.unlink(missing_ok=True)
    return write_table(out, members)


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
        jobs: How many run at once. By default, one on each GPU that suits them, or else on each core.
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
    with StopRequests() as stops, each_warning_once():
        rows = run_sweep(members_of(scene, vary, overrides or {}, root, options), root, jobs, options, stops)
    if stops.reason():
        raise KeyboardInterrupt("The sweep was stopped. Pass resume=True to go on.")
    return Table([row | {"folder": str(root / row["folder"])} for row in rows])
