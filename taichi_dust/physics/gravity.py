"""The pull of a softened point mass."""

from ..device.language import Vec3, ti
from .records import TINY, Body, Effect, Numbers


@ti.func
def plummer(par: Numbers, body: Body, offset: Vec3, sideways: float) -> Effect:
    """The `acceleration`, `potential` and softened `distance`, from a body that is also `sideways` away."""
    distance = ti.sqrt(offset.norm_sqr() + body.softening**2 + sideways**2)
    inverse = ti.select(distance > TINY, 1 / ti.max(distance, TINY), 0.0)
    potential = -par.gravitational_constant * body.mass * inverse
    return ti.Struct(
        acceleration=potential * inverse * (inverse * offset), potential=potential, distance=distance
    )
