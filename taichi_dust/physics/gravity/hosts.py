"""Which bodies a particle orbits: one of them, or all from the star up to one, as a single mass."""

from ...device.elementary import TINY
from ...device.language import Local, Record, Vec3, ti
from ..records import Parameters, ParticleFields
from . import kepler
from .point_masses import plummer


class HostBody(Record):
    """One body, or several as one mass."""

    gm: float
    softening: float
    position: Vec3
    velocity: Vec3
    acceleration: Vec3


@ti.func
def _body(f: ParticleFields, par: Parameters, k: int) -> HostBody:
    body = f.bodies[k]
    return ti.Struct(
        gm=par.gravitational_constant * body.mass,
        softening=body.softening,
        position=body.position,
        velocity=body.velocity,
        acceleration=body.acceleration,
    )


@ti.func
def _joined(group: HostBody, body: HostBody) -> HostBody:
    """At their centre of mass."""
    share = body.gm / ti.max(group.gm + body.gm, TINY)
    return ti.Struct(
        gm=group.gm + body.gm,
        softening=ti.sqrt((1 - share) * group.softening**2 + share * body.softening**2),
        position=group.position + share * (body.position - group.position),
        velocity=group.velocity + share * (body.velocity - group.velocity),
        acceleration=group.acceleration + share * (body.acceleration - group.acceleration),
    )


@ti.func
def host_of(f: ParticleFields, par: Parameters, first: int, last: int) -> HostBody:
    """These bodies as one: its `gm`, `softening`, `position`, `velocity` and `acceleration`."""
    host = _body(f, par, first)
    for k in range(first + 1, last + 1):
        host = _joined(host, _body(f, par, k))
    return host


@ti.func
def angular_velocity(f: ParticleFields, par: Parameters, slot: int, row: int) -> Vec3:
    """A particle's, about its host."""
    host = host_of(f, par, f.state[row].first_host, f.state[row].last_host)
    offset = f.points[slot].position - host.position
    return offset.cross(f.predicted[slot].velocity - host.velocity) / ti.max(offset.norm_sqr(), TINY)


@ti.func
def _perturbation(host: HostBody, position: Vec3, gravity: Vec3) -> float:
    """What is left of the bodies' pull, in the frame of a host whose own pull is taken away."""
    own = kepler.field(host.gm, host.softening, position - host.position).pull
    return (gravity - own - host.acceleration).norm()


@ti.func
def choose(f: ParticleFields, par: Parameters, position: Vec3) -> Local:
    """The first and last body of the host that leaves the least perturbation."""
    bodies, gravity = ti.cast(par.bodies, int), ti.Vector.zero(float, 3)
    for k in range(bodies):
        gravity += plummer(par, f.bodies[k], position - f.bodies[k].position, 0.0).acceleration
    group, chosen = _body(f, par, 0), ti.Vector([0, 0])
    least = _perturbation(group, position, gravity)
    for k in range(1, bodies):
        body = _body(f, par, k)
        group = _joined(group, body)
        alone, together = _perturbation(body, position, gravity), _perturbation(group, position, gravity)
        if body.gm > 0 and ti.min(alone, together) < least:
            chosen, least = ti.Vector([ti.select(alone < together, k, 0), k]), ti.min(alone, together)
    return chosen


@ti.func
def inner_motion(
    f: ParticleFields,
    par: Parameters,
    first: int,
    last: int,
    position: Vec3,
    inverse_distance: float,
    felt: float,
) -> float:
    """The fastest mean motion in a group. It counts in full from a quadrupole of `felt` times the pull."""
    group, fastest = _body(f, par, first), 0.0
    for k in range(first + 1, last + 1):
        body = _body(f, par, k)
        gm, apart = ti.max(group.gm + body.gm, TINY), ti.max((body.position - group.position).norm(), TINY)
        inverse_axis = ti.max(2 / apart - (body.velocity - group.velocity).norm_sqr() / gm, 0.0)
        quadrupole = (group.gm / gm) * (body.gm / gm) * (apart * inverse_distance) ** 2
        quadrupole *= f.model.gravity.share(f, par, k, position)
        fastest = ti.max(fastest, ti.sqrt(gm * inverse_axis) * inverse_axis * ti.min(quadrupole / felt, 1.0))
        group = _joined(group, body)
    return fastest
