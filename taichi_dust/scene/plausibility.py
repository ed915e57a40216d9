"""Doubts about a valid scene: bare numbers that were probably meant in other units, and doomed orbits."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import BaseModel

from ..core.constants import AU, SOLAR_MASS, YEAR
from .layout import STELLAR_SHARE
from .orbits import apsides, distance_range
from .scene import Scene
from .text import Table
from .values import as_list, dimension_of

# The plausible range in cgs, and the unit that people think in: by a key's name, or else by its dimension.
GRAIN_SIZE = (1e-9, 1e6, "cm")
COLLISION_SPEED = (0, 1e5, "m/s")
OF_GRAINS = {
    **dict.fromkeys(("sizes", "size_min", "size_max", "start_size_max"), GRAIN_SIZE),
    **dict.fromkeys(("fragmentation_speed", "inner_fragmentation_speed"), COLLISION_SPEED),
    "grain_density": (1e-3, 30, "g/cm^3"),
}
OF_DISCS = {
    "length": (0, 1e6 * AU, "cm"),
    "mass": (0, 1e11 * SOLAR_MASS, "g"),
    "time": (0, 1e10 * YEAR, "s"),
    "speed": (0, 3e6, "km/s"),
    "velocity": (0, 1e8, "km/s"),
    "delta_v": (0, 3e6, "m/s"),
    "frequency": (0, 1e-3, "Hz"),
    "density": (1e-22, 1e-7, "g/cm^3"),
    "surface density": (0, 3e5, "g/cm^2"),
    "pressure": (0, 1e5, "dyn/cm^2"),
    "energy": (0, 1e52, "erg"),
}


def _is_bare(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def _bare_numbers(section: BaseModel, given: Table, path: str = "") -> Iterator[tuple[str, Any, str]]:
    """Each number that was written without the unit that it could have, with its key and its dimension."""
    for name, held in section:
        written, field = given.get(name), type(section).model_fields.get(name)
        for k, each in enumerate(as_list(written)):
            if isinstance(each, dict) and isinstance(inner := as_list(held)[k], BaseModel):
                yield from _bare_numbers(inner, each, f"{path}{name}." + f"{k}." * isinstance(written, list))
            elif field and _is_bare(each) and (dimension := dimension_of(field.annotation, *field.metadata)):
                yield path + name, each, dimension


def _unit_doubts(scene: Scene, given: Table) -> list[str]:
    """Without physical drag, and with units of the scene's own, the numbers may stand for anything."""
    found: dict[str, str] = {}
    units = scene.code_units
    ranges = OF_GRAINS if scene.drag.law == "physical" and scene.species else {}
    if scene.star and (ranges or "units" not in given):
        ranges = ranges | OF_DISCS
    for key, value, dimension in _bare_numbers(
        scene, {name: given[name] for name in given.keys() - {"units"}}
    ):
        name = key.rpartition(".")[2]
        limits = ranges.get(name, None if name in OF_GRAINS else ranges.get(dimension))
        if limits and not limits[0] <= abs(float(value)) * units.in_cgs(dimension) <= limits[1]:
            meaning = units.show(float(value), dimension, limits[2])
            hint = f'Did you mean "{value} {limits[2]}"?'
            found.setdefault(key, f"{key} = {value} is in code units, so it means {meaning}. {hint}")
        elif scene.star and name == "mass" and key != "star.mass" and float(value) > scene.star.mass:
            found[key] = (
                f'{key} = {value} is in code units, and outweighs the star. Did you mean "{value} Mjup"?'
            )
    return list(found.values())


def doubts(scene: Scene, given: Table) -> list[str]:
    """`given` is the scene's own table, as it was written."""
    idle = [
        f"planets.{k}.{name} has no effect on that kind of body."
        for k, planet in enumerate(scene.planets)
        for name in sorted(planet.idle_keys & planet.model_fields_set)
    ]
    return (
        _unit_doubts(scene, given)
        + _host_doubts(scene)
        + _tidal_doubts(scene)
        + _background_doubts(scene)
        + idle
    )


def _host_doubts(scene: Scene) -> list[str]:
    """A body that is set to orbit only one of the stars that it goes around starts at the wrong speed."""
    found: list[str] = []
    for k, planet in enumerate(scene.planets, start=1):
        assert scene.star
        for j, inner in enumerate(scene.planets, start=1):
            is_star = inner.mass > STELLAR_SHARE * scene.star.mass and inner.about == planet.about
            inside = distance_range(scene.star, inner)[1] < distance_range(scene.star, planet)[0]
            if is_star and inside and planet.position is None and j not in planet.about:
                found.append(
                    f"Body {k} goes around body {j} too, but its orbit leaves that mass out. List the inner "
                    'body first, set star.motion = "live", and leave out `about`.'
                )
    return found


def _background_doubts(scene: Scene) -> list[str]:
    """It does not follow a change to the sound speed or the density."""
    background, density = scene.sph.background_pressure, getattr(scene.setup, "gas_density", None)
    if not (background and density):
        return []
    pressure = density * scene.sound_speed**2
    if 0.8 <= background / pressure <= 1 + 1e-9:
        return []
    effect = "A net tension tears the lattice" if background > pressure else "The rest slows the modes"
    return [
        f"sph.background_pressure is {background:.4g}, but the gas's pressure is {pressure:.4g}. {effect}."
    ]


def _tidal_doubts(scene: Scene) -> list[str]:
    """Tides clear a disc within 1.7 separations of a pair, and beyond 0.4 of the way to a companion."""
    found, bodies, constant = [], scene.bodies(), scene.code_units.gravitational_constant
    length = functools.partial(scene.code_units.show, dimension="length")
    for number, disc in enumerate(scene.all_discs, start=1):
        hosts = scene.hosts_of(disc)
        for k in np.flatnonzero(bodies.mass > STELLAR_SHARE * bodies.mass[list(hosts)].max()).tolist():
            others = [each for each in hosts if each != k]
            nearest, farthest = apsides(bodies, k, others, constant) if others else (math.inf, 0.0)
            if k in hosts and k != hosts[0] and disc.inner_radius < 1.5 * farthest:
                advice = (
                    f"Raise its inner_radius from {length(disc.inner_radius)} to {length(1.8 * farthest)}"
                )
            elif k not in hosts and math.isfinite(farthest) and disc.outer_radius > 0.6 * nearest:
                advice = (
                    f"Keep it within {length(0.35 * nearest)} of its star, or beyond {length(1.8 * farthest)}"
                )
            else:
                continue
            found.append(f"Body {k} will destroy part of disc {number} within a few orbits. {advice}.")
    return found
