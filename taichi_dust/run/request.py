"""What a batch run is asked for: its scene, its folder and its options."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError
from ..io.checkpoint import begun_with
from ..io.loading import load_scene
from ..io.run_folder import RunFolder
from ..io.validate import validate
from ..scene.scene import Scene
from ..scene.text import Table, find_scene, flatten, override, parse_overrides, read_table


@dataclass(frozen=True)
class RunOptions:
    backend: str = "auto"
    precision: str | None = None
    threads: int | None = None
    resume: bool = False
    overwrite: bool = False
    accept_changes: bool = False

    def check(self) -> None:
        if self.resume and self.overwrite:
            raise InputError("Choose --resume or --overwrite, not both.")
        if self.accept_changes and not self.resume:
            raise InputError("--accept-changes goes with --resume.")


def scene_and_folder(
    name: str, settings: list[str], out: Path | None, resume: bool
) -> tuple[Scene, RunFolder]:
    """What the command line names. To resume, a run's folder or its scene.toml is enough."""
    given, overrides = Path(name), parse_overrides(settings)
    if resume and given.is_dir():
        given = given / "scene.toml"
    if resume and given.name == "scene.toml" and given.is_file():
        folder = RunFolder(out or given.parent)
        if folder.scene.exists() and folder.scene.samefile(given) and folder.results():
            # It is complete as it stands, even if the particle file that it started from has gone.
            table = read_table(given)
            return validate(override(table, kept_keys(folder, table, overrides) | overrides)), folder
    folder = RunFolder(out or Path("runs") / find_scene(given).stem)
    kept = kept_keys(folder, read_table(find_scene(given)), overrides) if resume else {}
    return load_scene(given, kept | overrides), folder


def kept_keys(folder: RunFolder, table: Table, overrides: Table) -> Table:
    """A run keeps the numerics and the definitions that it began with, unless the scene names others."""
    for path in (folder.checkpoint, folder.previous_checkpoint):
        with suppress(InputError):
            named = flatten(override(table, overrides))
            return {key: value for key, value in begun_with(path).items() if key not in named}
    return {}
