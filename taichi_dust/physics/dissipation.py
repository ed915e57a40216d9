"""The default, conservative dust dissipation, and the bound that keeps every fraction positive."""

from ..device.language import ti
from .elementary import larger, smaller
from .records import TINY, Effect, Lane, Link, Numbers, Pair, Working

SPENDABLE = 0.9  # the share of a phase that may leave a particle in one step
LEAST_GAS = 1e-4  # gas stops leaving at this fraction, long before 1 − Σε is lost to round-off
NOISE_FLOOR = 0.01  # the switch ignores relative ripples well below this
FULL_ROUGHNESS = 0.25  # the roughness at which the switch is fully on
SWITCH_DECAY = 0.2  # the switch falls over h/(0.2 × signal speed)


@ti.func
def spendable(stock: float, floor: float, total_weight: float) -> float:
    """What a particle can give to each unit of pair weight without falling below `floor`."""
    return SPENDABLE * ti.max(stock - floor, 0.0) / ti.max(total_weight, TINY)


@ti.func
def flux_bounds(pair: Pair, a: Working, b: Working, duration: float) -> Effect:
    """The largest flux each way, per unit of the donor's budget. The receiver's gas must make room."""
    rate = pair.weight / (duration + TINY)
    return ti.Struct(
        outward=rate * smaller(b.gas_budget * a.inverse_budget, 1.0),
        inward=rate * smaller(a.gas_budget * b.inverse_budget, 1.0),
    )


@ti.func
def bounded(flux: float, bounds: Link, dust_a: Lane, dust_b: Lane) -> float:
    """Both particles find the same bound, so what one loses the other gains."""
    return smaller(larger(flux, -bounds.outward * dust_a.budget), bounds.inward * dust_b.budget)


@ti.func
def drift_speed(pair: Pair, dust_a: Lane, dust_b: Lane) -> float:
    """How fast the species crosses between two particles. The lesser ignores an empty one's velocity."""
    return smaller(ti.abs(dust_a.drift.dot(pair.unit)), ti.abs(dust_b.drift.dot(pair.unit)))


@ti.func
def density_jump(share_a: float, dust_a: Lane, dust_b: Lane) -> float:
    """(ρ_da − ρ_db)/ρ̄, given ρ_a/ρ̄."""
    return share_a * dust_a.fraction - (2 - share_a) * dust_b.fraction


@ti.func
def upwind_flux(pair: Pair, jump: float, dust_a: Lane, dust_b: Lane) -> float:
    return -pair.weight * larger(dust_a.switch, dust_b.switch) * drift_speed(pair, dust_a, dust_b) * jump


@ti.func
def friction(
    par: Numbers, pair: Pair, mean_sound_speed: float, recession: float, dust_a: Lane, dust_b: Lane
) -> float:
    """The species' own viscosity: ε_ja f_dj = −friction (v_dj,ab·r̂) r̂, for approaching pairs.

    The sound speed fades out with the drift: dust that follows the gas feels the gas's viscosity.
    """
    linear = larger(dust_a.switch, dust_b.switch) * smaller(
        mean_sound_speed, 4 * drift_speed(pair, dust_a, dust_b)
    )
    signal = ti.select(recession < 0, linear - par.beta * recession, 0.0)
    return pair.weight * smaller(dust_a.fraction, dust_b.fraction) * signal


@ti.func
def inertia(a: Working, fraction: float, stiffness: float) -> float:
    """The mass that a phase's exchanges act on. In a near-empty particle it is the mass arriving.

    `stiffness` is the force per unit of velocity difference, so no step can overshoot.
    """
    return ti.max(fraction, stiffness * 0.75 * (a.since + a.next), TINY)


@ti.func
def next_switch(a: Working, dust_a: Lane, net_jump: float, gross_jump: float) -> float:
    """Jumps cancel across a smooth profile and add up at a kink, a spike or the edge of the dust."""
    floor = 2 * NOISE_FLOOR * dust_a.fraction * a.total_weight
    roughness = ti.abs(net_jump) / (gross_jump + floor + TINY)
    target = ti.min((roughness / FULL_ROUGHNESS) ** 2, 1.0)
    fading = 1 + SWITCH_DECAY * a.sound_speed * a.since * a.inverse_h
    return ti.max(target, dust_a.switch / fading)
