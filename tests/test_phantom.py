"""Phantom dumps, out and back in."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sarracen
from conftest import need
from support import by_id, last_particles

from taichi_dust import InputError, load_scene, read_snapshot
from taichi_dust.io.phantom import read_dump, write_dump
from taichi_dust.io.snapshot import Snapshot
from taichi_dust.ranks.team import Team
from taichi_dust.setups.build import build


def disc(species):
    """With uneven fractions and drifts, so that a mix-up of columns shows."""
    changes = {
        "setup.particles": 400,
        "dust.sizes": np.geomspace(1e-17, 1e-13, species),
        "star.motion": "live",
    }
    scene, rng = load_scene("planet-gap", changes), np.random.default_rng(species)
    particles = build(scene, Team())[0]
    particles = replace(
        particles,
        dust_fraction=rng.uniform(0, 0.1, (400, species)),
        delta_v=1e-4 * rng.normal(size=(400, species, 3)),
        time=7.0,
    )
    return Snapshot(particles, scene, units=scene.code_units, record={"viscosity_alpha": 0.2})


@pytest.mark.parametrize("species", [1, 3])
def test_sarracen_reads_our_densities(species, tmp_path):
    snapshot = disc(species)
    write_dump(tmp_path / "dump", snapshot)
    gas, sinks = sarracen.read_phantom(str(tmp_path / "dump"))
    density = gas.params["mass"] * (gas.params["hfact"] / gas["h"].to_numpy(float)) ** 3
    fractions = gas.filter(like="dustfrac").to_numpy()
    np.testing.assert_allclose(density[:, None] * fractions, snapshot.particles.dust_density, rtol=1e-6)
    np.testing.assert_allclose(
        density * (1 - fractions.sum(axis=1)), snapshot.particles.gas_density, rtol=1e-6
    )
    np.testing.assert_array_equal(sinks["m"], snapshot.particles.bodies.mass)


@pytest.mark.parametrize("species", [1, 3])
def test_splash_reads_our_densities(species, tmp_path):
    need(shutil.which("splash"), "splash")
    snapshot = disc(species)
    write_dump(tmp_path / "disc_00001", snapshot)
    subprocess.run(
        ["splash", "to", "csv", "disc_00001", "-f", "phantom", "--code"],
        cwd=tmp_path,
        capture_output=True,
        timeout=60,
        stdin=subprocess.DEVNULL,
    )
    lines = (tmp_path / "disc_00001.csv").read_text().splitlines()
    names, table = [name.strip() for name in lines[0].split(",")], np.loadtxt(lines[1:401], delimiter=",")
    density = table[:, next(k for k, name in enumerate(names) if name.startswith("density"))]
    fractions = table[:, [k for k, name in enumerate(names) if name.startswith("dustfrac")][-species:]]
    np.testing.assert_allclose(density[:, None] * fractions, snapshot.particles.dust_density, rtol=1e-5)
    np.testing.assert_allclose(
        density * (1 - fractions.sum(axis=1)), snapshot.particles.gas_density, rtol=1e-5
    )


def test_a_dump_converts_and_continues(cli):
    original = disc(3)
    write_dump(Path("disc_00001"), original)
    cli("convert", "disc_00001", "disc.h5")
    assert "--overwrite" in cli("convert", "disc_00001", "disc.h5", status=2)
    copy = read_snapshot("disc.h5")
    for name in ("position", "velocity", "mass", "dust_fraction", "delta_v", "time"):
        np.testing.assert_allclose(
            getattr(copy.particles, name), getattr(original.particles, name), rtol=1e-14
        )
    for name, values in vars(original.particles.bodies).items():
        np.testing.assert_allclose(getattr(copy.particles.bodies, name), values)
    np.testing.assert_allclose(copy.scene.grain_sizes, original.scene.grain_sizes)
    np.testing.assert_allclose(
        copy.scene.sound_speed_at(np.array([3, 40])), original.scene.sound_speed_at(np.array([3, 40]))
    )
    for name in ("disc_00001", "disc.h5"):
        Path("go.toml").write_text(f'[setup]\nkind = "file"\npath = "{name}"\n[time]\nend = 20\n')
        cli("run", "go.toml", "--out", f"from-{name}")
    first, second = (by_id(last_particles(Path(f"from-{name}"))) for name in ("disc_00001", "disc.h5"))
    np.testing.assert_allclose(first.position, second.position, atol=1e-8)
    assert first.time == 20 and np.abs(first.bodies.position - original.particles.bodies.position).max() > 1


def edited(tmp_path, columns=None, header=None):
    write_dump(tmp_path / "dump", disc(1))
    gas, sinks = sarracen.read_phantom(str(tmp_path / "dump"))
    for name, values in (columns or {}).items():
        gas[name] = values
    gas.params.update(header or {})
    sarracen.write_phantom(str(tmp_path / "dump"), gas, sinks)
    return tmp_path / "dump"


def test_accreted_particles_are_left_out(tmp_path):
    path = edited(tmp_path, {"h": np.where(np.arange(400) < 7, -1, 1).astype(np.float32)})
    assert read_dump(path).particles.ids.tolist() == list(range(8, 401))


@pytest.mark.parametrize(
    ("columns", "header", "words"),
    [
        ({"Bx": 1.0}, {}, "magnetic fields"),
        ({}, {"ndustlarge": np.int32(1)}, "separate dust particles"),
        ({}, {"file_identifier": "ST:Phantom"}, "small dump"),
        ({}, {"ieos": np.int32(8)}, "ieos = 8"),
    ],
)
def test_what_cannot_be_carried_over_is_refused_by_name(columns, header, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read_dump(edited(tmp_path, columns, header))
