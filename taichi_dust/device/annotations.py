"""Annotations for kernels. Taichi's are values, not types, so mypy sees them as Any."""

from typing import TYPE_CHECKING, Any, TypeAlias

import taichi as ti

if TYPE_CHECKING:
    Array: TypeAlias = Any
    Counts: TypeAlias = Any
    Point: TypeAlias = Any
    BodyRows: TypeAlias = Any
    BodyFeedback: TypeAlias = Any
else:
    Array = ti.types.ndarray()
    Counts = ti.types.vector(8, int)
    Point = ti.types.vector(3, float)
    # A few bodies' numbers pass as arguments and results, since a GPU must wait to copy an array.
    BodyRows = ti.types.vector(4 * 12, float)
    BodyFeedback = ti.types.vector(8 * 13, float)
