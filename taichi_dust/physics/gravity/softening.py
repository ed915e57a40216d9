"""The gravity of a mass that is spread out as the kernel is (Price & Monaghan 2007).

With q = r/h, M(q) is the share of the mass within r, and χ(q) = 4π ∫ w x dx from q outwards.
The potential is −G m (M/r + χ/h).
"""

import math
from dataclasses import dataclass
from typing import Any

from numpy.polynomial import Polynomial

from ...core.smoothing_kernels import Kernel
from ...device.elementary import larger
from ...device.language import Static, ti

Coefficients = tuple[float, ...]  # of rising powers


def _coefficients(polynomial: Any) -> Coefficients:
    return tuple(map(float, polynomial.coef))


@dataclass(frozen=True)
class Softening:
    """Polynomials between the kernel's knots, in forms that f32 can evaluate."""

    core_radius: float  # the first knot
    core_pull: Coefficients  # M/q³ in powers of q
    core_chi: Coefficients
    shells: tuple[tuple[float, float, Coefficients, Coefficients], ...]  # both knots; M and χ in (outer − q)

    @classmethod
    def of(cls, kernel: Kernel) -> "Softening":
        knots, q = sorted({knot for _, knot, _ in kernel.terms}), Polynomial([0.0, 1.0])
        pieces = []
        for outer in knots:
            mass, chi = Polynomial([1.0]), Polynomial([0.0])
            for coefficient, knot, power in (term for term in kernel.terms if term[1] >= outer):
                w = 4 * math.pi * kernel.norm * coefficient * (knot - q) ** power
                mass, chi = mass + (w * q**2).integ(lbnd=knot), chi - (w * q).integ(lbnd=knot)
            pieces.append((mass, chi))
        shells = tuple(
            (inner, outer, _coefficients(mass(outer - q)), _coefficients(chi(outer - q)))
            for inner, outer, (mass, chi) in zip(knots, knots[1:], pieces[1:], strict=False)
        )
        mass, chi = pieces[0]
        return cls(knots[0], _coefficients(mass)[3:], _coefficients(chi), shells)


@ti.func
def _polynomial(coefficients: Static, x: float) -> float:
    value = 0.0
    for coefficient in ti.static(coefficients[::-1]):
        value = value * x + coefficient
    return value


@ti.func
def softened_pull(softening: Static, distance: float, inverse_distance: float, inverse_h: float) -> float:
    """M/r³."""
    q, enclosed = distance * inverse_h, 1.0
    for inner, outer, mass, _ in ti.static(softening.shells):
        enclosed = ti.select(q >= inner, _polynomial(mass, larger(outer - q, 0.0)), enclosed)
    core = _polynomial(softening.core_pull, q) * inverse_h**3
    return ti.select(q < softening.core_radius, core, enclosed * inverse_distance**3)


@ti.func
def outer_potential(softening: Static, q: float) -> float:
    """χ."""
    chi = 0.0
    for inner, outer, _, coefficients in ti.static(softening.shells):
        chi = ti.select(q >= inner, _polynomial(coefficients, larger(outer - q, 0.0)), chi)
    return ti.select(q < softening.core_radius, _polynomial(softening.core_chi, q), chi)
