"""What a stray particle, whose kernel reaches far, does to the steps of the others."""

import numpy as np
from disc_support import DISC, built
from support import by_id

from taichi_dust import Particles, Simulation


def with_stray(position, velocity, mass, place, speed):
    return Particles(np.vstack([position, place]), np.vstack([velocity, speed]), np.append(mass, mass[0]))


def test_a_signal_from_beyond_the_kernel_limits_the_step_by_its_time_to_arrive():
    cloud, speed = np.random.default_rng(0).random((1000, 3)), np.array([-1e3, 0, 0])
    scene = {
        "gas": {"eos": "isothermal", "sound_speed": 1.0},
        "dissipation": {"enabled": False},
        "time": {"end": 1.0},
    }
    start = with_stray(cloud, 0 * cloud, np.full(len(cloud), 1e-3), [4, 0.5, 0.5], speed)
    with Simulation(scene, start) as simulation:
        order = np.argsort(simulation.particles().ids)
        now, steps = by_id(simulation.particles()), simulation.time_steps()[order]
        support, courant = simulation.scene.kernel.support, simulation.scene.time.courant
    offset = now.position[:-1] - now.position[-1]
    distance = np.linalg.norm(offset, axis=1)
    reached = distance < support * now.smoothing_length[-1]
    arrival = distance / (1 + offset @ speed / distance)
    assert reached.sum() > 100
    np.testing.assert_allclose(steps[:-1][reached], courant * arrival[reached] / support, rtol=1e-6)


def test_a_particle_flung_far_from_a_disc_leaves_its_steps_alone():
    cold = {"gas.aspect_ratio": 0.02}
    disc, rates = built(cold).particles, []
    physics = {name: keys for name, keys in DISC.items() if name != "setup"}
    alone = Particles(disc.position, disc.velocity, disc.mass)
    flung = with_stray(disc.position, disc.velocity, disc.mass, [1500, 0, 0], [0.03, 0, 0])
    for start in (alone, flung):
        with Simulation(physics, start, overrides=cold) as simulation:
            rates.append(np.sum(1 / simulation.time_steps()))
            reach = simulation.scene.kernel.support * simulation.particles().smoothing_length.max()
    assert reach > 1500
    assert abs(rates[1] / rates[0] - 1) < 0.01
