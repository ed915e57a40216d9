"""Physical drag, as the rate α_j = K_j/ρ_dj. It follows Price et al. 2018."""

import math

from ..device.language import ti
from .elementary import anywhere, power
from .records import TINY, Grain, Numbers, Surroundings


@ti.func
def epstein(par: Numbers, at: Surroundings, grain: Grain) -> float:
    """With the correction for supersonic drift of Kwok 1975."""
    relative = ti.sqrt(at.sound_speed**2 + 9 * math.pi / 128 * at.speed**2)
    return at.gas_density * ti.sqrt(8 / (math.pi * par.gamma)) * relative / (grain.density * grain.size)


@ti.func
def stokes(par: Numbers, at: Surroundings, grain: Grain) -> float:
    mean_free_path = par.collision_column / ti.max(at.gas_density, TINY)
    viscosity = ti.sqrt(2 / (math.pi * par.gamma)) * mean_free_path * at.sound_speed
    reynolds = 2 * grain.size * at.speed / ti.max(viscosity, TINY)
    effective_speed = 4.5 * viscosity / grain.size
    if anywhere(reynolds > 1):
        turbulent = at.speed * ti.select(reynolds <= 800, 9 * power(reynolds, -0.6), 0.163075)
        effective_speed = ti.select(reynolds > 1, turbulent, effective_speed)
    return at.gas_density * effective_speed / (grain.density * grain.size)


@ti.func
def physical(par: Numbers, at: Surroundings, grain: Grain) -> float:
    """Stokes's law takes over above 9/4 of the mean free path, which is `collision_column`/ρ_g."""
    rate = epstein(par, at, grain)
    is_large = 4 * grain.size * at.gas_density > 9 * par.collision_column
    if anywhere(is_large):
        rate = ti.select(is_large, stokes(par, at, grain), rate)
    return rate
