"""What happens when gas collapses under its own gravity: a clump becomes a sink, or the run ends."""

import numpy as np
from scipy.spatial.distance import pdist

from ..core.communicator import Communicator
from ..core.errors import SimulationError
from ..core.particles import Bodies, Particles
from ..physics.diagnostics.quantities import isothermal_sound_speeds
from ..physics.gravity.self_gravity import SinkKeys
from ..scene.limits import MAX_BODIES
from ..scene.scene import Scene
from .summary import gathered

CHECK_INTERVAL = 16  # steps, in which a typical particle is updated about once
# The greatest density may grow by these factors without sinks. The shortest step falls as their root.
DISC_GROWTH, CLOUD_GROWTH = 1e3, 1e5
FORCED = 100.0  # times sinks.density, at which a clump needs to pass no test
SEED = 1e-12  # a new sink's mass, in particle masses. It accretes the rest, so nothing is lost.
SOFTENING = 0.25  # in accretion radii
MOST_MEMBERS = 2000  # of a clump, whose pairs are summed


def refuse_runaway(scene: Scene, densest: float, first: float, time: float) -> None:
    """`first` is the greatest density at the start."""
    keys, show = scene.find(SinkKeys), scene.code_units.show
    if keys is None and densest > (DISC_GROWTH if scene.star else CLOUD_GROWTH) * first:
        way_on = "resume with --accept-changes"
        if scene.star and not scene.has_live_bodies:
            way_on = 'start a new run from a snapshot, with star.motion = "live"'
        raise SimulationError(
            f"At time {scene.show_time(time)}, gas has collapsed to {show(densest, 'density', 'g/cm^3')}, "
            "and its steps would shrink without end. To go on, add a [sinks] section with a lower density, "
            f"and {way_on}."
        )


def is_time_to_look(scene: Scene, densest: float, steps: int) -> bool:
    """Looking for a clump reads every particle, so it waits unless the density is running away."""
    keys = scene.find(SinkKeys)
    return keys is not None and densest > keys.density * (FORCED if steps % CHECK_INTERVAL else 1)


def new_sink(scene: Scene, particles: Particles, comm: Communicator) -> Bodies | None:
    """At the densest particle that is clear of other bodies, if it is in a clump that must collapse."""
    keys, bodies = scene.section(SinkKeys), particles.bodies
    clear = particles.density > keys.density
    berth = np.where(particles.density > FORCED * keys.density, 0.0, keys.accretion_radius)
    for position, radius in zip(bodies.position, bodies.accretion_radius, strict=True):
        clear &= np.linalg.norm(particles.position - position, axis=1) > radius + berth
    dense = gathered(particles.select(clear), comm)
    if not len(dense):
        return None
    peak = int(np.argmax(dense.density))
    inside = np.linalg.norm(particles.position - dense.position[peak], axis=1) < keys.accretion_radius
    clump = gathered(particles.select(inside), comm)
    is_resolved = scene.kernel.support * dense.smoothing_length[peak] < keys.accretion_radius
    if not (dense.density[peak] > FORCED * keys.density or (is_resolved and is_collapsing(scene, clump))):
        return None
    if len(bodies) == MAX_BODIES:
        raise SimulationError(
            f"At time {scene.show_time(particles.time)}, another clump has collapsed, but a run holds "
            f"at most {MAX_BODIES} bodies. Raise sinks.accretion_radius, or end the run here."
        )
    radius = np.array([keys.accretion_radius])
    centre, flow = (np.average(each, 0, clump.mass)[None] for each in (clump.position, clump.velocity))
    return Bodies(SEED * dense.mass[[peak]], centre, flow, SOFTENING * radius, radius, np.zeros((1, 3)))


def is_collapsing(scene: Scene, clump: Particles) -> bool:
    """The tests of Bate, Bonnell & Price 1995: it converges, is bound, and its heat cannot hold it up."""
    place, flow = (each - np.average(each, 0, clump.mass) for each in (clump.position, clump.velocity))
    sample = np.argsort(clump.ids)[:: len(clump) // MOST_MEMBERS + 1]
    if len(sample) < 2:
        return False
    softening = np.median(clump.smoothing_length) / scene.kernel.central_potential
    inverse_distance = np.mean(1 / np.hypot(pdist(place[sample]), softening))
    binding = 0.5 * scene.code_units.gravitational_constant * clump.mass.sum() ** 2 * inverse_distance
    thermal = 1.5 * np.sum(clump.mass * clump.gas_fraction * isothermal_sound_speeds(scene, clump) ** 2)
    kinetic = 0.5 * clump.mass @ (flow**2).sum(axis=1)
    converges = clump.mass @ (place * flow).sum(axis=1) < 0
    return bool(converges and thermal <= binding / 2 and thermal + kinetic < binding)
