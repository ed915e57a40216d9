"""The terminal velocity approximation (Hutchison, Price & Laibe 2018)."""

from ..device.language import Static, ti
from .records import TINY, Lane, Pair, Working


@ti.func
def stopping_time(limited: Static, rate: float, a: Working) -> float:
    """1/α_j, which the limiter of Ballabio et al. 2018 caps at h/c_s."""
    time = 1 / ti.max(rate, TINY)
    if ti.static(limited):
        time = ti.min(time, a.h / ti.max(a.sound_speed, TINY))
    return time


@ti.func
def conductance(pair: Pair, a: Working, b: Working) -> float:
    """−m_b F̄_ab/(ρ_a ρ_b r)."""
    return (
        0.5
        * (pair.weight_a * a.omega / b.density + pair.weight_b * b.omega / a.density)
        * pair.inverse_distance
    )


@ti.func
def diffusive_flux(pair: Pair, a: Working, b: Working, dust_a: Lane, dust_b: Lane) -> float:
    """This pair's part of dε_j/dt = −∇·(ε_j T_j ∇P)/ρ, as a direct second derivative.

    `mobility` is ε_j T_j, with T_j = t_j − Σ_k ε_k t_k.
    """
    pressure_ab = a.specific_pressure * a.density - b.specific_pressure * b.density
    return conductance(pair, a, b) * pressure_ab * (dust_a.mobility + dust_b.mobility)


@ti.func
def turbulent_flux(pair: Pair, a: Working, b: Working, dust_a: Lane, dust_b: Lane) -> float:
    """This pair's part of dε_j/dt = ∇·(ρ D ∇ε_j)/ρ."""
    mixing = a.density * a.diffusivity + b.density * b.diffusivity
    return conductance(pair, a, b) * mixing * (dust_b.fraction - dust_a.fraction)
