"""The smoothing kernels as data, shared by the Taichi sums and the NumPy analysis.

W(r, h) = norm · shape(r/h)/h³, where shape(q) = Σ coefficient · max(knot − q, 0)^power.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Kernel:
    support: float  # in units of h
    norm: float
    terms: tuple[tuple[float, float, int], ...]  # (coefficient, knot, power)
    default_h_factor: float

    @property
    def central_potential(self) -> float:
        """4π ∫ w q dq: the depth of the potential at the centre of a smoothed mass, in units of Gm/h."""
        return (
            4
            * math.pi
            * self.norm
            * sum(c * knot ** (n + 2) / ((n + 1) * (n + 2)) for c, knot, n in self.terms)
        )

    @property
    def variance(self) -> float:
        """⟨x²⟩ along one axis, in units of h²."""
        fourth = sum(c * knot ** (n + 5) / ((n + 5) * math.comb(n + 4, 4)) for c, knot, n in self.terms)
        return 4 * math.pi / 3 * self.norm * fourth

    def moment_within(self, radius: float) -> float:
        """−(4π/3) ∫ q³ dw/dq dq up to this q: the share of a gradient that nearer neighbours give."""
        q = np.polynomial.Polynomial([0.0, 1.0])
        parts = (
            (c * n * q**3 * (knot - q) ** (n - 1)).integ()(min(radius, knot)) for c, knot, n in self.terms
        )
        return 4 * math.pi / 3 * self.norm * float(sum(parts))

    def value(self, q: NDArray) -> NDArray:
        """h³ W."""
        return self.norm * np.sum([c * np.maximum(knot - q, 0) ** n for c, knot, n in self.terms], axis=0)


KERNELS = {
    "cubic": Kernel(2.0, 1 / math.pi, ((0.25, 2.0, 3), (-1.0, 1.0, 3)), 1.2),
    "quintic": Kernel(3.0, 1 / (120 * math.pi), ((1.0, 3.0, 5), (-6.0, 2.0, 5), (15.0, 1.0, 5)), 1.0),
    # (1 − q/2)⁴ (1 + 2q)
    "wendland_c2": Kernel(2.0, 21 / (16 * math.pi), ((5 / 16, 2.0, 4), (-1 / 8, 2.0, 5)), 1.3),
}
