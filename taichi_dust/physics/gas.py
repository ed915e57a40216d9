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
    speed = par.sound_speed * power(distance / par.reference_radius, -par.sound_speed_index)
    return ti.max(speed, par.sound_speed_floor)


@ti.func
def pressure_force(a: Working, b: Working, pair: Pair) -> Vec3:
    """This pair's part of −∇P/ρ (eq:final_momentum)."""
    on_a, on_b = pair.weight_a * a.specific_pressure, pair.weight_b * b.specific_pressure
    return on_a * pair.normal_a + on_b * pair.normal_b


@ti.func
def pressure_work(a: Working, b: Working, pair: Pair) -> float:
    """This pair's part of −P ∇·v_g/ρ (eq:final_energy)."""
    return -pair.weight_a * a.specific_pressure * (a.gas_velocity - b.gas_velocity).dot(pair.normal_a)


@ti.func
def viscous_pressure(own: Working, linear: float, quadratic: float) -> float:
    """q/ρ on one side of a pair (eq:qav_v, as a pressure). The terms are α v_g,ab·r̂ and β (v_g,ab·r̂)²."""
    return 0.5 * own.gas_fraction * (quadratic - own.sound_speed * linear)


@ti.func
def curl_of(gradient: Mat3) -> Vec3:
    return ti.Vector(
        [gradient[2, 1] - gradient[1, 2], gradient[0, 2] - gradient[2, 0], gradient[1, 0] - gradient[0, 1]]
    )


@ti.func
def rate_of_strain(gradient: Mat3) -> Mat3:
    """The Navier–Stokes stress over ρν."""
    return gradient + gradient.transpose() - 2 / 3 * gradient.trace() * ti.Matrix.identity(float, 3)


@ti.func
def pressure_jump_speed(a: Working, b: Working) -> float:
    """v_sig,u of eq:qac_u."""
    jump = a.specific_pressure * a.density - b.specific_pressure * b.density
    return ti.sqrt(2 * ti.abs(jump) / (a.density + b.density))


@ti.func
def viscosity_switch(par: Numbers, a: Working, gradient: Mat3, steepening: float) -> float:
    """The new α of Cullen & Dehnen 2010. `steepening` is −d(∇·v)/dt."""
    compression = ti.min(gradient.trace(), 0.0) ** 2
    shock_share = compression / ti.max(compression + curl_of(gradient).norm_sqr(), TINY)
    drive = 10 * a.h**2 * shock_share * ti.max(steepening, 0.0)
    target = ti.max(drive / ti.max(a.sound_speed**2, drive / ti.max(par.alpha_max, TINY), TINY), par.alpha)
    fading = 1 + SWITCH_DECAY * a.sound_speed * a.since * a.inverse_h
    return ti.max(target, target + (a.alpha - target) / fading)
