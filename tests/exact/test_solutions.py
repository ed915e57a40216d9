"""The reference solutions themselves, against published values and closed forms."""

import numpy as np
import pytest

from taichi_dust import load_scene
from taichi_dust.exact import linear_drag, radial_drift, riemann, sedov, settling_layers, wave
from taichi_dust.exact.steady_shock import steady_speeds
from taichi_dust.validation.boxes import COLLISION_RATES, COLLISION_TERMS
from taichi_dust.validation.waves import DAMPED_DENSITY, DAMPED_RATE, DAMPED_VELOCITY


def test_the_stiff_collision():
    velocities = COLLISION_TERMS @ np.exp(-COLLISION_RATES * 0.003)
    found = linear_drag.differential_velocities([100, 500], [1 / 3, 1 / 3], [1, -0.5], [0.003])[0]
    np.testing.assert_allclose(found, velocities[1:] - velocities[0], atol=1e-13)


def test_the_damped_wave():
    start = np.array([DAMPED_DENSITY, DAMPED_VELOCITY])
    found = wave.evolve_mode(np.array([1, 2.24]), np.array([2.5]), 1, 2 * np.pi, start, 0.7)
    np.testing.assert_allclose(found, start * np.exp(-0.7 * DAMPED_RATE), atol=3e-6)


def test_sods_shock_tube():
    compression, velocity, pressure, _ = riemann.shock_tube(
        np.array([-2, 0.5, 1.75, 1.76]), (1, 1), (0.125, 0.1), 1.4
    )
    np.testing.assert_allclose(compression * [1, 1, 0.125, 0.125], [1, 0.42632, 0.26557, 0.125], atol=1e-5)
    np.testing.assert_allclose(velocity, [0, 0.92745, 0.92745, 0], atol=1e-5)
    np.testing.assert_allclose(pressure, [1, 0.30313, 0.30313, 0.1], atol=1e-5)


@pytest.mark.parametrize(("gamma", "constant"), [(1.4, 1.033), (5 / 3, 1.152)])
def test_sedovs_constant(gamma, constant):
    assert sedov.blast_wave(np.ones(1), 1, 1, 1, gamma)[3] == pytest.approx(constant, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "speed"), [({}, 0.125), ({"drag.values": [1], "dust.dust_to_gas": 1}, 0.25)]
)
def test_the_steady_shocks_downstream_state(changes, speed):
    scene = load_scene("steadyshock", changes)
    np.testing.assert_allclose(2 * steady_speeds(scene, scene.setup)(np.array([70.0])), speed, rtol=1e-6)


def test_settling_with_a_constant_stopping_time_is_a_damped_oscillator():
    scene = load_scene("dustysettle", {"drag.law": "stopping_time", "drag.values": [2.0] * 5})
    roots, time = np.roots([1, 0.5, scene.orbital_frequency(5.0) ** 2]), 30.0
    shrinking = (roots[0] * np.exp(roots[1] * time) - roots[1] * np.exp(roots[0] * time)) / (
        roots[0] - roots[1]
    )
    layers = settling_layers.settle(scene, 0, time)
    np.testing.assert_allclose(layers.height[:20] / layers.start[:20], shrinking, rtol=1e-4)
    np.testing.assert_allclose(
        layers.density[5] / settling_layers.settle(scene, 0, 0).density[5], 1 / shrinking, rtol=1e-4
    )


def test_radial_drift_solves_the_balance_of_forces():
    stokes, loading, headwind, viscous = np.array([0.01, 0.7, 5]), np.array([0.3, 0.1, 0.6]), -0.2, 0.03
    friction = np.diag(np.append(loading @ (1 / stokes), 1 / stokes))
    friction[0, 1:], friction[1:, 0] = -loading / stokes, -1 / stokes
    system = np.block([[friction, -2 * np.eye(4)], [0.5 * np.eye(4), friction]])
    solution = np.linalg.solve(system, [-headwind, 0, 0, 0, 0.5 * viscous, 0, 0, 0])
    found = radial_drift.radial_velocities(
        stokes[None], loading[None], np.array([headwind]), np.array([viscous])
    )
    np.testing.assert_allclose(found[0], solution[:4])
