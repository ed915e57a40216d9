"""Drag: the laws that give each species' rate α_j = K_j/ρ_dj, and the step that is solved with them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ..device.arrays import arrays, column, set_column
from ..device.language import ti
from ..physics import drag_jacobi, drag_laws, drag_rational
from ..physics.drag_forecast import forecast, forecast_on_gas
from ..physics.records import MIXTURE, TINY, Grain, Mixture, Numbers, Store, Surroundings
from ..scene.model import Scene
from .piece import Piece
from .transport.base import drag_target, slip_of

EMPTY = 1e-24  # with a constant K, a species this scarce is locked to the gas
STIFFEST = 1e15  # a larger α Δt changes nothing that can be represented, and would overflow f32
SOLVERS = {"jacobi": drag_jacobi.solve, "rational": drag_rational.solve}


class DragLaw(Piece):
    name: ClassVar[str]

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls() if scene.drag.law == cls.name else None

    def numbers(self, scene: Scene) -> dict[str, float]:
        return {"drag_scale": scene.drag.scale}

    def grains(self, scene: Scene) -> dict[str, Any]:
        return {
            "size": scene.grain_sizes if scene.grain_sizes.size else 0.0,
            "density": scene.grain_densities,
            "coefficient": np.array(scene.drag.values if scene.drag.law != "physical" else 0.0),
        }

    if TYPE_CHECKING:

        def law(self, par: Numbers, at: Surroundings, grain: Grain, j: int) -> float: ...

    @ti.func
    def rate(self, f: Store, par: Numbers, slot: int, j: int, speed: float) -> float:
        a = f.working[slot]
        at = ti.Struct(
            gas_density=a.density * a.gas_fraction,
            dust_density=a.density * f.dust[slot, j].fraction,
            sound_speed=a.sound_speed,
            speed=speed,
        )
        return par.drag_scale * self.law(par, at, f.grains[j], j)


class StoppingTime(DragLaw):
    name = "stopping_time"

    def grains(self, scene: Scene) -> dict[str, Any]:
        """Held as 1/t, which f32 can hold however weak the drag."""
        return super().grains(scene) | {"coefficient": 1 / np.array(scene.drag.values)}

    @ti.func
    def law(self, par: Numbers, at: Surroundings, grain: Grain, j: int) -> float:
        return grain.coefficient


class ConstantK(DragLaw):
    name = "constant_k"

    @ti.func
    def law(self, par: Numbers, at: Surroundings, grain: Grain, j: int) -> float:
        return grain.coefficient / ti.max(at.dust_density, EMPTY * at.gas_density)


class PhysicalDrag(DragLaw):
    name = "physical"

    def numbers(self, scene: Scene) -> dict[str, float]:
        return super().numbers(scene) | {"collision_column": scene.code_units.collision_column}

    @ti.func
    def law(self, par: Numbers, at: Surroundings, grain: Grain, j: int) -> float:
        return drag_laws.physical(par, at, grain)


@dataclass(frozen=True)
class UsersDrag(DragLaw):
    function: Any

    @ti.func
    def law(self, par: Numbers, at: Surroundings, grain: Grain, j: int) -> float:
        return self.function(j, at.gas_density, at.dust_density, at.sound_speed, at.speed)


@dataclass(frozen=True)
class DragStep(Piece):
    """Advances every Δv_j under drag and its other forces together (eq:implicit_deltav)."""

    solve: Any

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls(SOLVERS[scene.drag_solver]) if scene.species and scene.dust.method == "full" else None

    @ti.func
    def relax(self, f: Store, par: Numbers, slot: int, row: int, duration: float) -> None:
        a, mix = f.working[slot], self._mixture(f, par, slot, row, duration)
        heat = self.solve(f.model.precision, mix)
        share, heating = 0.5 * a.next / duration, 0.0
        on_gas = forecast_on_gas(mix, share)
        inverse_wait = ti.select(a.next > 0, 2 / ti.max(a.next, TINY), 0.0)
        for j in range(f.species()):
            middle, end = column(mix.delta_v, j), forecast(mix, share, on_gas, j)
            f.dust_state[row, j].delta_v = middle + drag_target(f, slot, j)
            f.dust_state[row, j].delta_v_rate = (end - middle) * inverse_wait
            heating += mix.rate[j] * mix.loading[j] * end.norm_sqr() / duration
        if ti.static(f.model.eos.takes_heat):
            f.state[row].energy = f.state[row].energy + heat
            f.state[row].heating = f.state[row].heating + heating

    @ti.func
    def _mixture(self, f: Store, par: Numbers, slot: int, row: int, duration: float) -> Mixture:
        a = f.working[slot]
        mix = arrays(f.model.species, MIXTURE, species=f.species())
        for j in range(mix.species):
            now = f.dust[slot, j]
            speed = (now.drift + a.velocity - a.gas_velocity).norm()
            mix.rate[j] = ti.min(f.model.drag_law.rate(f, par, slot, j, speed) * duration, STIFFEST)
            mix.loading[j] = now.fraction / a.gas_fraction
            set_column(mix.delta_v, j, slip_of(f, slot, row, j))
            set_column(mix.forcing, j, f.dust_state[row, j].delta_v_rate * duration)
        return mix
