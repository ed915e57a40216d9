"""Annotations for kernels. Taichi's are values, not types, so mypy sees them as Any."""

from typing import TYPE_CHECKING, Any, TypeAlias

import taichi as ti
from taichi.lang.matrix import VectorType


class Floats(VectorType):
    """Of the precision in use. Taichi's own vectors keep that of the moment at which they are declared."""

    def __init__(self, count: int) -> None:
        self.n, self.m, self.ndim = count, 1, 1

    @property
    def dtype(self) -> Any:
        return ti.lang.impl.get_runtime().default_fp

    @property
    def tensor_type(self) -> Any:
        return VectorType(self.n, float).tensor_type


if TYPE_CHECKING:
    Array: TypeAlias = Any
    Counts: TypeAlias = Any
    Point: TypeAlias = Any
    BodyRows: TypeAlias = Any
    BodyFeedback: TypeAlias = Any
else:
    Array = ti.types.ndarray()
    Counts = ti.types.vector(8, int)
    Point = Floats(3)
    # A few bodies' numbers pass as arguments and results, since a GPU must wait to copy an array.
    BodyRows = Floats(4 * 12)
    BodyFeedback = Floats(8 * 13)
