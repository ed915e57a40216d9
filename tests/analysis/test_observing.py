"""Profiles, maps, synthetic images and exports, against what a generated disc or a uniform slab must give."""

import importlib.util
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sarracen
from astropy import constants, units
from astropy.io import fits
from astropy.modeling.models import BlackBody
from astropy.wcs import WCS
from disc_support import built, companion
from PIL import Image
from support import need

import taichi_dust as td
from taichi_dust.analysis.observing.image import observe
from taichi_dust.analysis.observing.opacity import Opacity
from taichi_dust.analysis.observing.telescope import Beam, Telescope
from taichi_dust.core.communicator import Communicator
from taichi_dust.io.phantom.exporting import write_dump
from taichi_dust.io.snapshot import Snapshot, write_snapshot
from taichi_dust.scene.orbits import turning
from taichi_dust.setups.build import build

AU, MSUN = units.au.to("cm"), constants.M_sun.cgs.value


@pytest.fixture(scope="module")
def disc():
    """Σ ∝ 1/R from 10 to 50 au, with H/R = 0.08 (R/25 au)^¼."""
    changes = {"setup.particles": 20000, "setup.inner_radius": 10, "setup.outer_radius": 50, "setup.slope": 1}
    scene = td.load_scene("planet-gap", changes | {"setup.inner_taper": False})
    return Snapshot(build(scene, Communicator())[0], scene, units=scene.code_units)


def surface_density(radius):
    return 0.005 * MSUN / (2 * np.pi * 40 * radius * AU**2)


@pytest.mark.parametrize("name", ["disc.h5", "disc_00000"])
def test_profiles_of_a_snapshot_and_of_a_dump(name, disc, cli):
    (write_snapshot if name.endswith("h5") else write_dump)(Path(name), disc)
    cli("profile", name, "--out", "table.csv", "--rings", 10)
    table = pd.read_csv("table.csv")
    radius = table["radius_au"]
    np.testing.assert_allclose(table["sigma_gas_g_cm2"], surface_density(radius), rtol=0.005)
    np.testing.assert_allclose(table["height_gas_au"], 0.08 * radius * (radius / 25) ** 0.25, rtol=0.02)
    np.testing.assert_allclose(table["dust_to_gas"], 0.01, rtol=1e-6)


def test_maps_tables_and_figures(disc, cli):
    found = td.column_map(disc, width=100, pixels=100)
    radius = np.hypot(*np.indices((100, 100)) - 49.5)
    ring = (radius > 20) & (radius < 40)
    assert found.unit == "g/cm2" and np.mean(
        found.values[ring] / surface_density(radius[ring])
    ) == pytest.approx(1, abs=0.02)
    turning = td.slice_map(disc, "gas_velocity_y", width=100, pixels=100).values
    assert (
        -turning[50, 25]
        == pytest.approx(turning[50, 74], rel=0.03)
        == pytest.approx(29.78e5 / 24.5**0.5, rel=0.04)
    )
    frame = sarracen.SarracenDataFrame(td.particle_table(disc))
    assert (frame.xcol, frame.hcol, frame.mcol, frame.rhocol, len(frame)) == ("x", "h", "m", "rho", 20000)
    write_snapshot(Path("a.h5"), disc)
    cli(
        "map",
        "a.h5",
        "--field",
        "dust_density_2",
        "--range",
        0.001,
        0.1,
        "--inches",
        3,
        "--dpi",
        200,
        "--out",
        "a.png",
    )
    assert Image.open("a.png").size[0] == 600
    cli("map", "a.h5", "--slice", "--plane", "xz", "--out", "a.pdf")
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    assert "Did you mean 'temperature'" in cli("map", "a.h5", "--field", "temprature", status=2)
    script = "import sys, taichi_dust as td; td.radial_profiles('a.h5'); td.column_map('a.h5'); "
    script += "sys.exit('taichi' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def slab(depth):
    """60 × 60 × 8 au of dust at one temperature, with this optical depth for an opacity of 1 cm²/g."""
    scene = td.load_scene({"star": {}, "gas": {"sound_speed": "300 m/s"}, "dust": {"sizes": ["1 mm"]}})
    position = np.indices((60, 60, 8)).reshape(3, -1).T - [29.5, 29.5, 3.5]
    mass = depth * AU**2 / MSUN / 8 / 0.01
    particles = td.Particles(
        position, 0, mass, np.full(len(position), 0.01), smoothing_length=1.2, density=mass
    )
    return Snapshot(replace(particles, bodies=scene.bodies()), scene)


@pytest.mark.parametrize("pixels", [48, 200])
@pytest.mark.parametrize(
    ("depth", "inclination", "field"), [(1e-4, 35, 1.0), (1, 0, 0.3), (50, 0, 0.3), (0.5, 40, 0.25)]
)
def test_a_uniform_slab(depth, inclination, field, pixels):
    """The thin slab is seen whole, and the others through a window inside their edges."""
    temperature = (300 * units.m / units.s) ** 2 * 2.34 * constants.m_p / constants.k_B
    brightness = BlackBody(temperature.to("K"))(1.3 * units.mm)
    telescope = Telescope(0.13, 100 * units.pc.to("cm"), inclination, pixels=pixels, field=field)
    flux = observe(slab(depth), telescope, Opacity(lambda _: np.ones(1))).flux.sum()
    covered = depth * 0.6**2 if field == 1 else -np.expm1(-depth / np.cos(np.radians(inclination))) * field**2
    print(flux / (brightness * covered * units.arcsec**2).to_value("Jy") - 1)
    assert flux == pytest.approx((brightness * covered * units.arcsec**2).to_value("Jy"), rel=0.01)


def test_astropy_reads_the_images_units_and_coordinates(disc, cli):
    write_snapshot(Path("a.h5"), disc)
    sky = (
        "--distance",
        "100 pc",
        "--inclination",
        60,
        "--position-angle",
        30,
        "--centre",
        67.9,
        18.2,
        "--field",
        "1.6 arcsec",
    )
    cli("image", "a.h5", "--wavelength", "1.3 mm", *sky, "--out", "sharp.fits")
    cli("image", "a.h5", *sky, "--beam", "50 mas")
    (sharp, header), (blurred, beamed) = (
        fits.getdata(name, header=True) for name in ("sharp.fits", "a_image.fits")
    )
    assert (units.Unit(header["BUNIT"]), units.Unit(beamed["BUNIT"])) == (
        units.Jy / units.pixel,
        units.Jy / units.beam,
    )
    assert sharp.shape == (header["WCSAXES"] - 2, 256, 256)
    sharp = sharp[0]
    beams = beamed["CDELT2"] ** 2 / (np.pi / (4 * np.log(2)) * beamed["BMAJ"] ** 2)
    assert blurred.sum() * beams == pytest.approx(sharp.sum(), rel=1e-3)
    centre = WCS(header).celestial.pixel_to_world(127.5, 127.5)
    east, north = centre.spherical_offsets_to(
        WCS(header).celestial.pixel_to_world(*np.indices(sharp.shape)[::-1].reshape(2, -1))
    )
    lengths, axes = np.linalg.eigh(np.cov(east.arcsec, north.arcsec, aweights=sharp.ravel()))
    assert (centre.ra.deg, centre.dec.deg) == pytest.approx((67.9, 18.2))
    assert np.degrees(np.arctan(axes[0, 1] / axes[1, 1])) == pytest.approx(30, abs=1)
    assert np.sqrt(lengths[0] / lengths[1]) == pytest.approx(0.5, abs=0.03)
    assert "and its unit" in cli("image", "a.h5", "--wavelength", "1.3", status=2)


def test_radmc_files_hold_each_species_mass(disc, cli):
    write_snapshot(Path("a.h5"), disc)
    cli("radmc", "a.h5", "model", "--cells", 20, 12, 6)
    r, theta, phi = np.split(np.loadtxt("model/amr_grid.inp", skiprows=6), [21, 34])
    density = np.loadtxt("model/dust_density.inp", skiprows=3).reshape(3, 6, 12, 20)
    masses = np.einsum("jkti,i,t,k->jt", density, np.diff(r**3) / 3, -np.diff(np.cos(theta)), np.diff(phi))
    np.testing.assert_allclose(masses.sum(axis=1), 0.005 * 0.01 / 3 * MSUN, rtol=1e-6)
    assert masses[0, 3:9].sum() > 0.98 * masses[0].sum()
    assert "already holds" in cli("radmc", "a.h5", "model", status=2)


def test_a_point_source_has_the_beams_shape_and_the_file_has_its_frequency(disc, cli):
    write_snapshot(Path("a.h5"), disc)
    sky = ("--wavelength", "233 GHz", "--distance", "100 kpc", "--field", "0.2 arcsec")
    beam = ("--beam", "0.035 x 0.022 arcsec", "--beam-angle", 11, "--centre", "04:31:38.4", "+18:13:58")
    cli("image", "a.h5", *sky, *beam, "--out", "point")
    values, header = fits.getdata("point.fits", header=True)
    values, wcs = values[0], WCS(header)
    centre = wcs.celestial.pixel_to_world(127.5, 127.5)
    east, north = centre.spherical_offsets_to(
        wcs.celestial.pixel_to_world(*np.indices(values.shape)[::-1].reshape(2, -1))
    )
    variances, axes = np.linalg.eigh(np.cov(east.arcsec, north.arcsec, aweights=values.ravel()))
    assert np.sqrt(8 * np.log(2) * variances) == pytest.approx([0.022, 0.035], rel=0.02)
    assert np.degrees(np.arctan(axes[0, 1] / axes[1, 1])) == pytest.approx(11, abs=1)
    assert centre.to_string("hmsdms", precision=1) == "04h31m38.4s +18d13m58.0s"
    sharp = td.synthetic_image(disc, 233 * units.GHz, distance=100 * units.kpc, field="0.2 arcsec")
    beams = header["CDELT2"] ** 2 / (np.pi / (4 * np.log(2)) * header["BMAJ"] * header["BMIN"])
    assert values.sum() * beams == pytest.approx(sharp.flux.sum(), rel=1e-3)
    assert wcs.pixel_to_world(0, 0, 0)[1].to_value("GHz") == pytest.approx(233)
    need(importlib.util.find_spec("casacore"), "casacore")
    script = "from casacore.images import image; axes = image('point.fits').coordinates(); "
    script += "print(axes['spectral'].get_referencevalue())"
    assert float(subprocess.check_output([sys.executable, "-c", script])) == pytest.approx(233e9)


def test_the_beam_gathers_light_from_beyond_the_field():
    telescope = Telescope(0.13, 100 * units.pc.to("cm"), beam=Beam(0.08, 0.05, 30), pixels=40, field=0.2)
    flux = observe(slab(1), telescope, Opacity(lambda _: np.ones(1))).flux
    assert flux.min() / flux.max() > 0.99


def test_the_position_angle_is_that_of_the_approaching_side(disc):
    """Only the dust on the x axis shines, and it moves along y, which the tilt turns towards us."""
    x, y, _ = disc.particles.position.T
    lit = replace(
        disc.particles, dust_fraction=disc.particles.dust_fraction * ((x > 0) & (np.abs(y) < 3))[:, None]
    )
    flux = td.synthetic_image(replace(disc, particles=lit), inclination=40, position_angle=60).flux
    north, west = (np.average(each, weights=flux) for each in np.indices(flux.shape) - 127.5)
    assert np.degrees(np.arctan2(-west, north)) == pytest.approx(60, abs=2)
    flux = td.synthetic_image(replace(disc, particles=lit)).flux
    assert flux[:, 128:].sum() > 0.95 * flux.sum()  # by default x is to the right, as in a map
    assert (np.array([0, 1, 0]) @ turning(150, 40).T)[2] > 0


def test_images_keep_their_own_names(disc, cli):
    write_snapshot(Path("St_0.1.h5"), disc)
    for wavelength in ("0.87", "0.45"):
        for out in (("--out", f"disc_{wavelength}mm"), ()):
            printed = cli("image", "St_0.1.h5", "--wavelength", f"{wavelength} mm", "--pixels", 16, *out)
    made = {"disc_0.87mm", "disc_0.45mm", "St_0.1_image", "St_0.1_image_0.45mm"}
    assert (
        {each.stem for each in Path().glob("*.fits")} == {each.stem for each in Path().glob("*.png")} == made
    )
    assert "Warning" not in printed


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"centre": (250, -124)}, "declination from -90 to 90"),
        ({"centre": "25:00:00 +10:00:00"}, "centre"),
        ({"centre": 5}, "centre"),
        ({"beam": "0.02 x 0.03 arcsec"}, "major axis first"),
        ({"beam": 0.1}, "and its unit"),
        ({"beam": "1 deg", "field": "1 arcsec"}, "wider than the field"),
        ({"wavelength": 3 * units.kg}, "a length is needed"),
        ({"distance": [1, 2]}, "a length is needed"),
        ({"inclination": "3 au"}, "an angle is needed"),
        ({"pixels": "many"}, "whole number"),
        ({"opacity": 3}, "name a file"),
        ({"disc": "first"}, "no disc"),
    ],
    ids=str,
)
def test_an_image_that_cannot_be_made_is_refused(options, words, disc):
    with pytest.raises(td.InputError, match=words):
        td.synthetic_image(disc, **options)


def test_radmc_grids_are_those_that_it_accepts(disc, cli):
    write_snapshot(Path("a.h5"), disc)
    cli("radmc", "a.h5", "flat", "--cells", 20, 15, 1)
    lines = Path("flat/amr_grid.inp").read_text().splitlines()
    assert lines[4:6] == ["1 1 0", "20 16 1"] and float(lines[6 + 21 + 8]) == np.pi / 2


def test_radmc_keeps_the_scattering_and_puts_an_axisymmetric_star_on_the_axis(disc, tmp_path):
    (tmp_path / "dustkappa_a.inp").write_text("3\n2\n0.05 1 9 0.1\n2e4 1 9 0.1\n")
    bodies = disc.particles.bodies
    bodies = replace(bodies, mass=np.array([1, 0.4]), position=np.array([[0.1, 0.7, 0.3], [0, -1, 0]]))
    moved = replace(disc, particles=replace(disc.particles, bodies=bodies))
    td.write_radmc(moved, tmp_path / "model", cells=(8, 8, 1), opacity=tmp_path)
    table = np.loadtxt(tmp_path / "model/dustkappa_species3.inp", skiprows=2)
    np.testing.assert_allclose(table[:, 1:], np.tile([1, 9, 0.1], (120, 1)))
    assert "scattering_mode_max = 1" in (tmp_path / "model/radmc3d.inp").read_text()
    assert (tmp_path / "model/stars.inp").read_text().splitlines()[2].split()[2:4] == ["0.0", "0.0"]


def test_radmc_takes_one_disc_of_two(tmp_path, caplog):
    second = {"about": [1], "inner_radius": 10, "outer_radius": 40, "mass": 5e-4}
    both = built({"planets": [companion(400, mass=0.5)], "discs": [second], "dust.sizes": ["1 mm"]})
    td.write_radmc(both, tmp_path, cells=(10, 8, 4), disc=2)
    edges = np.loadtxt(tmp_path / "amr_grid.inp", skiprows=6)[:11] / AU
    assert 8 < edges[0] < 11 and 40 < edges[-1] < 55 and "leaves out the 2000 particles" in caplog.text


@pytest.mark.slow
def test_radmcs_stars_follow_from_their_masses_or_the_options(disc, cli):
    """At 2 Myr, a solar mass has about 4350 K and 1.9 Rsun (Baraffe et al. 2015)."""
    write_snapshot(Path("a.h5"), disc)
    given = ("--star-temperature", "9000 K", "--star-radius", "3 Rsun")
    for folder, options, expected in (("own", (), (4350, 1.92)), ("given", given, (9000, 3))):
        printed = cli("radmc", "a.h5", folder, "--cells", 6, 6, 1, *options)
        lines = Path(folder, "stars.inp").read_text().splitlines()
        found = -float(lines[-1]), float(lines[2].split()[0]) / constants.R_sun.cgs.value
        assert found == pytest.approx(expected, rel=0.01)
        assert ("as given" if options else "from its mass") in printed
