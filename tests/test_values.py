"""Values as astronomers write them are read as they were meant, or refused for their true cause."""

import re
from pathlib import Path

import numpy as np
import pytest

from taichi_dust import InputError, Simulation, load_scene
from taichi_dust.base.unit_names import UNITS
from taichi_dust.base.units import Units

YEAR, CGS = 365.25 * 86400, Units(1, 1, 1)


@pytest.mark.parametrize(
    ("text", "dimension", "cgs"),
    [
        ("0.1 myr", "time", 1e5 * YEAR),
        ("2 GYR", "time", 2e9 * YEAR),
        ("3 Days", "time", 259200),
        ("1 mpc", "length", 3.0857e24),
        ("1 solarm", "mass", 1.9884e33),
        ("1 jupiterm", "mass", 1.8981e30),
        ("1 MJ", "mass", 1.8981e30),
        ("2 M_⊕", "mass", 2 * 5.9722e27),
        ("1 M☉", "mass", 1.9884e33),
        ("1 solar_masses", "mass", 1.9884e33),
        ("5 µm", "length", 5e-4),
        ("5 microns", "length", 5e-4),
        ("3 g_per_cc", "density", 3),
        ("1 au/yr", "speed", 4.7405e5),
        ("30 deg", "angle", 30),
        ("0.5 rad", "angle", 28.648),
    ],
)
def test_units(text, dimension, cgs):
    assert CGS.parse(text, dimension) == pytest.approx(cgs, rel=1e-4)


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("star.mass", "1 M_p", "not a unit.*Did you mean"),
        ("star.mass", "1 m_e", "could mean"),
        ("star.mass", "1 Ms", "could mean"),
        ("star.mass", "1 msunn", "Did you mean 'Msun'"),
        ("star.mass", "1 ton", "not a unit"),
        ("setup.inner_radius", "1 Mm", "could mean"),
        ("time.end", "1 ms", "could mean"),
        ("time.end", "1 a", "not a unit"),
        ("time.end", "2 x 3 yr", "not a unit|one number"),
        ("setup.inclination", "3 au", "an angle is needed"),
    ],
)
def test_units_that_are_refused(key, text, words):
    with pytest.raises(InputError, match=words):
        load_scene("dustydisc", {key: text})


def test_the_manual_lists_every_unit():
    page = (Path(__file__).parents[1] / "docs/scenes.md").read_text(encoding="utf-8")
    assert [
        name
        for units in UNITS.values()
        for names in units
        for name in names.split()
        if f"`{name}`" not in page
    ] == []


def test_orbits_are_at_the_reference_radius():
    scene = load_scene("planet-gap", {"time.end": "10 orbits", "planets.0.inclination": "0.5 rad"})
    assert scene.time.end * scene.code_units.time / YEAR == pytest.approx(10 * 25**1.5, rel=1e-4)
    assert scene.planets[0].inclination == pytest.approx(np.degrees(0.5))
    with pytest.raises(InputError, match=r"needs a \[star\]"):
        load_scene("dustywave", {"time.end": "1 orbit"})


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("dust.grain_density", 3, r'1.78e-06 g/cm\^3. Did you mean "3 g/cm\^3"'),
        ("dust.sizes", [0.1], r'1.5e\+12 cm. Did you mean "0.1 cm"'),
        ("setup.surface_density", 100, r'8.88e\+08 g/cm\^2. Did you mean "100 g/cm\^2"'),
        ("gas.sound_speed", 300, r"8.94e\+03 km/s"),
        ("planets.0.mass", 4, '"4 Mjup"'),
    ],
)
def test_an_absurd_bare_number_is_kept_with_a_warning(key, value, words, caplog):
    scene = load_scene("planet-gap", {key: value, "star.motion": "live"})
    assert re.search(words, caplog.text)
    section, *_, name = key.split(".")
    holder = scene.planets[0] if section == "planets" else getattr(scene, section)
    assert np.ravel(getattr(holder, name)).tolist() == np.ravel(value).tolist()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        *((f"[time]\nend = {number}\n", "digit on both sides") for number in ("10.", ".06", "6.E-02")),
        ("[time]\nend = 1.0d3\n", "exponent with e"),
        ("[time]\nend = 1,5\n", "not a comma"),
        ("[time]\nend = 10 ! when it ends\n", "comment with #"),
        ("! my disc\n[time]\n", "comment with #"),
        ("[time]\nend = 10 yr\n", "need quotes"),
        ("[time]\nend = “10 yr”\n", "straight quotes"),
        ('[time]\nend = "10 yr\n', "not closed"),
        ("[time]\nend = 2*3.14\n", "no arithmetic"),
        ("[time]\nend = 1\nend = 2\n", "given twice"),
        ("[dissipation]\nenabled = T\n", "true or false"),
        ('[setup]\npath = "C:\\data\\x.h5"\n', "single quotes"),
        ("[star]\n[planets]\nmass = 1\n", r"\[\[planets\]\]"),
        (
            "# input file for disc setup routine\n  np =  1000000    ! number of gas particles\n",
            r"Phantom \.setup file",
        ),
        ("# Runtime options file for Phantom\n  dumpfile =  disc_00001    ! dump\n", r"Phantom \.in file"),
    ],
)
def test_a_scene_that_cannot_be_read_says_why(text, words, tmp_path):
    (tmp_path / "scene").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        load_scene(tmp_path / "scene")


def test_units_beyond_f32_are_refused_as_units():
    cgs = {"units.length": 1, "units.mass": 1, "units.time": 1, "setup.particles": 300}
    with pytest.raises(InputError, match=r"units: .* beyond what f32"):
        Simulation("planet-gap", overrides=cgs, precision="f32")


def test_the_summary_is_in_physical_units(cli):
    printed = cli(
        "describe", "planet-gap", "--set", "setup.particles=2000", "--set", "dissipation.alpha_ss=1e-4"
    )
    # c_s = 0.06 × 5.96 km/s at 25 au, which is 36 K; it goes as r^(−1/2) from about 11 to 52 au.
    low, high = map(float, re.search(r"Temperature +([\d.]+) to ([\d.]+) K", printed).groups())
    assert low == pytest.approx(36.2 * (25 / 52) ** 0.5, rel=0.03) and 48 < high < 60
    for words in (
        "0.005 Msun",
        "4 Mjup, 25 au",
        "30 um to 0.4 cm, of 3 g/cm^3",
        "2500 yr",
        "Stokes",
        "h/H",
        "GB",
        "cpu, f64",
    ):
        assert words in printed
    assert re.search(r"below what this run resolves.* at about [\d,]{7,11} particles", printed)
    assert not Path("runs").exists()


def test_a_disc_that_is_just_too_coarse_is_told_to_take_more_particles(cli):
    def warning(asked):
        settings = ("--set", "setup.particles=2000", "--set", f"dissipation.alpha_ss={asked}")
        found = re.search(
            r"α is about ([\d.]+)\. .* about ([\d,]+) p", cli("describe", "planet-gap", *settings)
        )
        return float(found[1]), int(found[2].replace(",", ""))

    asked = 0.88 * warning(1e-4)[0]
    own, needed = warning(asked)
    assert own > asked and 2000 < needed <= 2300  # α goes as N^(−4/3)
