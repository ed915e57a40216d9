"""A close binary as distant particles feel it: each star's mass spread along its orbit (Gauss's method).

The fast part of its tide averages away out there, but a long step would alias it. So the host places *images*
of both stars at several phases of their present orbit, after the bodies, and those pull in their stead.
"""

from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...core.particles import Bodies
from ...device.elementary import TINY
from ...device.language import Vec3, ti
from ...scene.orbits import centre_of
from ...scene.scene import Scene
from ..records import Parameters, ParticleFields
from .point_masses import PHASES, PointMasses, averages_binary

PAIR = [0, 1]
# In units of the separation at apocentre. Further in, the resonances that carve the cavity need the stars.
ONSET, COMPLETE = 2.75, 3.5
USUAL_FORCE_FACTOR = 0.25  # with shorter steps the zone widens, so that results converge on the true ones
ANOMALIES = (
    2 * np.pi * np.arange(PHASES) / PHASES
)  # eccentric ones. The mean is exact to the multipole PHASES − 2.


class CloseBinary(PointMasses):
    images = 2 * PHASES

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls() if averages_binary(scene) else None

    def parameters(self, scene: Scene) -> dict[str, float]:
        return {"binary_zone": max(USUAL_FORCE_FACTOR / scene.time.force_factor, 1.0) ** (2 / 3)}

    @ti.func
    def share(self, f: ParticleFields, par: Parameters, k: int, position: Vec3) -> float:
        bodies, share = ti.cast(par.bodies, int), 1.0
        if k < 2 or k >= bodies:
            first, second = f.bodies[bodies + PHASES], f.bodies[bodies + PHASES + 1]  # at the apocentre
            centre = first.position + second.mass / ti.max(first.mass + second.mass, TINY) * (
                second.position - first.position
            )
            distance = (position - centre).norm() / ti.max(
                par.binary_zone * (second.position - first.position).norm(), TINY
            )
            x = ti.select(
                second.mass > 0, ti.min(ti.max((distance - ONSET) / (COMPLETE - ONSET), 0.0), 1.0), 0.0
            )
            share = ti.select(k < 2, 1 - x * x * (3 - 2 * x), x * x * (3 - 2 * x))
        return share

    def images_of(self, bodies: Bodies, constant: float) -> Bodies:
        """The star and its companion at each phase in turn. They have no mass once the two are unbound."""
        images = bodies.select(PAIR * PHASES)
        if not (orbit := _Orbit.of(bodies, constant)):
            return replace(images, mass=0 * images.mass)
        offsets = orbit.samples()[0][:, None] * _levers(bodies)
        mass = np.outer(1 - orbit.eccentricity * np.cos(ANOMALIES), bodies.mass[PAIR]) / PHASES
        return replace(
            images, position=centre_of(bodies, PAIR)[0] + offsets.reshape(-1, 3), mass=mass.ravel()
        )

    def kicked_through_images(self, bodies: Bodies, impulses: NDArray, constant: float) -> Bodies:
        """Each impulse changes the orbit as it would at its own phase, which returns the torque."""
        if not (impulses.any() and (orbit := _Orbit.of(bodies, constant))):
            return bodies
        kicks = impulses.reshape(PHASES, 2, 3) / bodies.mass[PAIR, None]
        separation, motion = orbit.kicked(kicks[:, 1] - kicks[:, 0], bodies.position[1] - bodies.position[0])
        centre, velocity, mass = centre_of(bodies, PAIR)
        new = replace(bodies, position=bodies.position.copy(), velocity=bodies.velocity.copy())
        new.position[PAIR] = centre + _levers(bodies) * separation
        new.velocity[PAIR] = velocity + impulses.sum(axis=0) / mass + _levers(bodies) * motion
        return new


def _levers(bodies: Bodies) -> NDArray:
    """Each star's offset from their centre of mass, over their separation."""
    return np.array([[-bodies.mass[1]], [bodies.mass[0]]]) / bodies.mass[PAIR].sum()


class _Orbit:
    """Of the companion about the star."""

    def __init__(self, gm: float, separation: NDArray, velocity: NDArray) -> None:
        self.gm, self.spin, outward = (
            gm,
            np.cross(separation, velocity),
            separation / np.linalg.norm(separation),
        )
        self.eccentricity_vector = np.cross(velocity, self.spin) / gm - outward
        self.eccentricity = float(np.linalg.norm(self.eccentricity_vector))
        self.pericentre = (
            self.eccentricity_vector / self.eccentricity if self.eccentricity > 1e-8 else outward
        )

    @classmethod
    def of(cls, bodies: Bodies, constant: float) -> Self | None:
        if not bodies.mass[PAIR].all():
            return None
        separation, velocity = (values[1] - values[0] for values in (bodies.position, bodies.velocity))
        orbit = cls(constant * bodies.mass[PAIR].sum(), separation, velocity)
        return orbit if orbit.eccentricity < 1 and orbit.spin.any() else None

    def samples(self) -> tuple[NDArray, NDArray]:
        """The separations and velocities at the `ANOMALIES`."""
        squeeze, size = np.sqrt(1 - self.eccentricity**2), np.linalg.norm(self.spin)
        axis, forward = (
            size**2 / (self.gm * squeeze**2),
            squeeze * np.cross(self.spin / size, self.pericentre),
        )
        cos, sin = np.cos(ANOMALIES)[:, None], np.sin(ANOMALIES)[:, None]
        speed = np.sqrt(self.gm / axis) / (1 - self.eccentricity * cos)
        return axis * ((cos - self.eccentricity) * self.pericentre + sin * forward), speed * (
            cos * forward - sin * self.pericentre
        )

    def kicked(self, kicks: NDArray, direction: NDArray) -> tuple[NDArray, NDArray]:
        """The separation and velocity in that direction, on the orbit that these kicks leave."""
        separations, velocities = self.samples()
        torques = np.cross(separations, kicks)
        spin = self.spin + torques.sum(axis=0)
        change = (np.cross(kicks, self.spin) + np.cross(velocities, torques)).sum(axis=0) / self.gm
        normal = spin / np.linalg.norm(spin)
        vector, outward = (
            each - normal * (normal @ each) for each in (self.eccentricity_vector + change, direction)
        )
        outward /= np.linalg.norm(outward)
        distance = spin @ spin / (self.gm * (1 + vector @ outward))
        return distance * outward, self.gm / (spin @ spin) * np.cross(spin, vector + outward)
