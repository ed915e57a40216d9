"""Launching a kernel in a few microseconds.

At every call Taichi looks for the kernel that suits the arguments' types, which costs more than a small
sub-step's work. Our kernels always get the same types, so the first call's findings serve the rest.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
import taichi as ti

from ..core.collector import collector_paused
from .annotations import Array, BodyFeedback, BodyRows, Counts
from .language import Local, while_compiling

Owner = TypeVar("Owner", bound=type)


def _pass_array(context: Any, place: tuple[int], array: Any) -> None:
    if not isinstance(array, np.ndarray):
        context.set_arg_ndarray(place, array.arr)
    elif array.flags.c_contiguous:
        context.set_arg_external_array_with_shape(place, array.ctypes.data, array.nbytes, array.shape, 0)
    else:
        raise ValueError("A kernel's array must be contiguous.")


def _pass_floats(context: Any, place: tuple[int], values: Iterable[float]) -> None:
    for i, value in enumerate(values):
        context.set_struct_arg_float((*place, i), value)


@while_compiling
def counts(*values: Any) -> Local:
    """A kernel's result, padded with zeros."""
    return ti.lang.matrix.make_matrix([*values, *[0] * (Counts.n - len(values))])


SETTERS: dict[Any, Callable[[Any, tuple[int], Any], None]] = {
    int: lambda context, place, value: context.set_arg_int(place, int(value)),
    float: lambda context, place, value: context.set_arg_float(place, float(value)),
    Array: _pass_array,
    BodyRows: _pass_floats,
}


class Launcher:
    """One object's kernel, with the arguments of `SETTERS`. It returns an int, a vector or nothing."""

    def __init__(self, owner: Any, function: Any) -> None:
        signature = inspect.signature(function)
        _, *parameters = signature.parameters.values()
        self.owner, self.taichis, self.returns = owner, function._primal, signature.return_annotation
        self.setters = [SETTERS[each.annotation] for each in parameters]
        self.compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self.compiled is None:
            self._compile(arguments)
        context = self.kernel.make_launch_context()
        for place, (setter, value) in enumerate(zip(self.setters, arguments, strict=True)):
            setter(context, (place,), value)
        self.program.launch_kernel(self.compiled, context)
        return None if self.returns is None else self.wait(context)

    def wait(self, context: Any) -> int | list[int] | Iterator[float]:
        self.program.synchronize()
        if self.returns is BodyFeedback:
            return (context.get_struct_ret_float((0, i)) for i in range(BodyFeedback.n))
        if self.returns is Counts:
            return [context.get_struct_ret_int((0, i)) for i in range(Counts.n)]
        return int(context.get_struct_ret_int((0,)))

    def _compile(self, arguments: tuple[Any, ...]) -> None:
        with collector_paused():
            key = self.taichis.ensure_compiled(self.owner, *arguments)
        self.kernel = self.taichis.compiled_kernels[key]
        self.program = program = ti.lang.impl.get_runtime().prog
        self.compiled = program.compile_kernel(program.config(), program.get_device_caps(), self.kernel)


class _Unbound:
    """Gives each object its own launcher, on first use."""

    _is_wrapped_kernel = True

    def __init__(self, function: Any) -> None:
        self.__wrapped__ = function

    def __get__(self, owner: Any, kind: type) -> Any:
        if owner is None:
            return self
        return vars(owner).setdefault(self.__wrapped__.__name__, Launcher(owner, self.__wrapped__))


def launched_often(kind: Owner) -> Owner:
    """In place of `ti.data_oriented`, for a class whose kernels run in every step."""
    for name, member in list(vars(kind).items()):
        if hasattr(member, "_is_wrapped_kernel"):
            setattr(kind, name, _Unbound(member))
    setattr(kind, "_data_oriented", True)  # noqa: B010
    return kind
