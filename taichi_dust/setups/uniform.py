"""Set-ups that start from a uniform medium: the box, the wave and the blast."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..core.communicator import Communicator
from ..core.particles import Particles
from ..core.stretching import stretch
from ..scene.scene import Scene
from ..scene.sections import Domain
from ..scene.setup_sections import BlastSetup, BoxSetup, WaveSetup
from .lattice import Lattice
from .mixture import mix, thermal_energy

BLAST_SPREAD = 2.0  # the energy is spread over a kernel this many times the particles' own


def centred_box(size: NDArray, periodic: tuple[bool, bool, bool] = (True, True, True)) -> Domain:
    return Domain(periodic=periodic, min=tuple(-size / 2), max=tuple(size / 2))


def _box_of(scene: Scene, default_size: NDArray) -> Domain:
    if scene.domain.min:
        return scene.domain
    return centred_box(default_size).model_copy(update={"held_outside": scene.domain.held_outside})


def _at_rest(scene: Scene, setup: BoxSetup | BlastSetup, comm: Communicator) -> tuple[Particles, Domain]:
    domain = _box_of(scene, np.ones(3))
    lattice = Lattice.filling(domain.size, setup.particles)
    index, density = comm.share(lattice.count), setup.gas_density / (1 - scene.dust_fractions.sum())
    particles = Particles(
        domain.corner + domain.size * lattice.points(index),
        velocity=0.0,
        mass=density * domain.size.prod() / lattice.count,
        dust_fraction=np.tile(scene.dust_fractions, (len(index), 1)),
        internal_energy=thermal_energy(scene, scene.sound_speed),
        density=density,
        ids=index,
    )
    return particles, domain


def box(scene: Scene, setup: BoxSetup, comm: Communicator) -> tuple[Particles, Domain]:
    particles, domain = _at_rest(scene, setup, comm)
    return replace(particles, delta_v=np.broadcast_to(setup.delta_v, particles.delta_v.shape)), domain


def blast(scene: Scene, setup: BlastSetup, comm: Communicator) -> tuple[Particles, Domain]:
    particles, domain = _at_rest(scene, setup, comm)
    spread = BLAST_SPREAD * scene.h_factor * (particles.mass / particles.density) ** (1 / 3)
    distance = np.linalg.norm(particles.position - (domain.corner + domain.size / 2), axis=1)
    weight = scene.kernel.value(distance / spread)
    heat = setup.energy * weight / comm.allreduce(np.sum(weight * particles.mass * particles.gas_fraction))
    return replace(particles, internal_energy=particles.internal_energy + heat), domain


def wave(scene: Scene, setup: WaveSetup, comm: Communicator) -> tuple[Particles, Domain]:
    """Every phase starts with the same sine in density and velocity."""
    sine = np.full(scene.species + 1, -1j * setup.amplitude)
    return linear_wave(scene, setup, comm, sine, sine * scene.sound_speed)


def linear_wave(
    scene: Scene, setup: WaveSetup, comm: Communicator, compression: NDArray, velocity: NDArray
) -> tuple[Particles, Domain]:
    """One wavelength, from complex amplitudes of δρ/ρ and of v for each phase, gas first."""
    layers = 3 * round(setup.rows / 3)
    lattice = Lattice((max(round(setup.particles / (setup.rows * layers)), 4), setup.rows, layers))
    if scene.domain.min:
        lattice = Lattice.filling(scene.domain.size, setup.particles)
    domain, index = _box_of(scene, lattice.proportions), comm.share(lattice.count)
    background = setup.gas_density * np.concatenate([[1.0], scene.dust_to_gas_ratios])

    def mode(x: NDArray, amplitude: NDArray) -> NDArray:
        return (np.exp(2j * np.pi * x / domain.size[0])[:, None] * amplitude).real

    def densities(x: NDArray) -> NDArray:
        return background * (1 + mode(x, compression))

    points = lattice.points(index)
    position = domain.corner + domain.size * points
    grid = domain.corner[0] + domain.size[0] * np.linspace(0, 1, 4097)
    position[:, 0], column = stretch(points[:, 0], lambda x: densities(x).sum(axis=1), grid)
    density = densities(position[:, 0])
    isentropic = (density[:, 0] / setup.gas_density) ** (scene.gas.effective_gamma - 1)
    energy = thermal_energy(scene, scene.sound_speed) * isentropic
    mass = column * domain.size[1:].prod() / lattice.count
    return mix(index, position, mass, density, mode(position[:, 0], velocity), energy), domain
