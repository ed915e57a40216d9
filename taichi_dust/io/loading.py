"""A scene from a name, a file or a table, with what it inherits from the particle file that it names."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..physics import registry
from ..scene.layout import NUMERICS
from ..scene.orbits import ramp_shares
from ..scene.plausibility import doubts
from ..scene.relevance import SELECTORS, idle_keys
from ..scene.scene import Scene
from ..scene.text import Table, find_scene, flatten, normalise, override, read_table
from ..scene.values import plain_word
from .files import name_losses, read_particles
from .snapshot import Snapshot
from .validate import validate

log = logging.getLogger("taichi_dust")
SceneSource = Scene | str | Path | Mapping[str, Any]
_PATH_KEYS = ("setup.path", "relax.path")


def load_scene(source: SceneSource, overrides: Mapping[str, Any] | None = None) -> Scene:
    """Validate a shipped scene, a TOML file or a nested dict.

    `overrides` maps dotted keys to values, as in {"setup.particles": 100_000}.
    """
    if isinstance(source, Scene) and not overrides:
        return source
    if isinstance(source, Scene):
        table, folder = source.resolved(), Path()
    elif isinstance(source, Mapping):
        table, folder = normalise(source), Path()
    else:
        path = find_scene(source)
        table, folder = read_table(path), path.parent
    # A path in a file is relative to the file, and one in an override to the working folder.
    changes = override({}, overrides or {})
    table = override(_anchored(table, folder), overrides or {})
    table = _anchored(table, Path(), also_in=folder)

    setup, start = table.get("setup"), None
    if (
        isinstance(setup, dict)
        and plain_word(setup.get("kind")) == "file"
        and isinstance(setup.get("path"), str)
    ):
        start = read_particles(Path(setup["path"]), comm=None)
    scene = validate(_merged(start, table) if start else table)
    if start:
        name_losses(getattr(scene.setup, "path", ""), start)
        _check_start(scene, start)
    for doubt in doubts(scene, flatten(table)) + [
        each for term in registry.TERMS for each in term.doubts(scene)
    ]:
        log.warning(doubt)

    idle = idle_keys(scene)
    # An override may well idle some of the file's keys, so only its own are then questioned.
    given = flatten(table).keys() & idle.keys()
    if given - flatten(changes).keys() and SELECTORS & flatten(changes).keys():
        given &= flatten(changes).keys()
    for key in sorted(given):
        log.warning("%s has no effect, because %s.", key, idle[key])
    return scene


def _anchored(table: Table, folder: Path, also_in: Path | None = None) -> Table:
    """The table with its paths made absolute."""
    table, flat = dict(table), flatten(table)
    for key in _PATH_KEYS:
        if isinstance(flat.get(key), str):
            path = Path(flat[key]).expanduser()
            if also_in is not None and not (folder / path).exists() and (also_in / path).exists():
                path = also_in.resolve() / path
            section = key.split(".")[0]
            table[section] = table[section] | {"path": str((folder / path).resolve())}
    return table


def _merged(start: Snapshot, table: Table) -> Table:
    """The scene's keys over the file's. Its planets and dust add to the file's, or replace them."""
    inherited, setup = _inheritance(start), dict(table["setup"])
    if (
        start.scene
        and not start.particles.species
        and {"sizes", "size_min", "fractions", "values"}
        & {key.partition(".")[2] for key in flatten(table) if key.startswith(("dust.", "drag."))}
    ):
        setup["replace_dust"] = True
    if setup.get("replace_dust") is True:
        inherited["dust"] = {}
        for name in ("drag", "growth"):
            inherited.pop(name, None)
    table, old, new = table | {"setup": setup}, inherited.get("planets", []), table.get("planets")
    if isinstance(new, list):
        now = {"ramp_start": start.particles.time}
        new = [now | each if isinstance(each, dict) and each.get("ramp_time") else each for each in new]
        if setup.get("keep_planets") is True:
            new, setup["keep_planets"] = old + new, False  # they are all the scene's own from here on
        elif old and [each.get("position") for each in new[: len(old)] if isinstance(each, dict)] != [
            each["position"] for each in old
        ]:
            log.warning(
                "The scene's planets replace the %d in the particle file. "
                "To add to those, set setup.keep_planets.",
                len(old),
            )
        table["planets"] = new
    return override(inherited, flatten(table))


def _inheritance(start: Snapshot) -> Table:
    """The physics that a file was made with. Its set-up, domain and times are the new scene's business."""
    inherited: Table = {"dust": {"species": start.particles.species} if start.particles.species else {}}
    if start.units:
        inherited["units"] = vars(start.units).copy()
    if start.scene is None:
        return inherited
    old = start.scene.resolved()
    physics = ("gas", "drag", "sph", "dissipation", "star", *(start.scene.model_extra or ()))
    inherited |= {name: old[name] for name in physics if name in old}
    inherited["dust"] |= {"method": start.scene.dust.method, "grain_density": old["dust"]["grain_density"]}
    if start.scene.grain_sizes.size:
        inherited["dust"]["sizes"] = start.scene.grain_sizes.tolist()
    if start.scene.sph.h_factor == start.scene.kernel.default_h_factor:
        del inherited["sph"]["h_factor"]  # so that it follows a change of kernel
    if inherited["gas"].pop("aspect_ratio", None):
        inherited["gas"]["sound_speed"] = start.scene.sound_speed
    # So do the defaults of the numerics.
    defaults = {"sph.gradients": "matrix", "dissipation.dust_scheme": "conservative"}
    for key, default in (defaults | NUMERICS.get(start.scene.sph.numerics, {})).items():
        section, name = key.split(".")
        if inherited[section].get(name) == default:
            del inherited[section][name]
    if "lost" in start.record:  # it is Phantom's, and its run-time options are meant to go on
        inherited["time"] = {name: old["time"][name] for name in ("courant", "force_factor")}
        inherited["domain"] = old["domain"]
    if not start.scene.reconstructs and inherited["dissipation"].pop("alpha_ss", None) is not None:
        inherited["dissipation"] |= {"alpha": start.record["viscosity_alpha"], "disc_viscosity": True}
    if placed := start.particles.bodies.as_tables():
        inherited["star"] |= placed[0]
        inherited["planets"] = placed[1:]
        shares = ramp_shares(start.scene.planets, start.particles.time)[1:]
        for keys, planet, share in zip(placed[1:], start.scene.planets, shares, strict=True):
            keys["about"] = list(planet.about)
            if share < 1:
                keys |= {"ramp_time": planet.ramp_time, "ramp_start": planet.ramp_start or 0.0}
                keys["mass"] += (1 - share) * planet.mass
    return inherited


def _check_start(scene: Scene, start: Snapshot) -> None:
    if start.units and not np.allclose(
        list(vars(start.units).values()), list(vars(scene.code_units).values()), 1e-9, 0
    ):
        raise InputError("units: the particle file has other units. Remove [units] to use the file's.")
    if any(start.domain.periodic) and not any(scene.domain.periodic):
        log.warning(
            "The particle file comes from a periodic box, but this scene has no [domain]: space is open."
        )
