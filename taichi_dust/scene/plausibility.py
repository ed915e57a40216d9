"""Bare numbers are in code units. These are the ones that were probably not meant to be."""

import math
from typing import Any

import numpy as np

from ..core.units import Units
from .layout import STELLAR_SHARE
from .orbits import apsides
from .scene import Scene
from .text import Table
from .values import as_list

GRAIN_SIZE = ("length", 1e-9, 1e6, "cm")
# Each key's dimension, its plausible range in cgs, and the unit that people think in.
GRAINS = {
    "dust.sizes": GRAIN_SIZE,
    "dust.size_min": GRAIN_SIZE,
    "dust.size_max": GRAIN_SIZE,
    "dust.grain_density": ("density", 1e-3, 30, "g/cm^3"),
}
DISCS = {
    "setup.surface_density": ("surface density", 0, 3e5, "g/cm^2"),
    "setup.midplane_density": ("density", 1e-22, 1e-7, "g/cm^3"),
    "gas.sound_speed": ("speed", 0, 3e6, "km/s"),
}


def _is_bare(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def doubts(scene: Scene, given: Table) -> list[str]:
    """`given` holds the dotted keys as they were written. Without physical drag, units may mean nothing."""
    found, units = [], scene.code_units
    ranges = GRAINS if scene.drag.law == "physical" and scene.species else {}
    if scene.star and (ranges or "units" not in {key.partition(".")[0] for key in given}):
        ranges = ranges | DISCS
    for key, (dimension, low, high, unit) in ranges.items():
        for value in filter(_is_bare, as_list(given.get(key))):
            if not low <= (physical := float(value) * units.in_cgs(dimension)) <= high:
                shown = physical / Units(1, 1, 1).parse(f"1 {unit}", dimension)
                found.append(
                    f"{key} = {value} is in code units, so it means {shown:.3g} {unit}. "
                    f'Did you mean "{value} {unit}"?'
                )
                break
    for k, planet in enumerate(given.get("planets") or ()):
        if scene.star and _is_bare(mass := planet.get("mass")) and float(mass) > scene.star.mass:
            found.append(
                f"planets.{k}.mass = {mass} is in code units, and outweighs the star. "
                f'Did you mean "{mass} Mjup"?'
            )
    return (
        found
        + _tidal_doubts(scene)
        + _background_doubts(scene)
        + [
            f"planets.{k}.{name} has no effect on that kind of body."
            for k, planet in enumerate(scene.planets)
            for name in sorted(planet.idle_keys & planet.model_fields_set)
        ]
    )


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
    for number, disc in enumerate(scene.all_discs, start=1):
        hosts = scene.hosts_of(disc)
        for k in np.flatnonzero(bodies.mass > STELLAR_SHARE * bodies.mass[list(hosts)].max()).tolist():
            others = [each for each in hosts if each != k]
            nearest, farthest = apsides(bodies, k, others, constant) if others else (math.inf, 0.0)
            if k in hosts and k != hosts[0] and disc.inner_radius < 1.5 * farthest:
                advice = f"Raise its inner_radius from {disc.inner_radius:.3g} to {1.8 * farthest:.3g}"
            elif k not in hosts and math.isfinite(farthest) and disc.outer_radius > 0.6 * nearest:
                advice = f"Keep it within {0.35 * nearest:.3g} of its star, or beyond {1.8 * farthest:.3g}"
            else:
                continue
            found.append(f"Body {k} will destroy part of disc {number} within a few orbits. {advice}.")
    return found
