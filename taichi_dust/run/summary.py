"""A run in physical units, in a few lines, so that a wrong unit is plain at a glance."""

from decimal import ROUND_UP, Context

import numpy as np
from numpy.typing import NDArray

from ..core.communicator import Communicator
from ..core.constants import AU, SOLAR_MASS, YEAR
from ..core.particles import Particles
from ..core.unit_names import look_up
from ..physics.diagnostics.disc_frame import nearest_body_distance
from ..physics.diagnostics.quantities import resolution, sound_speeds, stokes_numbers, temperatures
from ..scene.scene import Scene

SAMPLE = 20_000  # particles, over all ranks
# The gas ring's own α is about this times the median (h/H)⁴, as docs/validation.md shows.
NUMERICAL_ALPHA = 0.014


def _in_best_unit(cgs: float, *names: str) -> str:
    """In the largest of these units that leaves at least 0.1, or else in the first."""
    name = next((name for name in names[:0:-1] if abs(cgs) >= 0.1 * look_up(name)[0]), names[0])
    return f"{cgs / look_up(name)[0]:.3g} {name}"


def _rounded_up(value: float) -> str:
    """To two figures. So a value that exceeds another is never printed as equal to it, or less."""
    return f"{Context(prec=2, rounding=ROUND_UP).create_decimal(value):,f}"


def _range(values: NDArray, unit: str = "") -> str:
    low, high = (f"{value:.3g}" for value in np.quantile(values, [0.02, 0.98]))
    return (low if low == high else f"{low} to {high}") + f" {unit}".rstrip()


def _sample(values: NDArray, comm: Communicator) -> NDArray:
    return np.concatenate(comm.allgather(values[:: comm.allreduce(len(values)) // SAMPLE + 1]))


def summary(scene: Scene, particles: Particles, comm: Communicator) -> dict[str, str]:
    """Ranges leave out the lowest and highest 2 % of the particles."""
    units, count = scene.code_units, comm.allreduce(len(particles))
    if not count:
        return {"Particles": "0"}

    def mass(value: float) -> str:
        return _in_best_unit(value * units.mass, "g", "Mearth", "Mjup", "Msun")

    def length(value: float) -> str:
        return _in_best_unit(value * units.length, "um", "mm", "cm", "km", "au")

    gas, dust = (
        comm.allreduce(particles.mass @ each) for each in (particles.gas_fraction, particles.dust_fraction)
    )
    rows = {"Particles": f"{count:,}", "Gas": f"{gas * units.mass / SOLAR_MASS:.3g} Msun, {scene.gas.eos}"}
    bodies = particles.bodies
    for k, (own, place) in enumerate(zip(bodies.mass, bodies.position, strict=True)):
        apart = np.linalg.norm(place - bodies.position[0])
        rows[f"Body {k + 1}" if k else "Star"] = mass(own) + f", {length(float(apart))} from the star" * bool(
            k
        )
    if scene.has_point_masses:
        distance = _sample(nearest_body_distance(particles), comm)
        rows["Radii"] = f"{length(distance.min())} to {length(np.quantile(distance, 0.98))}"
    speed = _sample(sound_speeds(scene, particles), comm) * units.in_cgs("speed")
    temperature = _sample(temperatures(scene, particles), comm)
    rows["Temperature"] = f"{_range(temperature, 'K')}; c_s is {_range(speed / 1e5, 'km/s')}"
    known = bool(comm.allreduce(np.count_nonzero(particles.density)))
    if scene.species and particles.species:
        rows["Dust"] = f"{mass(dust.sum())} in {scene.species} species; dust-to-gas {dust.sum() / gas:.3g}"
        if scene.grain_sizes.size:
            sizes = " to ".join(
                dict.fromkeys(map(length, (scene.grain_sizes.min(), scene.grain_sizes.max())))
            )
            rows["Grains"] = (
                f"{sizes}, of {_range(scene.grain_densities * units.in_cgs('density'), 'g/cm^3')}"
            )
        if known and scene.star:
            typical = np.median(_sample(stokes_numbers(scene, particles), comm), axis=0)
            rows["Stokes"] = " to ".join(
                dict.fromkeys(f"{each:.2g}" for each in (typical.min(), typical.max()))
            )
            rows["Stokes"] += ", at the median particle"
    if known and scene.star:
        rows["h/H"] = _range(_sample(resolution(scene, particles), comm))
    rows["Until"] = f"{scene.time.end * units.time / YEAR:.4g} yr"
    rows["Code units"] = (
        f"{units.length / AU:.3g} au, {units.mass / SOLAR_MASS:.3g} Msun, {units.time / YEAR:.3g} yr"
    )
    return rows


def doubts_of_a_disc(scene: Scene, particles: Particles, comm: Communicator) -> list[str]:
    count, asked, found = comm.allreduce(len(particles)), scene.dissipation.alpha_ss, []
    if not (scene.has_point_masses and count and comm.allreduce(np.count_nonzero(particles.density))):
        return []
    if (share := comm.allreduce(particles.mass.sum()) / particles.bodies.mass.sum()) > 0.5:
        found.append(
            f"The disc weighs {share:.3g} times its star, but there is no self-gravity. Check its units."
        )
    coarseness = float(np.median(_sample(resolution(scene, particles), comm)))
    if asked and scene.has_real_viscosity and asked < (least := NUMERICAL_ALPHA * coarseness**4):
        found.append(
            f"dissipation.alpha_ss = {asked:g} is below what this run resolves: "
            f"with h = {coarseness:.2g} H, its own α is about {_rounded_up(least)}. "
            f"That falls to {asked:g} at about {_rounded_up(count * (least / asked) ** 0.75)} particles."
        )
    return found
