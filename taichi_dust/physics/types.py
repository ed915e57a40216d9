"""Annotations for Taichi code, and the numbers that guard against 0/0.

Taichi's annotations are values, not types, so mypy sees them as Any. This is the only such exception.
"""

from typing import TYPE_CHECKING, Any, TypeAlias

import taichi as ti

if TYPE_CHECKING:
    Vec3: TypeAlias = Any
    Ref: TypeAlias = Any
    Array: TypeAlias = Any
    Counts: TypeAlias = Any
    Nothing: TypeAlias = None
else:
    Vec3 = ti.types.vector(3, float)
    Ref = ti.template()  # a struct, a local array or a compile-time constant, passed by reference
    Array = ti.types.ndarray()
    Counts = ti.types.vector(4, int)
    Nothing = ()  # Taichi rejects `-> None` on a kernel

# Both fit f32.
TINY = 1e-30
HUGE = 1e30
