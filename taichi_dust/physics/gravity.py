"""The pull of a softened point mass."""

import taichi as ti

from .types import TINY, Ref, Vec3


@ti.func
def pull(par: Ref, body: Ref, position: Vec3) -> Ref:
    """Plummer's acceleration and potential, and the softened distance.

    In a column, the body stands `column_radius` to one side and only its vertical pull acts.
    """
    offset = position - body.position
    if par.column_radius > 0:
        offset = ti.Vector([0.0, 0.0, offset.z])
    distance = ti.sqrt(offset.norm_sqr() + body.softening**2 + par.column_radius**2)
    inverse = ti.select(distance > TINY, 1 / ti.max(distance, TINY), 0.0)
    potential = -par.gravitational_constant * body.mass * inverse
    return ti.Struct(
        acceleration=potential * inverse * (inverse * offset), potential=potential, distance=distance
    )


@ti.func
def damping(par: Ref, position: Vec3, velocity: Vec3) -> Vec3:
    """The friction that relaxes the gas. Around a star it spares the rotation."""
    damped = velocity
    if par.bodies > 0 and par.column_radius == 0:
        around = ti.Vector([-position.y, position.x, 0.0])
        damped -= around * velocity.dot(around) / ti.max(around.norm_sqr(), TINY)
    return -par.damping_rate * damped
