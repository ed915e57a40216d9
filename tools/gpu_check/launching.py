"""Launches each kernel once on a device that runs nothing, which is enough to compile it.

python -m gpu_check.launching TARGET FOLDER MODEL...
"""

import inspect
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from taichi_dust.analysis.observing.line_transfer import LineTransfer
from taichi_dust.core.communicator import Communicator
from taichi_dust.device.annotations import Array, BodyRows, Point
from taichi_dust.device.backend import Runtime
from taichi_dust.device.language import ti
from taichi_dust.device.storage import Storage
from taichi_dust.io.snapshot import Snapshot
from taichi_dust.setups.build import build
from taichi_dust.solver.ballistic.row_order import RowOrder
from taichi_dust.solver.integrate.engine import Design, Engine
from taichi_dust.solver.registry import SETS
from taichi_dust.solver.sph.passes import Passes
from taichi_dust.viewer.frames import Frame
from taichi_dust.viewer.picture import Picture

from .devices import TARGETS
from .models import DEFAULT, HUGE, PLANTED, scene_and_model
from .planted import Planted

PHYSICS = ("Passes.predict", "Passes.sum_gradients", "Passes.sum_forces", "Passes.kick")
assert all(name.partition(".")[2] in vars(Passes) for name in PHYSICS), "A kernel has been renamed."
IN_A_BOX = (
    "Search.make_lists",
    "RowOrder._number",
    "Coupling._kick_gas",
    "Coupling._interpolate",
    "DustPasses.kick",
)
HUGE_COUNT = 10_000_000
DOMAIN = ("held_below", "held_above", *(f"{what}_{axis}" for what in ("corner", "period") for axis in "xyz"))
# The dimensions of each array that a kernel takes, where they are not 1.
DIMENSIONS = {
    "dust": 3,
    "overlay": 2,
    "image": 2,
    "table": 2,
    "scalars": 2,
    "colours": 2,
    "profile": 2,
    "light": 2,
    "passed": 2,
}
INTEGERS = (
    "pool",
    "rows",
    "slots",
    "met",
    "ints",
    "overlay",
    "image",
    "colours",
    "starts",
    "lists",
)


class TwoRanks(Communicator):
    """So that an engine makes the kernels of its exchange too."""

    size = 2


def _argument(parameter: inspect.Parameter, precision: str) -> Any:
    if parameter.annotation is Array:
        kind = "int32" if parameter.name in INTEGERS else precision.replace("f", "float")
        return np.zeros((1,) * DIMENSIONS.get(parameter.name, 1), kind)
    if parameter.annotation is BodyRows:
        return [0.0]
    return ti.Vector([0.0] * 3) if parameter.annotation is Point else parameter.annotation(0)


def _kernels(owner: Any, seen: set[int]) -> Iterator[tuple[str, Callable[..., Any], Any]]:
    """Those of an object, and of all the objects of the package that it holds."""
    if id(owner) not in seen and type(owner).__module__.startswith(("taichi_dust", __package__)):
        seen.add(id(owner))
        for name, member in vars(type(owner)).items():
            if hasattr(member, "_is_wrapped_kernel"):
                yield f"{type(owner).__name__}.{name}", getattr(owner, name), member
        for member in list(getattr(owner, "__dict__", {}).values()):
            yield from _kernels(member, seen)


def _take_a_cards_buffers() -> None:
    """The software device asks for small ones, but takes any."""
    assert Runtime._started
    Runtime._started.device = replace(Runtime._started.device, hardware=None)


def _owners(name: str, precision: str) -> Iterator[Any]:
    if name == PLANTED:
        yield Planted()
        return
    scene, model = scene_and_model(name, precision)
    count = HUGE_COUNT if name == HUGE else 1000
    if name == HUGE:
        _take_a_cards_buffers()
    sets = tuple(
        (kind, own, kind.capacity_on(count, 1)) for kind in SETS if (own := kind.model_of(scene, model))
    )
    names = dict.fromkeys([*(key for _, own, _ in sets for key in own.parameters(scene)), *DOMAIN])
    engine = Engine(Design(sets, tuple(names), 2 * (name == DEFAULT), int(scene.list_length)), TwoRanks())
    if (largest := max(size for each in engine.sets for _, size in each.storage.buffers)) >= 2**31:
        sys.exit(f"A buffer has {largest} bytes.")
    yield from engine.sets
    yield vars(engine.sets[0])["exchange"].ghosts
    if name == DEFAULT:
        rows = RowOrder(storage := Storage(), engine.sets[-1].trajectory)  # which self-gravity leaves unused
        storage.allocate()
        yield rows
        yield LineTransfer()
    if name == DEFAULT and precision == "f32":
        particles, domain = build(scene, Communicator())
        yield Picture(
            scene, Frame(Snapshot(particles, scene, domain, scene.code_units, {}), np.ones(len(particles)))
        )


def launch_all(target_name: str, folder: str, *models: str) -> None:
    target = TARGETS[target_name]
    runtime = Runtime(target.backend, target.precision)
    for model in models:
        for owner in _owners(model, target.precision):
            for name, launch, function in _kernels(owner, set()):
                path = Path(folder) / f"{model} {name}.modules"
                wanted = (
                    model in (DEFAULT, HUGE, PLANTED)
                    or name in PHYSICS
                    or (model == "shear" and name in IN_A_BOX)
                )
                if wanted and not path.exists():
                    os.environ["CHECK_MODULES"] = str(path)
                    print(f"kernel: {path.stem}", file=sys.stderr, flush=True)
                    _, *parameters = inspect.signature(function.__wrapped__).parameters.values()
                    launch(*(_argument(each, target.precision) for each in parameters))
                    del os.environ["CHECK_MODULES"]
    runtime.close()


if __name__ == "__main__":
    launch_all(*sys.argv[1:])
