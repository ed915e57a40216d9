"""Finding a compiled kernel in Taichi's cache without tracing it, which is most of a warm start.

Taichi files a kernel under a hash of its syntax tree, its arguments and the device's settings. It takes that
hash when it first compiles the kernel, and keeps it. So we begin each kernel with a statement that holds our
own key and cannot be compiled yet. If Taichi then returns a kernel, it came from the cache. If it fails, we
complete the statement and trace the body, and the result is filed under our key.
"""

import ast
import hashlib
import struct
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

PACKAGE = Path(__file__).parent.parent
KERNEL_SOURCES = ("core", "device", "physics", "scene", "solver")
PATCHABLE = tuple(f"{PACKAGE.name}.{folder}." for folder in ("device", "physics", "solver"))
HOLDERS = (f"{PACKAGE.name}.solver.", f"{PACKAGE.name}.device.storage")  # the modules of those that get keys


def source_digest() -> str:
    digest = hashlib.sha256(np.__version__.encode())
    for folder in KERNEL_SOURCES:
        for path in sorted((PACKAGE / folder).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


IMPORTED_SOURCE = source_digest()


class _UsersCodeError(Exception):
    """Our source's digest does not cover it."""


def _describe(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float) or value is int or value is float:
        return value
    if isinstance(value, tuple | list):
        return [_describe(each) for each in value]
    named = value if isinstance(value, type | FunctionType) else type(value)
    if not named.__module__.startswith(f"{PACKAGE.name}."):
        raise _UsersCodeError
    members = [] if named is value else sorted(vars(value).items())
    return named.__module__, named.__qualname__, _describe(members)


def _patchable() -> Iterator[Any]:
    """The constants and ti.funcs as they stand, since a script may have replaced some."""
    for name, module in sorted(sys.modules.items()):
        if name.startswith(PATCHABLE) and ".diagnostics" not in name:
            classes = [
                each for each in vars(module).values() if isinstance(each, type) and each.__module__ == name
            ]
            for key, value in (item for space in (module, *classes) for item in vars(space).items()):
                if isinstance(value, int | float) or (
                    isinstance(value, FunctionType) and vars(value).get("_is_taichi_function")
                ):
                    yield key, value


def give_keys(owners: Mapping[str, object], design: tuple[Any, ...]) -> None:
    """To some new objects, by name, and to all that they hold, apart from those that have one.

    The `design` must have everything that their kernels compile in, other than our source. If it has any of
    a user's code, they get no key, and are traced.
    """
    if source_digest() == IMPORTED_SOURCE:  # or else the tracer may read other code than Python has
        with suppress(_UsersCodeError):
            whole = _describe([IMPORTED_SOURCE, design, *_patchable()])
            _give_keys(owners, hashlib.sha256(repr(whole).encode()).hexdigest())


def _give_keys(owners: Mapping[str, object], prefix: str) -> None:
    for name, owner in list(owners.items()):
        if isinstance(owner, list):
            _give_keys({str(k): each for k, each in enumerate(owner)}, f"{prefix}.{name}")
        elif type(owner).__module__.startswith(HOLDERS) and not hasattr(owner, "kernel_key"):
            vars(owner)["kernel_key"] = f"{prefix}.{name}"
            _give_keys(vars(owner), f"{prefix}.{name}")


class BodyUnlessCached(list[ast.stmt]):
    """A kernel's statements. Taichi goes through them once it has declared the arguments."""

    def __init__(self, statements: list[ast.stmt], context: Any) -> None:
        super().__init__(statements)
        self.context = context

    def __iter__(self) -> Iterator[ast.stmt]:
        from taichi.lang.ast.ast_transformer_utils import ReturnStatus

        key = getattr(next(iter(self.context.argument_data), None), "kernel_key", None)
        if key and _is_cached(f"{key} {self.context.func.func.__qualname__}"):
            self.context.returned = ReturnStatus.ReturnedValue
            return iter(())
        return super().__iter__()


def _is_cached(key: str) -> bool:
    import taichi as ti
    from taichi._lib import core

    runtime = ti.lang.impl.get_runtime()
    program, kernel = runtime.prog, runtime.compiling_callable
    words = struct.unpack("4i", hashlib.sha256(key.encode()).digest()[:16])
    constants = [core.make_const_expr_int(ti.i32, word) for word in words]
    halves = [core.expr_bit_xor(*constants[:2]), core.expr_bit_xor(*constants[2:])]
    condition = core.expr_bit_xor(*halves)  # it has no type until it is checked
    builder = kernel.ast_builder()
    builder.begin_frontend_if(condition, core.DebugInfo(""))
    for open_branch in (builder.begin_frontend_if_true, builder.begin_frontend_if_false):
        open_branch()
        builder.pop_scope()
    try:
        program.compile_kernel(program.config(), program.get_device_caps(), kernel)
    except core.TaichiTypeError:
        for each in (*halves, condition):
            each.type_check(program.config())
        return False
    return True
