"""Scenes as people write them, and the particles that they make. Nothing here starts Taichi."""

import codecs
import tomllib

import numpy as np
import pytest
from support import write_particle_file

from taichi_dust import InputError, load_scene, read_snapshot
from taichi_dust.base.units import AU, Units
from taichi_dust.model.model import Model
from taichi_dust.ranks.team import Team
from taichi_dust.scene.text import parse_overrides, shipped_scenes
from taichi_dust.setups.build import build
from taichi_dust.setups.discs import DiscProfile

TEXT = '# größe\n[setup]\nkind = "box"\n[dust]\nsizes = ["2 µm"]\n[time]\nend = 0.001\n'


@pytest.mark.parametrize("name", shipped_scenes())
def test_shipped_scenes_resolve_to_themselves_without_warnings(name, caplog):
    scene = load_scene(name)
    assert load_scene(tomllib.loads(scene.to_toml())).resolved() == scene.resolved()
    assert not caplog.records


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("µm", "micron").encode("cp1252"),
        TEXT.replace("µm", "um")
        .replace("[setup]", "[Setup]")
        .replace('kind = "box"', 'KIND = "Box"')
        .encode(),
        TEXT.replace("µm", "μm").replace("0.001", '"1e-3"').encode(),
    ],
)
def test_files_as_people_save_them(content, tmp_path):
    path = tmp_path / "ma scène 1.toml"
    path.write_bytes(content)
    scene = load_scene(path)
    assert (scene.setup.kind, scene.time.end) == ("box", 0.001)
    assert scene.grain_sizes[0] * AU == pytest.approx(2e-4)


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


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("setup.particels=5", "setup.particels.*Did you mean 'particles'"),
        ("gass.eos=adiabatic", "Did you mean 'gas'"),
        ("gas.kernel=cubic", r"belongs in \[sph\]"),
        ("gas.eos=isotermal", "Did you mean 'isothermal'"),
        ("setup.kind=disk", "Did you mean 'disc'"),
        ("time.end=5 au", "time.end.*is a length, but a time is needed"),
        ("time.end=5 parsnips", "time.end.*not a unit"),
        ("time.end=1,5 yr", "time.end.*decimal point"),
        ("time.end=9**9**9 yr", "time.end"),
        ("time.end=nan", "time.end.*finite"),
        ("time.end=true", "time.end.*number"),
        ("time.snapshot_interval=1e-9", None),
        ("dust.size_min=-1 um", "dust.size_min"),
        ("dust.fractions=[0.6, 0.4]", "fractions sum to 1"),
        ("dust.fractions=[-0.1]", "dust.fractions"),
        ("dust.fractions=[0.1]", "dust.species has 10, dust.fractions has 1"),
        ("dust.species=2.5", "dust.species"),
        ("setup.mass=-1", "setup.mass"),
        ("star.mass=0", "star.mass"),
        ("drag.values=[-1]", "drag.values"),
        ("drag.law=stopping_time", "drag.values"),
        ("star.accretion_radius=200 au", "accretion_radius swallows the disc"),
        ("domain.periodic=true", "domain.*min and max"),
        ("planets.0.mass=1", "planets"),
    ],
)
def test_bad_settings_are_named(setting, message):
    with pytest.raises(InputError if message else ValueError, match=message or "outputs"):
        load_scene("dustydisc", parse_overrides([setting])).check_duration(0)


@pytest.mark.parametrize(
    "setting",
    ["gas.gamma=1.4", "dissipation.dust_alpha=2", "relax.damping_time=3", "dissipation.conductivity=2"],
)
def test_a_key_that_has_no_effect_is_pointed_out(setting, caplog):
    key = setting.partition("=")[0]
    scene = load_scene("dustydisc", parse_overrides([setting]))
    assert f"{key} has no effect" in caplog.text
    assert key.partition(".")[2] not in scene.resolved().get(key.partition(".")[0], {})


@pytest.mark.parametrize("bins", [1, 3, 11])
@pytest.mark.parametrize("profile", [{}, {"setup.dust_slope": 1.5, "setup.dust_outer_radius": "60 au"}])
def test_the_disc_is_as_asked(bins, profile):
    scene = load_scene(
        "dustydisc", {"dust.species": bins, "dust.dust_to_gas": 0.03, "setup.particles": 1001} | profile
    )
    particles, _ = build(scene, Team())
    gas, dust = particles.mass @ particles.gas_fraction, particles.mass @ particles.dust_fraction
    assert particles.dust_fraction.shape == (1001, bins)
    assert (gas, dust.sum() / gas) == pytest.approx((0.05, 0.03), rel=1e-12)
    if profile:
        assert not particles.dust_fraction[np.hypot(*particles.position[:, :2].T) > 60].any()


def test_the_disc_matches_the_papers_numbers():
    ours, papers = (
        load_scene("dustydisc"),
        load_scene("dustydisc-paper", {"sph.kernel": "quintic", "sph.numerics": "paper"}),
    )
    np.testing.assert_allclose(ours.grain_sizes, papers.grain_sizes, rtol=2e-4)
    np.testing.assert_allclose(ours.dust_fractions, papers.dust_fractions, rtol=1e-12)
    assert DiscProfile(ours, ours.setup).scale * ours.code_units.in_cgs("surface density") == pytest.approx(
        912, rel=0.01
    )
    assert Model.of(papers).numbers(papers)["alpha"] == pytest.approx(0.245, rel=0.12)


def test_the_surface_density_can_be_given_instead_of_the_mass():
    changes = {"setup.surface_density": "100 g/cm^2", "setup.taper_radius": 0, "setup.inner_taper": False}
    scene = load_scene("dustydisc", changes)
    particles, _ = build(scene, Team())
    assert particles.mass @ particles.gas_fraction * scene.code_units.mass == pytest.approx(
        2 * np.pi * 100 * 149 * AU**2
    )


@pytest.mark.parametrize("kind", ["<f4", ">f8"])
def test_particle_files_as_scripts_write_them(kind, tmp_path):
    usual = write_particle_file(tmp_path / "a.h5")
    flat = usual.dust_fraction[:, 0].astype(kind)
    write_particle_file(
        tmp_path / "a.h5",
        Coordinates=usual.position.astype(kind),
        DustFraction=flat,
        DustDeltaV=usual.velocity,
    )
    particles = read_snapshot(tmp_path / "a.h5").particles
    np.testing.assert_allclose(particles.position, usual.position, rtol=1e-7)
    np.testing.assert_allclose(particles.dust_fraction, usual.dust_fraction, rtol=1e-7)
    np.testing.assert_array_equal(particles.delta_v[:, 0], usual.velocity)
    assert (particles.time, particles.ids.tolist()) == (0, list(range(40)))


@pytest.mark.parametrize(
    ("datasets", "message"),
    [
        ({"Masses": None}, "Masses is missing"),
        ({"DustFraction": None}, "DustFraction is missing"),
        ({"Masses": -np.ones(40)}, "Masses must be positive"),
        ({"Masses": np.ones(39)}, "Masses has shape"),
        ({"Coordinates": np.ones((40, 2))}, "Coordinates has shape"),
        ({"Velocities": np.full((40, 3), np.nan)}, "Velocities must be finite"),
        ({"DustFraction": np.full(40, -0.1)}, "DustFraction must not be negative"),
        ({"DustFraction": np.ones(40)}, "DustFraction must sum to less than 1"),
        ({"DustFraction": np.full((40, 2), 0.1)}, "dust.species has 2, drag.values has 1"),
        ({"DustDeltaV": np.ones((40, 2, 3))}, "DustDeltaV has shape"),
        ({"DustDeltav": np.ones((40, 3))}, "Did you mean DustDeltaV"),
        ({"ParticleIDs": np.ones(40, int)}, "ParticleIDs must be unique"),
        ({"Masses": np.array([b"a"] * 40)}, "Masses must hold real numbers"),
    ],
)
def test_bad_particle_files_are_named(datasets, message, tmp_path):
    write_particle_file(tmp_path / "a.h5", **datasets)
    (tmp_path / "a.toml").write_text(
        '[setup]\nkind = "file"\npath = "a.h5"\n[drag]\nlaw = "constant_k"\nvalues = [1]\n'
    )
    with pytest.raises(InputError, match=message):
        build(load_scene(tmp_path / "a.toml"), Team())
