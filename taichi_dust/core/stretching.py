"""Placing mass along a line."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicSpline


def stretch(share: NDArray, density: Callable[[NDArray], NDArray], grid: NDArray) -> tuple[NDArray, float]:
    """Stretch mapping: the places with these shares of the mass before them, and the total mass."""
    mass = cumulative_simpson(density(grid), x=grid, initial=0)
    rising = np.concatenate([[True], np.diff(np.maximum.accumulate(mass)) > 1e-13 * mass[-1]])
    return CubicSpline(mass[rising] / mass[-1], grid[rising])(share), float(mass[-1])
