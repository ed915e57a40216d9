"""Taichi fields that can be freed again, and copied to and from NumPy in one pass."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .annotations import Array
from .backend import largest_buffer
from .inventory import COPY_BYTES
from .language import Local, Static, ti
from .launching import launched_often
from .loops import over_table
from .loss import check_echo

Members = dict[str, Any]  # each name with `float`, `int`, or the length of a vector of floats
Tables = tuple[NDArray, NDArray]  # the floats and the ints of some records, packed
WRITE_CHUNK = 4096  # rows, so that packing them needs little memory and stays in the cache


class Storage:
    """Fields in one buffer, or in several if a GPU needs that. They live until `free`, as Taichi's all do."""

    def __init__(self) -> None:
        self._limit = largest_buffer()
        self._builders: list[Any] = []
        self._sizes: list[int] = []
        self._trees: list[Any] = []

    @property
    def bytes(self) -> int:
        return sum(self._sizes)

    @property
    def buffers(self) -> list[tuple[int, int]]:
        """Taichi's number for each, which kernels compile in, and its size."""
        return [(tree.id, size) for tree, size in zip(self._trees, self._sizes, strict=True)]

    def array(self, kind: Any, *shape: int) -> Any:
        return self._place(ti.field(kind), shape)

    def records(self, members: Members, *shape: int) -> Any:
        """Structs, each contiguous in memory if they fit one buffer."""
        return self._place(_struct_field(members), shape)

    def lanes(self, members: Members, count: int, width: int, single: bool = False) -> Any:
        """count × width structs, each member contiguous in the second index for SIMD. `single` is f32."""
        field = _struct_field(members, ti.f32 if single else float)
        for group in self._groups(field, count * width):
            row = self._room_for(count * width * sum(map(_size, group))).dense(ti.i, count)
            for scalar in group:
                row.dense(ti.j, width).place(scalar)
        return field

    def columns(self, members: Members, count: int) -> Any:
        """Structs, with each member contiguous for SIMD."""
        field = _struct_field(members)
        for scalar in scalars_of(field):
            self._place(scalar, (count,))
        return field

    def allocate(self) -> None:
        self._trees = [builder.finalize() for builder in self._builders]

    def free(self) -> None:
        if self._trees:
            ti.sync()  # a GPU may still be at work on them
        while self._trees:
            self._trees.pop().destroy()

    def _groups(self, field: Any, length: int) -> list[list[Any]]:
        """A field's scalars, in as few runs as each fit a buffer, with a word of padding."""
        groups: list[list[Any]] = []
        room = 0
        for scalar in scalars_of(field):
            if (size := length * _size(scalar)) > room:
                groups.append([])
                room = self._limit - 4 * length
            groups[-1].append(scalar)
            room -= size
        return groups

    def _room_for(self, size: int) -> Any:
        """In the first buffer that has it."""
        k = next((k for k, held in enumerate(self._sizes) if held + size <= self._limit), len(self._sizes))
        if k == len(self._sizes):
            self._builders.append(ti.FieldsBuilder())
            self._sizes.append(0)
        self._sizes[k] += size
        return self._builders[k]

    def _place(self, field: Any, shape: tuple[int, ...]) -> Any:
        """Vulkan's layout has no padding, and an f64 that is not aligned overwrites the int before it."""
        length = math.prod(shape)
        for group in self._groups(field, length):
            sizes = list(map(_size, group))
            pads_record = bool(sum(sizes) % 8) and 8 in sizes
            size = length * (sum(sizes) + 4 * pads_record)
            builder = self._room_for(2 * size if size % 8 else size)
            node = builder.dense(ti.i, shape[0])
            if len(shape) == 2:  # nested, since a gather then finds each address with one multiplication
                node = node.dense(ti.j, shape[1])
            node.place(*group, *([ti.field(ti.i32)] if pads_record else []))
            if size % 8:  # fields are laid out in order of size, so this one will come next
                builder.dense(ti.i, size // 4).place(ti.field(ti.i32))
        return field


def _size(scalar: Any) -> int:
    """In bytes. A field has no `dtype` until it is placed."""
    return {"f64": 8, "f32": 4, "i32": 4, "u32": 4}[scalar.vars[0].ptr.get_dt().to_string()]


def _struct_field(members: Members, real: Any = float) -> Any:
    return ti.Struct.field(
        {
            name: {float: real, int: int}.get(kind) or ti.types.vector(kind, real)
            for name, kind in members.items()
        }
    )


def scalars_of(field: Any) -> list[Any]:
    if hasattr(field, "keys"):
        return [scalar for name in field.keys for scalar in scalars_of(getattr(field, name))]
    return [field.get_scalar_field(i) for i in range(field.n)] if hasattr(field, "n") else [field]


@launched_often
class Mirror:
    """Moves chosen rows of a field of records between the device and named NumPy arrays."""

    def __init__(self, field: Any, members: Members, real: type) -> None:
        self.members = members
        self._inner = tuple(field.shape[1:])
        self._width, self._real = self._inner[0] if self._inner else 1, real
        scalars = [
            (scalar, kind is int)
            for name, kind in members.items()
            for scalar in scalars_of(getattr(field, name))
        ]
        self._reals = tuple(scalar for scalar, is_int in scalars if not is_int)
        self._ints = tuple(scalar for scalar, is_int in scalars if is_int)
        self._piece = max(COPY_BYTES // sum(table.nbytes for table in self._blank(1)), 1)
        self._copies = 0

    def read(self, rows: NDArray) -> dict[str, NDArray]:
        return self._by_name(self.read_tables(rows))

    def write(self, rows: NDArray, values: dict[str, Any]) -> None:
        """Members left out become zero. One value stands for all the rows."""
        tables = self._blank(min(len(rows), WRITE_CHUNK))
        views = self._by_name(tables)
        whole = {
            name: np.broadcast_to(value, (len(rows), *views[name].shape[1:]))
            for name, value in values.items()
        }
        for first in range(0, len(rows), WRITE_CHUNK):
            chunk = rows[first : first + WRITE_CHUNK]
            for name, value in whole.items():
                views[name][: len(chunk)] = value[first : first + WRITE_CHUNK]
            self.write_tables(chunk, tables)

    def read_tables(self, rows: NDArray) -> Tables:
        tables = self._blank(len(rows))
        self._copy_in_pieces(rows, tables, 0)
        return tables

    def write_tables(self, rows: NDArray, tables: Tables) -> None:
        self._copy_in_pieces(rows, tables, 1)

    def write_reals(self, table: NDArray) -> None:
        """To the first rows of a field that has no ints."""
        ints = np.zeros((*table.shape[:2], 1), np.int32)
        self.write_tables(np.arange(len(table)), (np.ascontiguousarray(table, self._real), ints))

    def _copy_in_pieces(self, rows: NDArray, tables: Tables, to_device: int) -> None:
        for first in range(0, len(rows), self._piece):
            part, self._copies = slice(first, first + self._piece), self._copies % 2**30 + 1
            reals, ints = (np.ascontiguousarray(each[part]).reshape(-1) for each in tables)
            echo = self._copy(rows[part].astype(np.int32), reals, ints, to_device, self._copies)
            check_echo(self._copies, echo)

    def _blank(self, count: int) -> Tables:
        shape = (count, self._width)
        return np.zeros((*shape, max(len(self._reals), 1)), self._real), np.zeros(
            (*shape, max(len(self._ints), 1)), np.int32
        )

    def _by_name(self, tables: Tables) -> dict[str, NDArray]:
        views, used = {}, [0, 0]
        for name, kind in self.members.items():
            first, size = used[kind is int], 1 if isinstance(kind, type) else kind
            view = tables[kind is int][..., first if size == 1 else slice(first, first + size)]
            views[name] = view if self._inner else view[:, 0]
            used[kind is int] += size
        return views

    @ti.func
    def _exchange(self, scalars: Static, table: Local, item: int, index: Local, to_device: int) -> None:
        first = item * ti.static(len(scalars))
        if to_device:
            for k in ti.static(range(len(scalars))):
                scalars[k][index] = table[first + k]
        else:
            for k in ti.static(range(len(scalars))):
                table[first + k] = scalars[k][index]

    @ti.kernel
    def _copy(self, rows: Array, reals: Array, ints: Array, to_device: int, number: int) -> int:
        over_table()
        for item in range(rows.shape[0] * self._width):
            index = ti.Vector(
                [rows[item // self._width], item % self._width][: ti.static(1 + len(self._inner))]
            )
            self._exchange(self._reals, reals, item, index, to_device)
            self._exchange(self._ints, ints, item, index, to_device)
        return number
