"""The neighbour search against SciPy's KD-tree, and the density solver on awkward inputs."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from transcription import kernel

from taichi_dust import Particles, Simulation
from taichi_dust.solver.neighbours.tree_walk import IMAGE_BITS, IMAGE_ZERO

seeds = st.integers(0, 2**32)


def listed_pairs(engine, slots):
    """(a, b, image) for the listed candidates of some slots that are within either support."""
    lists, period = (
        engine.substep.passes.lists,
        np.array([engine.shared.parameters[f"period_{axis}"] for axis in "xyz"]),
    )
    pool, spans = lists.pool.array.reshape(-1, lists.pool.width), lists.spans.to_numpy()
    position, h = engine.fields.points.position.to_numpy(), engine.fields.predicted.h.to_numpy()
    pairs = []
    for a in slots:
        entries = pool[spans["first"][a] :][: spans["count"][a]]
        images = np.zeros((len(entries), 3), int)
        if lists.periodic:
            images = (entries[:, 1:] >> IMAGE_BITS * np.arange(3)) % 2**IMAGE_BITS - IMAGE_ZERO
        b = entries[:, 0]
        near = np.linalg.norm(position[a] - position[b] - images * period, axis=1) < 2 * np.maximum(
            h[a], h[b]
        )
        pairs += [
            (a, other, *image) for other, image in zip(b[near].tolist(), images[near].tolist(), strict=True)
        ]
    assert len(pairs) == len(set(pairs))
    return set(pairs)


def true_pairs(position, h, period):
    tree, pairs = KDTree(position), set()
    laps = [range(-(n := int(2 * h.max() / side) + 1), n + 1) if side else [0] for side in period]
    for image in itertools.product(*laps):
        for a, found in enumerate(tree.query_ball_point(position - np.multiply(image, period), 2 * h)):
            pairs |= {(a, b, *image) for b in found} | {(b, a, *(-n for n in image)) for b in found}
    return pairs - {(a, a, 0, 0, 0) for a in range(len(h))}


def check_lists(position, domain=None):
    with Simulation({"domain": domain or {}}, Particles(position, 0, 1), backend="cpu") as simulation:
        engine, count = simulation._open.engine.sets[0], len(position)
        h, placed = (
            engine.fields.predicted.h.to_numpy()[:count],
            engine.fields.points.position.to_numpy()[:count],
        )
        assert not listed_pairs(engine, range(count)) ^ true_pairs(placed, h, simulation.domain.period)
        return h, engine.state()["candidates"]


@settings(max_examples=4)
@given(seeds)
def test_nested_clusters(seed):
    rng = np.random.default_rng(seed)
    h, candidates = check_lists(
        np.concatenate([size * (rng.normal(size=(300, 3)) + 1) for size in np.geomspace(1, 1e-4, 5)])
    )
    assert h.max() / h.min() > 1000
    assert np.median(candidates) < 300


def test_isolated_and_coincident_particles():
    rng = np.random.default_rng(1)
    cloud = rng.random((300, 3))
    position = np.concatenate([cloud, cloud[:5], np.tile(cloud[7], (200, 1)), [[1e3, 0, 0], [0, -40, 0]]])
    with Simulation({"time": {"end": 0.01}}, Particles(position, 0, 1)) as simulation:
        start = simulation.particles()
        q = (
            np.linalg.norm(start.position[:, None] - start.position, axis=-1)
            / start.smoothing_length[:, None]
        )
        np.testing.assert_allclose(
            start.density, kernel("cubic", q)[0].sum(axis=1) / start.smoothing_length**3, rtol=1e-4
        )
        simulation.advance()
        assert np.isfinite(simulation.particles().velocity).all()


@pytest.mark.parametrize("count", [1, 2, 5])
def test_too_few_particles_for_any_h(count):
    with Simulation({}, Particles(np.arange(3.0 * count).reshape(-1, 3), [1, 0, 0], 1)) as simulation:
        simulation.advance()
        np.testing.assert_allclose(simulation.particles().position[:, 0].mean(), 1.5 * (count - 1) + 1)


HEAVY_STAR = {"star": {"mass": 3000, "accretion_radius": 1e-3, "softening": 0.05}, "gas": {"sound_speed": 1}}
HEAVY_STAR |= {"self_gravity": {"enabled": False}}


@pytest.mark.parametrize("star", [{}, pytest.param(HEAVY_STAR, marks=pytest.mark.slow)])
def test_no_neighbour_is_lost_between_rebuilds(star):
    """Inactive particles have moved since the grid was built, and each sub-step must still find them."""
    rng = np.random.default_rng(2)
    position = rng.normal(size=(600, 3)) * np.geomspace(0.02, 1, 600)[:, None]
    start = Particles(position, 3 * rng.normal(size=(600, 3)) + [20, 0, 0], 1)
    with Simulation(
        star | {"time": {"end": 0.02, "snapshot_interval": 0.02}}, start, backend="cpu"
    ) as simulation:
        engine, checked = simulation._open.engine.sets[0], []
        after_plan = engine.exchange.share_gradients

        def check():
            active = engine.schedule.involved.to_numpy()[: engine.substep.active].tolist()
            if engine.shared.clock.tick > engine.built_at and len(checked) < 12:
                simulation._state = None
                now = simulation.particles().select(engine.grid.row_of.to_numpy()[:600])
                # Just inside the support, since inactive particles' h is predicted a little differently here.
                h = 0.98 * now.smoothing_length
                h[active] = 0.999 * engine.fields.predicted.h.to_numpy()[active]
                h *= engine.model.gradients.extent
                wanted = {pair for pair in true_pairs(now.position, h, np.zeros(3)) if pair[0] in set(active)}
                assert not wanted - listed_pairs(engine, active)
                checked.append(len(active))

        engine.exchange.share_gradients = check
        try:
            simulation.advance()
        finally:
            engine.exchange.share_gradients = after_plan
    assert len(checked) == 12 and min(checked) < 300


@pytest.mark.parametrize(
    ("periodic", "size"),
    [([True] * 3, [1, 1, 1]), ([True, False, True], [1, 2, 0.3]), ([True] * 3, [4, 0.05, 0.08])],
)
@settings(max_examples=2)
@given(seed=seeds)
def test_periodic_mixed_and_thin_boxes(seed, periodic, size):
    rng = np.random.default_rng(seed)
    outside = rng.integers(-2, 3, (300, 3)) * periodic
    check_lists(
        (rng.random((300, 3)) ** 2 + outside) * size, {"periodic": periodic, "min": [0, 0, 0], "max": size}
    )
