"""The terminal velocity approximation (Hutchison, Price & Laibe 2018)."""

import taichi as ti

from .types import TINY, Ref


@ti.func
def stopping_time(limited: Ref, rate: float, a: Ref) -> float:
    """1/α_j, which the limiter of Ballabio et al. 2018 caps at h/c_s."""
    time = 1 / ti.max(rate, TINY)
    if ti.static(limited):
        time = ti.min(time, a.h / ti.max(a.sound_speed, TINY))
    return time


@ti.func
def diffusive_flux(pair: Ref, a: Ref, b: Ref, dust_a: Ref, dust_b: Ref) -> float:
    """This pair's part of dε_j/dt = −∇·(ε_j T_j ∇P)/ρ, as a direct second derivative.

    `mobility` is ε_j T_j, with T_j = t_j − Σ_k ε_k t_k.
    """
    pressure_ab = a.specific_pressure * a.density - b.specific_pressure * b.density
    conductance = 0.5 * (pair.weight_a * a.omega / b.density + pair.weight_b * b.omega / a.density)
    return conductance * pair.inverse_distance * pressure_ab * (dust_a.mobility + dust_b.mobility)
