"""The description with which every run begins, and `describe`, which gives it without running anything."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..analysis.display import html_table
from ..analysis.loading import Live, Source, opened
from ..analysis.stored_run import StoredRun
from ..core.communicator import Communicator
from ..core.errors import InputError
from ..core.gathering import sample_of
from ..core.particles import Particles
from ..device.backend import Device, plan_device
from ..io.files import is_particle_file, name_losses
from ..io.loading import SceneSource, load_scene
from ..io.snapshot import Snapshot
from ..scene.scene import Scene
from ..scene.sections import Domain
from ..setups.build import build, check_against_scene
from ..setups.dust_particles import add_dust_particles
from ..setups.dusting import add_dust
from .estimate import as_duration, estimated_seconds
from .sizing import check_size, demand_of, memory_needed, particles_in
from .start_warnings import refuse_wrong_start, warnings_at_start
from .summary import summary

log = logging.getLogger("taichi_dust")


class Description(dict[str, str]):
    """What `describe` returns: a line of text for each subject, such as "Temperature".

    Attributes:
        warnings: What may not be as was meant, or cannot be trusted.
        seconds: The estimate of the run's time on this machine, if there is one.
    """

    warnings: list[str]
    seconds: float | None

    def lines(self) -> list[str]:
        return [f"  {label:<12} {text}" for label, text in self.items()]

    def __repr__(self) -> str:
        return "\n".join(self.lines() + [f"Warning: {each}" for each in self.warnings])

    def _repr_html_(self) -> str:
        return html_table(self | {f"Warning {k}": each for k, each in enumerate(self.warnings, start=1)})


def description_of(
    scene: Scene, particles: Particles, domain: Domain, device: Device, comm: Communicator
) -> Description:
    count, sample = comm.allreduce(len(particles)), sample_of(particles, comm)
    on_device, on_host = memory_needed(scene, count, device.precision, comm.size)
    rows = Description(summary(scene, particles, sample, comm))
    rows["Memory"] = f"{on_device / 1e9:.2g} GB, and {on_host / 1e9:.2g} GB more on the host while writing"
    rows["Device"] = f"{device}. {device.reason}".rstrip()
    rows.seconds = estimated_seconds(scene, sample, count // comm.size, device) if count else None
    if rows.seconds and scene.time.end > particles.time:
        rows["Run time"] = f"about {as_duration(rows.seconds)} here, within a factor of two or so"
    rows.warnings = warnings_at_start(scene, particles, sample, device.precision, comm)
    return rows


def report(scene: Scene, particles: Particles, domain: Domain, device: Device, comm: Communicator) -> None:
    description = description_of(scene, particles, domain, device, comm)
    for line in description.lines():
        log.info("%s", line)
    for warning in description.warnings:
        log.warning(warning)


@contextmanager
def _collecting_warnings() -> Iterator[list[str]]:
    found: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        found.extend([record.getMessage()] * (record.levelno == logging.WARNING))
        return record.levelno != logging.WARNING

    log.addFilter(collect)
    try:
        yield found
    finally:
        log.removeFilter(collect)


def describe(
    source: SceneSource | Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    backend: str = "auto",
    precision: str | None = None,
    threads: int | None = None,
) -> Description:
    """Sum up a scene, or what has come of one, in physical units. It runs nothing.

    Args:
        source: A scene as `load_scene` takes it; or a snapshot, a Phantom dump, a run or a simulation.
        overrides: Changes to a scene.
        backend: With `precision` and `threads`, the device that the memory and the time are for.

    Returns:
        The lines that `taichi-dust describe` prints, with its `warnings`.

    Raises:
        InputError: If the scene cannot be used, or would not fit.

    Example:
        >>> describe("planet-gap", {"planets.0.mass": "1 Mjup"})["Body 1"]
    """
    comm, path = Communicator(), Path(source).expanduser() if isinstance(source, str | Path) else None
    is_stored = path is not None and (is_particle_file(path) or any(path.glob("snapshot_*.h5")))
    with _collecting_warnings() as earlier:
        if is_stored or isinstance(source, Snapshot | StoredRun | Live):
            if overrides:
                raise InputError(
                    'Only a scene takes overrides. Name this in one, under [setup] kind = "file".'
                )
            snapshot = opened(source, may_be_empty=True)  # type: ignore[arg-type]
            assert snapshot.scene is not None
            name_losses(path or "", snapshot)
            scene, particles, domain = snapshot.scene, snapshot.particles, snapshot.domain
            device = plan_device(backend, precision, threads, demand_of(scene, len(particles), comm))
        else:
            scene = load_scene(source, overrides)
            count = particles_in(scene)
            device = plan_device(backend, precision, threads, demand_of(scene, count, comm))
            check_size(scene, count, device, comm)
            particles, domain = build(scene, comm)
            particles = particles if particles.species else add_dust(scene, particles, comm)
            particles = add_dust_particles(scene, particles, domain, comm) if scene.is_staged else particles
            check_against_scene(scene, particles, scene.species, comm)
            refuse_wrong_start(scene, particles, comm)
    description = description_of(scene, particles, domain, device, comm)
    description.warnings[:0] = earlier
    return description
