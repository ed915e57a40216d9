"""The particles on the device.

Each particle has a lasting *state*, kept in a fixed row, from which it can be predicted to any time
in its step. A sub-step predicts the particles it needs into *working* records, which are kept by grid
slot, so in spatial order. The sums over pairs read working records only.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..device.annotations import Array
from ..device.backend import on_cpu
from ..device.language import Vec3, ti
from ..device.launching import launched_often
from ..device.storage import Members, Mirror, Storage
from ..model.model import Model
from ..model.piece import Scratch, Stored
from ..physics.records import Lane, Numbers, Store
from ..scene.constants import MAX_BODIES

POINT: Members = {"position": 3, "mass": float}
GRAIN: Members = {"size": float, "density": float, "coefficient": float, "trace": float}
BODY: Members = {"position": 3, "velocity": 3, "acceleration": 3}
BODY |= {"mass": float, "softening": float, "accretion_radius": float}
CLOCK: Members = {"tick": int, "tick_time": float, "time": float, "since_build": float}
COUNTS: Members = {"species": int}  # a constant that a compiler must not see


@launched_often
class Fields(Store):
    """The tables follow from the declarations of the model's pieces."""

    def __init__(
        self, storage: Storage, model: Model, capacity: int, parameter_names: tuple[str, ...]
    ) -> None:
        self.model, self.capacity = model, capacity
        self.real = np.float64 if model.precision == "f64" else np.float32
        state, dust_state = model.members(Stored, per_species=False), model.members(Stored, per_species=True)
        rows, columns = capacity if model.species else 1, max(model.species, 1)
        self.dust = storage.records(model.members(Scratch, per_species=True), rows, columns)
        surveyed = model.members(Stored, per_species=True, surveyed=True)
        self.surveyed: Any = storage.records(surveyed, rows, columns) if surveyed else None
        self.lane_members = {
            name: shape if isinstance(shape, int) else 1
            for name, shape in (model.members(Scratch, per_species=True) | surveyed).items()
        }
        self.points = storage.records(POINT, capacity)
        self.working = storage.records(model.members(Scratch, per_species=False), capacity)
        self.values: dict[str, float] = {}
        self._names = parameter_names
        self._parameters = storage.array(float, len(parameter_names))
        self.clock = storage.records(CLOCK | COUNTS, 1)
        self.state = storage.records(state, capacity)
        self.dust_state = storage.records(dust_state, rows, columns)
        self.grains = storage.records(GRAIN, columns)
        self.bodies = storage.records(BODY, MAX_BODIES)
        self.state_mirror = Mirror(self.state, state, self.real)
        self.dust_mirrors = [Mirror(self.dust_state, dust_state, self.real)] if model.species else []
        self.surveyed_mirrors = [Mirror(self.surveyed, surveyed, self.real)] if surveyed else []
        self.grain_mirror = Mirror(self.grains, GRAIN, self.real)
        self.body_mirror = Mirror(self.bodies, BODY, self.real)

    def set(self, **changes: float) -> None:
        self.values |= changes
        self._upload(np.array([self.values[name] for name in self._names], self.real))

    def read(self, rows: NDArray) -> dict[str, NDArray]:
        """The state of some rows. Names of per-species arrays start with `dust_`."""
        state = self.state_mirror.read(rows)
        for mirror in self.dust_mirrors + self.surveyed_mirrors:
            state |= {f"dust_{name}": array for name, array in mirror.read(rows).items()}
        return state

    def write(self, rows: NDArray, state: dict[str, NDArray]) -> None:
        self.state_mirror.write(rows, {name: state[name] for name in self.state_mirror.members})
        for mirror in self.dust_mirrors + self.surveyed_mirrors:
            mirror.write(rows, {name: state[f"dust_{name}"] for name in mirror.members})

    @ti.kernel
    def _upload(self, values: Array) -> None:
        self.clock[0].species = self.model.species
        for i in range(values.shape[0]):
            self._parameters[i] = values[i]

    @ti.func
    def parameters(self) -> Numbers:
        return ti.Struct({self._names[i]: self._parameters[i] for i in ti.static(range(len(self._names)))})

    @ti.func
    def separation(self, slot: int, other: int, shift: Vec3) -> Vec3:
        """From the other particle's image at this shift."""
        separation = self.points[slot].position - self.points[other].position - shift
        for piece in ti.static(self.model.having("refine")):
            separation = piece.refine(self, slot, other, separation)
        return separation

    @ti.func
    def lane(self, slot: int, row: int, j: int) -> Lane:
        if ti.static(len(self.surveyed_mirrors)):
            return ti.Struct(**self.dust[slot, j].entries, **self.surveyed[row, j].entries)
        else:
            return self.dust[slot, j]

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
    def species(self) -> int:
        """The number of species, hidden from a GPU's compiler.

        AMD's unrolls a loop of known length, and then holds every species in registers at once.
        """
        if ti.static(on_cpu()):
            return self.model.species
        else:
            return self.clock[0].species
