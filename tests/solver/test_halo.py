"""Halos against a search of every pair, at many times in their lives."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from taichi_dust import Bodies
from taichi_dust.core.communicator import Communicator
from taichi_dust.solver.parallel import partition
from taichi_dust.solver.parallel.flows import AtRest, CircularOrbits, Places, flow_of
from taichi_dust.solver.parallel.halo import Footprints

COUNT, CENTRE, DRIFT = 6000, np.array([30.0, -5, 2]), np.array([0.1, 0, 0.3])
TILT = Rotation.from_rotvec([0.9, 2.0, 0])
STAR = Bodies(np.ones(1), CENTRE[None], DRIFT[None], np.zeros(1), np.zeros(1), np.zeros((1, 3)))


class FourRanks(Communicator):
    size = 4


def disc(random):
    radius, azimuth = random.uniform(1, 10, COUNT), random.uniform(0, 2 * np.pi, COUNT)
    offset = radius[:, None] * np.column_stack(
        [np.cos(azimuth), np.sin(azimuth), 0.03 * random.normal(size=COUNT)]
    )
    velocity = np.cross([0, 0, 1], offset) * (radius**-1.5 * random.normal(1, 0.01, COUNT))[:, None]
    reach = radius * 0.05 * random.lognormal(0, 0.3, COUNT)
    return Places(CENTRE + TILT.apply(offset), DRIFT + TILT.apply(velocity), reach, 0.2 * radius**1.5)


def box(random):
    reach = 0.02 * random.lognormal(0, 0.3, COUNT)
    return Places(random.random((COUNT, 3)), random.normal(size=(COUNT, 3)), reach, np.full(COUNT, 1e-3))


def strayed(flow, places, allowed, time, random):
    """To the very edge of the allowances."""
    direction = random.normal(size=(COUNT, 3))
    if not flow.gm:
        return places.position + direction * (allowed.travel / np.linalg.norm(direction, axis=1))[:, None]
    x, y, z = TILT.inv().apply(places.position - CENTRE).T
    azimuth = (
        np.arctan2(y, x) + time * (x * x + y * y + z * z) ** -0.75 + np.sign(direction[:, 0]) * allowed.angle
    )
    outward, upward = allowed.travel * direction[:, 1:].T / np.hypot(*direction[:, 1:].T)
    radius = np.hypot(x, y) + outward
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), z + upward])


@pytest.mark.parametrize(("make", "period"), [(disc, [0, 0, 0]), (box, [0, 0, 0]), (box, [1, 1, 1])])
def test_a_halo_holds_every_neighbour_and_few_others(make, period):
    random, comm = np.random.default_rng(0), FourRanks()
    places = make(random)
    flow = flow_of(places, STAR, 1.0, np.array(period), comm)
    assert type(flow) is (CircularOrbits if make is disc else AtRest)
    lifetime, raster = flow.lifetime(places, comm), flow.raster(places, comm)
    ranks = partition.owners(flow.keys(places, 1 / places.step, lifetime, comm), 1 / places.step, comm)
    own = Places(*(values[ranks == 0] for values in vars(places).values()))
    allowed = flow.allowances(places, lifetime)
    cover = Footprints(flow, raster, own, flow.allowances(own, lifetime), lifetime).cover()
    held = Footprints(flow, raster, places, allowed, lifetime).may_meet(cover)
    met = np.zeros(COUNT, bool)
    for time in np.linspace(0, lifetime, 12):
        position = strayed(flow, places, allowed, time, random)
        tree = KDTree(position % 1, boxsize=1) if any(period) else KDTree(position)
        for a, found in enumerate(tree.query_ball_point(tree.data, allowed.search_radius)):
            met[found] |= ranks[a] == 0
            met[a] |= (ranks[found] == 0).any()
    assert (met & (ranks != 0)).sum() > 200 and not (met & ~held).any()
    assert (~held).sum() > COUNT / 10
