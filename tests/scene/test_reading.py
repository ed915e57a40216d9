"""Scenes as people write them, and the particles that they make. Nothing here starts Taichi."""

import codecs
import tomllib

import pytest

from taichi_dust import InputError, load_scene
from taichi_dust.core.constants import AU
from taichi_dust.scene.text import parse_overrides, shipped_scenes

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
