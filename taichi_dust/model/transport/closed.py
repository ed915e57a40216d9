"""The default transport, with the areas between particles corrected: each particle's add up to zero."""

from ...device.language import Local, ti
from ...physics.records import TINY, DustSums, Effect, GasSums, Link, Numbers, Pair, Store, Times, Working
from ...scene.model import Scene
from ..piece import Scratch, Stored
from .second_order import SecondOrder


class ClosedAreas(SecondOrder):
    """Otherwise a uniform drift through displaced particles piles dust up.

    That slows the streaming instability, and is itself unstable once `sph.background_pressure` has taken
    the stiffness out of a lattice. Each area gains G (φ_a − φ_b), and each step takes φ one Jacobi iteration
    closer to closing them. A free surface has no such φ, but that key asks for a periodic box.
    """

    fields = (
        *SecondOrder.fields,
        Stored("closure", "length**3/mass", "φ, which closes the areas", 3, default=0.0),
        Scratch("closure", "φ", 3),
    )

    @classmethod
    def suits(cls, scene: Scene) -> bool:
        return bool(scene.sph.background_pressure)

    @ti.func
    def predict(self, f: Store, par: Numbers, slot: int, row: int, times: Times) -> None:
        SecondOrder.predict(self, f, par, slot, row, times)
        f.working[slot].closure = f.state[row].closure

    @ti.func
    def share(self, par: Numbers, a: Working, b: Working, pair: Pair, duration: float) -> Effect:
        shared = SecondOrder.share(self, par, a, b, pair, duration)
        half = 0.5 * pair.weight * (a.closure - b.closure)
        shared.area_a += a.density * half
        shared.area_b += b.density * half
        return shared

    @ti.func
    def zero_sums(self) -> Effect:
        return ti.Struct(opening=ti.Vector.zero(float, 3), **SecondOrder.zero_sums(self).entries)

    @ti.func
    def add_gas(self, a: Working, b: Working, link: Link, totals: Local, sums: DustSums) -> None:
        SecondOrder.add_gas(self, a, b, link, totals, sums)
        sums.opening += link.area_a / a.density + link.area_b / b.density

    @ti.func
    def finish(self, f: Store, par: Numbers, slot: int, row: int, gas: GasSums, sums: DustSums) -> Effect:
        a = f.working[slot]
        f.state[row].closure = a.closure - sums.opening / ti.max(a.total_weight, TINY)
        return SecondOrder.finish(self, f, par, slot, row, gas, sums)
