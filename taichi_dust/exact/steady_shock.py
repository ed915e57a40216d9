"""A standing isothermal shock in gas with several dust species."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from ..scene.scene import Scene
from ..scene.setup_sections import SteadyShockSetup


def steady_speeds(scene: Scene, setup: SteadyShockSetup) -> Callable[[NDArray], NDArray]:
    """Each phase's speed over the upstream one, gas first (Benítez-Llambay et al. 2019).

    The gas jumps at x = 0. Behind that, drag slows the dust, and the total momentum flux stays fixed.
    """
    loading, inverse_mach_sqr = scene.dust_to_gas_ratios, setup.mach**-2
    rates = scene.drag.scale * np.array(scene.drag.values) / np.maximum(loading * setup.gas_density, 1e-12)

    def gas(dust: NDArray) -> NDArray:
        half_sum = 0.5 * (1 + inverse_mach_sqr + loading @ (1 - dust))
        return half_sum - np.sqrt(half_sum**2 - inverse_mach_sqr)

    def slope(_: float, dust: NDArray) -> NDArray:
        return rates / (setup.mach * scene.sound_speed) * (gas(dust) - dust)

    end = 10 * setup.length
    path = solve_ivp(
        slope, (0, end), np.ones(scene.species), "Radau", dense_output=True, rtol=1e-10, atol=1e-12
    )

    def speeds(x: NDArray) -> NDArray:
        dust = path.sol(np.clip(x, 0, end)) if scene.species and len(x) else np.ones((scene.species, len(x)))
        return np.column_stack([np.where(x < 0, 1.0, gas(dust)), dust.T])

    return speeds
