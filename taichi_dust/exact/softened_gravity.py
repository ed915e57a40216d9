"""Softened gravity by direct summation, with the kernel integrated numerically (Price & Monaghan 2007)."""

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicSpline

from ..core.smoothing_kernels import Kernel


def direct_sum(
    kernel: Kernel, position: NDArray, mass: NDArray, h: NDArray, targets: NDArray
) -> tuple[NDArray, NDArray]:
    """The acceleration and the potential of the target rows, with G = 1 and without the grad-h term."""
    q = np.linspace(0, kernel.support, 30_001)
    enclosed, moment = (
        CubicSpline(q, 4 * np.pi * cumulative_simpson(kernel.value(q) * q**power, x=q, initial=0))
        for power in (2, 1)
    )
    acceleration, potential = np.zeros((len(targets), 3)), np.zeros(len(targets))
    for k, row in enumerate(targets):
        offset = position - position[row]
        distance = np.linalg.norm(offset, axis=1)
        own, other = (np.minimum(distance / each, kernel.support) for each in (h[row], h))
        distance[row] = np.inf
        acceleration[k] = (mass * (enclosed(own) + enclosed(other)) / (2 * distance**3)) @ offset
        potential[k] = -mass @ (enclosed(own) / distance + (moment(kernel.support) - moment(own)) / h[row])
    return acceleration, potential
