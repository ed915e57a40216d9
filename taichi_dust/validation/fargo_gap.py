"""A planet's gap and dust trap, beside the grid code FARGO3D (Benítez-Llambay & Masset 2016)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.constants import AU, SOLAR_MASS
from ..core.particles import Particles
from .trial import Trial

ORBIT, SOFTENING, ASPECT_RATIO = 25.0, 1.5, 0.1  # lengths are in au
PERIOD = 2 * np.pi * ORBIT**1.5
SIZES, DUST_TO_GAS = ("0.2 mm", "2 mm", "8 mm"), 1e-4  # of each
RADII = np.arange(11.0, 61.0)  # of rings 1 au wide
COMPARED, TRAP_EDGE = (20, 50), 31.5  # the two codes' inner and outer edges differ
TABLE = np.geomspace(7.5, 80, 97)


def initial_surface_density(radius: NDArray) -> NDArray:
    """In solar masses per au². It is about 10 g/cm² at the planet."""
    tapers = (1 + (radius / 50) ** 8) * (1 + (11 / radius) ** 8)
    return 10 * AU**2 / SOLAR_MASS * (radius / ORBIT) ** -0.5 / tapers


def scene_of(particles: int, planet: float, orbit: float) -> dict[str, Any]:
    table = {"table_radii": TABLE.tolist(), "table_gas": initial_surface_density(TABLE).tolist()}
    return {
        "setup": {"kind": "disc", "particles": particles, "inner_radius": 7.5, "outer_radius": 80, **table},
        "star": {"mass": 1, "accretion_radius": 7.5, "motion": "fixed"},
        "planets": [
            {"mass": planet, "semi_major_axis": orbit, "softening": SOFTENING, "ramp_time": 2 * PERIOD}
        ],
        "gas": {
            "eos": "locally_isothermal",
            "aspect_ratio": ASPECT_RATIO,
            "reference_radius": ORBIT,
            "sound_speed_index": 0.25,
        },
        "dust": {"sizes": list(SIZES), "grain_density": "3 g/cm^3", "dust_to_gas": len(SIZES) * DUST_TO_GAS},
        "dissipation": {"alpha_ss": 0.005},
        "time": {"end": 10 * PERIOD, "snapshot_interval": PERIOD / 4},
    }


@dataclass(frozen=True)
class Gap:
    """Means over the four quarters of the tenth orbit."""

    profiles: NDArray  # Σ over its first value, with a row for each of RADII and a column for each phase
    torque: float  # of the gas beyond the Hill radius, in (q/h)² Σ a⁴ Ω²

    @property
    def shares_beyond(self) -> NDArray:
        """Of each species' first mass, what lies beyond the gap."""
        rings = 2 * np.pi * RADII * initial_surface_density(RADII) * (RADII > TRAP_EDGE)
        return (
            rings
            @ self.profiles[:, 1:]
            / np.trapezoid(2 * np.pi * TABLE * initial_surface_density(TABLE), TABLE)
        )

    @property
    def ring_radii(self) -> NDArray:
        """The centre of the upper half of each species' outer ring. The smallest grains make none."""
        outside = self.profiles[:, 2:] * (RADII > TRAP_EDGE)[:, None]
        tops = np.maximum(outside - outside.max(axis=0) / 2, 0)
        return RADII @ tops / tops.sum(axis=0)


def profiles_of(particles: Particles) -> NDArray:
    shares = np.column_stack([particles.gas_fraction, particles.dust_fraction / DUST_TO_GAS])
    radius, edges = np.hypot(*particles.position.T[:2]), np.append(RADII - 0.5, RADII[-1] + 0.5)
    masses = [np.histogram(radius, edges, weights=particles.mass * share)[0] for share in shares.T]
    return (masses / (2 * np.pi * RADII * initial_surface_density(RADII))).T


def torque_of(particles: Particles) -> float:
    planet, mass = particles.bodies.position[1], particles.bodies.mass[1]
    offset = particles.position - planet
    distance = np.linalg.norm(offset, axis=1)
    outside = np.hypot(*offset.T[:2]) > ORBIT * (mass / 3) ** (1 / 3)
    force = mass * (particles.mass * outside * (distance**2 + SOFTENING**2) ** -1.5) @ offset
    unit = (mass / ASPECT_RATIO) ** 2 * 10 * AU**2 / SOLAR_MASS * ORBIT
    return float(np.cross(planet, force)[2] / unit)


def last_orbit(trial: Trial, scene: dict[str, Any], changes: dict[str, Any] | None = None) -> list[Particles]:
    with trial.start(scene, changes) as simulation:
        quarters = []
        for quarter in range(1, 41):
            simulation.advance(quarter * PERIOD / 4)
            quarters += [simulation.particles()] * (quarter > 36)
    return quarters


def measure(quarters: list[Particles]) -> Gap:
    return Gap(
        np.mean([profiles_of(each) for each in quarters], axis=0),
        float(np.mean([torque_of(each) for each in quarters])),
    )
