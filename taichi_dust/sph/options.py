"""What the kernels need to know of a scene: the choices compiled in, and the numbers read at run time."""

import math
from dataclasses import dataclass
from typing import Any

from ..kernels import Kernel
from ..scene.constants import DRAG_LAWS
from ..scene.model import Scene

SIMD_WIDTH = 4


@dataclass(frozen=True)
class Options:
    """A change to any of these compiles new kernels."""

    species: int
    kernel: Kernel
    adiabatic: bool
    periodic: bool
    scheme: str  # conservative, paper, paper_conservative, tva or tva_limited
    solver: str
    precision: str
    external_force: Any = None  # a ti.func, if the user gives one
    drag_law: Any = None  # a ti.func, if the user gives one

    @classmethod
    def of(cls, scene: Scene, periodic: bool, precision: str, **extensions: Any) -> "Options":
        scheme = scene.dissipation.dust_scheme if scene.dust.method == "full" else scene.dust.method
        if scheme == "none" or (scheme == "conservative" and not scene.dissipation.enabled):
            scheme = "paper_conservative"  # with a coefficient of zero
        if not scene.species:
            scheme = "conservative"
        return cls(
            scene.species,
            scene.kernel,
            scene.gas.adiabatic,
            periodic,
            scheme,
            scene.drag_solver,
            precision,
            **extensions,
        )

    @property
    def terminal(self) -> bool:
        return self.scheme.startswith("tva")

    @property
    def papers_equations(self) -> bool:
        return self.scheme.startswith("paper")

    @property
    def lanes(self) -> int:
        """The species, padded with empty ones to fill whole SIMD registers."""
        return SIMD_WIDTH * max(math.ceil(self.species / SIMD_WIDTH), 1)


def parameters(scene: Scene) -> dict[str, float]:
    """The run-time numbers. Those that depend on the particles start at zero."""
    dissipation, units, on = scene.dissipation, scene.code_units, float(scene.dissipation.enabled)
    return {
        "gamma": scene.gas.effective_gamma,
        "sound_speed": scene.sound_speed,
        "sound_speed_index": scene.gas.effective_index,
        "reference_radius": scene.gas.reference_radius,
        "h_factor": scene.h_factor,
        "h_tolerance": scene.sph.h_tolerance,
        "h_max": 0.0,
        "alpha": on * dissipation.alpha,
        "alpha_max": on * dissipation.alpha_max,
        "beta": on * dissipation.beta,
        "disc_viscosity": on * dissipation.acts_as_disc_viscosity,
        "conductivity": on * dissipation.conductivity,
        "dust_alpha": on * dissipation.dust_alpha * (dissipation.dust_scheme == "paper_conservative"),
        "drag_law": DRAG_LAWS.index(scene.drag.law),
        "drag_scale": scene.drag.scale,
        "collision_column": units.collision_column,
        "gravitational_constant": units.gravitational_constant,
        "bodies": 0.0,
        "live_bodies": scene.has_live_bodies,
        "column_radius": (scene.star and scene.star.column_radius) or 0.0,
        "damping_rate": 0.0,
        "courant": scene.time.courant,
        "force_factor": scene.time.force_factor,
        "held_below": 0.0,
        "held_above": 0.0,
        **{f"{name}_{axis}": 0.0 for name in ("corner", "period") for axis in "xyz"},
    }
