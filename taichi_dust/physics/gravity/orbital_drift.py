"""A drift along each particle's orbit, so that neither its host's pull nor the shear sets a short step."""

from typing import ClassVar, Self

from ...device.elementary import TINY
from ...device.language import Mat3, Vec3, ti
from ...scene.scene import Scene
from ..engine_fields import ACCELERATION, BOUNDARY, SPEED
from ..motion import leapfrog, rotation
from ..motion.drift import Drift, compression_speed, follows_orbits
from ..records import GradientSums, Motion, Parameters, ParticleFields, Predicted, State, Times
from ..term import Declared, Scratch, Stored
from . import hosts, kepler
from .point_masses import PASSING_ANGLE, plummer

# The angles through which a step may turn, in units of `time.force_factor`.
ORBIT_ANGLE = 1.6  # about the host
INNER_ANGLE = 5.0  # of a binary host's own orbit, whose tide a longer step would alias
# On an ellipse the step changes around the orbit, and each change leaves an error in the energy. It falls as
# the step's fourth power, so the angle shrinks by √(1 + (this × e)²).
ECCENTRIC_WEIGHT = 2.5
FELT_PULL = 1e-2  # the share of the pull from which a body's passing counts in full
FELT_TIDE = 1e-3  # and a binary's tide
LEAST_JERK_STEP = 1e-3  # of the allowed one. Over a shorter step, the change in acceleration is noise.
# Weights in the Courant condition, whose factor counts twice. That of compression is 1.
SOUND_WEIGHT = 1.25  # at 1, the noise in a well resolved disc begins to grow
SHEAR_WEIGHT = 0.4


class OrbitalDrift(Drift):
    """A particle's frame turns with its direction from its host, so a steady disc stands still in it.

    With the defaults of these fields there is no host, and the step that is open goes straight.
    """

    ignores_shear = True
    crossing_factor = 3.6
    step_scale = 2.0

    fields: ClassVar[Declared] = (
        Stored("first_host", "1", "The first of the bodies that it orbits", int, default=0),
        Stored("last_host", "1", "The last of them", int, default=-1),
        Stored("host_gm", "length**3/time**2", "G times their mass", default=0.0),
        Stored("host_softening", "length", "Their softening length", default=1.0),
        Stored("host_offset", "length", "Position from their centre of mass, at the start", 3, default=0.0),
        Stored("host_velocity", SPEED, "Velocity of that centre, at the middle", 3, default=0.0),
        Stored("last_acceleration", ACCELERATION, "All but the host's pull, at the start", 3, default=0.0),
        Stored("jerk", "length/time**3", "Its rate of change over the step before", 3, default=0.0),
        Scratch("frame_rotation", "The rotation of the frame since the start of the step", 3),
    )

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls() if follows_orbits(scene) and not scene.bodies_feel_particles else None

    @ti.func
    def motion(self, state: State, times: Times) -> Motion:
        """The leapfrog's, along the orbit. Without the jerk, viscosity would see a jump between time bins."""
        arc = kepler.arc(state, times)
        return ti.Struct(
            travel=leapfrog.travel(state, times) + arc.position_correction,
            velocity=leapfrog.velocity(state, times)
            + arc.velocity_correction
            + 0.5 * times.since**2 * state.jerk,
            frame_rotation=arc.frame_rotation,
        )

    @ti.func
    def rotated(self, frame_rotation: Vec3, vector: Vec3) -> Vec3:
        return rotation.rotated(frame_rotation, vector)

    @ti.func
    def rotated_tensor(self, frame_rotation: Vec3, tensor: Mat3) -> Mat3:
        return rotation.rotated_tensor(frame_rotation, tensor)

    @ti.func
    def store_rotation(self, f: ParticleFields, slot: int, frame_rotation: Vec3) -> None:
        f.predicted[slot].frame_rotation = frame_rotation

    @ti.func
    def rotation_of(self, own: Predicted) -> Vec3:
        return own.frame_rotation

    @ti.func
    def coasting_velocity(self, f: ParticleFields, par: Parameters, state: State, times: Times) -> Vec3:
        first = kepler.field(state.host_gm, state.host_softening, state.host_offset)
        orbital = (
            state.velocity + times.past_middle * first.pull + kepler.arc(state, times).velocity_correction
        )
        return (
            orbital - state.host_velocity + hosts.host_of(f, par, state.first_host, state.last_host).velocity
        )

    @ti.func
    def top_speed(self, state: State, step: float) -> float:
        """The greater of the speeds at the two ends, and what the orbit can add between them."""
        arc = kepler.arc(state, ti.Struct(since=step, ahead=0.0))
        start = state.velocity - 0.5 * step * state.acceleration
        end = start + step * state.acceleration + arc.velocity_correction
        return ti.max(start.norm(), end.norm()) + 0.5 * arc.velocity_correction.norm()

    @ti.func
    def follows(self, state: State, body: int) -> int:
        return state.first_host <= body <= state.last_host

    @ti.func
    def end_gradient(
        self, f: ParticleFields, par: Parameters, slot: int, row: int, sums: GradientSums
    ) -> None:
        chosen = hosts.choose(f, par, f.points[slot].position)
        if not f.state[row].status & BOUNDARY:
            f.state[row].first_host, f.state[row].last_host = chosen

    @ti.func
    def signal(self, f: ParticleFields, slot: int, sums: GradientSums) -> float:
        """Compression counts in full, as in a shock. Shear must only not sweep neighbours past unseen."""
        compression = compression_speed(f, f.predicted[slot], sums)
        return ti.max(SOUND_WEIGHT * sums.signal_speed + compression, SHEAR_WEIGHT * sums.closest_approach)

    @ti.func
    def inverse_time_step(
        self, f: ParticleFields, par: Parameters, slot: int, row: int, sums: GradientSums
    ) -> float:
        a, position, state = f.predicted[slot], f.points[slot].position, f.state[row]
        host = hosts.host_of(f, par, state.first_host, state.last_host)
        offset, velocity = position - host.position, a.velocity - host.velocity
        here = kepler.field(host.gm, host.softening, offset)
        turning = ti.max(ti.sqrt(here.frequency_sqr), velocity.norm() * here.inverse)
        turning *= ti.sqrt(1 + (ECCENTRIC_WEIGHT * kepler.eccentricity(offset, velocity, here)) ** 2)
        tide, passing, felt_pull = -here.pull, 0.0, ti.max(FELT_PULL * here.pull.norm(), TINY)
        for k in range(ti.cast(par.bodies, int)):
            body = f.bodies[k]
            gravity = plummer(par, body, position - body.position, 0.0)
            weight = ti.min(gravity.acceleration.norm() / felt_pull, 1.0)
            speed = (a.velocity - body.velocity).norm()
            passing = ti.max(passing, weight * speed / ti.max(gravity.distance, TINY))
            tide += self.follows(state, k) * gravity.acceleration
        inner = hosts.inner_motion(
            f, par, state.first_host, state.last_host, position, here.inverse, FELT_TIDE
        )
        forcing = ti.sqrt(tide.norm() * a.inverse_h) / self.step_scale
        inverse_time_step = ti.max(
            turning / ORBIT_ANGLE, passing / PASSING_ANGLE, inner / INNER_ANGLE, forcing
        )
        return ti.select(state.status & BOUNDARY, 0.0, inverse_time_step / par.force_factor)

    @ti.func
    def start_next_drift(self, f: ParticleFields, par: Parameters, slot: int, row: int) -> None:
        a, state = f.predicted[slot], f.state[row]
        arc = kepler.arc(state, ti.Struct(since=a.since, ahead=0.0))
        # A woken particle gave back some of its first pull, where its bodies reckon with the present one.
        first = kepler.field(state.host_gm, state.host_softening, state.host_offset)
        self._note_kick(f, slot, arc.kick + 0.5 * a.ahead * (arc.end.pull - first.pull))
        f.state[row].velocity = state.velocity + arc.kick

        host = hosts.host_of(f, par, state.first_host, state.last_host)
        offset = f.points[slot].position - host.position
        here = kepler.field(host.gm, host.softening, offset)
        f.state[row].host_gm, f.state[row].host_softening = host.gm, host.softening
        f.state[row].host_offset = offset
        f.state[row].host_velocity = host.velocity + 0.5 * a.next * host.acceleration

        if a.since > LEAST_JERK_STEP * state.step_limit:
            jerk = (state.acceleration - arc.end.pull - state.last_acceleration) / a.since
            f.state[row].jerk = ti.select(state.host_gm > 0, jerk, 0.0)
        f.state[row].last_acceleration = state.acceleration - here.pull

        if ti.static(f.model.transport.has_inertia):
            before = kepler.turning_rate(arc.angular_momentum, arc.end)
            after = kepler.turning_rate(offset.cross(a.velocity - host.velocity), here)
            self._turn_dust(f, slot, row, before + a.next / ti.max(a.since + a.next, TINY) * (after - before))

    @ti.func
    def _turn_dust(self, f: ParticleFields, slot: int, row: int, angular_velocity: Vec3) -> None:
        """Δv turns with the frame, and so its rate of change there gains −ω × Δv."""
        a = f.predicted[slot]
        for j in range(f.species()):
            dust, now = f.dust_state[row, j], f.dust[slot, j].drift + a.velocity - a.gas_velocity
            f.dust_state[row, j].delta_v = rotation.rotated(a.frame_rotation, dust.delta_v)
            f.dust_state[row, j].delta_v_rate = dust.delta_v_rate - angular_velocity.cross(now)

    @ti.func
    def _note_kick(self, f: ParticleFields, slot: int, kick: Vec3) -> None:
        pass


class LiveOrbitalDrift(OrbitalDrift):
    """The hosts recoil from the particles that orbit them."""

    fields = (*OrbitalDrift.fields, Scratch("orbit_kick", "What the orbit has added to the closing kick", 3))

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls() if follows_orbits(scene) and scene.bodies_feel_particles else None

    @ti.func
    def _note_kick(self, f: ParticleFields, slot: int, kick: Vec3) -> None:
        f.predicted[slot].orbit_kick = kick

    @ti.func
    def recoil(self, f: ParticleFields, par: Parameters, slot: int, row: int, body: int) -> Vec3:
        share = par.gravitational_constant * f.bodies[body].mass / ti.max(f.state[row].host_gm, TINY)
        return self.follows(f.state[row], body) * share * f.predicted[slot].orbit_kick
