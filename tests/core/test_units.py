"""Units as astronomers write them are read as they were meant, or refused for their true cause."""

import numpy as np
import pytest
from support import ROOT

from taichi_dust import InputError, load_scene
from taichi_dust.core.constants import AU
from taichi_dust.core.unit_names import UNITS
from taichi_dust.core.units import Units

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
    page = (ROOT / "docs/scenes.md").read_text(encoding="utf-8")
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
    ("text", "dimension", "cgs"),
    [
        ("50 AU", "length", 50 * AU),
        ("3 g/cm3", "density", 3),
        ("3000 kg m^-3", "density", 3),
        ("912 g/cm²", "surface density", 912),
        ("1.5km/s", "speed", 1.5e5),
        ("2 Myr", "time", 6.31152e13),
        ("1d3 YR", "time", 3.15576e10),
        ("1 M_sun", "mass", 1.98841e33),
    ],
)
def test_quantities(text, dimension, cgs):
    assert Units(1, 1, 1).parse(text, dimension) == pytest.approx(cgs, rel=1e-6)
