"""The drag step, which advances every Δv_j of one particle together.

It also forecasts Δv at the end of the step by backward Euler. The forecast feeds the forces, and never
enters the solution.
"""

from dataclasses import dataclass
from typing import Any, Self

from ....device.arrays import arrays, column, set_column
from ....device.elementary import TINY
from ....device.language import Vec3, ti
from ....scene.scene import Scene
from ...records import MIXTURE, Mixture, Parameters, ParticleFields
from ...term import Term
from ..transport.scheme import delta_v_without_diffusion, drag_target
from . import jacobi, rational

STIFFEST = 1e15  # a larger α Δt changes nothing that can be represented, and would overflow f32
SOLVERS = {"jacobi": jacobi.solve, "rational": rational.solve}


@ti.func
def _without_drag(mix: Mixture, share: float, j: int) -> Vec3:
    return column(mix.delta_v, j) + share * column(mix.forcing, j)


@ti.func
def forecast_on_gas(mix: Mixture, share: float) -> Vec3:
    """How much the drag changes the gas's velocity."""
    on_gas, stiffness = ti.Vector.zero(float, 3), 1.0
    for j in range(mix.species):
        coupling = share * mix.rate[j] * mix.loading[j] / (1 + share * mix.rate[j])
        stiffness += coupling
        on_gas += coupling * _without_drag(mix, share, j)
    return on_gas / stiffness


@ti.func
def forecast(mix: Mixture, share: float, on_gas: Vec3, j: int) -> Vec3:
    return (_without_drag(mix, share, j) - on_gas) / (1 + share * mix.rate[j])


@dataclass(frozen=True)
class DragStep(Term):
    """Advances every Δv_j under drag and its other forces together (eq:implicit_deltav)."""

    solve: Any

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls(SOLVERS[scene.drag_solver]) if scene.species and scene.dust.method == "full" else None

    @ti.func
    def split_update(self, f: ParticleFields, par: Parameters, slot: int, row: int, duration: float) -> None:
        a, mix = f.predicted[slot], self._mixture(f, par, slot, row, duration)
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
    def _mixture(self, f: ParticleFields, par: Parameters, slot: int, row: int, duration: float) -> Mixture:
        a = f.predicted[slot]
        mix = arrays(f.model.species, MIXTURE, species=f.species())
        for j in range(mix.species):
            now = f.dust[slot, j]
            speed = (now.drift + a.velocity - a.gas_velocity).norm()
            mix.rate[j] = ti.min(f.model.drag_law.rate(f, par, slot, j, speed) * duration, STIFFEST)
            mix.loading[j] = now.fraction / a.gas_fraction
            set_column(mix.delta_v, j, delta_v_without_diffusion(f, slot, row, j))
            set_column(mix.forcing, j, f.dust_state[row, j].delta_v_rate * duration)
        return mix
