"""A sub-step's searches, as a GPU takes them: with no wait between rounds, in small buffers, and in bulk."""

from contextlib import closing

import numpy as np
import pytest
from support import SMALL, assert_identical

from taichi_dust.device import atomics, storage
from taichi_dust.device.backend import Runtime
from taichi_dust.device.language import ti
from taichi_dust.device.launching import Launcher
from taichi_dust.run.batch_simulation import BatchSimulation
from taichi_dust.run.sizing import memory_needed
from taichi_dust.solver.neighbours import pool


def disc(changes=None, before_each_step=lambda gas: None, **options):
    with BatchSimulation("dustydisc", overrides=SMALL | (changes or {}), **options) as simulation:
        gas = simulation.engine.sets[0]
        try:
            while not simulation.finished:
                before_each_step(gas)
                simulation.step()
        finally:
            gas.waits = True
        return simulation.particles()


@pytest.mark.parametrize("stepping", ["individual", "global"])
@pytest.mark.parametrize("waits", [True, False])
def test_neither_waiting_nor_the_pools_size_changes_a_bit(stepping, waits):
    def starve(gas):
        gas.waits = waits
        gas.substep.pool.resize(0)

    changes = {"time.stepping": stepping}
    assert_identical(disc(changes), disc(changes, starve))


def drop_the_spare_engine():
    with closing(Runtime("cpu", "f64")) as runtime:
        runtime.take_spare(None)


@pytest.fixture
def own_engine():
    drop_the_spare_engine()
    yield
    drop_the_spare_engine()


@pytest.mark.slow
def test_small_buffers_change_nothing(monkeypatch, own_engine):
    whole, sizes = disc(), []
    drop_the_spare_engine()
    for module in (storage, pool):
        monkeypatch.setattr(module, "largest_buffer", lambda: 2**21)
    monkeypatch.setattr(pool, "on_cpu", lambda: False)

    def look(gas):
        assert len(gas.substep.pool.pages) > 1
        sizes.extend(size for _, size in gas.storage.buffers)

    split = disc({}, look)
    assert max(sizes) <= 2**21 and len(set(sizes)) > 5
    np.testing.assert_allclose(split.position, whole.position, rtol=1e-10)
    np.testing.assert_allclose(split.dust_fraction, whole.dust_fraction, rtol=1e-9)


@pytest.mark.slow
def test_no_launch_takes_often_from_one_counter(monkeypatch, own_engine):
    """The first search is the hardest, since no list's length is known."""
    count, counters, most = 20_000, [], []
    make, take, launch = atomics.Counters.__init__, atomics.Counters.take, Launcher.__call__

    def make_with_tally(self, storage, count):
        make(self, storage, count)
        self.takes = storage.array(int, count)
        counters.append(self)

    @ti.func
    def take_and_tally(self, i: int, amount: int) -> int:
        ti.atomic_add(self.takes[i], 1)
        return take(self, i, amount)

    def launch_and_look(self, *arguments):
        result = launch(self, *arguments)
        for each in counters:
            most.append(each.takes.to_numpy().max())
            each.takes.fill(0)
        return result

    monkeypatch.setattr(atomics.Counters, "__init__", make_with_tally)
    monkeypatch.setattr(atomics.Counters, "take", take_and_tally)
    monkeypatch.setattr(Launcher, "__call__", launch_and_look)
    disc({"setup.particles": count, "time.end": 30})
    assert count / 200 < max(most) <= count / 64


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scene", "count"), [("dustydisc", 30_000), ("spirals", 16_384), ("pebbles", 16_384)]
)
def test_the_predicted_memory_is_what_a_run_holds(scene, count):
    with BatchSimulation(scene, overrides={"setup.particles": count}) as simulation:
        simulation.advance(60)  # by when the pool has shrunk, if the first lists were long
        simulation.step()
        predicted = memory_needed(simulation.scene, count, "f64")[0]
        assert simulation.engine.bytes_held == pytest.approx(predicted, rel=0.05)
