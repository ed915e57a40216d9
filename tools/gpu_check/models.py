"""A few models that hold every term between them."""

import ast
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import taichi_dust
from taichi_dust import load_scene
from taichi_dust.device.language import Vec3, ti
from taichi_dust.physics import registry
from taichi_dust.physics.model import Model
from taichi_dust.scene.scene import Scene
from taichi_dust.scene.setup_sections import DiscSetup

DEFAULT = "disc"  # the plumbing is compiled with it alone
HUGE = "ten-million"
PLANTED = "planted"
SCENES: dict[str, tuple[str, dict[str, Any]]] = {
    DEFAULT: (
        "dustydisc",
        {"star.motion": "live", "self_gravity": {}, "sinks.density": 1e-3, "sinks.accretion_radius": 1}
        | {"dust_particles.sizes": ["1 cm"], "turbulence.alpha": 1e-3},
    ),
    "growth": (
        "growth",
        {
            "gas.eos": "adiabatic",
            "cooling.beta": 3,
            "dust_particles.sizes": ["10 cm"],
            "growth.snow_line": 15,
            "growth.inner_fragmentation_speed": "1 m/s",
        },
    ),
    "shear": ("streaming", {"dust_particles.stopping_times": [1.0]}),
    "wave": ("dustywave", {"dissipation.enabled": True}),
    "relaxing": ("dustysettle", {}),
    "relaxing-disc": ("circumbinary", {"relax.duration": 1, "relax.damping_time": 1}),
    "terminal": (
        "planet-gap",
        {
            "dust.method": "tva_limited",
            "atmosphere.sound_speed": 0.1,
            "atmosphere.height": 1,
            "turbulence.alpha": 0.01,
        },
    ),
    "paper": ("dustyshock", {"sph.numerics": "paper", "dissipation.dust_scheme": "paper"}),
    "users": ("dustydisc", {"sph.numerics": "paper", "sph.kernel": "wendland_c2"}),
    HUGE: ("dustydisc", {}),
}


@ti.func
def _force(position: Vec3, velocity: Vec3, time: float, phase: int) -> Vec3:
    return phase * time * position - velocity


@ti.func
def _drag(species: int, gas_density: float, dust_density: float, sound_speed: float, speed: float) -> float:
    return species * gas_density * (sound_speed + speed)


def scene_and_model(name: str, precision: str) -> tuple[Scene, Model]:
    scene = load_scene(*SCENES[name])
    scene = scene.without_dust() if name.startswith("relaxing") else scene
    extensions: dict[str, Any] = {"external_force": _force, "drag_law": _drag} if name == "users" else {}
    return scene, Model.of(scene, not isinstance(scene.setup, DiscSetup), precision, **extensions)


def kernels_left_out(compiled: Iterable[str]) -> list[str]:
    """Of the kernels of the package's classes. `compiled` has names such as "disc Passes.kick"."""
    trees = [ast.parse(path.read_text()) for path in Path(taichi_dust.__file__).parent.rglob("*.py")]
    every = {
        f"{owner.name}.{member.name}"
        for tree in trees
        for owner in tree.body
        if isinstance(owner, ast.ClassDef)
        for member in owner.body
        if isinstance(member, ast.FunctionDef) and "ti.kernel" in map(ast.unparse, member.decorator_list)
    }
    return sorted(every - {name.split()[1] for name in compiled})


def terms_left_out() -> list[str]:
    held = {type(term) for name in SCENES for term in scene_and_model(name, "f32")[1].terms}
    return [kind.__name__ for kind in registry.TERMS if kind not in held]
