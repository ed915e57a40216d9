"""Projections and slices of a known density."""

import numpy as np
import pytest

from taichi_dust.analysis.maps import Window, cross_section, project
from taichi_dust.core.smoothing_kernels import KERNELS
from taichi_dust.setups.lattice import Lattice


@pytest.mark.parametrize("kernel", KERNELS.values())
def test_maps_of_a_uniform_cube(kernel):
    position = Lattice((16, 16, 16), close_packed=False).points(np.arange(4096)) - 0.5
    arguments = (
        Window.spanning((0, 2), np.zeros(3), (2, 2), 100),
        position,
        np.full(4096, 1.3 / 16),
        np.full((4096, 1), 3 / 4096),
        kernel,
    )
    assert project(*arguments).sum() * 0.02**2 == pytest.approx(3, rel=1e-6)
    for draw in (project, cross_section):
        assert draw(*arguments)[0, 45:55, 45:55].mean() == pytest.approx(3, rel=0.02)
