"""Both drag solvers against 60-digit arithmetic, and the drag laws against their formulae."""

from contextlib import closing
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest
import taichi as ti
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from support import UNIT_BOX, by_id, random_particles

from taichi_dust import Simulation
from taichi_dust.device.annotations import Array
from taichi_dust.device.arrays import arrays
from taichi_dust.device.backend import Runtime
from taichi_dust.exact.linear_drag import differential_velocities
from taichi_dust.physics.dust.drag import jacobi as drag_jacobi
from taichi_dust.physics.dust.drag import rational as drag_rational
from taichi_dust.physics.records import MIXTURE

SPECIES = 5
rates = st.lists(
    st.sampled_from([0.0, 1.0, 1.0 + 1e-9]) | st.floats(-12, 11).map(lambda x: 10**x),
    min_size=SPECIES,
    max_size=SPECIES,
)
loadings = st.lists(
    st.sampled_from([0.0, 1e-20]) | st.floats(-8, 1.3).map(lambda x: 10**x),
    min_size=SPECIES,
    max_size=SPECIES,
)


@ti.kernel
def step(solve: ti.template(), table: Array) -> float:
    """Rows of the table are α Δt, ρ_d/ρ_g, Δv and A Δt."""
    heat = 0.0
    for _ in range(1):
        mix = arrays(SPECIES, MIXTURE, species=SPECIES)
        for j in range(SPECIES):
            mix.rate[j], mix.loading[j], mix.delta_v[1, j], mix.forcing[1, j] = (
                table[0, j],
                table[1, j],
                table[2, j],
                table[3, j],
            )
        heat += solve("f64", mix)
        for j in range(SPECIES):
            table[2, j] = mix.delta_v[1, j]
    return heat


def exact_heat(rate, fraction, start, forcing):
    """Σ β_j ∫ Δv_j² dt, from the energy balance, with ∫ Δv dt from a larger exponential."""
    with mp.workdps(80):
        n, gas = SPECIES, 1 - mp.fsum(fraction)
        system = mp.zeros(2 * n + 1)
        for j in range(n):
            for k in range(n):
                system[j, k] = -mp.mpf(rate[k]) * fraction[k] / gas - rate[j] * (j == k)
            system[j, 2 * n], system[n + j, j] = forcing[j], 1
        state = mp.expm(system) * mp.matrix([*start, *[0] * n, 1])
        e = mp.matrix(fraction)
        inertia, first, last = mp.diag(e) - e * e.T, mp.matrix(start), state[:n]
        heat = (first.T * inertia * first - last.T * inertia * last) / 2 + state[
            n : 2 * n
        ].T * inertia * mp.matrix(forcing)
        return float(heat[0] / gas)


@pytest.mark.parametrize(("solver", "tolerance"), [(drag_jacobi, 1e-12), (drag_rational, 1e-11)])
@settings(max_examples=30)
@given(rate=rates, loading=loadings, seed=st.integers(0, 1000))
@example(rate=[3.0] * SPECIES, loading=[20.0] * SPECIES, seed=0)
@example(rate=[0.0] * SPECIES, loading=[0.1] * SPECIES, seed=0)
def test_one_step(solver, tolerance, rate, loading, seed):
    start, forcing = np.random.default_rng(seed).uniform(-1, 1, (2, SPECIES)).tolist()
    table, fraction = (
        np.array([rate, loading, start, forcing]),
        (np.array(loading) / (1 + sum(loading))).tolist(),
    )
    with closing(Runtime("cpu", "f64")):
        heat = step(solver.solve, table)
    assert (
        np.abs(table[2] - differential_velocities(rate, fraction, start, [1.0], forcing)[0]).max() < tolerance
    )
    assert abs(heat - exact_heat(rate, fraction, start, forcing)) < tolerance * (1 + sum(loading))


@pytest.mark.parametrize("solver", [drag_jacobi, drag_rational])
def test_terminal_velocities_keep_their_relative_accuracy(solver):
    rate, loading = np.geomspace(1e6, 1e14, SPECIES), np.array([0.3, 0, 1e-20, 2, 0.01])
    table = np.array([rate, loading, 0 * rate, 1 + 0 * rate])
    with closing(Runtime("cpu", "f64")):
        step(solver.solve, table)
    np.testing.assert_allclose(table[2], 1 / (rate * (1 + loading.sum())), rtol=1e-11)


def test_each_regime_of_physical_drag():
    """Traces of four sizes, in cgs, with the rate measured from a short decay."""
    sizes, speed, sound, end = np.array([0.01, 3.0, 300.0, 1e5]), 2e3, 1e5, 1e-2
    solid = np.array([2.0, 2e-3, 2e-6, 2e-9])  # so that every grain slows by far more than round-off
    scene = {
        "units": {"length": "1 cm", "mass": "1 g", "time": "1 s"},
        "domain": {"periodic": True, "min": [0, 0, 0], "max": [1e6] * 3},
        "setup": {"kind": "box", "gas_density": 1e-9, "delta_v": [speed, 0, 0]},
        "gas": {"sound_speed": sound},
        "dust": {"sizes": sizes, "fractions": [1e-20] * 4, "grain_density": solid},
        "time": {"end": end, "snapshot_interval": end},
    }
    with Simulation(scene) as simulation:
        simulation.advance()
        particles = simulation.particles()
    density = particles.gas_density[0]
    path = 5 * np.pi / (64 * np.sqrt(2)) * 2.34 * 1.67262192e-24 / (density * 2.367e-15)
    viscosity = np.sqrt(2 / np.pi) * path * sound
    reynolds = 2 * sizes * speed / viscosity
    assert (
        9 * path / 4 > sizes[0]
        and 9 * path / 4 < sizes[1]
        and reynolds[1] < 1 < reynolds[2] < 800 < reynolds[3]
    )
    speeds = [
        np.sqrt(8 / np.pi) * sound * np.sqrt(1 + 9 * np.pi / 128 * (speed / sound) ** 2),
        4.5 * viscosity / sizes[1],
        9 * speed / reynolds[2] ** 0.6,
        0.163075 * speed,
    ]
    rates = -np.log(particles.delta_v[0, :, 0] / speed) / end
    assert rates.min() * end > 1e-5
    np.testing.assert_allclose(rates, density * np.array(speeds) / (solid * sizes), rtol=1e-4)


@pytest.mark.slow
def test_an_empty_species_changes_nothing_else():
    def run(particles, coefficients):
        scene = {
            "domain": UNIT_BOX,
            "gas": {"eos": "adiabatic"},
            "drag": {"law": "constant_k", "values": coefficients},
            "time": {"end": 0.1},
        }
        with Simulation(scene, particles) as simulation:
            simulation.advance()
            return by_id(simulation.particles())

    start = random_particles(3, species=2)
    fast = np.insert(start.delta_v, 1, 50.0, axis=1)
    two, three = (
        run(start, [1.0, 30.0]),
        run(
            replace(start, dust_fraction=np.insert(start.dust_fraction, 1, 0, axis=1), delta_v=fast),
            [1.0, 0.0, 30.0],
        ),
    )
    assert not three.dust_fraction[:, 1].any()
    np.testing.assert_allclose(three.position, two.position, atol=1e-12)
    np.testing.assert_allclose(three.dust_fraction[:, ::2], two.dust_fraction, atol=1e-12)
    np.testing.assert_allclose(three.delta_v[:, ::2], two.delta_v, atol=1e-11)


@pytest.mark.slow
def test_sixty_four_species():
    times = np.geomspace(1e-3, 10, 64)
    scene = {
        "setup": {"kind": "box", "particles": 125, "delta_v": [0, 0, 0.1]},
        "dust": {"dust_to_gas": 1},
        "drag": {"law": "stopping_time", "values": times},
        "time": {"end": 0.2},
    }
    with Simulation(scene) as simulation:
        simulation.advance()
        measured = simulation.particles().delta_v[0, :, 2]
    exact = expm(-0.2 * (np.diag(1 / times) + 1 / times / 64)) @ np.full(64, 0.1)
    np.testing.assert_allclose(measured, exact, atol=1e-12)
