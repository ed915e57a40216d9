"""A polytrope of unit G, mass and radius."""

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

CENTRE = 1e-6  # the equation is singular at 0


def lane_emden(index: float, radii: NDArray) -> tuple[NDArray, NDArray, float]:
    """θ and the enclosed mass at these radii, and P/ρ at the centre. The density goes as θ^index."""

    def surface(_: float, values: NDArray) -> float:
        return float(values[0])

    surface.terminal = True  # type: ignore[attr-defined]
    solution = solve_ivp(
        lambda x, y: [y[1], -(max(y[0], 0) ** index) - 2 * y[1] / x],
        (CENTRE, 100),
        [1.0, 0.0],
        events=surface,
        dense_output=True,
        rtol=1e-10,
        atol=1e-12,
    )
    edge, slope = solution.t[-1], solution.y[1, -1]
    theta, slopes = solution.sol(np.maximum(edge * radii, CENTRE))
    return theta.clip(0), radii**2 * slopes / slope, -1 / ((index + 1) * edge * slope)
