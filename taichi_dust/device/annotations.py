"""Annotations for kernels. Taichi's are values, not types, so mypy sees them as Any."""

from typing import TYPE_CHECKING, Any, TypeAlias

import taichi as ti

if TYPE_CHECKING:
    Array: TypeAlias = Any
    Counts: TypeAlias = Any
    Point: TypeAlias = Any
else:
    Array = ti.types.ndarray()
    Counts = ti.types.vector(5, int)
    Point = ti.types.vector(3, float)
