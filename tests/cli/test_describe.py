"""What `describe` says of a scene."""

import re
from pathlib import Path

import pytest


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
