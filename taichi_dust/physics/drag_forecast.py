"""A cheap look ahead at Δv, for the forces at the end of the step. It never enters the solution.

It takes `share` of another step by backward Euler, which finds the terminal velocity too.
"""

from ..device.arrays import column
from ..device.language import Vec3, ti
from .records import Mixture


@ti.func
def _without_drag(mix: Mixture, share: float, j: int) -> Vec3:
    return column(mix.delta_v, j) + share * column(mix.forcing, j)


@ti.func
def forecast_on_gas(mix: Mixture, share: float) -> Vec3:
    """How much the drag changes the gas's velocity."""
    on_gas, stiffness = ti.Vector.zero(float, 3), 1.0
    for j in range(mix.species):
        coupling = share * mix.rate[j] * mix.loading[j] / (1 + share * mix.rate[j])
        stiffness += coupling
        on_gas += coupling * _without_drag(mix, share, j)
    return on_gas / stiffness


@ti.func
def forecast(mix: Mixture, share: float, on_gas: Vec3, j: int) -> Vec3:
    return (_without_drag(mix, share, j) - on_gas) / (1 + share * mix.rate[j])
