"""The drift along orbits, against Kepler's equation and SciPy's integrator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import newton
from support import by_id

from taichi_dust import Particles, Simulation
from taichi_dust.physics.diagnostics.totals import conservation_errors

# So cold and light that each particle is a test particle. It is not a disc, so the host can be anything.
COLD = {
    "gas": {"eos": "isothermal", "sound_speed": 1e-7},
    "dissipation": {"enabled": False},
    "star": {"mass": 1, "accretion_radius": 1e-3},
}
SMALL_DISC = {
    "setup.particles": 1500,
    "setup.inner_radius": 10,
    "star.accretion_radius": 10,
    "time.end": 3000,
}


def ring(radius, speed, tilt=0.0, count=300):
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    first, second = np.array([1.0, 0, 0]), np.array([0, np.cos(tilt), np.sin(tilt)])
    cos, sin = np.cos(angle)[:, None], np.sin(angle)[:, None]
    return radius * (cos * first + sin * second), speed * (cos * second - sin * first)


def evolve(position, velocity, end, force_factor=0.25, **sections):
    scene = COLD | {"time": {"end": end, "snapshot_interval": end, "force_factor": force_factor}} | sections
    with Simulation(scene, Particles(position, velocity, 1e-16)) as simulation:
        bodies = simulation.particles().bodies
        simulation.advance()
        return by_id(simulation.particles()), bodies, simulation.updates / len(position)


def integrated(position, velocity, bodies, end):
    """Test particles among live bodies, whose pull on them is softened."""
    count = len(bodies)

    def rates(_, phase):
        x, v = phase.reshape(2, -1, 3)
        offset = x[:count] - x[:, None]
        squared = (offset**2).sum(axis=2)
        squared[count:] += bodies.softening**2
        squared[:count] += np.eye(count)
        return np.concatenate(
            [v, (bodies.mass[:, None] * offset / squared[..., None] ** 1.5).sum(axis=1)]
        ).ravel()

    start = np.concatenate([bodies.position, position, bodies.velocity, velocity]).ravel()
    return (
        solve_ivp(rates, (0, end), start, "DOP853", rtol=1e-10, atol=1e-12)
        .y[:, -1]
        .reshape(2, -1, 3)[0, count:]
    )


@pytest.mark.parametrize("eccentricity", [0, 0.6])
def test_a_tilted_orbit_follows_keplers_equation_in_few_steps(eccentricity):
    position, velocity = ring(1 - eccentricity, np.sqrt((1 + eccentricity) / (1 - eccentricity)), tilt=0.7)
    end, _, steps = evolve(position, velocity, 20.0)
    anomaly = newton(lambda x: x - eccentricity * np.sin(x) - 20.0, 20.0)
    along, across = (each / np.linalg.norm(each, axis=1)[:, None] for each in (position, velocity))
    exact = (np.cos(anomaly) - eccentricity) * along + np.sqrt(1 - eccentricity**2) * np.sin(anomaly) * across
    finer = evolve(position, velocity, 20.0, force_factor=0.125)[0]
    error, finer_error = (np.abs(each.position - exact).max() for each in (end, finer))
    assert error < 5e-3 and finer_error < error / 10  # the scheme is of fourth order
    np.testing.assert_allclose(np.cross(end.position, end.velocity), np.cross(position, velocity), atol=1e-10)
    assert steps < (200 if eccentricity else 100)


HOSTS = {
    "a softened star": ({"softening": 0.5}, [], 0, 1.0, 0.8),
    "a pair": ({}, [{"mass": 0.5, "semi_major_axis": 0.2, "eccentricity": 0.3}], slice(None), 1.0, 1.22),
    "a companion": ({}, [{"mass": 0.5, "semi_major_axis": 12.0}], 1, 1.0, 0.7),
}


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.slow
def test_orbits_about_any_host(host):
    star, planets, members, radius, speed = HOSTS[host]
    sections = {
        "star": COLD["star"] | {"motion": "live"} | star,
        "planets": [each | {"accretion_radius": 1e-3, "softening": 0} for each in planets],
    }
    position, velocity = ring(radius, speed, tilt=0.4)
    bodies = evolve(position, velocity, 1e-9, **sections)[1]
    weights = np.zeros(len(bodies))
    weights[members] = bodies.mass[members] / bodies.mass[members].sum()
    position, velocity = position + weights @ bodies.position, velocity + weights @ bodies.velocity
    end, bodies, steps = evolve(position, velocity, 10.0, **sections)
    error = np.abs(end.position - integrated(position, velocity, bodies, 10.0)).max()
    assert error < (2e-2 if host == "a pair" else 1e-3) and steps < 150


def test_a_disc_keeps_its_angular_momentum_across_time_bins():
    """With steps that the sound speed sets, neighbours are often in different bins."""
    with Simulation("dustydisc", overrides=SMALL_DISC | {"time.courant": 0.15}) as simulation:
        first = simulation.totals()
        simulation.advance()
        found = conservation_errors(simulation.scene, simulation.domain, first, simulation.totals())
    assert found["angular momentum"] < 5e-5 and found["dust mass"] < 1e-13


@pytest.mark.slow
def test_a_change_of_numerics_in_mid_step_moves_nothing(tmp_path):
    with Simulation("dustydisc", overrides=SMALL_DISC | {"inner_boundary.enabled": False}) as simulation:
        for _ in range(6):
            simulation.step()
        assert not simulation.synchronised
        simulation.save(tmp_path / "run.h5")
        before = simulation.particles()
    with Simulation.load(tmp_path / "run.h5", overrides={"sph.numerics": "paper"}) as simulation:
        after = simulation.particles()
    for name in ("position", "velocity", "delta_v"):
        np.testing.assert_allclose(getattr(after, name), getattr(before, name), atol=1e-12)


@pytest.mark.parametrize(("damping_time", "most"), [("80 yr", 0.08), ("1e6 yr", 0.29)])
@pytest.mark.slow
def test_a_well_resolved_disc_stays_quiet_at_the_longest_steps(damping_time, most):
    """With h = H/4, sound sets the step. Far shorter steps give 0.06 and 0.26, and unstable ones more."""
    changes = {"setup.particles": 25_000, "setup.inner_radius": 100, "setup.mass": 0.013}
    changes |= {"relax.duration": "600 yr", "relax.damping_time": damping_time, "time.max_step": 290}
    with Simulation("dustydisc", overrides=changes) as simulation:
        while simulation.time < 3500:
            simulation.step()
        gas = simulation.particles()
    sound_speed = 0.05 * np.linalg.norm(gas.position, axis=1) ** -0.25
    assert np.std(gas.velocity[:, 2] / sound_speed) < most


def test_an_eccentric_orbit_keeps_its_size_for_forty_orbits():
    """The steps change around each orbit, and differently for each particle."""
    position, velocity = ring(0.4, 2.0, count=100)
    size = np.linspace(1, 1.5, 100)[:, None]
    end = evolve(position * size, velocity / np.sqrt(size), 80 * np.pi)[0]
    axis = 1 / (2 / np.linalg.norm(end.position, axis=1) - (end.velocity**2).sum(axis=1))
    np.testing.assert_allclose(axis, size[:, 0], rtol=2e-3)


@pytest.mark.parametrize("numerics", ["second_order", "paper"])
@pytest.mark.slow
def test_a_light_body_sweeps_up_what_lies_in_its_way(numerics):
    """A polar planet crosses a ring at √2 times its speed, so it takes an arc 2√2 accretion radii long."""
    planet = {"mass": 1e-9, "semi_major_axis": 1, "inclination": 90, "true_anomaly": -90}
    sections = {"planets": [planet | {"accretion_radius": 0.02}], "sph": {"numerics": numerics}}
    end = evolve(*ring(1.0, 1.0, count=3000), 3.0, **sections)[0]
    assert 3000 - len(end) == pytest.approx(3000 * 2 * np.sqrt(2) * 0.02 / (2 * np.pi), rel=0.1)


@pytest.mark.slow
def test_an_eccentric_disc_and_its_live_star_keep_their_momentum():
    """Particles that fall towards the star are woken often."""
    disc = {"kind": "disc", "particles": 1500, "inner_radius": 30, "outer_radius": 100, "mass": 0.25}
    scene = {"setup": disc | {"eccentricity": 0.3}, "star": {"accretion_radius": 10, "motion": "live"}}
    scene["gas"] = {"eos": "locally_isothermal", "aspect_ratio": 0.2, "reference_radius": 100}
    with Simulation(scene | {"time": {"end": "2000 yr", "snapshot_interval": "500 yr"}}) as simulation:
        first = simulation.totals()
        simulation.advance()
        assert (
            conservation_errors(simulation.scene, simulation.domain, first, simulation.totals())["momentum"]
            < 2e-3
        )


@pytest.mark.parametrize("later", [0, 1e-7, 0.01, 0.9])
def test_advance_stops_where_it_is_asked_to_after_a_step(later):
    position, velocity = ring(1.0, 1.0)
    size = np.linspace(1, 4, 300)[:, None]
    start = Particles(position * size, velocity / np.sqrt(size), 1e-16)
    with Simulation(COLD | {"time": {"end": 1000, "snapshot_interval": 1000}}, start) as simulation:
        simulation.step()
        simulation.step()
        for time in simulation.time + later + np.array([0, 2]):
            simulation.advance(time)
            assert simulation.synchronised and simulation.time == time
            angle = np.linspace(0, 2 * np.pi, 300, endpoint=False) + time * size[:, 0] ** -1.5
            exact = size * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
            np.testing.assert_allclose(by_id(simulation.particles()).position, exact, atol=5e-3)
