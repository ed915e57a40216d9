"""The particles on the device.

Each particle has a lasting *state*, kept in a fixed row, from which it can be predicted to any time
in its step. A sub-step predicts the particles it needs into *working* records, which are kept by grid
slot, so in spatial order. The sums over pairs read working records only.
"""

import numpy as np
import taichi as ti
from numpy.typing import NDArray

from ..physics.types import Array, Nothing, Ref, Vec3
from ..scene.constants import MAX_BODIES
from ..storage import Members, Mirror, Storage
from .options import SIMD_WIDTH, Options

# Bits of `status`.
HELD = 1  # a boundary particle, which coasts unchanged
ACCRETED = 2
GHOST = 4  # a copy of a particle that another process owns

# A checkpoint stores exactly these two tables, so a new member needs a migration in io/checkpoint.py.
STATE: Members = {
    "position": 3,  # at the start of the step
    "velocity": 3,  # at the middle of the planned step
    "acceleration": 3,
    "mass": float,
    "energy": float,  # at the middle
    "heating": float,  # du/dt
    "h": float,  # at the start, like the rest
    "expansion": float,  # d ln h/dt
    "density": float,
    "omega": float,
    "alpha": float,
    "gas_divergence": float,
    "hydro_acceleration": float,  # its magnitude
    "potential": float,
    "step_limit": float,
    "start": int,  # in ticks
    "planned": int,  # the end that the opening kick assumed
    "due": int,  # the actual end, which is earlier for a particle that was woken
    "status": int,
    "candidates": int,  # the length of the last neighbour list
}
DUST_STATE: Members = {
    "stock": float,  # ε_j with every transfer booked so far; S_j in the paper's scheme
    "initial": float,  # the same at the start of the step, for prediction
    "rate": float,
    "delta_v": 3,  # at the middle
    "delta_v_rate": 3,  # A_j from the forces, until the kick folds the drag into it
    "switch": float,
}

POINT: Members = {"position": 3, "mass": float}
WORKING: Members = {  # in order of use, since the survey reads only the first two cache lines
    "inverse_h": float,
    "gradient_scale": float,  # 1/(Ω ρ h⁴)
    "sound_speed": float,
    "transport_speed": float,  # how fast dust can cross the particle
    "step_limit": float,
    "velocity": 3,
    "gas_velocity": 3,
    "density": float,
    "specific_pressure": float,  # P/ρ
    "h": float,
    "gas_fraction": float,
    "alpha": float,
    "since": float,  # time from the start of the step to now
    "ahead": float,  # from now to the end that was planned
    "next": float,  # from now to the end that is planned next
    "gas_budget": float,
    "dust_budget": float,
    "energy": float,
    "omega": float,
    "total_weight": float,
}
STRESS: Members = {"stress": 6}  # the paper's equations need it in the working record too
SCHEME_LANES: dict[str, Members] = {
    "conservative": {"drift": 3, "switch": float, "budget": float},
    "paper": {"drift": 3, "root": float},
    "paper_conservative": {"drift": 3, "budget": float},
    "tva": {"mobility": float, "budget": float},
    "tva_limited": {"mobility": float, "budget": float},
}
# Where a species' fraction is no more than `trace`, its drift does not limit the step.
GRAIN: Members = {"size": float, "density": float, "coefficient": float, "trace": float}
BODY: Members = {"position": 3, "mass": float, "softening": float, "accretion_radius": float}
CLOCK: Members = {"tick": int, "tick_time": float, "time": float, "since_build": float, "lanes": int}


@ti.data_oriented
class Fields:
    def __init__(
        self, storage: Storage, options: Options, capacity: int, parameter_names: tuple[str, ...]
    ) -> None:
        self.options, self.capacity = options, capacity
        self.real = np.float64 if options.precision == "f64" else np.float32
        # These come first, so that they start on a cache line.
        lanes = {"fraction": float} | SCHEME_LANES[options.scheme]
        self.dust = storage.lanes(lanes, capacity if options.species else 16, options.lanes)
        self.points = storage.records(POINT, capacity)
        self.working_members = WORKING | (STRESS if options.papers_equations else {})
        self.working = storage.records(self.working_members, capacity)
        self.values: dict[str, float] = {}
        self._names = parameter_names
        self._parameters = storage.array(float, len(parameter_names))
        self.clock = storage.records(CLOCK, 1)
        self.state = storage.records(STATE, capacity)
        self.dust_state = storage.records(
            DUST_STATE, capacity if options.species else 1, max(options.species, 1)
        )
        self.grains = storage.records(GRAIN, options.lanes)
        self.bodies = storage.records(BODY, MAX_BODIES)
        self.state_mirror = Mirror(self.state, STATE, self.real)
        self.dust_mirror = Mirror(self.dust_state, DUST_STATE, self.real)
        self.grain_mirror = Mirror(self.grains, GRAIN, self.real)
        self.body_mirror = Mirror(self.bodies, BODY, self.real)

    def set(self, **changes: float) -> None:
        self.values |= changes
        self._upload(np.array([self.values[name] for name in self._names], self.real))

    def read(self, rows: NDArray) -> dict[str, NDArray]:
        """The state of some rows. Names of per-species arrays start with `dust_`."""
        dust = self.dust_mirror.read(rows) if self.options.species else {}
        return self.state_mirror.read(rows) | {f"dust_{name}": array for name, array in dust.items()}

    def write(self, rows: NDArray, state: dict[str, NDArray]) -> None:
        self.state_mirror.write(rows, {name: state[name] for name in STATE if name in state})
        if self.options.species:
            dust = {name: state[f"dust_{name}"] for name in DUST_STATE if f"dust_{name}" in state}
            self.dust_mirror.write(rows, dust)

    @ti.kernel
    def _upload(self, values: Array) -> Nothing:
        self.clock[0].lanes = self.options.lanes
        for i in range(values.shape[0]):
            self._parameters[i] = values[i]

    @ti.func
    def parameters(self) -> Ref:
        return ti.Struct({self._names[i]: self._parameters[i] for i in ti.static(range(len(self._names)))})

    @ti.func
    def period(self) -> Vec3:
        return self._triple(ti.static(self._names.index("period_x")))

    @ti.func
    def corner(self) -> Vec3:
        return self._triple(ti.static(self._names.index("corner_x")))

    @ti.func
    def _triple(self, first: int) -> Vec3:
        return ti.Vector([self._parameters[first + axis] for axis in ti.static(range(3))])

    @ti.func
    def lanes(self) -> int:
        """The number of lanes, in the one form for which LLVM vectorises a short loop.

        It leaves a constant count below 16 scalar, and an unknown count too. The mask tells it
        that the count is small and fills whole registers.
        """
        return self.clock[0].lanes & ti.static((1 << self.options.lanes.bit_length()) - SIMD_WIDTH)
