"""Temperature laws and cooling, against their formulae."""

import numpy as np
import pytest
from disc_support import DISC, built, companion
from scipy.integrate import solve_ivp
from scipy.special import ndtr
from support import by_id

from taichi_dust import InputError, Particles, Simulation, load_scene, particle_table, radial_profiles
from taichi_dust.physics.diagnostics.quantities import sound_speeds, temperatures
from taichi_dust.physics.model import Model

TOLERANCE = 1e-10  # the last kick through a close binary's images moves its stars, after the speeds are found


def device_sound_speeds(changes):
    with Simulation(DISC, overrides=changes) as simulation:
        simulation.advance()
        engine, snapshot = simulation._open.engine.sets[0], simulation.snapshot()
        speeds = engine.fields.predicted.sound_speed.to_numpy()[
            engine.grid.slot_of.to_numpy()[: len(engine.ids)]
        ]
    np.testing.assert_allclose(sound_speeds(snapshot.scene, snapshot.particles), speeds, rtol=TOLERANCE)
    return snapshot.particles, speeds


@pytest.mark.parametrize(("centre", "count"), [("origin", 0), ("star", 1), ("binary", 2), ("bodies", 3)])
def test_the_temperature_follows_the_stars(centre, count):
    planets = [companion(8, mass=0.5), companion(900, mass=0.3)]
    changes = {
        "planets": planets,
        "gas.centre": centre,
        "gas.sound_speed": 0.01,
        "gas.sound_speed_floor": 0.008,
    }
    particles, speeds = device_sound_speeds(changes | {"star.position": [40, 0, 0]})
    mass, apart = (
        particles.bodies.mass[:count],
        particles.position[:, None] - particles.bodies.position[:count],
    )
    inverse = (
        (mass / np.linalg.norm(apart, axis=2)).sum(axis=1) / mass.sum()
        if count
        else 1 / np.linalg.norm(particles.position, axis=1)
    )
    np.testing.assert_allclose(speeds, np.maximum(0.01 * (30 * inverse) ** 0.25, 0.008), rtol=TOLERANCE)
    assert 0.02 < (speeds == 0.008).mean() < 0.98


def stratified_sound_sqr(profile, radius, z):
    cold, hot = (speed**2 * (radius / 30) ** -index for speed, index in ((0.009, 0.5), (0.016, 0.6)))
    level = np.abs(z) / (3 * (radius / 30) ** 1.25)
    if profile == "law":
        return (cold**4 + 0.5 * (1 + np.tanh(level - 2)) * hot**4) ** 0.25
    return hot + (cold - hot) * np.cos(np.pi / 2 * np.minimum(level, 1)) ** 2


@pytest.mark.parametrize("profile", ["law", "dartois"])
@pytest.mark.slow
def test_a_stratified_disc_follows_its_formula_and_starts_in_balance(profile):
    atmosphere = {
        "profile": profile,
        "sound_speed": 0.016,
        "sound_speed_index": 0.3,
        "height": 3,
        "offset": 2,
    }
    changes = {"atmosphere": atmosphere, "gas.sound_speed": 0.009, "star.motion": "fixed"}
    particles, speeds = device_sound_speeds(changes)
    x, y, z = particles.position.T
    np.testing.assert_allclose(speeds**2, stratified_sound_sqr(profile, np.hypot(x, y), z), rtol=1e-10)

    def column(z, state):
        sound_sqr = stratified_sound_sqr(profile, 60, z)
        return [-z / np.hypot(60, z) ** 3 / sound_sqr, np.exp(state[0]) / sound_sqr]

    heights = np.linspace(0, 60, 601)
    below = solve_ivp(column, (0, 60), [0, 0], t_eval=heights, rtol=1e-9, atol=1e-12).y[1]
    x, y, z = built(changes | {"setup.particles": 200_000}).particles.position.T
    ring = np.sort(np.abs(z[np.abs(np.hypot(x, y) - 60) < 0.5]))
    shares = np.searchsorted(ring, heights) / len(ring)
    assert np.abs(shares - below / below[-1]).max() < 0.003
    assert np.abs(shares - (2 * ndtr(heights / (0.009 * 2**-0.25 * 60**1.5)) - 1)).max() > 0.04


@pytest.mark.slow
def test_cooling_is_exponential_towards_the_background():
    """The gas is so cold that it only orbits."""
    changes = {"gas.eos": "adiabatic", "gas.aspect_ratio": 1e-4, "cooling": {"beta": 0.2, "background": 0.25}}
    changes |= {
        "dissipation.enabled": False,
        "setup.particles": 500,
        "time.max_step": 1,
        "star.motion": "fixed",
        "self_gravity.enabled": False,
    }
    with Simulation(DISC, overrides=changes) as simulation:
        start = by_id(simulation.particles())
        simulation.advance(10)
        end = by_id(simulation.particles())
    radius = np.linalg.norm(start.position, axis=1)
    np.testing.assert_allclose(start.internal_energy, 1e-8 / 30 * (30 / radius) ** 0.5 / (2 / 3))
    expected = start.internal_energy * (0.25 + 0.75 * np.exp(-10 * radius**-1.5 / 0.2))
    assert np.median(np.abs(end.internal_energy / expected - 1)) < 2e-3
    with pytest.raises(InputError, match=r"cooling.*adiabatic"):
        load_scene(DISC, {"cooling.beta": 1})


@pytest.mark.parametrize("changes", [{}, {"gas.eos": "adiabatic", "cooling.beta": 1e-3}], ids=str)
def test_a_cooled_disc_has_the_thickness_temperature_and_alpha_of_an_isothermal_one(changes):
    more = {
        "setup.particles": 20000,
        "setup.inner_taper": False,
        "dissipation.alpha_ss": 0.01,
        "turbulence.alpha": 0.02,
        "dust.sizes": ["1 mm"],
    }
    snapshot = built(changes | more)
    scene, rings = snapshot.scene, radial_profiles(snapshot, [30, 40])
    assert rings["height_gas_au"] == pytest.approx(0.05 * 35 * (35 / 30) ** 0.25, rel=0.02)
    radius = np.linalg.norm(snapshot.particles.position, axis=1)
    kelvin = (0.05 * 29.785e5) ** 2 / 30 * 2.34 * 1.6726e-24 / 1.3806e-16 * (30 / radius) ** 0.5
    np.testing.assert_allclose(particle_table(snapshot)["temperature"], kelvin, rtol=1e-3)
    par, isothermal_sqr = Model.of(scene).parameters(scene), 0.05**2 / 30
    assert par["diffusion_alpha"] * scene.sound_speed**2 == pytest.approx(0.02 * isothermal_sqr)
    assert par["alpha_ss"] * par["isothermal_share"] * scene.sound_speed**2 == pytest.approx(
        0.01 * isothermal_sqr
    )


@pytest.mark.parametrize("eos", ["locally_isothermal", "adiabatic"])
def test_one_molecular_mass_serves_temperature_drag_and_growth(eos):
    def parameters(weight):
        changes = {"gas.eos": eos, "gas.temperature": "40 K", "gas.mean_molecular_weight": weight}
        scene = load_scene("growth", changes)
        speed = scene.sound_speed * scene.code_units.in_cgs("speed")
        assert speed**2 == pytest.approx(
            scene.gas.effective_gamma * 1.380649e-16 * 40 / (weight * 1.672622e-24)
        )
        return Model.of(scene).parameters(scene)

    light, heavy = parameters(2), parameters(4)
    assert [
        heavy[name] / light[name] for name in ("collision_column", "molecule_share", "reynolds_scale")
    ] == pytest.approx([2, 2, 0.5])


def test_an_atmosphere_in_kelvin():
    """At one z_q, Law's blend has half of the atmosphere's T⁴."""
    changes = {"gas.temperature": 20, "atmosphere": {"temperature": "50 K", "height": 3}}
    scene = load_scene("planet-gap", changes)
    gas = Particles([[scene.gas.reference_radius, 0, 3]], 0, 1, bodies=scene.bodies())
    assert temperatures(scene, gas) == pytest.approx((20**4 + 50**4 / 2) ** 0.25)
