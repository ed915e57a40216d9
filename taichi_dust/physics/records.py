"""The records that ti.funcs pass to each other, and the numbers that guard against 0/0."""

from ..device.language import Local, Record, Vec3

# Both fit f32.
TINY = 1e-30
HUGE = 1e30


class Numbers(Record):
    """`par`: the run-time numbers of the engine and of every piece."""


class Store(Record):
    """`f`: the fields of sph/fields.py. `working` and `dust` are by slot, and the rest by row."""


class State(Record):
    """What a particle keeps between its steps: the `Stored` fields of model/core.py and of the pieces."""


class Working(Record):
    """`a` or `b`: a particle at the current time, with the `Scratch` fields."""


class Lane(Record):
    """`dust_a` or `dust_b`: one species of such a particle."""


class Times(Record):
    since: float  # from the start of a particle's step to now
    ahead: float  # from now to its planned end
    past_middle: float


class Pair(Record):
    """Two particles, seen from a. See `smoothing.make_pair`."""

    unit: Vec3  # from b to a
    distance: float
    inverse_distance: float
    weight_a: float
    weight_b: float
    weight: float
    # In the pair loop, but not in the survey: r̂ as each side's gradients correct it.
    normal_a: Vec3
    normal_b: Vec3


class Link(Pair):
    """A pair, with whatever else all its species share."""

    closing: float  # the time for which its fluxes are owed up to now
    whole: float  # the same, up to halfway to its next visit


class Seen(Record):
    """A particle's survey of its neighbours. Pieces add sums of their own."""

    signal_speed: float
    closest_approach: float
    step_limit: float  # the neighbours' shortest
    total_weight: float
    divergence: float  # of the barycentric velocity


class GasSums(Record):
    """What the pairs do to a particle's gas, per unit mass of the mixture."""

    pressure: Vec3
    viscosity: Vec3
    heat: float
    # The impulses that its own kick leaves out, from before now and after. See `model/impulses.py`.
    closing: Vec3
    opening: Vec3


class DustSums(Record):
    """A transport scheme's own sums over pairs."""


class Effect(Record):
    """What one term adds. Its function says which members it has."""


class Mixture(Record):
    """One particle's drag problem, in units of the step, with a column for each species."""

    species: int  # a loop to this count stays a loop on a GPU
    rate: Local  # α_j Δt
    loading: Local  # ε_j/(1 − ε)
    delta_v: Local
    forcing: Local  # A_j Δt


MIXTURE = {"rate": 1, "loading": 1, "delta_v": 3, "forcing": 3}  # the rows of each


class Surroundings(Record):
    """What a species' drag depends on."""

    gas_density: float
    dust_density: float
    sound_speed: float
    speed: float  # |Δv_j|


class Grain(Record):
    size: float
    density: float
    coefficient: float  # of a constant drag law
    trace: float  # the fraction up to which its drift does not limit the step


class Body(Record):
    position: Vec3
    velocity: Vec3
    acceleration: Vec3  # by the other bodies
    mass: float
    softening: float
    accretion_radius: float
