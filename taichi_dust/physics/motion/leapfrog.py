"""A particle's values at any time within its step."""

from ...device.elementary import extrapolate_positive
from ...device.language import Vec3, ti
from ..records import State, Times


@ti.func
def travel(state: State, times: Times) -> Vec3:
    """On the parabola that the leapfrog gives for a step ending at any time."""
    return times.since * (state.velocity - 0.5 * times.ahead * state.acceleration)


@ti.func
def velocity(state: State, times: Times) -> Vec3:
    return state.velocity + times.past_middle * state.acceleration


@ti.func
def energy(state: State, times: Times) -> float:
    return extrapolate_positive(state.energy, times.past_middle * state.heating)


@ti.func
def growth_of_h(state: State, times: Times) -> float:
    return extrapolate_positive(1.0, times.since * state.expansion)


@ti.func
def delta_v(dust: State, times: Times) -> Vec3:
    return dust.delta_v + times.past_middle * dust.delta_v_rate
