"""Where particles are expected to be while a halo lasts, and how far each is allowed to stray from that."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...core.communicator import Communicator
from ...core.particles import Bodies
from . import partition
from .raster import Axis, Boxes, Raster

# While a halo lasts, the mean particle:
TRAVEL = 1.0  # strays by this many of its search radii,
TURN = 0.7  # or turns by this many radians,
MOST_STEPS = 16  # or takes this many steps.
LEAST_GROWTH, MOST_GROWTH = 1.2, 2.0  # allowed to a search radius, and to a speed
LEAST_TRAVEL, MOST_WANDER = 0.15, 1.5  # in search radii
ORBITING = 0.5  # particles orbit if their circular speeds explain this share of their motion
SAMPLES = 1024  # from each rank, to place the raster's cells
MOST_CELLS = 2**19


@dataclass(frozen=True)
class Places:
    """Of a rank's particles that have not been accreted."""

    position: NDArray
    velocity: NDArray
    search_radius: NDArray
    step: NDArray


@dataclass(frozen=True)
class Allowances:
    search_radius: NDArray
    travel: NDArray  # from its expected place. On an orbit, that is in radius and height alone,
    angle: NDArray  # and this is in azimuth.


def _open_axis(values: NDArray, cells: int, comm: Communicator) -> Axis:
    """Its cells hold equal numbers of particles."""
    sample = np.concatenate([[0.0], *comm.allgather(values[:: len(values) // SAMPLES + 1])])
    return Axis(cells, np.quantile(sample, np.arange(1, cells) / cells))


def _cells_across(places: Places, comm: Communicator) -> float:
    return float(np.clip(comm.allreduce(len(places.step)), 512, MOST_CELLS) ** (1 / 3))


class AtRest:
    """Each particle is expected to stay where it is. The ranks share out the Z-order curve."""

    gm = 0.0
    centre = velocity = np.zeros(3)
    frame = np.identity(3)

    def __init__(self, period: NDArray) -> None:
        self.period = period

    def frequency(self, places: Places) -> NDArray:
        return np.zeros(len(places.step))

    def stray_speed(self, places: Places) -> NDArray:
        return np.asarray(np.linalg.norm(places.velocity, axis=1))

    def lifetime(self, places: Places, comm: Communicator) -> float:
        """Of a halo. Before the first step, nothing is known of the step sizes, and it is zero."""
        stir = self.stray_speed(places) / places.search_radius / TRAVEL + self.frequency(places) / TURN
        count, stirring, stepping = comm.allreduce(np.array([len(stir), stir.sum(), (1 / places.step).sum()]))
        return float(count / max(stirring, stepping / MOST_STEPS)) if stepping > 1e-25 * count > 0 else 0.0

    def allowances(self, places: Places, lifetime: float) -> Allowances:
        """The few particles that take many steps have the most chances to change."""
        growth = np.minimum(LEAST_GROWTH + 0.3 * np.sqrt(lifetime / places.step), MOST_GROWTH)
        travel = np.maximum(growth * self.stray_speed(places) * lifetime, LEAST_TRAVEL * places.search_radius)
        return Allowances(growth * places.search_radius, travel, np.zeros_like(travel))

    def keys(self, places: Places, work: NDArray, lifetime: float, comm: Communicator) -> NDArray:
        """Each rank takes a stretch of them."""
        return partition.curve_keys(places.position, work, comm)

    def raster(self, places: Places, comm: Communicator) -> Raster:
        cells = int(0.7 * _cells_across(places, comm))
        return Raster(
            [
                Axis(cells, period=period) if period else _open_axis(values, cells, comm)
                for values, period in zip(places.position.T, self.period, strict=True)
            ]
        )

    def boxes(
        self, raster: Raster, places: Places, radius: NDArray, angle: NDArray, lifetime: float
    ) -> Boxes:
        """That hold all within `radius` of each expected place, turned by up to `angle`."""
        return raster.boxes(list(places.position.T - radius), list(places.position.T + radius))


class CircularOrbits(AtRest):
    """Each particle is expected to circle the `frame`'s last axis. The ranks take sectors.

    Every radius has its own turning frame, so that only the shear across a kernel brings new neighbours.
    """

    def __init__(self, gm: float, centre: NDArray, velocity: NDArray, axis: NDArray) -> None:
        self.gm, self.centre, self.velocity = gm, centre, velocity
        first = np.cross(axis, np.identity(3)[np.abs(axis).argmin()])
        first /= np.linalg.norm(first)
        self.frame = np.array([first, np.cross(axis, first), axis])

    @classmethod
    def about(cls, hosts: Bodies, constant: float, places: Places, comm: Communicator) -> Self | None:
        """If the particles orbit these bodies."""
        if not (mass := hosts.mass.sum()):
            return None
        centre, velocity = hosts.mass @ hosts.position / mass, hosts.mass @ hosts.velocity / mass
        spin = comm.allreduce(np.cross(places.position - centre, places.velocity - velocity).sum(axis=0))
        if not spin.any():
            return None
        flow = cls(constant * mass, centre, velocity, spin / np.linalg.norm(spin))
        speed = np.linalg.norm(places.velocity - velocity, axis=1)
        strays, moves = comm.allreduce(
            np.array([flow.stray_speed(places), speed]) @ (1 / places.search_radius)
        )
        return flow if strays < (1 - ORBITING) * moves else None

    def _frequency_at(self, distance: NDArray) -> NDArray:
        return np.asarray(np.sqrt(self.gm / np.maximum(distance, 1e-30) ** 3))

    def _spherical(self, places: Places, time: float) -> tuple[NDArray, NDArray, NDArray]:
        """The distance, latitude and azimuth at a time from now."""
        x, y, z = self.frame @ (places.position - self.centre).T
        distance = np.sqrt(x * x + y * y + z * z).clip(1e-30)
        return distance, np.arcsin(z / distance), np.arctan2(y, x) + self._frequency_at(distance) * time

    def frequency(self, places: Places) -> NDArray:
        return self._frequency_at(np.linalg.norm(places.position - self.centre, axis=1))

    def stray_speed(self, places: Places) -> NDArray:
        circular = self.frequency(places)[:, None] * np.cross(self.frame[2], places.position - self.centre)
        return np.asarray(np.linalg.norm(places.velocity - self.velocity - circular, axis=1))

    def allowances(self, places: Places, lifetime: float) -> Allowances:
        """An epicycle bounds the travel, but a particle off its radius keeps falling behind.

        The constants hold the most restless of the paper's disc's particles, with a margin.
        """
        frequency, speed = self.frequency(places), self.stray_speed(places)
        turn, distance = (
            frequency * lifetime,
            np.linalg.norm(places.position - self.centre, axis=1).clip(1e-30),
        )
        growth = np.minimum(1.1 + 0.25 * np.sqrt(turn), MOST_GROWTH)
        wander = np.minimum(0.04 + 0.25 * turn**0.75, MOST_WANDER) * places.search_radius
        travel = wander + speed * np.minimum(lifetime, 2 / frequency)
        return Allowances(growth * places.search_radius, travel, (2 * wander + speed * lifetime) / distance)

    def keys(self, places: Places, work: NDArray, lifetime: float, comm: Communicator) -> NDArray:
        return np.asarray(self._spherical(places, lifetime / 2)[2] % (2 * np.pi))

    def raster(self, places: Places, comm: Communicator) -> Raster:
        cells, (distance, latitude, _) = _cells_across(places, comm), self._spherical(places, 0.0)
        outward, upward = _open_axis(distance, int(cells), comm), _open_axis(latitude, int(cells / 6), comm)
        return Raster([outward, upward, Axis(int(cells * max(3, comm.size / 4)), period=2 * np.pi)])

    def boxes(
        self, raster: Raster, places: Places, radius: NDArray, angle: NDArray, lifetime: float
    ) -> Boxes:
        """The azimuth is that in the middle of the halo's life."""
        distance, latitude, azimuth = self._spherical(places, lifetime / 2)
        shear = (self._frequency_at(distance - radius) - self._frequency_at(distance)) * lifetime / 2
        tilt = _half_angle(radius, distance)
        width = np.minimum(_half_angle(radius, distance * np.cos(latitude)) + angle + shear, np.pi)
        return raster.boxes(
            [distance - radius, latitude - tilt, azimuth - width],
            [distance + radius, latitude + tilt, azimuth + width],
        )


def _half_angle(radius: NDArray, distance: NDArray) -> NDArray:
    """That a sphere subtends. From within, it is all around."""
    return np.where(radius < distance, np.arcsin(np.minimum(radius / distance.clip(1e-30), 1)), np.pi)


def flow_of(places: Places, bodies: Bodies, constant: float, period: NDArray, comm: Communicator) -> AtRest:
    """Orbits about the first star, or else about all the bodies, if the particles have them."""
    for count in () if period.any() else dict.fromkeys((min(len(bodies), 1), len(bodies))):
        if flow := CircularOrbits.about(bodies.select(np.arange(count)), constant, places, comm):
            return flow
    return AtRest(period)
