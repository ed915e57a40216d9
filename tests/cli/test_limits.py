"""What is too large or too odd is refused with its cause, and other systems' habits are understood."""

import subprocess
from pathlib import Path

import pytest
from astropy import units
from support import COMMAND, DATA

import taichi_dust as td
from taichi_dust.core.launcher import launched_rank
from taichi_dust.io.surface_density_file import surface_density_keys

SNAPSHOT = DATA / "version3/runs/disc/end.h5"
THOUSAND = str(list(range(1, 1001)))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["run", "dustydisc", "--set", "setup.particles=4e6"], "GB is free"),
        (["image", SNAPSHOT, "--out", "a", "--pixels", 4096, "--beam", "0.05 arcsec"], "GB is free"),
        (
            ["sweep", "dustydisc", "--vary", f"setup.seed={THOUSAND}", "--vary", f"drag.scale={THOUSAND}"],
            "10,000",
        ),
        (["sweep", "dustydisc", "--vary", "setup.particles=[1000, 3e7]"], "would fit"),
        (["sweep", "dustydisc", "--vary", "time.timeseries_interval=[1, 1e-9]"], "outputs"),
    ],
    ids=["particles", "pixels", "runs", "a run's particles", "a run's outputs"],
)
@pytest.mark.slow
def test_with_four_gigabytes_of_addresses(words, cause, tmp_path):
    resource = pytest.importorskip("resource")
    result = subprocess.run(
        [*COMMAND, *map(str, words)],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4_096_000_000,) * 2),
    )
    assert result.returncode == 2 and cause in result.stderr, result.stderr


def test_a_logarithm_is_a_quantity_and_a_deep_table_is_no_scene():
    scene = td.load_scene("planet-gap", {"planets.0.mass": 1 * units.dex(units.Mjup)})
    assert scene.planets[0].mass == pytest.approx((10 * units.Mjup).to_value("Msun"))
    table = {}
    for _ in range(5000):
        table = {"gas": table}
    with pytest.raises(td.InputError, match="nested"):
        td.load_scene(table)


def test_srun_starts_ranks_even_with_no_pmi(monkeypatch):
    monkeypatch.setenv("SLURM_PROCID", "2")
    assert launched_rank() == (0, 1)  # as in a job's own script
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    assert launched_rank() == (2, 4)


def test_a_dumps_name_cannot_become_an_option(cli):
    cli("convert", SNAPSHOT, "a\nnmax = 0", status=2)
    assert not any(Path().iterdir())


@pytest.mark.parametrize(
    "centre", ["04 31 38.4 +18 13 58", ("04:31:38.4", "+18.13.58.0"), "67.91, 18.232778"]
)
def test_centres_as_simbad_and_casa_write_them(centre):
    image = td.synthetic_image(SNAPSHOT, centre=centre, pixels=8)
    assert image.telescope.sky_position == pytest.approx((67.91, 18 + 13 / 60 + 58 / 3600))


def test_a_beam_below_a_pixel_is_refused():
    with pytest.raises(td.InputError, match="narrower than a pixel"):
        td.synthetic_image(SNAPSHOT, beam="1 mas")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("5,#N/A\n10,3\n20,2", "line 2"),
        ("5,\n10,3\n20,2", "line 2"),
        ("5,4\n10,10²\n20,2", "not a number"),
        ("10;1.700\n20;850", "ambiguous"),
    ],
)
def test_a_table_is_not_misread(rows, cause, tmp_path):
    header = "radius [au];gas [g/cm²]" if ";" in rows else "radius [au],gas [g/cm²]"
    (tmp_path / "a.csv").write_text(f"{header}\n{rows}\n", encoding="utf-8")
    with pytest.raises(td.InputError, match=cause):
        surface_density_keys(tmp_path / "a.csv")


@pytest.mark.slow
def test_a_cloud_with_no_body_has_an_image():
    cloud = {"setup": {"kind": "sphere", "particles": 200, "radius": 2000}, "gas": {"temperature": 10}}
    with td.Simulation(cloud | {"dust": {"sizes": ["10 um"]}}) as simulation:
        assert td.synthetic_image(simulation, pixels=16).flux.sum() > 0


def test_a_time_that_no_snapshot_is_near_is_named(whole, cli):
    assert "The time 30 is 4.77" in cli("profile", whole, "--time", 30)
    assert "nearest snapshot is at 9.5" in cli("profile", whole, "--time", "1 Myr")


def test_an_image_is_written_in_the_format_that_its_name_says(cli):
    cli("image", SNAPSHOT, "--out", "a.pdf", "--pixels", 16)
    assert Path("a.pdf").read_bytes().startswith(b"%PDF") and Path("a.fits").exists()


def test_a_sweep_into_a_folder_that_cannot_be_made(cli):
    Path("file").touch()
    assert "Cannot use" in cli("sweep", "dustydisc", "--vary", "drag.scale=[1]", "--out", "file/a", status=2)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_profiles_of_growing_dust_leak_no_warning():
    profiles = td.radial_profiles(DATA / "version2/runs/growth/end.h5", 200)
    assert profiles["particles"].min() == 0 and profiles["particles"].sum() > 0
