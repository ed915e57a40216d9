"""The gas: equations of state, pressure, viscosity and conductivity."""

import taichi as ti

from .elementary import power, smaller
from .types import TINY, Ref, Vec3

SWITCH_DECAY = 0.1  # the viscosity switch falls over h/(0.1 c_s)


@ti.func
def sound_speed(adiabatic: Ref, par: Ref, position: Vec3, energy: float) -> float:
    speed = par.sound_speed
    if ti.static(adiabatic):
        speed = ti.sqrt(par.gamma * (par.gamma - 1) * energy)
    elif par.sound_speed_index != 0:
        speed *= power(position.norm() / par.reference_radius, -par.sound_speed_index)
    return speed


@ti.func
def viscous_pressure(par: Ref, own: Ref, pair: Ref, recession: float) -> float:
    """q/ρ on one side of a pair, where `recession` is v_g,ab·r̂ (eq:qav_v, as a pressure)."""
    approach = smaller(recession, 0.0)
    linear = ti.select(par.disc_viscosity > 0, recession * own.h * pair.inverse_distance, approach)
    return 0.5 * own.gas_fraction * (par.beta * approach**2 - own.alpha * own.sound_speed * linear)


@ti.func
def conduction_speed(par: Ref, a: Ref, b: Ref, pair: Ref) -> float:
    """α_u v_sig,u. Under gravity a pressure difference is no sign of a discontinuity."""
    jump = a.specific_pressure * a.density - b.specific_pressure * b.density
    by_pressure = ti.sqrt(2 * ti.abs(jump) / (a.density + b.density))
    return par.conductivity * ti.select(
        par.bodies > 0, ti.abs((a.velocity - b.velocity).dot(pair.unit)), by_pressure
    )


@ti.func
def viscosity_switch(par: Ref, a: Ref, gradient: Ref, steepening: float) -> float:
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
