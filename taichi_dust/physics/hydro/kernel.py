"""The smoothing kernel, and the weights that it gives a pair of particles."""

from ...device.elementary import TINY, larger
from ...device.language import Static, Vec3, ti
from ..records import Pair, Predicted


@ti.func
def kernel_value(kernel: Static, q: float) -> float:
    """w(q) = h³ W, at q = r/h."""
    total = 0.0
    for coefficient, knot, power in ti.static(kernel.terms):
        total += (kernel.norm * coefficient) * larger(knot - q, 0.0) ** power
    return total


@ti.func
def kernel_derivative(kernel: Static, q: float) -> float:
    """dw/dq, which is never positive."""
    total = 0.0
    for coefficient, knot, power in ti.static(kernel.terms):
        total -= (kernel.norm * coefficient * power) * larger(knot - q, 0.0) ** (power - 1)
    return total


@ti.func
def pair_derivative(kernel: Static, extent: Static, q: float) -> float:
    """dw/dq, cut off at a share `extent` of the support, and scaled so that gradients keep their size."""
    if ti.static(extent == 1):
        return kernel_derivative(kernel, q)
    else:
        scale = ti.static(1 / kernel.moment_within(extent * kernel.support))
        return ti.select(q < extent * kernel.support, scale * kernel_derivative(kernel, q), 0.0)


@ti.func
def make_pair(
    kernel: Static, extent: Static, a: Predicted, b: Predicted, mass_b: float, separation: Vec3
) -> Pair:
    """The geometry of a pair, seen from a. `unit` points from b to a.

    weight_a = −m_b F_ab(h_a)/(Ω_a ρ_a) ≥ 0, weight_b is the same with b's h, Ω and ρ, and
    `weight` is their mean. So ∇X ≈ Σ_b weight_a (X_a − X_b) unit.
    """
    distance = separation.norm()
    inverse_distance = 1 / (distance + TINY)
    mass_b = ti.select(distance > 0, mass_b, 0.0)  # particles in one spot do not interact
    weight_a = -mass_b * a.gradient_scale * pair_derivative(kernel, extent, distance * a.inverse_h)
    weight_b = -mass_b * b.gradient_scale * pair_derivative(kernel, extent, distance * b.inverse_h)
    return ti.Struct(
        unit=separation * inverse_distance,
        distance=distance,
        inverse_distance=inverse_distance,
        weight_a=weight_a,
        weight_b=weight_b,
        weight=0.5 * (weight_a + weight_b),
    )
