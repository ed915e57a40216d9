"""A cheap look ahead at Δv, for the forces at the end of the step. It never enters the solution."""

from ..device.language import Local, ti
from .records import Mixture


@ti.func
def forecast(mix: Mixture, share: float) -> Local:
    """Δv after `share` of another step, by backward Euler, which finds the terminal velocity too."""
    count = ti.static(mix.rate.n)
    ahead = ti.Matrix.zero(float, 3, count)
    retained = 1 / (1 + share * mix.rate)
    on_gas, stiffness = ti.Vector.zero(float, 3), 1.0
    for j in range(count):
        coupling = share * mix.rate[j] * retained[j] * mix.loading[j]
        stiffness += coupling
        for axis in ti.static(range(3)):
            ahead[axis, j] = mix.delta_v[axis, j] + share * mix.forcing[axis, j]
            on_gas[axis] += coupling * ahead[axis, j]
    on_gas /= stiffness
    for j in range(count):
        for axis in ti.static(range(3)):
            ahead[axis, j] = (ahead[axis, j] - on_gas[axis]) * retained[j]
    return ahead
