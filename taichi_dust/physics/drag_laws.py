"""Drag laws, each as the rate α_j = K_j/ρ_dj. The physical law follows Price et al. 2018."""

import math

import taichi as ti

from ..scene.constants import DRAG_LAWS
from .elementary import power
from .types import TINY, Ref

STOPPING_TIME, CONSTANT_K = DRAG_LAWS.index("stopping_time"), DRAG_LAWS.index("constant_k")
EMPTY = 1e-24  # with a constant K, a species this scarce is locked to the gas


@ti.func
def epstein(par: Ref, gas: Ref, grain: Ref, speed: float) -> float:
    """With the correction for supersonic drift of Kwok 1975."""
    relative = ti.sqrt(gas.sound_speed**2 + 9 * math.pi / 128 * speed**2)
    return gas.density * ti.sqrt(8 / (math.pi * par.gamma)) * relative / (grain.density * grain.size)


@ti.func
def stokes(par: Ref, gas: Ref, grain: Ref, speed: float) -> float:
    viscosity = ti.sqrt(2 / (math.pi * par.gamma)) * par.collision_column / gas.density * gas.sound_speed
    reynolds = 2 * grain.size * speed / ti.max(viscosity, TINY)
    effective_speed = 0.163075 * speed
    if reynolds <= 1:
        effective_speed = 4.5 * viscosity / grain.size
    elif reynolds <= 800:
        effective_speed = 9 * speed * power(reynolds, -0.6)
    return gas.density * effective_speed / (grain.density * grain.size)


@ti.func
def drag_rate(par: Ref, gas: Ref, grain: Ref, dust_density: float, speed: float) -> float:
    """`speed` is |Δv_j|. `collision_column` is the gas density times its mean free path."""
    rate = 0.0
    if par.drag_law == STOPPING_TIME:
        rate = grain.coefficient  # held as 1/t, so that no drag is zero
    elif par.drag_law == CONSTANT_K:
        rate = grain.coefficient / ti.max(dust_density, EMPTY * gas.density)
    elif 9 * par.collision_column >= 4 * grain.size * gas.density:
        rate = epstein(par, gas, grain, speed)
    else:
        rate = stokes(par, gas, grain, speed)
    return rate
