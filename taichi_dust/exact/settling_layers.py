"""Dust that settles from rest through a still column of gas, followed as 2000 thin layers.

Layers have no numerical diffusion. The solution holds until they cross, and leaves out the push of
the dust on the gas, which is of the order of the dust-to-gas ratio.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.sparse import eye, kron

from ..physics.diagnostics.quantities import rates_in
from ..scene.scene import Scene
from ..scene.setup_sections import COLUMN_HEIGHT, SettleSetup

LAYERS = 2000


@dataclass(frozen=True)
class Layers:
    """One species above the mid-plane, up to its front or to the first crossing."""

    start: NDArray
    height: NDArray
    density: NDArray
    velocity: NDArray


def gas_density(scene: Scene, height: NDArray) -> NDArray:
    """Hydrostatic, with the mass that the set-up puts within ±3 H."""
    assert isinstance(scene.setup, SettleSetup) and scene.star and scene.star.column_radius
    radius, scale = scene.star.column_radius, scene.column_scale_height

    def profile(z: NDArray) -> NDArray:
        return np.exp(
            scene.star_parameter
            * (1 / np.hypot(radius, z) - 1 / radius)
            / (scene.isothermal_share * scene.sound_speed**2)
        )

    z = (np.arange(4000) + 0.5) / 4000 * 2 * COLUMN_HEIGHT * scale
    placed = np.sum(np.exp(-0.5 * (z[:2000] / scale) ** 2))
    return scene.setup.midplane_density * placed / profile(z).sum() * profile(height)


def settle(scene: Scene, species: int, time: float) -> Layers:
    assert scene.star and scene.star.column_radius
    radius, sound_speed = scene.star.column_radius, scene.sound_speed
    start = np.linspace(0, COLUMN_HEIGHT * scene.column_scale_height, LAYERS + 1)[1:]

    def slopes(_: float, state: NDArray) -> NDArray:
        z, velocity = state.reshape(2, -1)
        if scene.drag.law == "stopping_time":
            rate = np.array(scene.drag.scale / scene.drag.values[species])
        else:
            rate = rates_in(scene, gas_density(scene, z), 0.0, np.array([sound_speed]))[:, species]
            rate *= np.sqrt(1 + 9 * np.pi / 128 * (velocity / sound_speed) ** 2)
        return np.concatenate(
            [velocity, -scene.star_parameter * z / np.hypot(radius, z) ** 3 - rate * velocity]
        )

    state = np.concatenate([start, 0 * start])
    if time > 0:
        pattern = kron(np.ones((2, 2)), eye(LAYERS))
        tolerances = {"rtol": 1e-8, "atol": 1e-10 * np.repeat([start[-1], sound_speed], LAYERS)}
        state = solve_ivp(
            slopes, (0, time), state, "Radau", t_eval=[time], jac_sparsity=pattern, **tolerances
        ).y[:, -1]
    height, velocity = state.reshape(2, -1) * (np.sign(state[0]) or 1)  # the dust may have swung through
    spreading = np.gradient(height, start)
    single = np.logical_and.accumulate(spreading > 0)
    density = scene.dust_to_gas_ratios[species] * gas_density(scene, start[single]) / spreading[single]
    return Layers(start[single], height[single], density, velocity[single])
