"""A disc's own frame: the centre and motion of the bodies that it orbits, and its plane."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...core.particles import Particles
from ...scene.orbits import centre_of, enclosed
from ...scene.scene import Scene

FLAT = np.radians(0.5)  # a smaller tilt is taken for none


def nearest_body_distance(particles: Particles) -> NDArray:
    distances = [np.linalg.norm(particles.position - each, axis=1) for each in particles.bodies.position]
    return np.min(distances, axis=0)


def axes_about(spin: NDArray) -> NDArray:
    """Rows x, y and z: the scene's axes, turned the shortest way so that z lies along the spin."""
    normal = spin / (np.linalg.norm(spin) or 1.0)
    if np.hypot(*normal[:2]) < FLAT:
        return np.diag([1.0, -1.0, -1.0]) if normal[2] < 0 else np.eye(3)
    skew = np.cross(np.eye(3), np.cross([0, 0, 1], normal))
    return (np.eye(3) + skew + skew @ skew / (1 + normal[2])).T


@dataclass(frozen=True)
class DiscFrame:
    origin: NDArray
    velocity: NDArray
    axes: NDArray
    attraction: float  # G M of the bodies that the disc orbits
    members: NDArray  # a mask of its particles

    @classmethod
    def of(cls, scene: Scene, particles: Particles, disc: int = 1) -> "DiscFrame":
        """With no discs named, the first orbits what it encloses, and each later one a companion."""
        bodies, constant = particles.bodies, scene.code_units.gravitational_constant
        groups = [scene.hosts_of(each) for each in scene.all_discs]
        if not groups:
            radii = np.linalg.norm(particles.position - bodies.position[0], axis=1)
            groups = [enclosed(bodies, float(np.quantile(radii, 0.1)) if len(radii) else 0.0, constant)]
            groups += [(k,) for k in range(len(bodies)) if k not in groups[0]] * (disc > 1)
        if not 1 <= disc <= len(groups):
            raise InputError(f"There is no disc {disc}. Choose from 1 to {len(groups)}.")
        centres = [centre_of(bodies, group) for group in groups]
        pulls = [
            mass / ((particles.position - place) ** 2).sum(axis=1).clip(1e-300) for place, _, mass in centres
        ]
        origin, velocity, mass = centres[disc - 1]
        # Discs about the same bodies, or about some of them, share their particles.
        rivals = [
            pull for pull, group in zip(pulls, groups, strict=True) if not set(group) & set(groups[disc - 1])
        ]
        members = pulls[disc - 1] >= np.max([pulls[disc - 1], *rivals], axis=0)
        place, flow = particles.position[members] - origin, particles.velocity[members] - velocity
        spin = np.cross(place, flow)
        direction = spin / np.linalg.norm(spin, axis=1, keepdims=True).clip(
            1e-300
        )  # so that debris counts little
        return cls(
            origin, velocity, axes_about(particles.mass[members] @ direction), constant * mass, members
        )

    def apply(self, particles: Particles) -> Particles:
        """Every particle and body, in this frame."""

        def moved(each: object) -> dict[str, NDArray]:
            own = vars(each)
            return {
                "position": (own["position"] - self.origin) @ self.axes.T,
                "velocity": (own["velocity"] - self.velocity) @ self.axes.T,
            }

        bodies = replace(
            particles.bodies, spin=particles.bodies.spin @ self.axes.T, **moved(particles.bodies)
        )
        return replace(particles, delta_v=particles.delta_v @ self.axes.T, bodies=bodies, **moved(particles))  # type: ignore[arg-type]
