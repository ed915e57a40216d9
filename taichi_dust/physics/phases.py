"""How a phase, gas or dust, moves through the particles.

Each phase drifts at w relative to its particle: w_j = Δv_j − D for dust and −D for gas. The terms of
eq:final_deltav then split into the same expression for each phase. docs/method.md has the algebra.
"""

from ..device.language import Local, Vec3, ti
from .gradients import outer_square, symmetric
from .records import Effect, Lane, Pair, Working


@ti.func
def central_flux(pair: Pair, dust_a: Lane, dust_b: Lane) -> float:
    """This pair's part of dε_j/dt (eq:final_dustfrac)."""
    outward_a = dust_a.fraction * dust_a.drift.dot(pair.normal_a)
    inward_b = dust_b.fraction * dust_b.drift.dot(pair.normal_b)
    return pair.weight_a * outward_a + pair.weight_b * inward_b


@ti.func
def carriage(flux: float, mixing: float, velocity_ab: Vec3) -> Effect:
    """What a flux of mass into a does to its phase's velocity, as a force, and the heat that it makes.

    With no `mixing` the mass moves at the pair's mean velocity, which conserves kinetic energy. With
    mixing = |flux| it moves at its donor's.
    """
    rate = 0.5 * (flux + mixing)
    return ti.Struct(rate=rate, force=-rate * velocity_ab, heat=0.25 * mixing * velocity_ab.norm_sqr())


@ti.func
def advection(pair: Pair, velocity_ab: Vec3, drift_a: Vec3, drift_b: Vec3) -> Vec3:
    """This pair's part of −(w·∇)(v + w) (eq:final_deltav). The quadratic term is what conserves energy."""
    drift_ab = drift_a - drift_b
    carried = (velocity_ab + drift_ab) * drift_a.dot(pair.normal_a)
    return pair.weight_a * (0.5 * drift_ab.norm_sqr() * pair.normal_a - carried)


@ti.func
def stress_of(fraction: float, drift: Vec3) -> Local:
    """One phase's part of T = Σ ε w w (eq:final_momentum), packed."""
    return fraction * outer_square(drift)


@ti.func
def stress_force(pair: Pair, a: Working, b: Working) -> Vec3:
    """This pair's part of −∇·(ρT)/ρ (eq:final_momentum)."""
    on_a, on_b = symmetric(a.stress) @ pair.normal_a, symmetric(b.stress) @ pair.normal_b
    return pair.weight_a * on_a + pair.weight_b * on_b
