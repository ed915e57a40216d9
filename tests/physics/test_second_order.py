"""The default numerics: against a NumPy transcription of docs/method.md, and in flows with known answers."""

from dataclasses import replace

import numpy as np
import pytest
from support import random_particles
from transcription import Equations, dot, minus, of_a, of_b

from taichi_dust import Particles, Simulation, load_scene
from taichi_dust.exact.wave import evolve_mode

ALPHA, NOISE, BETA, GAMMA, ALPHA_SS = 0.3, 0.4, 1.5, 1.4, 0.05
STAR = np.array([3.0, -2.0, 1.0])
SCENE = {
    "gas": {"eos": "adiabatic", "gamma": GAMMA},
    "star": {"position": STAR},
    "self_gravity": {"enabled": False},
    "drag": {"law": "stopping_time", "values": [0.01, 0.3, 5.0]},
    "sph": {"h_tolerance": 1e-14},
    "dissipation": {
        "alpha": ALPHA,
        "noise_damping": NOISE,
        "beta": BETA,
        "conductivity": 0,
        "alpha_ss": ALPHA_SS,
    },
}


def primed(start, changes=None):
    """The state with its rates, less gravity, in a frame that does not turn."""
    with Simulation(SCENE, start, overrides=changes) as simulation:
        engine = simulation._open.engine
        engine.prime(engine.states())
        state = {
            name: values[np.argsort(engine.sets[0].ids)] for name, values in engine.sets[0].state().items()
        }
    offset = start.position - STAR
    state["acceleration"] += offset / np.linalg.norm(offset, axis=1)[:, None] ** 3
    # The rate of Δv is kept in the frame that turns with the particle.
    turning = np.cross(offset, start.velocity) / (offset**2).sum(axis=1)[:, None]
    state["dust_delta_v_rate"] += np.cross(turning[:, None], start.delta_v)
    return state


def transcribed(p):
    e = Equations(p, "cubic", GAMMA, 0, 0, 0, cut=1.8)
    unit, r, rho, eye = e.unit, e.r, e.rho, np.eye(3)
    g_a, g = -dot(e.grad_a, unit), e.conductance()
    moment = np.einsum("ab,abx,aby->axy", g_a * r, unit, unit)
    guard = 0.0625 * np.maximum(1 - np.linalg.det(moment) / 0.6, 0)
    values, vectors = np.linalg.eigh(moment)
    correction = np.einsum(
        "axk,ak,ayk->axy", vectors, (values + guard[:, None]) / (values**2 + guard[:, None]), vectors
    )
    psi = g_a[..., None] * np.einsum("axy,aby->abx", correction, unit)
    shear = np.einsum("abx,aby->axy", minus(e.vg), psi)
    curl_sqr = 0.5 * ((shear - shear.swapaxes(1, 2)) ** 2).sum(axis=(1, 2))
    vorticity_switch = np.minimum(curl_sqr * (e.h / (0.05 * e.cs)) ** 2, 1)
    pair_switch = np.minimum(of_a(vorticity_switch), of_b(vorticity_switch))

    def both_sides(own):
        """Σ_b of a's term, and of b's term with the masses swapped."""
        return own.sum(axis=1) - np.einsum("b,ba...->a...", e.m, own) / e.m.reshape(-1, *[1] * (own.ndim - 2))

    nu = ALPHA_SS * e.cs**2 / GAMMA * np.linalg.norm(p.position - STAR, axis=1) ** 1.5
    strain = shear + shear.swapaxes(1, 2) - 2 / 3 * np.einsum("axx->a", shear)[:, None, None] * eye
    stress = -(e.gas * nu)[:, None, None] * (moment @ correction @ strain)
    turning = np.cross(p.position - STAR, e.v) / ((p.position - STAR) ** 2).sum(axis=1)[:, None]
    one, other = np.linalg.svd(turning[:, None])[2][:, 1:].swapaxes(0, 1)  # across the orbit's plane
    anisotropy = 0.0
    for mode in (
        np.einsum("ax,ay->axy", one, one) - np.einsum("ax,ay->axy", other, other),
        np.einsum("ax,ay->axy", one, other) + np.einsum("ax,ay->axy", other, one),
    ):
        anisotropy += 0.5 * np.einsum("axy,axy->a", np.linalg.inv(correction), mode)[:, None, None] * mode
    orbiting = np.minimum(dot(turning, turning) * (e.h / (0.05 * e.cs)) ** 2, 1)[:, None, None]
    direction = orbiting * (eye - moment @ correction @ anisotropy @ correction) + (1 - orbiting) * correction
    stress += (e.pressure / rho)[:, None, None] * direction @ np.linalg.inv(correction)
    along = r * np.einsum("abx,axy,aby->ab", unit, shear, unit)
    with np.errstate(invalid="ignore"):
        smooth = np.where(along * along.T > 0, 2 * along * along.T / (along + along.T), 0)
    jump = e.v_dot_r - smooth * np.where(smooth < 0, 1 - ALPHA * (1 - pair_switch), 1)
    closing = np.minimum(jump, 0)
    supply = np.minimum(2.5 * of_a(e.gas) / (of_a(e.gas) + of_b(e.gas)), 1)
    q = 0.5 * supply.T * of_a(e.gas) * (BETA * closing**2 - of_a(e.cs) * (ALPHA * closing + NOISE * jump))
    thermal = of_a(e.pressure / rho)
    q = np.where(q * e.v_dot_r > 0, np.clip(q, -thermal, thermal), q)
    push = np.einsum("axy,aby->abx", stress, psi) + (g_a * q)[..., None] * unit
    gas_force, heat = both_sides(push), -dot(push, minus(e.vg)).sum(axis=1)

    density, vd = rho[:, None] * e.e, e.v[:, None] + e.w
    slope = np.einsum("abj,abx->ajx", minus(density), psi)
    from_a = np.einsum("ajx,abx->abj", e.e[..., None] * e.w, psi)
    from_b = -from_a.swapaxes(0, 1) * (of_b(e.m) / of_a(e.m))[..., None]
    inwards, mean = from_a + from_b > 0, 0.5 * (of_a(density) + of_b(density))
    towards_b = -np.einsum("ajx,abx->abj", slope, unit * r[..., None])
    donor = np.where(inwards, of_b(density), of_a(density))
    rise, step = np.where(inwards, towards_b.swapaxes(0, 1), towards_b), 2 * (mean - donor)
    rough = np.minimum(np.abs(rise - step) / (0.25 * (np.abs(rise) + np.abs(step) + 0.02 * mean)), 1) ** 2
    face = donor + 0.25 * (rise + step) * (1 - rough * (1 - pair_switch[..., None]))
    geometric = np.sqrt(donor * np.maximum(2 * mean - donor, 0.01 * donor))
    face += 2 / 3 * pair_switch[..., None] * (geometric - face)
    flux = (from_a + from_b) * np.clip(face, 0, 8 * donor) / mean
    flux *= np.where(inwards, supply[..., None], supply.T[..., None])
    flow = 0.5 * r[..., None] * np.einsum("abxy,aby->abx", of_a(shear) + of_b(shear), unit)

    def left_over(difference):
        own = flow[:, :, None]
        share = dot(difference, own) / (dot(own, own) + 1e-300)
        return difference - np.clip(share, 0, 1 + pair_switch[..., None])[..., None] * own

    def rotated(flux, mixing, difference):
        jump = left_over(difference)
        force = -0.5 * (flux[..., None] * difference + mixing[..., None] * jump)
        return force.sum(axis=1), (0.25 * mixing * dot(jump, difference)).sum(axis=(1, 2))

    mixing, v_dot_r = rough * np.abs(flux), dot(left_over(minus(vd)), unit[:, :, None])
    crossing = (np.abs(from_a) + np.abs(from_b)) * (0.5 * (of_a(rho) + of_b(rho)))[..., None] / mean
    signal = rough * np.minimum((g * 0.5 * (of_a(e.cs) + of_b(e.cs)))[..., None], 4 * crossing)
    friction = (
        np.minimum(of_a(e.e), of_b(e.e)) * (signal + BETA * g[..., None] * np.maximum(-v_dot_r, 0)) * v_dot_r
    )
    dust_force, dust_heat = rotated(flux, mixing, minus(vd))
    dust_force -= (friction[..., None] * unit[:, :, None]).sum(axis=1)
    gas_flux = -flux.sum(axis=2, keepdims=True)
    gas_mixing = np.minimum(mixing.sum(axis=2, keepdims=True), np.abs(gas_flux))
    gas_carried, gas_heat = rotated(gas_flux, gas_mixing, minus(e.vg)[:, :, None])
    gas_force += gas_carried[:, 0]
    heat += dust_heat + gas_heat + (0.5 * friction * dot(minus(vd), unit[:, :, None])).sum(axis=(1, 2))
    heat -= (0.5 * (gas_flux + gas_mixing)[..., 0] * minus(e.u)).sum(axis=1)
    slip = 0.5 * np.einsum("abj,abx->ajx", flux, unit * r[..., None]) - e.e[..., None] * e.w
    circulation_force = np.einsum("a,ajk,aki->aji", vorticity_switch, slip, shear)
    dust_force, gas_force = dust_force + circulation_force, gas_force - circulation_force.sum(axis=1)
    heat -= dot(circulation_force, e.dv).sum(axis=1)
    rate = flux.sum(axis=1)
    acceleration = gas_force + (dust_force + rate[..., None] * e.dv).sum(axis=1)
    delta_v_rate = dust_force / e.e[..., None] - (gas_force / e.gas[:, None])[:, None]
    return e, (rate, acceleration, delta_v_rate, heat / e.gas)


def rates_of(state):
    return state["dust_rate"], state["acceleration"], state["dust_delta_v_rate"], state["heating"]


@pytest.mark.parametrize(("seed", "stirring", "thickness"), [(0, 1, 1), (1, 0.1, 1), (2, 1, 0.05)])
def test_the_rates_match_the_transcription_and_conserve(seed, stirring, thickness):
    start = random_particles(seed)
    start = replace(
        start,
        position=start.position * [1, 1, thickness],
        velocity=stirring * start.velocity,
        delta_v=stirring * start.delta_v,
        dust_fraction=0.3 * (start.dust_fraction / 0.25) ** 4,
    )
    state = primed(start)
    equations, expected = transcribed(replace(start, smoothing_length=state["h"]))
    for ours, theirs in zip(rates_of(state), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-11 * np.abs(theirs).max())
    mass, energy = start.mass[:, None], equations.energy_rates(*rates_of(state)).reshape(-1, 1)
    for terms in (mass * state["dust_rate"], mass * state["acceleration"], energy):
        assert (np.abs(terms.sum(axis=0)) < 1e-12 * np.abs(terms).sum(axis=0)).all()


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 1, 0.01), (1, 1, 0), (1, 0, 0)], ids=str)
def test_the_gas_exerts_no_torque_however_flat_it_lies(shape):
    start = random_particles(3)
    start = replace(
        start,
        position=start.position * shape,
        delta_v=0 * start.delta_v,
        dust_fraction=0 * start.dust_fraction,
    )
    state = primed(start)
    torques = start.mass[:, None] * np.cross(start.position, state["acceleration"])
    assert np.abs(torques.sum(axis=0)).max() < 1e-13 * start.mass @ np.linalg.norm(
        state["acceleration"], axis=1
    )
    assert np.abs(state["correction"]).max() < 4


def test_a_linear_flow_feels_no_dissipation():
    start = random_particles(4, count=400)
    gradient = np.array([[0.1, 0.9, 0], [-0.2, 0.3, 0.1], [0.4, 0, -0.5]])
    start = replace(start, velocity=start.position @ gradient.T, delta_v=0 * start.delta_v)
    quiet = {"dissipation.alpha_ss": 0, "dissipation.alpha": 0}
    with_it, without = (
        primed(start, quiet | more) for more in ({}, {"dissipation.noise_damping": 0, "dissipation.beta": 0})
    )
    inside = np.linalg.norm(start.position - 0.5, axis=1) < 0.15
    np.testing.assert_allclose(
        with_it["velocity_gradient"][inside], np.tile(gradient.ravel(), (inside.sum(), 1)), atol=1e-12
    )
    np.testing.assert_allclose(with_it["acceleration"][inside], without["acceleration"][inside], atol=1e-3)


@pytest.mark.slow
def test_heavy_dust_collapses_into_a_sheet_with_no_failure():
    """With no drag each grain coasts, and they first meet at t = 1.59. They leave almost no gas there."""
    cells, fraction, end = 64, 5 / 6, 1.9
    x = (np.arange(cells) + 0.5) / cells
    flow = np.outer(0.1 * np.sin(2 * np.pi * x), [1, 0, 0])
    position = np.column_stack([x, np.full((cells, 2), 0.5 / cells)])
    start = Particles(position, fraction * flow, 6 / cells**3, np.full(cells, fraction), flow[:, None])
    scene = {
        "domain": {"periodic": True, "min": [0, 0, 0], "max": [1, 1 / cells, 1 / cells]},
        "drag": {"law": "stopping_time", "values": [1e9]},
        "time": {"end": end, "stepping": "global"},
    }
    with Simulation(scene, start) as simulation:
        simulation.advance()
        now = simulation.particles()
    assert 0 < now.gas_fraction.min() < 0.01
    assert now.mass @ now.dust_fraction[:, 0] == pytest.approx(fraction * start.mass.sum(), rel=1e-12)
    origin, away = np.linspace(0, 0.3, 300), now.position[:, 0] < 0.4
    speed = 0.1 * np.sin(2 * np.pi * origin)
    exact = np.interp(now.position[away, 0], origin + end * speed, speed)
    np.testing.assert_allclose(now.dust_velocity[away, 0, 0], exact, atol=5e-4)


BASES = {
    "simple": [[0, 0, 0]],
    "body-centred": [[0, 0, 0], [0.5, 0.5, 0.5]],
    "face-centred": [[0, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]],
}
# Each is K for every species, their densities, the end, and the phases' amplitudes of δρ and of v.
WAVES = {
    "paper": (
        np.geomspace(1e3, 1e-3, 7),
        np.full(7, 1 / 7),
        3.0,
        -1j * np.append(1, np.full(7, 1 / 7)),
        np.full(8, -1j),
    ),
    "damped": (
        np.array([5.6]),
        np.array([2.24]),
        1.0,
        [1, 0.165251 - 1.247801j],
        [-0.701960 - 0.304924j, -0.221645 + 0.368534j],
    ),
}


@pytest.mark.parametrize("lattice", BASES)
@pytest.mark.parametrize("wave", WAVES)
@pytest.mark.slow
def test_waves_on_every_lattice_with_default_settings(wave, lattice, request):
    """The box is one cell across. In a wider one the simple and face-centred lattices melt."""
    if (wave, lattice) == ("paper", "simple"):
        request.applymarker(
            pytest.mark.xfail(reason="even this box melts by t = 3", raises=AssertionError, strict=True)
        )
    assert wave_error(wave, lattice) < 0.02


@pytest.mark.slow
def test_the_simple_lattice_carries_the_wave_without_its_background_pressure():
    assert wave_error("paper", "simple", {"sph.background_pressure": 0.95}) < 0.018


def wave_error(wave, lattice, changes=None):
    """The paper's norm, for the worst phase: the rms error in velocity over its largest exact value."""
    drag, dust, end, compression, flow = WAVES[wave]
    background, start, cells = (
        np.append(1, dust),
        1e-4 * np.array([compression, flow]),
        96 if lattice == "simple" else 64,
    )
    position = (
        np.indices((cells, 1, 1)).reshape(3, -1).T[:, None] + np.array(BASES[lattice]) + 0.25
    ).reshape(-1, 3) / cells
    position[:, 0] += (
        1j * start[0].sum() / background.sum() / (2 * np.pi) * np.exp(2j * np.pi * position[:, 0])
    ).real
    density, velocity = (np.outer(np.exp(2j * np.pi * position[:, 0]), each).real for each in start)
    density += background
    particles = Particles(
        position,
        np.outer((density * velocity).sum(axis=1) / density.sum(axis=1), [1, 0, 0]),
        background.sum() / cells**2 / len(position),
        density[:, 1:] / density.sum(axis=1, keepdims=True),
        (velocity[:, 1:] - velocity[:, :1])[..., None] * [1, 0, 0],
    )
    scene = {
        "domain": {"periodic": True, "min": [0, 0, 0], "max": [1, 1 / cells, 1 / cells]},
        "drag": {"law": "constant_k", "values": drag},
        "time": {"end": end},
    }
    with Simulation(scene, particles, overrides=changes) as simulation:
        simulation.advance()
        now = simulation.particles()
    amplitudes = evolve_mode(background, drag / dust, 1.0, 2 * np.pi, start, end)[1]
    exact = np.outer(np.exp(2j * np.pi * now.position[:, 0]), amplitudes).real
    measured = np.column_stack([now.gas_velocity[:, 0], now.dust_velocity[..., 0]])
    errors = np.sqrt(np.mean((measured - exact) ** 2, axis=0)) / np.abs(amplitudes)
    print(f"{wave} wave, {lattice}: {errors.max():.4f}")
    return errors.max()


def test_one_setting_gives_the_papers_method():
    scene = load_scene("dustydisc", {"sph.numerics": "paper"})
    assert (scene.sph.gradients, scene.dissipation.dust_scheme, scene.uses_disc_viscosity) == (
        "kernel",
        "none",
        True,
    )
