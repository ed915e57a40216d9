"""The star, planets and sinks of a run, which the host moves between sub-steps."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ...core.particles import Bodies
from ...physics.gravity import few_body
from ...physics.gravity.point_masses import Gravity
from .reaction import IMPULSE, receive, recoil


@dataclass
class BodySystem:
    """How they move."""

    orbits: few_body.Orbits
    contact: Callable[[Bodies], NDArray] | None = None  # the distances at which pairs merge
    on_merger: Callable[[int, int], None] = field(default=lambda kept, lost: None)
    ramped_mass: Callable[[float], NDArray] | None = None  # by time, apart from any accretion
    gravity: Gravity | None = None

    def with_images(self, bodies: Bodies) -> dict[str, NDArray]:
        """Each member of the point masses that particles feel."""
        values = vars(bodies) | {"acceleration": self.orbits.field(bodies)(bodies.position)}
        if not (self.gravity and self.gravity.images):
            return values
        images = self.gravity.images_of(bodies, self.orbits.gravitational_constant)
        more = vars(images) | {"acceleration": 0 * images.position}
        return {name: np.concatenate([values[name], more[name]]) for name in values}

    def moved(self, bodies: Bodies, time: float, duration: float) -> Bodies:
        moved = few_body.drift(bodies, duration, self.orbits, self.contact, self.on_merger)
        if not self.ramped_mass:
            return moved
        gain = self.ramped_mass(time + duration) - self.ramped_mass(time)
        return replace(moved, mass=moved.mass + np.pad(gain, (0, len(moved) - len(gain))) * (moved.mass > 0))

    def kicked(self, bodies: Bodies, feedback: NDArray) -> Bodies:
        """By the particles' reaction."""
        if self.gravity and self.gravity.images:
            feedback, images = np.split(feedback, [len(bodies)])
            bodies = self.gravity.kicked_through_images(
                bodies, images[:, IMPULSE], self.orbits.gravitational_constant
            )
        return (receive if self.orbits.live else recoil)(bodies, feedback)
