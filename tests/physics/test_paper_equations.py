"""The kernels' rates against the all-pairs transcription, on random states."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import random_particles
from transcription import Equations, minus, of_a

from taichi_dust import Simulation

ALPHA, BETA, CONDUCTIVITY, GAMMA = 0.7, 1.5, 0.6, 1.4
STOPPING_TIMES = np.array([0.01, 0.3, 5.0])
seeds = st.integers(0, 2**32)


def evaluate(seed, kernel, scheme, disc_viscosity=False, method="full"):
    """The engine's state after its rates are found, and the transcription for the same h."""
    scene = {
        "gas": {"eos": "adiabatic", "gamma": GAMMA},
        "dust": {"method": method},
        "drag": {"law": "stopping_time", "values": STOPPING_TIMES},
        "sph": {"numerics": "paper", "kernel": kernel, "h_tolerance": 1e-14},
        "dissipation": {
            "dust_scheme": scheme,
            "alpha": ALPHA,
            "beta": BETA,
            "conductivity": CONDUCTIVITY,
            "disc_viscosity": disc_viscosity,
        },
    }
    start = random_particles(seed)
    with Simulation(scene, start) as simulation:
        engine = simulation._open.engine.sets[0]
        order = np.argsort(engine.ids)
        state = {name: values[order] for name, values in engine.state().items()}
        h_factor = simulation.scene.h_factor
    start = replace(start, smoothing_length=state["h"], delta_v=start.delta_v * (method == "full"))
    equations = Equations(start, kernel, GAMMA, ALPHA, BETA, CONDUCTIVITY, disc_viscosity)
    assert_close(state["density"], equations.rho)
    assert_close(state["omega"], equations.omega)
    assert_close(state["h"], h_factor * (start.mass / equations.rho) ** (1 / 3))
    return state, equations


def assert_close(ours, theirs):
    assert np.abs(ours - theirs).max() < 1e-12 * np.abs(theirs).max()


def rates_of(state):
    return state["dust_rate"], state["acceleration"], state["dust_delta_v_rate"], state["heating"]


def assert_rates(state, expected):
    for ours, theirs in zip(rates_of(state), expected, strict=True):
        assert_close(ours, theirs)


def assert_conserved(state, equations):
    mass, energy = equations.m[:, None], equations.energy_rates(*rates_of(state)).reshape(-1, 1)
    for terms in (mass * state["dust_rate"], mass * state["acceleration"], energy):
        assert (np.abs(terms.sum(axis=0)) < 1e-13 * np.abs(terms).sum(axis=0)).all()


@pytest.mark.parametrize("disc_viscosity", [False, True])
@settings(max_examples=5)
@given(seed=seeds)
def test_the_papers_equations(seed, disc_viscosity):
    state, paper = evaluate(seed, "cubic", "none", disc_viscosity)
    assert_rates(
        state, (paper.pair_flux().sum(axis=1), paper.acceleration(), paper.delta_v_rate(), paper.heating())
    )
    assert_conserved(state, paper)


@settings(max_examples=5)
@given(seed=seeds)
def test_the_appendix_dissipation(seed):
    state, paper = evaluate(seed, "cubic", "paper_conservative")
    smoothing, heat = paper.smoothing(of_a(paper.cs), minus(paper.e[..., None] * paper.w))
    assert_rates(
        state,
        (
            paper.pair_flux().sum(axis=1),
            paper.acceleration(),
            paper.delta_v_rate() + smoothing,
            paper.heating() + heat,
        ),
    )
    assert_conserved(state, paper)


@settings(max_examples=5)
@given(seed=seeds)
@pytest.mark.slow
def test_the_papers_shock_recipe(seed):
    state, paper = evaluate(seed, "wendland_c2", "paper")
    smoothing, _ = paper.smoothing(ALPHA * of_a(paper.cs) + BETA * np.abs(paper.v_dot_r), minus(paper.dv))
    assert_rates(
        state,
        (paper.root_rate(), paper.acceleration(), paper.delta_v_rate(False) + smoothing, paper.heating()),
    )


@settings(max_examples=5)
@given(seed=seeds)
@pytest.mark.slow
def test_the_limited_terminal_velocity_approximation(seed):
    state, equations = evaluate(seed, "cubic", "none", method="tva_limited")
    times = np.minimum(STOPPING_TIMES, (equations.h / equations.cs)[:, None])
    assert_close(state["dust_rate"], equations.terminal_rate(times))
    assert_close(state["acceleration"], equations.gas_force())
    assert_close(
        state["dust_delta_v"], -times[..., None] * equations.gas_force(with_viscosity=False)[:, None]
    )
    assert_conserved(state, equations)
