"""A coarse run goes on with more particles."""

import numpy as np
import pytest
from support import UNIT_BOX, random_particles

from taichi_dust import Simulation, Snapshot, load_scene
from taichi_dust.core.communicator import Communicator
from taichi_dust.io.snapshot import write_snapshot
from taichi_dust.scene.sections import Domain
from taichi_dust.setups.build import build, with_smoothing_lengths
from taichi_dust.setups.splitting import split


def phase_sums(particles):
    masses = particles.mass[:, None] * np.column_stack([particles.gas_fraction, particles.dust_fraction])
    velocities = np.concatenate([particles.gas_velocity[:, None], particles.dust_velocity], axis=1)
    return np.column_stack([masses.sum(axis=0), np.einsum("np,npk->pk", masses, velocities)])


@pytest.mark.parametrize("count", [2, 3, 8, 27, 50])
@pytest.mark.parametrize("domain", [Domain(), Domain(**UNIT_BOX)], ids=["open", "periodic"])
def test_each_phase_keeps_its_mass_and_momentum_on_any_number_of_ranks(count, domain):
    parents = with_smoothing_lengths(load_scene("dustybox"), random_particles(0), domain, 1.0)
    children = split(parents, slice(0, 150), count, domain)
    np.testing.assert_allclose(phase_sums(children), phase_sums(parents), rtol=0, atol=1e-14)
    np.testing.assert_allclose(
        children.position.reshape(150, count, 3).mean(axis=1), parents.position, atol=1e-14
    )
    assert len(np.unique(children.ids)) == len(np.unique(children.position, axis=0)) == 150 * count
    share = split(parents, slice(100, 150), count, domain)
    np.testing.assert_allclose(share.velocity, children.velocity[100 * count :], atol=1e-14)
    np.testing.assert_array_equal(share.ids, children.ids[100 * count :])


@pytest.mark.slow
def test_a_split_disc_keeps_its_circular_orbits_and_runs(tmp_path):
    scene = load_scene("dustydisc", {"setup.particles": 2000, "setup.inclination": 30, "dust.species": 2})
    parents = build(scene, Communicator())[0]
    write_snapshot(tmp_path / "a.h5", Snapshot(parents, scene))
    stage = {"setup": {"kind": "file", "path": tmp_path / "a.h5", "split": 8}, "time": {"end": 60}}
    with Simulation(stage) as simulation:
        children, first = simulation.particles(), simulation.totals()
        simulation.advance()
        assert simulation.totals().dust_mass == pytest.approx(first.dust_mass, rel=1e-13)

    def radial_machs(particles):
        distance = np.linalg.norm(particles.position, axis=1)
        return np.abs((particles.position * particles.velocity).sum(axis=1) / (0.05 * distance**0.75))

    # With their parents' velocities, the median would be 0.14.
    assert len(children) == 16_000 and np.median(radial_machs(children)) < 0.03
    assert np.median(children.density / parents.density[children.ids // 8]) == pytest.approx(1, abs=0.15)
