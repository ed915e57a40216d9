"""Run a disc about a close binary with the default steps, and with short ones that feel the true stars.

    python tools/compare_binary.py --orbits 150 --eccentricity 0.1

The cavity's size is the semi-major axis within which a twentieth of the gas lies. Its eccentricity and the
direction of its pericentre are those of the mean vector of the gas within twice that. Each is a mean over the
last ten orbits.
"""

import argparse
import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from taichi_dust import Particles, Simulation, load_scene
from taichi_dust.scene.orbits import centre_of

CLOSE_BINARY = {
    "setup.particles": 9000,
    "setup.inner_radius": "16 au",
    "setup.outer_radius": "70 au",
    "star.mass": "0.9 Msun",
    "star.accretion_radius": "2 au",
    "planets.0.mass": "0.3 Msun",
    "planets.0.semi_major_axis": "6 au",
    "planets.0.eccentricity": 0.2,
    "planets.0.accretion_radius": "1.2 au",
}
PERIOD = 2 * math.pi * math.sqrt(6**3 / 1.2)
LOOK_EVERY = 2.3  # orbits, so that the looks fall at every phase


def cavity(particles: Particles) -> tuple[float, complex]:
    centre, velocity, mass = centre_of(particles.bodies, [0, 1])
    offset, motion = particles.position - centre, particles.velocity - velocity
    distance = np.linalg.norm(offset, axis=1)
    axis = 1 / (2 / distance - (motion**2).sum(axis=1) / mass)
    size = float(np.quantile(axis[axis > 0], 0.05))
    vectors = np.cross(motion, np.cross(offset, motion)) / mass - offset / distance[:, None]
    return size, complex(*vectors[(axis > 0.8 * size) & (axis < 2 * size), :2].mean(axis=0))


def run(changes: dict[str, Any], orbits: float, eccentricity: float) -> None:
    ends = {"time.end": orbits * PERIOD, "time.snapshot_interval": LOOK_EVERY * PERIOD}
    scene = load_scene("circumbinary", CLOSE_BINARY | ends | changes)
    with Simulation(scene, threads=1) as simulation:
        start = simulation.particles()
    # To first order, a uniform eccentricity adds a constant vector to each circular velocity's direction.
    push = eccentricity * np.linalg.norm(start.velocity, axis=1)[:, None] * [0, 1, 0]
    with Simulation(scene, replace(start, velocity=start.velocity + push), threads=1) as simulation:
        began, found = time.process_time(), []
        for orbit in np.arange(LOOK_EVERY, orbits, LOOK_EVERY):
            simulation.advance(orbit * PERIOD)
            found.append(cavity(simulation.particles()))
        sizes, vectors = map(np.array, zip(*found, strict=True))
        last = slice(-int(10 / LOOK_EVERY), None)
        print(
            f"{time.process_time() - began:.0f} s, {simulation.updates} updates: "
            f"size {sizes[last].mean():.2f} au, "
            f"eccentricity {abs(vectors[last].mean()):.4f}, "
            f"pericentre at {np.degrees(np.unwrap(np.angle(vectors))[last].mean()):.1f}°",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--orbits", type=float, default=150.0)
    parser.add_argument("--eccentricity", type=float, default=0.0, help="of the disc, at the start")
    arguments = parser.parse_args()
    for changes in ({}, {"time.stepping": "global", "time.max_step": PERIOD / 12}):
        run(changes, arguments.orbits, arguments.eccentricity)


if __name__ == "__main__":
    main()
