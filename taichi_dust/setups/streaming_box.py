"""A thin slice of a shearing box in drift equilibrium, seeded with noise or with one linear mode."""

import numpy as np
from scipy.optimize import brentq

from ..core.communicator import Communicator
from ..core.errors import InputError
from ..core.particles import Particles
from ..exact.streaming_modes import drift_equilibrium, fastest_mode
from ..physics.sources.shearing_box import ShearingBoxKeys
from ..scene.scene import Scene
from ..scene.sections import Domain
from ..scene.setup_sections import StreamingSetup
from .lattice import Lattice, jitter
from .mixture import thermal_energy
from .uniform import centred_box


def _summed_density(scene: Scene) -> float:
    """What the sums find for a body-centred lattice, over its true density."""
    corners = np.indices((11, 11, 11)).reshape(3, -1).T - 5.0
    distance = np.linalg.norm(np.concatenate([corners, corners + 0.5]), axis=1)
    mean_h = scene.h_factor / 2 ** (1 / 3)
    h = brentq(lambda h: scene.kernel.value(distance / h).sum() - scene.h_factor**3, 0.1 * mean_h, 2 * mean_h)
    return float((mean_h / h) ** 3)


def streaming(scene: Scene, setup: StreamingSetup, comm: Communicator) -> tuple[Particles, Domain]:
    """One layer of a body-centred lattice, which its own images make uniform along y. Others would melt.

    The masses are such that the sums find the density asked for, and so the pressure.
    """
    box = scene.find(ShearingBoxKeys)
    if (
        not (box and box.headwind and scene.species and scene.drag.law == "stopping_time")
        or box.vertical_gravity
    ):
        raise InputError(
            "setup.kind: streaming needs a [shearing_box] with a headwind and no vertical gravity, "
            'and dust with drag.law = "stopping_time".'
        )
    rows = round((setup.particles / 2) ** 0.5)
    lattice, size = Lattice((rows, 1, rows), close_packed=False), setup.width * np.array([1, 1 / rows, 1])
    index, loading = comm.share(2 * lattice.count), scene.dust_to_gas_ratios
    stokes = box.orbital_frequency * np.array(scene.drag.values) / scene.drag.scale
    position, background = (
        (lattice.points(index // 2) - 0.5 + np.outer(index % 2 - 0.5, 0.5 / np.array(lattice.shape))) * size,
        setup.gas_density * np.append(1, loading),
    )
    density = np.tile(background, (len(index), 1))
    velocity = np.tile(box.headwind * drift_equilibrium(loading, stokes), (len(index), 1, 1))
    if setup.start == "mode":
        wave, reach = 2 * np.pi / setup.width * np.array([1, 0, 1]), box.headwind / box.orbital_frequency
        _, mode = fastest_mode(
            loading, stokes, wave[0] * reach, wave[2] * reach, scene.sound_speed / box.headwind
        )
        mode *= setup.amplitude
        # Equal masses, moved so that they have the mode's density.
        squeeze = background @ mode[:, 0] / background.sum()
        position += np.outer((1j * squeeze * np.exp(1j * position @ wave)).real, wave / (wave @ wave))
        pattern = (np.exp(1j * position @ wave)[:, None, None] * mode).real
        density, velocity = density * (1 + pattern[..., 0]), velocity + box.headwind * pattern[..., 1:]
    else:
        velocity[:, 1:] += 2 * setup.amplitude * box.headwind * jitter(index)[:, None]
    total = density.sum(axis=1)
    particles = Particles(
        position,
        velocity=np.einsum("np,npk->nk", density, velocity) / total[:, None],
        mass=background.sum() * size.prod() / (2 * lattice.count) / _summed_density(scene),
        dust_fraction=density[:, 1:] / total[:, None],
        delta_v=velocity[:, 1:] - velocity[:, :1],
        internal_energy=thermal_energy(scene, scene.sound_speed),
        density=total,
        ids=index,
    )
    return particles, centred_box(size)
