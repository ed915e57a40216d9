"""Phantom dumps, out and back in."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import sarracen
from support import by_id, last_particles, need

from taichi_dust import InputError, load_scene, read_snapshot
from taichi_dust.core.communicator import Communicator
from taichi_dust.io.phantom import dumps, importing
from taichi_dust.io.phantom.exporting import export, write_dump
from taichi_dust.io.phantom.importing import read_dump
from taichi_dust.io.phantom.options import Options
from taichi_dust.io.snapshot import Snapshot, write_snapshot
from taichi_dust.physics.diagnostics.quantities import drag_rates, sound_speeds
from taichi_dust.setups.build import build


def disc(species):
    """With uneven fractions and drifts, so that a mix-up of columns shows."""
    changes = {
        "setup.particles": 400,
        "dust.sizes": np.geomspace(1e-17, 1e-13, species),
        "star.motion": "live",
    }
    scene, rng = load_scene("planet-gap", changes), np.random.default_rng(species)
    particles = build(scene, Communicator())[0]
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


@pytest.mark.slow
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
        ({}, {"file_identifier": "ST:Phantom"}, "small dump"),
        ({}, {"ieos": np.int32(8)}, "ieos = 8"),
    ],
)
def test_what_cannot_be_carried_over_is_refused_by_name(columns, header, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read_dump(edited(tmp_path, columns, header))


def with_options(tmp_path, options, snapshot=None, header=None):
    write_dump(tmp_path / "disc_00001", snapshot or disc(3))
    if header:
        gas, sinks = sarracen.read_phantom(str(tmp_path / "disc_00001"))
        gas.params.update(header)
        sarracen.write_phantom(str(tmp_path / "disc_00001"), gas, sinks)
    (tmp_path / "disc.in").write_text(
        "".join(f"  {name} = {value}   ! note\n" for name, value in options.items())
    )
    return read_dump(tmp_path / "disc_00001")


def test_the_in_file_overrules_the_dump(tmp_path):
    options = {
        "alpha": "0.5",
        "alphamax": "2.",
        "ieos": 1,
        "C_cour": "1.0d-1",
        "irealvisc": 2,
        "shearparam": ".01",
    }
    found = with_options(tmp_path, options)
    scene, dissipation = found.scene, found.scene.dissipation
    assert (dissipation.alpha, dissipation.alpha_max, dissipation.alpha_ss) == pytest.approx((0.5, 2, 0.01))
    assert (scene.gas.eos, scene.time.courant, found.record["lost"]) == ("isothermal", 0.1, [])
    assert load_scene({"setup": {"kind": "file", "path": tmp_path / "disc_00001"}}).time.courant == 0.1


@pytest.mark.parametrize(
    "option",
    [
        "irealvisc=1",
        "idamp=2",
        "icut_backreaction=1",
        "rkill=300.",
        "ipdv_heating=0",
        "bulkvisc=.1",
        "novel=3",
    ],
)
def test_an_option_that_is_lost_is_named(option, tmp_path, caplog):
    name, value = option.split("=")
    with_options(tmp_path, {name: value, "tolv": "1e-2", "isink_potential": 0})
    load_scene({"setup": {"kind": "file", "path": tmp_path / "disc_00001"}})
    assert [record.getMessage().split(": ")[1].split(" is ")[0] for record in caplog.records] == [
        f"{name} = {value}"
    ]


@pytest.mark.parametrize(("ieos", "centre"), [(3, "origin"), (6, "star"), (13, "bodies"), (14, "binary")])
def test_temperature_laws_carry_over(ieos, centre, tmp_path):
    scene = with_options(tmp_path, {"ieos": ieos}, header={"cs_min": np.float64(0.003)}).scene
    assert (scene.gas.centre, scene.gas.sound_speed_floor, scene.dissipation.disc_viscosity) == (
        centre,
        0.003,
        False,
    )


def test_a_stratified_disc_and_cooling_carry_over(tmp_path):
    scene = load_scene(
        "planet-gap", {"setup.particles": 300, "atmosphere": {"sound_speed": 0.03, "height": 4}}
    )
    original = Snapshot(build(scene, Communicator())[0], scene)
    found = with_options(tmp_path, {}, original)
    np.testing.assert_allclose(
        sound_speeds(found.scene, found.particles), sound_speeds(scene, original.particles)
    )
    scene = load_scene("planet-gap", {"setup.particles": 300, "gas.eos": "adiabatic"})
    found = with_options(
        tmp_path, {"icooling": 3, "beta_cool": 7}, Snapshot(build(scene, Communicator())[0], scene)
    )
    assert (found.scene.cooling.beta, found.scene.cooling.background, found.record["lost"]) == (7, 0, [])


@pytest.mark.parametrize("idrag", [2, 3])
def test_constant_drag_keeps_phantoms_stopping_time(idrag, tmp_path):
    original = disc(3)
    original = replace(original, particles=replace(original.particles, dust_fraction=np.full((400, 3), 0.1)))
    found = with_options(tmp_path, {"idrag": idrag, "K_code1": 2, "K_code2": 3, "K_code3": 5}, original)
    constants, particles = np.array([2, 3, 5]), found.particles
    theirs = (
        0.7 * 0.3 * particles.density[:, None] / constants if idrag == 2 else np.tile(constants, (400, 1))
    )
    np.testing.assert_allclose(0.7 / drag_rates(found.scene, particles), theirs)
    write_dump(tmp_path / "again", found)
    np.testing.assert_allclose(read_dump(tmp_path / "again").scene.drag.values, found.scene.drag.values)
    coupled = with_options(tmp_path, {"idrag": 0})
    assert drag_rates(coupled.scene, coupled.particles).min() > 1e11


def test_a_gamma_of_one_a_fortran_number_and_a_periodic_box(tmp_path):
    scene = load_scene({"setup": {"kind": "blast", "particles": 200}, "gas": {"eos": "adiabatic"}})
    particles, domain = build(scene, Communicator())
    write_dump(tmp_path / "box_00000", Snapshot(particles, scene, domain))
    gas = sarracen.read_phantom(str(tmp_path / "box_00000"))
    gas.params["gamma"] = np.float64(1)
    sarracen.write_phantom(str(tmp_path / "box_00000"), gas)
    (tmp_path / "box.in").write_text("iexternalforce = 1\nmass1 = 1.0d0\n")
    continued = load_scene({"setup": {"kind": "file", "path": tmp_path / "box_00000"}})
    assert (continued.domain, continued.star.mass, continued.gas.gamma) == (domain, 1, 5 / 3)
    np.testing.assert_array_equal(
        build(continued, Communicator())[0].internal_energy, particles.internal_energy
    )


@pytest.mark.parametrize("units", [{}, {"units.time": "1 yr"}, {"units.length": "10 au"}], ids=str)
def test_each_code_has_its_own_g_equal_to_one(units, tmp_path):
    scene = load_scene("planet-gap", {"setup.particles": 400, "star.motion": "live"} | units)
    particles, ours = build(scene, Communicator())[0], scene.code_units
    write_dump(tmp_path / "dump", Snapshot(particles, scene))
    header = sarracen.read_phantom(str(tmp_path / "dump"))[0].params
    assert 6.672041e-8 * header["umass"] * header["utime"] ** 2 / header["udist"] ** 3 == pytest.approx(
        1, abs=1e-13
    )
    found = read_dump(tmp_path / "dump")
    assert found.units.gravitational_constant == pytest.approx(1, abs=1e-13)
    for each in (lambda p, s: p.velocity, lambda p, s: sound_speeds(s, p)):
        theirs = each(found.particles, found.scene) * found.units.in_cgs("speed")
        np.testing.assert_allclose(theirs, each(particles, scene) * ours.in_cgs("speed"), rtol=1e-10)


def test_exported_ids_are_for_life(tmp_path):
    snapshot = disc(1)
    for first in (0, 1):  # the first particle is then accreted
        write_dump(
            tmp_path / "dump", replace(snapshot, particles=snapshot.particles.select(slice(first, None)))
        )
        found = read_dump(tmp_path / "dump")
        assert found.particles.ids[301 - first] == 302
    write_dump(tmp_path / "again", found)
    np.testing.assert_array_equal(read_dump(tmp_path / "again").particles.ids, found.particles.ids)


def test_a_fixed_star_is_exported_at_rest_and_unequal_masses_are_evened_out(tmp_path):
    scene = load_scene("planet-gap", {"setup.particles": 400, "setup.dust_outer_radius": 30})
    original = build(scene, Communicator())[0]
    write_dump(tmp_path / "dump", Snapshot(original, scene))
    found = read_dump(tmp_path / "dump").particles
    assert np.abs(found.mass @ found.velocity + found.bodies.mass @ found.bodies.velocity).max() < 1e-17
    np.testing.assert_allclose(found.dust_density, original.dust_density, rtol=1e-6)
    assert found.mass @ found.gas_fraction == pytest.approx(0.005, rel=1e-12)


def test_an_hdf5_dump_is_read_like_a_binary_one(tmp_path, cli):
    binary = with_options(tmp_path, {"beta": 1.5})
    gas, sinks = sarracen.read_phantom(str(tmp_path / "disc_00001"))
    with h5py.File("disc_00002.h5", "w") as file:
        header = {name: value for name, value in gas.params.items() if isinstance(value, np.number)}
        for name in ("grainsize", "graindens"):
            header[name] = [header.pop(each) for each in (name, f"{name}_2", f"{name}_3")]
        file.create_group("header").update(header | {"fileident": b"FT:Phantom", "xmin": -0.5, "xmax": 0.5})
        file["header"].update({"ymin": -0.5, "ymax": 0.5, "zmin": -0.5, "zmax": 0.5})
        for group, table in (("particles", gas), ("sinks", sinks)):
            file.create_group(group).update(
                {"xyz": table[["x", "y", "z"]], "vxyz": table[["vx", "vy", "vz"]], "h": table["h"]}
            )
        file["particles"].update(
            {"dustfrac": binary.particles.dust_fraction, "deltavxyz": binary.particles.delta_v}
        )
        file["sinks"].update({"m": sinks["m"], "hsoft": sinks["hsoft"], "spinxyz": np.zeros((2, 3))})
    cli("convert", "disc_00002.h5", "ours.h5")
    found = read_snapshot("ours.h5")
    assert found.scene.resolved() == binary.scene.resolved() and found.scene.dissipation.beta == 1.5
    for name in ("position", "velocity", "density", "dust_fraction", "delta_v", "ids"):
        np.testing.assert_array_equal(getattr(found.particles, name), getattr(binary.particles, name))


def test_an_export_comes_with_its_options_and_never_replaces_a_users(tmp_path, caplog):
    changes = {
        "setup.particles": 300,
        "gas.mean_molecular_weight": 2,
        "time.courant": 0.2,
        "turbulence.alpha": 1e-3,
    }
    scene = load_scene("planet-gap", changes | {"sph.kernel": "quintic"})
    snapshot = Snapshot(build(scene, Communicator())[0], scene)
    assert (
        export(tmp_path / "disc_00000", snapshot)
        == export(tmp_path / "disc_00000", snapshot)
        == tmp_path / "disc.in"
    )
    assert "without the dust's turbulent diffusion" in caplog.text
    options = Options(tmp_path / "disc_00000", {})
    assert [options.peek(name) for name in ("ieos", "hfact", "mu", "C_cour", "disc_viscosity", "f_acc")] == [
        6,
        1,
        2,
        0.2,
        1,
        1,
    ]
    assert sarracen.read_phantom(str(tmp_path / "disc_00000"))[1]["hsoft"][1] == pytest.approx(1.138095 * 0.9)
    (tmp_path / "disc.in").write_text("mu = 4")
    assert export(tmp_path / "disc_00000", snapshot).name == "disc_00000.in"
    found = read_dump(tmp_path / "disc_00000")
    assert (tmp_path / "disc.in").read_text() == "mu = 4" and found.record["lost"] == []
    assert (found.scene.gas.mean_molecular_weight, found.scene.planets[0].softening) == pytest.approx(
        (2, 0.9)
    )
    (tmp_path / "mine.in").write_text("mu = 4")
    with pytest.raises(InputError, match="another name"):
        export(tmp_path / "mine", snapshot)
    assert not (tmp_path / "mine").exists()


def test_a_disc_viscosity_that_was_compiled_in_is_carried_over(tmp_path):
    old, switched = (with_options(tmp_path, {"alpha": 0.2} | more).scene for more in ({}, {"alphamax": 1}))
    assert (old.dissipation.disc_viscosity, old.dissipation.alpha, switched.dissipation.disc_viscosity) == (
        True,
        0.2,
        False,
    )


def test_a_real_viscosity_keeps_its_nu_about_any_mass(tmp_path):
    scene = load_scene("planet-gap", {"setup.particles": 300, "star.mass": 0.25})
    found = with_options(
        tmp_path, {"irealvisc": 2, "shearparam": 0.01}, Snapshot(build(scene, Communicator())[0], scene)
    )
    assert found.scene.dissipation.alpha_ss / np.sqrt(0.25 / 30**3) == pytest.approx(0.01 * 30**1.5)


def test_an_oblate_sink_is_named_as_lost(tmp_path):
    gas, sinks = sarracen.read_phantom(str(edited(tmp_path)))
    sinks["J2"] = [0.0, 0.01]
    sarracen.write_phantom(str(tmp_path / "dump"), gas, sinks)
    assert "a sink's J2 is lost, and with it its oblateness" in read_dump(tmp_path / "dump").record["lost"]


def test_the_in_files_grain_overrules_the_dumps(tmp_path):
    scene = with_options(tmp_path, {"grainsize": 0.3, "graindens": 2.0}, disc(1)).scene
    assert scene.grain_sizes * scene.code_units.length == pytest.approx([0.3])


def test_the_options_of_phantoms_sinks_are_named_when_they_are_lost(tmp_path):
    (tmp_path / "a.in").write_text("icreate_sinks = 1\nh_acc = 80\nr_crit = 160\nr_merge_cond = 400\n")
    losses = " ".join(Options(tmp_path / "a_00010", {}).losses())
    assert "r_merge_cond = 400" in losses and "r_crit" not in losses


def test_many_species_in_falling_order_and_an_older_name_for_their_count(cli, monkeypatch):
    changes = {"setup.particles": 200, "dust.sizes": [f"{size} um" for size in range(12, 0, -1)]}
    scene = load_scene("planet-gap", changes)
    write_snapshot(Path("a.h5"), Snapshot(build(scene, Communicator())[0], scene, units=scene.code_units))
    printed = cli("convert", "a.h5", "a_00000")
    assert "MAXDUSTSMALL=12" in printed and "MCFOST needs the sizes in rising order" in printed
    dump = dumps.read(Path("a_00000"))
    dump.header["ndustfluids"] = dump.header.pop("ndustsmall")
    monkeypatch.setattr(dumps, "read", lambda _: dump)
    assert importing.read_dump(Path("a_00000")).particles.species == 12
