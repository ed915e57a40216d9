"""HDF5 files whose rows are spread over a team, written atomically and read with clear errors."""

import io
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
from numpy.typing import NDArray

from ..base.errors import InputError
from ..ranks.team import Team
from .atomic import write_bytes

PARTS = "parts"  # the folder for each rank's rows


@dataclass
class Contents:
    """What to write, by path within the file."""

    rows: dict[str, NDArray] = field(default_factory=dict)  # this process's share
    shared: dict[str, NDArray] = field(default_factory=dict)  # the same on every process
    attributes: dict[str, Mapping[str, Any]] = field(default_factory=dict)


def write(path: Path, contents: Contents, team: Team, keep_old_as: Path | None = None) -> None:
    """Several ranks each write a part. The named file, which joins them, appears last."""
    if team.size == 1:
        _write_file(
            path, lambda file: _fill(file, contents.rows | contents.shared, contents.attributes), keep_old_as
        )
        return
    # New names each time, so that the file being replaced keeps its own parts until it is gone.
    stem = f"{PARTS}/{path.stem}.{team.by_leader(lambda: uuid.uuid4().hex[:8])}"
    team.by_leader(lambda: (path.parent / PARTS).mkdir(exist_ok=True))
    part = path.parent / f"{stem}.{team.rank}.h5"
    team.together(lambda: _write_file(part, lambda file: _fill(file, contents.rows, {})))
    lengths = team.gather({name: len(array) for name, array in contents.rows.items()})

    def join(file: h5py.File) -> None:
        file.attrs["Parts"] = [f"{stem}.{rank}.h5" for rank in range(team.size)]
        for name, array in contents.rows.items():
            counts = [length[name] for length in lengths]
            layout, first = h5py.VirtualLayout((sum(counts), *array.shape[1:]), array.dtype), 0
            for source, count in zip(file.attrs["Parts"], counts, strict=True):
                if count and all(array.shape[1:]):
                    layout[first : first + count] = h5py.VirtualSource(
                        source, name, (count, *array.shape[1:])
                    )
                first += count
            file.create_virtual_dataset(name, layout)
        _fill(file, contents.shared, contents.attributes)

    team.by_leader(lambda: _write_file(path, join, keep_old_as))


def _write_file(path: Path, fill: Callable[[h5py.File], None], keep_old_as: Path | None = None) -> None:
    """The file is made in memory, because the HDF5 library can crash when a disk fills under it."""
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        fill(file)
    write_bytes(path, image.getbuffer(), keep_old_as)


def _fill(
    file: h5py.File, arrays: Mapping[str, NDArray], attributes: Mapping[str, Mapping[str, Any]]
) -> None:
    for name, array in arrays.items():
        checked = (
            {"fletcher32": True, "chunks": (min(len(array), 4096), *array.shape[1:])} if array.size else {}
        )
        file.create_dataset(name, data=array, **checked)
    for name, values in attributes.items():
        (file[name] if name in file else file.create_group(name)).attrs.update(values)


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        with h5py.File(path, "r", locking=False) as file:
            # HDF5 would quietly read a missing part as zeros.
            for part in file.attrs.get("Parts", ()):
                if not (path.parent / part).is_file():
                    raise InputError(f"{path} needs {path.parent / part}. Keep the {PARTS} folder beside it.")
                h5py.File(path.parent / part, "r", locking=False).close()
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is damaged or is not an HDF5 particle file ({error}).") from error


def parts_of(path: Path) -> set[Path]:
    """The files that a joined file draws on."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            return {path.parent / part for part in file.attrs.get("Parts", ())}
    except OSError:
        return set()
