"""Thin layers in profiles, images and RADMC-3D's files, and the gas's density for drag."""

from dataclasses import replace

import numpy as np
import pytest

from taichi_dust import Simulation, load_scene, radial_profiles, synthetic_image, write_radmc
from taichi_dust.core.constants import AU, SOLAR_MASS
from taichi_dust.io.snapshot import write_snapshot
from taichi_dust.physics.diagnostics.quantities import stokes_numbers

ALPHA, ORBIT = 1e-3, 2 * np.pi * 80**1.5
SCENE = {
    "setup": {"kind": "disc", "particles": 3000, "inner_radius": 50, "outer_radius": 110, "mass": 0.01},
    "star": {"accretion_radius": 30},
    "gas": {"eos": "locally_isothermal", "aspect_ratio": 0.1, "reference_radius": 80},
    "dust": {"sizes": ["1 mm"], "dust_to_gas": 1e-5},
    "turbulence": {"alpha": ALPHA, "eddy_time": 0},
    "time": {"end": 4 * ORBIT},
}


@pytest.fixture(scope="module")
def history():
    with Simulation(SCENE, overrides={"setup.inclination": 35}) as simulation:
        found = []
        for orbits in (0, 1, 4):
            simulation.advance(orbits * ORBIT)
            found.append(simulation.snapshot())
    return found


def theory(snapshot, radius):
    """St in the mid-plane, from Σ, and the settled layer's height (Dubrulle et al. 1995)."""
    sigma = radial_profiles(snapshot, [radius - 8, radius + 8])["sigma_gas_g_cm2"][0]
    stokes = np.pi / 2 * 0.1 * 3 / sigma
    return stokes, 8 * (radius / 80) ** 1.25 * np.sqrt(ALPHA / (ALPHA + stokes))


@pytest.mark.slow
def test_a_layer_is_earned(history):
    first, early, last = (radial_profiles(each, [72, 88]) for each in history)
    assert first["layer_height_dust1_au"] == pytest.approx(8, rel=0.1)
    stokes, settled = theory(history[-1], 80)
    assert early["layer_height_dust1_au"] == pytest.approx(8 * np.exp(-2 * np.pi * stokes), rel=0.3)
    assert last["layer_height_dust1_au"] == pytest.approx(settled, rel=0.2)
    assert last["height_dust1_au"] > 3 * settled


@pytest.mark.parametrize("angle", [90, 30])
@pytest.mark.slow
def test_an_edge_on_image_has_the_true_thickness(history, angle):
    image = synthetic_image(history[-1], inclination=90, position_angle=angle, pixels=1024, field="2 arcsec")
    north, west = 140 * image.pixel * (np.indices(image.flux.shape) - 511.5)
    across = north * np.sin(np.radians(angle)) + west * np.cos(np.radians(angle))
    thickness = np.sqrt(np.average(across**2, weights=image.flux))
    assert thickness == pytest.approx(theory(history[-1], 80)[1], rel=0.3)
    assert image.flux.sum() == pytest.approx(synthetic_image(history[-1]).flux.sum(), rel=0.05)


def test_radmc_gets_the_true_layer_and_all_its_mass(history, tmp_path):
    write_radmc(history[-1], tmp_path, cells=(20, 400, 1))
    grid = np.array((tmp_path / "amr_grid.inp").read_text().split()[10:], float)
    radii, angles = grid[:21], grid[21:422]
    mass = np.loadtxt(tmp_path / "dust_density.inp", skiprows=3).reshape(400, 20)
    mass *= np.outer(-np.diff(np.cos(angles)), 2 * np.pi / 3 * np.diff(radii**3))
    z = np.outer(np.cos((angles[1:] + angles[:-1]) / 2), np.sqrt(radii[1:] * radii[:-1])) / AU
    assert np.sqrt(np.average(z**2, weights=mass)) == pytest.approx(theory(history[-1], 80)[1], rel=0.3)
    assert mass.sum() / SOLAR_MASS == pytest.approx(1e-7, rel=0.01)


def test_fresh_dust_settles_from_when_it_is_added(history, tmp_path):
    write_snapshot(tmp_path / "a.h5", history[-1])
    stage = {"setup": {"kind": "file", "path": tmp_path / "a.h5"}, "time": {"end": 5 * ORBIT}}
    fresh = load_scene(stage, {"setup.replace_dust": True, "dust.sizes": ["1 mm"]})
    assert (load_scene(stage).dust.start_time, fresh.dust.start_time) == pytest.approx((0, 4 * ORBIT))


def test_the_drag_sees_the_unsmoothed_density():
    """The set-up's Gaussian is exact. The kernel's density is over a tenth too low in its mid-plane."""
    wide = {
        "setup.inner_radius": 20,
        "setup.outer_radius": 200,
        "setup.inner_taper": False,
        "setup.particles": 6000,
    }
    with Simulation(SCENE, overrides=wide | {"inner_boundary.enabled": False}) as simulation:
        scene, particles = simulation.scene, simulation.particles()
    radius = np.hypot(*particles.position.T[:2])
    altitude = np.abs(particles.position[:, 2]) / (8 * (radius / 80) ** 1.25)
    sigma = 0.01 * SOLAR_MASS / AU**2 / (2 * np.pi * 180 * radius)
    exact = np.pi / 2 * 0.1 * 3 / sigma * np.exp(altitude**2 / 2)
    ours, smoothed = (
        exact / stokes_numbers(scene, each)[:, 0] for each in (particles, replace(particles, extras={}))
    )
    for low, high in ((0, 0.4), (1.5, 2)):
        layer = (radius > 60) & (radius < 120) & (altitude > low) & (altitude < high)
        assert abs(np.log(ours[layer].mean())) < 0.6 * abs(np.log(smoothed[layer].mean())) + 0.02
