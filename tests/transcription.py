"""The SPH equations over all pairs, in plain NumPy, term by term as the paper prints them.

It shares nothing with the package. Indices a and b are particles, j is a species, and x and y are axes.
"""

import numpy as np
from scipy.integrate import quad


def kernel(name, q):
    """h³ W and its derivative by q."""
    if name == "cubic":
        shape = np.where(q < 1, 1 - 1.5 * q**2 + 0.75 * q**3, 0.25 * np.maximum(2 - q, 0) ** 3)
        slope = np.where(q < 1, -3 * q + 2.25 * q**2, -0.75 * np.maximum(2 - q, 0) ** 2)
        return shape / np.pi, slope / np.pi
    if name == "quintic":
        three, two, one = (np.maximum(knot - q, 0) for knot in (3, 2, 1))
        return (three**5 - 6 * two**5 + 15 * one**5) / (120 * np.pi), -(
            three**4 - 6 * two**4 + 15 * one**4
        ) / (24 * np.pi)
    rest = np.maximum(1 - q / 2, 0)
    return 21 / (16 * np.pi) * rest**4 * (1 + 2 * q), -105 / (16 * np.pi) * q * rest**3


def dot(first, second):
    return (first * second).sum(axis=-1)


def of_a(values):
    return values[:, None]


def of_b(values):
    return values[None]


def minus(values):
    """X_ab."""
    return of_a(values) - of_b(values)


class Equations:
    """The rates in open space, given each particle's h."""

    def __init__(
        self, particles, kernel_name, gamma, alpha, beta, conductivity, disc_viscosity=False, cut=np.inf
    ):
        """Pairs more than `cut` times h apart do not interact, and the rest make up the gradient's moment."""
        p = particles
        self.m, self.v, self.e, self.dv, self.u = (
            p.mass,
            p.velocity,
            p.dust_fraction,
            p.delta_v,
            p.internal_energy,
        )
        self.h, self.alpha, self.beta = p.smoothing_length, alpha, beta
        self.r = np.linalg.norm(minus(p.position), axis=-1)
        self.apart = np.where(self.r > 0, self.r, np.inf)
        self.unit = minus(p.position) / self.apart[..., None]
        h = of_a(self.h)
        shape, slope = kernel(kernel_name, self.r / h)
        self.rho = (of_b(self.m) * shape / h**3).sum(axis=1)
        by_h = (of_b(self.m) * -(3 * shape + self.r / h * slope) / h**4).sum(axis=1)
        self.omega = 1 + self.h / (3 * self.rho) * by_h
        moment = (
            -4
            * np.pi
            / 3
            * quad(lambda q: q**3 * kernel(kernel_name, q)[1], 0, min(cut, 3), points=[1, 2], epsabs=1e-14)[0]
        )
        self.f_a = np.where((self.r > 0) & (self.r < cut * h), slope / h**4 / moment, 0)
        self.f_b = self.f_a.T
        self.gas = 1 - self.e.sum(axis=1)
        self.d = (self.e[..., None] * self.dv).sum(axis=1)  # ε Δv
        self.w = self.dv - self.d[:, None]
        self.vg = self.v - self.d
        self.pressure = (gamma - 1) * self.gas * self.rho * self.u
        self.cs = np.sqrt(gamma * (gamma - 1) * self.u)
        self.v_dot_r = dot(minus(self.vg), self.unit)
        closing = np.minimum(self.v_dot_r, 0)
        linear = self.v_dot_r * h / self.apart if disc_viscosity else closing
        self.q_a = (
            -0.5
            * of_a(self.gas * self.rho)
            * (alpha * of_a(self.cs) * linear + beta * np.abs(closing) * closing)
        )
        self.signal_u = conductivity * np.sqrt(
            np.abs(minus(self.pressure)) / (0.5 * (of_a(self.rho) + of_b(self.rho)))
        )
        # m_b ∇W/(Ω ρ), for each side of the pair.
        self.grad_a = (of_b(self.m) * self.f_a / of_a(self.omega * self.rho))[..., None] * self.unit
        self.grad_b = (of_b(self.m) * self.f_b / of_b(self.omega * self.rho))[..., None] * self.unit

    def symmetric(self, side_a, side_b):
        """Σ_b m_b [X_a/(Ω_a ρ_a²) ∇W(h_a) + X_b/(Ω_b ρ_b²) ∇W(h_b)]."""
        return (
            (side_a / of_a(self.rho))[..., None] * self.grad_a
            + (side_b / of_b(self.rho))[..., None] * self.grad_b
        ).sum(axis=1)

    def gas_force(self, with_viscosity=True):
        """(1 − ε) f_g."""
        return -self.symmetric(
            of_a(self.pressure) + with_viscosity * self.q_a, of_b(self.pressure) + with_viscosity * self.q_a.T
        )

    def pair_flux(self):
        flux = self.e[..., None] * self.w
        return -(dot(of_a(flux), self.grad_a[:, :, None]) + dot(of_b(flux), self.grad_b[:, :, None]))

    def acceleration(self):
        stress = np.einsum("aj,ajx,ajy->axy", self.e, self.dv, self.w)
        return (
            self.gas_force()
            - np.einsum("axy,aby->ax", stress, self.grad_a)
            - np.einsum("bxy,aby->ax", stress, self.grad_b)
        )

    def delta_v_rate(self, with_viscosity=True):
        grad, dv, d = self.grad_a[:, :, None], of_a(self.dv), self.d[:, None, None]
        phi = dot(self.dv, self.dv - 2 * self.d[:, None])
        terms = (
            minus(self.v)[:, :, None] * dot(dv, grad)[..., None]
            + 0.5 * minus(phi)[..., None] * grad
            + dot(d, minus(self.dv))[..., None] * grad
            - dot(dv, minus(self.w))[..., None] * grad
            - minus(self.dv) * dot(d, grad)[..., None]
            + minus(self.w) * dot(dv, grad)[..., None]
        )
        return terms.sum(axis=1) - (self.gas_force(with_viscosity) / self.gas[:, None])[:, None]

    def conductance(self):
        """G_ab of the method."""
        return -0.5 * dot(self.grad_a + self.grad_b, self.unit)

    def heating(self, with_advection=True):
        work = (of_a(self.pressure) + self.q_a) / of_a(self.gas * self.rho) * dot(minus(self.vg), self.grad_a)
        advection = minus(self.u) * dot(of_a(self.d), self.grad_a)
        conduction = -self.conductance() * self.signal_u * minus(self.u) / of_a(self.gas)
        return (work - with_advection * advection + conduction).sum(axis=1)

    def smoothing(self, signal, jumps):
        """The form shared by the paper's two dissipations of Δv."""
        q = [0.5 * of_a(self.rho) * signal * dot(jumps[:, :, j], self.unit) for j in range(jumps.shape[2])]
        heat = sum(
            -each / of_a(self.rho * self.gas) * dot(jumps[:, :, j], self.grad_a) for j, each in enumerate(q)
        )
        return np.stack([self.symmetric(each, each.T) for each in q], axis=1), heat.sum(axis=1)

    def root_rate(self):
        root = np.sqrt(self.e / (1 - self.e))
        stretch = 1 + root**2
        flow = dot(of_a(self.w), self.grad_a[:, :, None]) + of_a(stretch) / of_b(stretch) * dot(
            of_b(self.w), self.grad_b[:, :, None]
        )
        diffusion = (self.conductance() * self.signal_u)[..., None] * minus(root)
        return -0.5 * stretch * (of_b(root) * flow).sum(axis=1) - diffusion.sum(axis=1)

    def terminal_rate(self, stopping_times):
        mobility = self.e * (stopping_times - (self.e * stopping_times).sum(axis=1, keepdims=True))
        factor = (
            of_b(self.m)
            / np.outer(self.rho, self.rho)
            * minus(self.pressure)
            * 0.5
            * (self.f_a + self.f_b)
            / self.apart
        )
        return -(factor[..., None] * (of_a(mobility) + of_b(mobility))).sum(axis=1)

    def energy_rates(self, rate, acceleration, delta_v_rate, heating):
        """Each particle's terms of dE/dt."""
        gas_rate = -rate.sum(axis=1)
        relative = dot(self.e[..., None] * self.w, delta_v_rate) + rate * (
            0.5 * dot(self.dv, self.dv) - dot(self.dv, self.d[:, None])
        )
        return self.m[:, None] * np.column_stack(
            [dot(self.v, acceleration), relative, self.gas * heating, gas_rate * self.u]
        )
