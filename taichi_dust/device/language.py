"""Taichi as this package's code sees it: `from ..device.language import ti`.

It differs from the real module in three ways.

- Taichi loads on first use, so a term can be imported for its scene keys alone.
- A `ti.func` may be annotated with a `Record` class, which says what an argument holds.
- `on_host` runs a `ti.func` on NumPy arrays, so long as it has no loop or branch on their values.
"""

import functools
import importlib
from collections.abc import Callable
from contextvars import ContextVar
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
_ON_HOST = ContextVar("on_host", default=False)  # one thread may use NumPy while another compiles
_NUMPY = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "select": np.where,
    "max": lambda *values: functools.reduce(np.maximum, values),
    "min": lambda *values: functools.reduce(np.minimum, values),
    "static": lambda value: value,
    "Struct": SimpleNamespace,
}


class Record:
    """A struct that a ti.func takes by reference. mypy checks each use against the members that it lists."""

    entries: dict[str, Any]  # Taichi's own: all the members, by name


class OpenRecord(Record):
    """One whose members depend on the model. Taichi names a misspelt one when it compiles the kernel."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, value: Any) -> None: ...
        def __getitem__(self, index: Any) -> Any: ...
        def __setitem__(self, index: Any, value: Any) -> None: ...


# Taichi's arithmetic is beyond mypy, so it sees these as Any.
if TYPE_CHECKING:
    Vec3: TypeAlias = Any
    Mat3: TypeAlias = Any
    Local: TypeAlias = Any
    Static: TypeAlias = Any
else:

    class Vec3:
        """Three floats, by value."""

    class Mat3:
        """A 3 × 3 matrix, by value."""

    class Local(OpenRecord):
        """A vector or matrix of the caller's, of any shape."""

    class Static(OpenRecord):
        """A Python value, known when the kernel is compiled."""


def on_host(function: Callable[..., Any], *arguments: Any) -> Any:
    token = _ON_HOST.set(True)
    try:
        return function(*arguments)
    finally:
        _ON_HOST.reset(token)


def while_compiling(function: Function) -> Function:
    """Lets Taichi code call a Python function, which then runs as the kernel is compiled."""
    # What Taichi's parser looks for on a function of its own.
    vars(function).update(_is_taichi_function=True, func=SimpleNamespace(has_print=False))
    return function


def _for_taichi(function: Any) -> Any:
    taichi = importlib.import_module("taichi")
    by_value = {Vec3: taichi.types.vector(3, float), Mat3: taichi.types.matrix(3, 3, float)}
    function.__annotations__ = {"self": taichi.template()} | {
        name: kind if kind in (float, int, None) else by_value.get(kind, taichi.template())
        for name, kind in function.__annotations__.items()
    }
    return taichi.func(function)


class _Taichi:
    def __getattr__(self, name: str) -> Any:
        if _ON_HOST.get():
            return _NUMPY[name]
        return getattr(importlib.import_module("taichi"), name)

    @staticmethod
    def func(function: Function, host: Callable[..., Any] | None = None) -> Function:
        compiled = functools.cache(lambda: _for_taichi(function))

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            return ((host or function) if _ON_HOST.get() else compiled())(*arguments)

        return while_compiling(cast(Function, call))

    def func_like(self, host: Callable[..., Any]) -> Callable[[Function], Function]:
        """For a ti.func that NumPy has in its own way."""
        return lambda function: self.func(function, host)


ti = _Taichi()
