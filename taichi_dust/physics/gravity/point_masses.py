"""The pull of the star and planets on the particles."""

from dataclasses import dataclass
from typing import ClassVar, Self

from numpy.typing import NDArray

from ...core.particles import Bodies
from ...device.elementary import TINY
from ...device.language import Vec3, ti
from ...scene.base import STELLAR_SHARE
from ...scene.limits import MAX_BODIES
from ...scene.scene import Scene
from ..engine_fields import BOUNDARY
from ..records import Body, GradientSums, Parameters, ParticleFields, Pull
from ..term import Stored, Term, hook

NO_BODY = -1
PHASES = 6  # at which a close binary has images
PASSING_ANGLE = 3.2  # through which a step may turn as seen from a body, in units of `time.force_factor`
WITHIN_REACH = 4.0  # radii of a body's own orbit


@ti.func
def plummer(par: Parameters, body: Body, offset: Vec3, sideways: float) -> Pull:
    """The `acceleration`, `potential` and softened `distance`, from a body that is also `sideways` away."""
    distance = ti.sqrt(offset.norm_sqr() + body.softening**2 + sideways**2)
    inverse = ti.select(distance > TINY, 1 / ti.max(distance, TINY), 0.0)
    potential = -par.gravitational_constant * body.mass * inverse
    return ti.Struct(
        acceleration=potential * inverse * (inverse * offset), potential=potential, distance=distance
    )


@ti.func
def crossing_rate(body: Body, offset: Vec3, velocity: Vec3) -> float:
    """The inverse time to reach a body that accretes, however weakly it pulls.

    It fades for one that is far beyond its own orbit's size, u²/a, and will have turned away by then.
    """
    distance, speed = ti.max(offset.norm(), body.accretion_radius, TINY), (velocity - body.velocity).norm()
    turning = ti.max(body.acceleration.norm() * distance, TINY)
    weight = ti.min(WITHIN_REACH * speed**2, turning) / turning
    return ti.select(body.accretion_radius > 0, weight * speed / distance, 0.0)


def averages_binary(scene: Scene) -> bool:
    """Where a disc orbits two live stars, and could take long steps."""
    is_stellar = bool(
        scene.star and scene.planets and scene.planets[0].mass > STELLAR_SHARE * scene.star.mass
    )
    return (
        is_stellar
        and any(scene.hosts_of(disc)[:2] == (0, 1) for disc in scene.all_discs)
        and scene.has_live_bodies
        and scene.is_second_order
        and scene.time.stepping == "individual"
        and not scene.has("sinks")
        and len(scene.planets) + 2 * PHASES < MAX_BODIES
    )


@dataclass(frozen=True)
class Gravity(Term, new_hooks=True):
    has_star: bool = True  # or else the only bodies are sinks, and there may be none yet

    _accretes: ClassVar[int] = 0
    images: ClassVar[int] = 0  # further point masses, after the bodies
    limits_own_step = needs_no_gas = True

    fields = (
        Stored("potential", "length**2/time**2", "Of the bodies, at the start", default=0.0),
        Stored("accretor", "1", "The body that accreted it, if one has", int, default=0),
    )

    @hook
    def pull(self, par: Parameters, body: Body, position: Vec3) -> Pull: ...

    @ti.func
    def share(self, f: ParticleFields, par: Parameters, k: int, position: Vec3) -> float:
        """How much of a body's or an image's pull is felt at a place."""
        return 1.0

    def images_of(self, bodies: Bodies, constant: float) -> Bodies:
        return Bodies()

    def kicked_through_images(self, bodies: Bodies, impulses: NDArray, constant: float) -> Bodies:
        return bodies

    @ti.func
    def orbital_frequency(self, f: ParticleFields, par: Parameters, position: Vec3) -> float:
        """Ω² = Σ GM/r³, which is Kepler's near any one body and far from them all."""
        squared = 0.0
        for k in range(ti.cast(par.bodies, int)):
            gravity = self.pull(par, f.bodies[k], position)
            squared -= gravity.potential / ti.max(gravity.distance**2, TINY)
        return ti.sqrt(squared)

    @ti.func
    def nearest_star(self, f: ParticleFields, par: Parameters, position: Vec3) -> int:
        """The number of the nearest body that is no planet."""
        nearest = 0
        for k in range(1, ti.cast(par.bodies, int)):
            nearer = (position - f.bodies[k].position).norm_sqr() < (
                position - f.bodies[nearest].position
            ).norm_sqr()
            if nearer and f.bodies[k].mass > STELLAR_SHARE * f.bodies[0].mass:
                nearest = k
        return nearest

    @ti.func
    def star_distance(self, f: ParticleFields, par: Parameters, position: Vec3) -> float:
        """From the nearest star, without its softening."""
        star = f.bodies[self.nearest_star(f, par, position)]
        return ti.sqrt(ti.max(self.pull(par, star, position).distance ** 2 - star.softening**2, 0.0))

    @ti.func
    def vertical(self, f: ParticleFields, par: Parameters, position: Vec3, velocity: Vec3) -> Vec3:
        """The normal of the orbit about the nearest star."""
        star = f.bodies[self.nearest_star(f, par, position)]
        spin = (position - star.position).cross(velocity - star.velocity)
        return spin / ti.max(spin.norm(), TINY)

    @ti.func
    def inverse_time_step(
        self, f: ParticleFields, par: Parameters, slot: int, row: int, sums: GradientSums
    ) -> float:
        forcing, crossing, position = 0.0, 0.0, f.points[slot].position
        for k in range(ti.select(f.state[row].status & BOUNDARY, 0, ti.cast(par.bodies, int))):
            body = f.bodies[k]
            gravity = self.pull(par, body, position)
            scale = ti.max(ti.min(f.predicted[slot].h, 0.25 * gravity.distance), TINY)
            if not f.model.drift.follows(f.state[row], k):
                forcing = ti.max(forcing, gravity.acceleration.norm() / scale)
            rate = crossing_rate(body, position - body.position, f.predicted[slot].velocity)
            crossing = ti.max(crossing, self._accretes * rate)
        return ti.max(ti.sqrt(forcing), crossing / PASSING_ANGLE) / par.force_factor

    @ti.func
    def source(self, f: ParticleFields, par: Parameters, slot: int, row: int) -> Vec3:
        acceleration, potential = ti.Vector.zero(float, 3), 0.0
        for k in range(ti.cast(par.bodies, int) + self.images):
            position = f.points[slot].position
            gravity, share = self.pull(par, f.bodies[k], position), self.share(f, par, k, position)
            acceleration += share * gravity.acceleration
            potential += share * gravity.potential
        f.state[row].potential = potential
        return acceleration


class PointMasses(Gravity):
    _accretes = 1

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return (
            cls(has_star=scene.has_point_masses) if scene.has_bodies and not averages_binary(scene) else None
        )

    @ti.func
    def pull(self, par: Parameters, body: Body, position: Vec3) -> Pull:
        return plummer(par, body, position - body.position, 0.0)

    @ti.func
    def accreting_body(self, f: ParticleFields, par: Parameters, position: Vec3) -> int:
        found = NO_BODY
        for k in range(ti.cast(par.bodies, int)):
            body = f.bodies[k]
            if found == NO_BODY and (position - body.position).norm_sqr() < body.accretion_radius**2:
                found = k
        return found


class Column(Gravity):
    """The star stands `column_radius` to one side, and only its vertical pull acts (eq:vertical_gravity)."""

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls() if scene.star and scene.star.column_radius else None

    def parameters(self, scene: Scene) -> dict[str, float]:
        assert scene.star and scene.star.column_radius
        return {"column_radius": scene.star.column_radius}

    @ti.func
    def pull(self, par: Parameters, body: Body, position: Vec3) -> Pull:
        return plummer(par, body, ti.Vector([0.0, 0.0, position.z - body.position.z]), par.column_radius)

    @ti.func
    def vertical(self, f: ParticleFields, par: Parameters, position: Vec3, velocity: Vec3) -> Vec3:
        return ti.Vector([0.0, 0.0, 1.0])
