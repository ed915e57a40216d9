"""Values at a pair's midpoint, from each side's gradient. A linear flow leaves no jump there to dissipate.

docs/method.md gives the reason for each term.
"""

from ..device.language import Vec3, ti
from .elementary import larger, smaller
from .gas import curl_of
from .gradients import square
from .records import TINY, Effect, Lane, Link, Pair, Working

FACE_LIMIT = 8.0  # a face holds at most so many times its donor's dust
GAS_FACE_LIMIT = 1.25  # and so many times the gas fraction of the particle that gives the gas in return
NOISE_FLOOR = 0.01  # relative ripples well below this are not rough
FULL_ROUGHNESS = 0.25  # the unexplained share of a step in density at which it counts as an edge
FULL_SWIRL = 0.05  # the vorticity, in units of c_s/h, from which the flow counts as sheared
FRICTION_FACTOR = 8.0  # the dust's signal speed over its drift speed


@ti.func
def smooth_recession(a: Working, b: Working, pair: Pair) -> float:
    """The part of v_g,ab·r̂ on which both gradients agree (Frontiere et al. 2017)."""
    own, other = pair.unit.dot(square(a.shear) @ pair.unit), pair.unit.dot(square(b.shear) @ pair.unit)
    product = larger(own * other, 0.0)
    return 2 * pair.distance * product / ti.select(product > 0, own + other, 1.0)


@ti.func
def smooth_flow(a: Working, b: Working, pair: Pair) -> Vec3:
    """The v_g,ab that the gas's gradients predict."""
    return 0.5 * pair.distance * (square(a.shear) @ pair.unit + square(b.shear) @ pair.unit)


@ti.func
def swirl(a: Working) -> float:
    """0 in an irrotational flow, and 1 in a sheared one."""
    vorticity_sqr, full = curl_of(square(a.shear)).norm_sqr(), (FULL_SWIRL * a.sound_speed / a.h) ** 2
    return vorticity_sqr / ti.max(vorticity_sqr, full, TINY)


@ti.func
def velocity_jump(link: Link, velocity_ab: Vec3) -> Vec3:
    """What is left of a phase's v_ab at the midpoint. It takes the gas's gradient as far as it shares it.

    So a phase that shears with the gas has no jump, and nor has one that moves uniformly through it. In
    sheared flow the share may pass 1 as far as it may fall below, or noise would act as a viscosity.
    """
    shared = velocity_ab.dot(link.follow * link.smooth_flow)
    return velocity_ab - smaller(larger(shared, 0.0), 1 + link.swirl) * link.smooth_flow


@ti.func
def gas_supply(donor: Working, other: Working) -> float:
    """The share of a flux of dust for which `donor` can give gas back. It is 1 wherever ε is smooth."""
    return smaller(GAS_FACE_LIMIT * 2 * donor.gas_fraction / (donor.gas_fraction + other.gas_fraction), 1.0)


@ti.func
def sides(link: Link, dust_a: Lane, dust_b: Lane) -> Effect:
    """A species' `central` flux, and its density on either side, in units of the pair's mean ρ.

    From the `donor` to the other particle the density changes by `step`. Its slope would give `rise`.
    """
    own, other = link.density_share * dust_a.fraction, (2 - link.density_share) * dust_b.fraction
    from_a = dust_a.fraction * dust_a.drift.dot(link.area_a)
    from_b = dust_b.fraction * dust_b.drift.dot(link.area_b)
    inwards = from_a + from_b > 0
    return ti.Struct(
        central=ti.select(inwards, link.supply_a, link.supply_b) * (from_a + from_b),
        crossing=ti.abs(from_a) + ti.abs(from_b),
        donor=ti.select(inwards, other, own),
        step=ti.select(inwards, own - other, other - own),
        rise=ti.select(inwards, dust_b.slope, -dust_a.slope).dot(link.unit) * link.span,
        total=own + other,
    )


@ti.func
def face(link: Link, sides: Effect) -> Effect:
    """A species at the midpoint: its `flux` and its `roughness`.

    The paper's flux (eq:final_dustfrac) takes the mean of the two densities. This one takes the parabola
    from the donor's side instead (Leonard 1979), or at an edge the donor's own density. Sheared flow keeps
    the parabola, since there any diffusion across the shear would spread a ring.
    """
    rise, step, inverse_mean = sides.rise, sides.step, 2 / (sides.total + TINY)
    scale = FULL_ROUGHNESS * (ti.abs(rise) + ti.abs(step) + NOISE_FLOOR * sides.total) + TINY
    roughness = smaller(((rise - step) / scale) ** 2, 1.0)
    density = sides.donor + 0.25 * (rise + step) * (1 - roughness * (1 - link.swirl))
    return ti.Struct(
        flux=sides.central * inverse_mean * smaller(larger(density, 0.0), FACE_LIMIT * sides.donor),
        roughness=roughness,
        crossing=sides.crossing * inverse_mean,
    )


@ti.func
def carriage(flux: float, mixing: float, velocity_ab: Vec3, jump: Vec3) -> Effect:
    """What a flux into a does to its phase's velocity, as a `force`, and the `heat` that it makes.

    With mixing = |flux|, the mass moves at its donor's midpoint velocity. With none, at the pair's mean.
    """
    return ti.Struct(
        rate=0.5 * (flux + mixing),
        force=-0.5 * (flux * velocity_ab + mixing * jump),
        heat=0.25 * mixing * jump.dot(velocity_ab),
    )


@ti.func
def slip_force(a: Working, slip: Vec3) -> Vec3:
    """On mass that the fluxes move by `slip`, ε times a velocity, beyond what its own velocity would.

    With it the mass keeps its circulation, and so in a disc its angular momentum.
    """
    return a.swirl * (square(a.shear).transpose() @ slip)


@ti.func
def friction(link: Link, face: Effect, recession: float, dust_a: Lane, dust_b: Lane) -> float:
    """A species' own viscosity: ε_ja f_dj = −friction × recession × r̂. `crossing` is about 2 G |w·r̂|."""
    linear = face.roughness * smaller(link.sonic, 0.5 * FRICTION_FACTOR * face.crossing)
    return smaller(dust_a.fraction, dust_b.fraction) * (linear + link.quadratic * larger(-recession, 0.0))
