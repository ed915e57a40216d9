"""What the pair loop asks of a dust scheme. Every method is a ti.func."""

from typing import TYPE_CHECKING

import taichi as ti

from ...physics.types import Ref, Vec3
from ..fields import Fields
from ..predict import Predictor


@ti.func
def column(matrix: Ref, j: int) -> Vec3:
    return ti.Vector([matrix[axis, j] for axis in ti.static(range(3))])


@ti.func
def add_to_column(matrix: Ref, j: int, vector: Vec3) -> None:
    for axis in ti.static(range(3)):
        matrix[axis, j] += vector[axis]


@ti.data_oriented
class Scheme:
    def __init__(self, fields: Fields, predictor: Predictor) -> None:
        self.fields, self.predictor, self.options = fields, predictor, fields.options

    if TYPE_CHECKING:

        def zero_sums(self) -> Ref:
            """The scheme's accumulators. Those for dust have a lane for each species."""

        def flux(self, a: Ref, b: Ref, link: Ref, dust_a: Ref, dust_b: Ref) -> float:
            """This pair's part of the rate of one species' stock."""

        def add_species(
            self,
            par: Ref,
            a: Ref,
            b: Ref,
            link: Ref,
            dust_a: Ref,
            dust_b: Ref,
            flux: float,
            j: int,
            sums: Ref,
        ) -> Ref:
            """Sum what else the species feels. Returns two numbers, whose totals go to `add_gas`."""

        def add_gas(self, a: Ref, b: Ref, pair: Ref, totals: Ref, sums: Ref) -> None:
            """Sum what the gas feels as it makes way for the dust."""

        def finish(self, par: Ref, slot: int, row: int, gas: Ref, sums: Ref) -> Ref:
            """Store each species' rates. Returns what to add to the `acceleration` and the `heat`."""
