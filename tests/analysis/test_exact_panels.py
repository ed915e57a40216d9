"""Measurements made on snapshots, against cases with a known answer."""

import numpy as np
import pytest
from scipy.special import erfc

from taichi_dust.analysis.exact_panels import front_position


@pytest.mark.parametrize("front", [0.0, 0.04, -0.13])
def test_a_front_is_located_between_the_planes_of_a_lattice(front):
    x = np.repeat(np.arange(-2, 2, 0.1), 6)
    speed = 0.5 + 0.75 * erfc((x - front) / 0.15)
    found = front_position(x, speed, 0.6, lambda x: np.where(x < 0, 2.0, 0.5))
    assert found == pytest.approx(front, abs=0.003)
