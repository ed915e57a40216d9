"""The public surface of the installed package, as a flat list of names. `python surface.py` prints it."""

import inspect
from dataclasses import fields
from typing import Literal, get_args, get_origin

import typer.main
from pydantic import BaseModel

import taichi_dust as td
from taichi_dust.cli.main import app
from taichi_dust.scene.text import shipped_scenes
from taichi_dust.validation.problems import PROBLEMS


def arguments(name, function):
    """Each with its place, if it can be given by position, and its default."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if not each.name.startswith("_") and each.name != "self":
            where = f" at {place}" * (each.kind == each.POSITIONAL_OR_KEYWORD)
            default = "" if each.default is each.empty else f" = {each.default!r}"
            yield f"argument {name}({each.name}{where}{default})"


def python_names():
    for name in td.__all__:
        thing = getattr(td, name)
        yield f"name {name}"
        if not (inspect.isclass(thing) and issubclass(thing, Exception | dict)):
            yield from arguments(name, thing)
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith("_"):
                yield f"name {name}.{member}"
                if inspect.isfunction(value) or isinstance(value, classmethod):
                    yield from arguments(f"{name}.{member}", getattr(thing, member))
    returned = [
        inspect.signature(each).return_annotation for each in (td.Simulation.totals, td.read_snapshot)
    ]
    for kind in (td.Particles, *returned, type(td.Particles([[0, 0, 0]], 0, 1).bodies)):
        yield from (f"name {kind.__name__}.{each.name}" for each in fields(kind))
    scene = td.load_scene({})
    yield from (
        f"name Scene.{name}" for name in ("species", "grain_sizes", "to_toml") if hasattr(scene, name)
    )


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        yield from (
            f"flag {name} {flag}" for each in command.params for flag in each.opts + each.secondary_opts
        )
    yield from (f"scene {name}" for name in shipped_scenes())
    yield from (f"problem {name}" for name in PROBLEMS)


def scene_keys(kind, key=""):
    if inspect.isclass(kind) and issubclass(kind, BaseModel):
        if "kind" in kind.model_fields:
            key += f"[{get_args(kind.model_fields['kind'].annotation)[0]}]"
        for name, field in kind.model_fields.items():
            yield f"key {key}.{name}".replace(" .", " ")
            yield from scene_keys(field.annotation, f"{key}.{name}".lstrip("."))
    elif get_origin(kind) is Literal:
        yield from (f"choice {key} = {choice}" for choice in get_args(kind))
    else:
        for inner in get_args(kind):
            yield from scene_keys(inner, key)


def surface():
    return sorted({*python_names(), *commands(), *scene_keys(type(td.load_scene({})))})


if __name__ == "__main__":
    print("\n".join(surface()))
