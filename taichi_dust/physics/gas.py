"""The gas: its sound speed, pressure, viscosity and conductivity."""

from ..device.language import Mat3, Vec3, ti
from .elementary import power
from .records import TINY, Numbers, Pair, Working

SWITCH_DECAY = 0.1  # the viscosity switch falls over h/(0.1 c_s)


@ti.func
def adiabatic_sound_speed(gamma: float, energy: float) -> float:
    return ti.sqrt(gamma * (gamma - 1) * energy)


@ti.func
def power_law_sound_speed(par: Numbers, distance: float) -> float:
    return par.sound_speed * power(distance / par.reference_radius, -par.sound_speed_index)


@ti.func
def pressure_force(a: Working, b: Working, pair: Pair) -> Vec3:
    """This pair's part of −∇P/ρ (eq:final_momentum)."""
    return (pair.weight_a * a.specific_pressure + pair.weight_b * b.specific_pressure) * pair.unit


@ti.func
def pressure_work(a: Working, b: Working, pair: Pair) -> float:
    """This pair's part of −P ∇·v_g/ρ (eq:final_energy)."""
    return -pair.weight_a * a.specific_pressure * (a.gas_velocity - b.gas_velocity).dot(pair.unit)


@ti.func
def viscous_pressure(own: Working, alpha: float, beta: float, linear: float, approach: float) -> float:
    """q/ρ on one side of a pair (eq:qav_v, as a pressure). Each term has its own v_g,ab·r̂."""
    return 0.5 * own.gas_fraction * (beta * approach**2 - alpha * own.sound_speed * linear)


@ti.func
def pressure_jump_speed(a: Working, b: Working) -> float:
    """v_sig,u of eq:qac_u."""
    jump = a.specific_pressure * a.density - b.specific_pressure * b.density
    return ti.sqrt(2 * ti.abs(jump) / (a.density + b.density))


@ti.func
def viscosity_switch(par: Numbers, a: Working, gradient: Mat3, steepening: float) -> float:
    """The new α of Cullen & Dehnen 2010. `steepening` is −d(∇·v)/dt."""
    curl = ti.Vector(
        [gradient[2, 1] - gradient[1, 2], gradient[0, 2] - gradient[2, 0], gradient[1, 0] - gradient[0, 1]]
    )
    compression = ti.min(gradient.trace(), 0.0) ** 2
    shock_share = compression / ti.max(compression + curl.norm_sqr(), TINY)
    drive = 10 * a.h**2 * shock_share * ti.max(steepening, 0.0)
    target = ti.max(drive / ti.max(a.sound_speed**2, drive / ti.max(par.alpha_max, TINY), TINY), par.alpha)
    fading = 1 + SWITCH_DECAY * a.sound_speed * a.since * a.inverse_h
    return ti.max(target, target + (a.alpha - target) / fading)
