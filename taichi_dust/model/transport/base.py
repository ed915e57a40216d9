"""What the pair loop asks of a transport scheme, and the parts that the schemes share."""

from typing import TYPE_CHECKING, ClassVar, Self

from numpy.typing import NDArray

from ...device.arrays import column
from ...device.language import Local, Vec3, ti
from ...physics import dissipation, leapfrog
from ...physics.elementary import extrapolate_positive
from ...physics.records import (
    TINY,
    DustSums,
    Effect,
    GasSums,
    Lane,
    Link,
    Numbers,
    Pair,
    Store,
    Times,
    Working,
)
from ...scene.model import Scene
from ..piece import Declared, Piece, Scratch

DRIFT = Scratch("drift", "w_j, the species' velocity relative to its particle", 3, per_species=True)
BUDGETS = (
    Scratch("gas_budget", "The gas that may make way for dust, per unit of pair weight"),
    Scratch("inverse_budget", "1 over the sum of the species' budgets"),
    Scratch("budget", "The dust that may leave, per unit of pair weight", per_species=True),
)


def scheme_of(scene: Scene) -> str | None:
    """The `dust_scheme` that is in force, if the full equations are."""
    if not scene.species or scene.dust.method != "full":
        return None
    scheme = scene.dissipation.dust_scheme
    return scheme if scene.dissipation.enabled or scheme == "paper" else "none"


class Transport(Piece):
    """A species' `stock` changes only by fluxes, which both particles of a pair book alike."""

    shared: ClassVar[dict[str, int]] = {}  # the members of `share`, with their lengths
    sided: ClassVar[dict[str, int]] = {"nothing": 1}  # the same, of `sides`
    faced: ClassVar[dict[str, int]] = {"flux": 1}  # and of `face`
    species_sums: ClassVar[dict[str, int]] = {}  # the same, of the sums that have a column for each species
    has_inertia: ClassVar[bool] = True  # whether Δv evolves, and carries energy
    ignores_traces: ClassVar[bool] = True  # whether a trace's drift is left out of the step's limit

    def stock_of(self, fraction: NDArray) -> NDArray:
        return fraction

    @ti.func
    def fraction_of(self, stock: float) -> float:
        return stock

    @ti.func
    def zero_sums(self) -> Effect:
        """The sums that belong to no species."""
        return ti.Struct(gas=ti.Struct(force=ti.Vector.zero(float, 3), stiffness=0.0, heat=0.0))

    @ti.func
    def sides(self, link: Link, dust_a: Lane, dust_b: Lane) -> Effect:
        """The first part of a `face` that takes long to work out."""
        return ti.Struct(nothing=0.0)

    @ti.func
    def face(self, a: Working, b: Working, link: Link, dust_a: Lane, dust_b: Lane, sides: Effect) -> Effect:
        """The `flux`, and whatever `add_species` needs with it."""
        return ti.Struct(flux=self.flux(a, b, link, dust_a, dust_b))

    if TYPE_CHECKING:

        def share(self, par: Numbers, a: Working, b: Working, pair: Pair, duration: float) -> Effect:
            """What all the species of a pair need, which becomes part of its `link`."""

        def flux(self, a: Working, b: Working, link: Link, dust_a: Lane, dust_b: Lane) -> float:
            """This pair's part of the rate of one species' stock."""

        def add_species(
            self,
            par: Numbers,
            a: Working,
            b: Working,
            link: Link,
            dust_a: Lane,
            dust_b: Lane,
            face: Effect,
            j: int,
            sums: DustSums,
        ) -> Local:
            """Sum what else the species feels. Returns two numbers, whose totals go to `add_gas`."""

        def add_gas(self, a: Working, b: Working, link: Link, totals: Local, sums: DustSums) -> None:
            """Sum what the gas feels as it makes way for the dust."""

        def finish(self, f: Store, par: Numbers, slot: int, row: int, gas: GasSums, sums: DustSums) -> Effect:
            """Store each species' rates. Returns what to add to the `acceleration` and the `heat`."""


class NoDust(Transport):
    has_inertia = False

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return None if scene.species else cls()


@ti.func
def drag_target(f: Store, slot: int, j: int) -> Vec3:
    target = ti.Vector.zero(float, 3)
    for piece in ti.static(f.model.having("drag_target")):
        target += piece.drag_target(f, slot, j)
    return target


@ti.func
def slip_of(f: Store, slot: int, row: int, j: int) -> Vec3:
    """Δv without diffusion's part, which is a mean over eddies. Drag and collisions see only the rest."""
    return f.dust_state[row, j].delta_v - drag_target(f, slot, j)


@ti.func
def predict_fractions(f: Store, slot: int, row: int, times: Times) -> None:
    """These only feed the rates. The fractions themselves change by booked transfers alone."""
    total, initial_gas, gas_change = 0.0, 1.0, 0.0
    for j in range(f.species()):
        dust = f.dust_state[row, j]
        fraction = extrapolate_positive(dust.initial, times.since * dust.rate)
        f.dust[slot, j].fraction = fraction
        total += fraction
        initial_gas -= dust.initial
        gas_change -= times.since * dust.rate
    gas_fraction = extrapolate_positive(initial_gas, gas_change)
    share = 1 / (gas_fraction + total)
    for j in range(f.species()):
        f.dust[slot, j].fraction = share * f.dust[slot, j].fraction
    f.working[slot].gas_fraction = share * gas_fraction


@ti.func
def predict_drifts(f: Store, slot: int, row: int, times: Times) -> None:
    """Each phase's velocity, from the Δv_j and the fractions (eq:vgas, eq:vdustj)."""
    a, gas_drift = f.working[slot], ti.Vector.zero(float, 3)
    for j in range(f.species()):
        delta_v = f.model.drift.carried(
            f.model.drift.turn_of(a), leapfrog.delta_v(f.dust_state[row, j], times)
        )
        f.dust[slot, j].drift = delta_v
        gas_drift -= f.dust[slot, j].fraction * delta_v
    fastest = gas_drift.norm_sqr()
    for j in range(f.species()):
        drift = f.dust[slot, j].drift + gas_drift
        f.dust[slot, j].drift = drift
        if f.dust[slot, j].fraction > f.grains[j].trace:
            fastest = ti.max(fastest, drift.norm_sqr())
    f.working[slot].gas_velocity = a.velocity + gas_drift
    f.working[slot].transport_speed = ti.max(
        f.model.drift.crossing_factor * ti.sqrt(fastest), a.sound_speed + gas_drift.norm()
    )


@ti.func
def set_budgets(f: Store, slot: int, row: int) -> None:
    """Share out what the particle holds among the pairs that are about to draw on it."""
    total_weight, gas_stock, dust_budget = f.working[slot].total_weight, 1.0, 0.0
    for j in range(f.species()):
        stock = f.dust_state[row, j].stock
        f.dust[slot, j].budget = dissipation.spendable(stock, TINY, total_weight)
        dust_budget += f.dust[slot, j].budget
        gas_stock -= stock
    f.working[slot].inverse_budget = 1 / (dust_budget + TINY)
    f.working[slot].gas_budget = dissipation.spendable(gas_stock, dissipation.LEAST_GAS, total_weight)


@ti.func
def balance_phases(f: Store, slot: int, row: int, gas: GasSums, sums: DustSums) -> Effect:
    """From the force on each phase to A_j, which is the acceleration of the species less that of the gas."""
    a, total = f.working[slot], ti.Struct(acceleration=sums.gas.force, heat=sums.gas.heat)
    on_gas = (gas.pressure + gas.viscosity) / a.gas_fraction
    on_gas += sums.gas.force / dissipation.inertia(a, a.gas_fraction, sums.gas.stiffness)
    for j in range(f.species()):
        own, force = f.dust[slot, j], column(sums.force, j)
        on_dust = force / dissipation.inertia(a, own.fraction, sums.stiffness[j])
        f.dust_state[row, j].delta_v_rate = on_dust - on_gas
        # The last term is the momentum gained by swapping gas for dust.
        total.acceleration += force + f.dust_state[row, j].rate * (own.drift + a.velocity - a.gas_velocity)
        total.heat += sums.heat[j]
    return total


class Bounded(Transport):
    """A scheme whose stock is ε_j, and whose fluxes are bounded so that no phase runs out."""

    fields: ClassVar[Declared] = BUDGETS
    shared = {"outward": 1, "inward": 1}  # noqa: RUF012

    @ti.func
    def ration(self, f: Store, slot: int, row: int) -> None:
        set_budgets(f, slot, row)

    @ti.func
    def share(self, par: Numbers, a: Working, b: Working, pair: Pair, duration: float) -> Effect:
        return dissipation.flux_bounds(pair, a, b, duration)
