"""One set of particles on the device, with its own copy of the parameters and the bodies.

Each particle has a lasting *state*, kept in a fixed row, from which it can be predicted to any time
in its step. A sub-step predicts the particles it needs into *predicted* records, which are kept by grid
slot, so in spatial order. The sums over pairs read predicted records only.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..device.annotations import Array, BodyRows
from ..device.backend import on_cpu
from ..device.language import Vec3, ti
from ..device.launching import launched_often
from ..device.storage import Members, Mirror, Storage, scalars_of
from ..physics.model import Model
from ..physics.records import Parameters, ParticleFields, Species
from ..physics.term import Scratch, Stored
from ..scene.limits import MAX_BODIES

POINT: Members = {"position": 3, "mass": float}
SPECIES: Members = {"size": float, "density": float, "coefficient": float, "trace": float}
BODY: Members = {"position": 3, "velocity": 3, "acceleration": 3}
BODY |= {"mass": float, "softening": float, "accretion_radius": float}
CLOCK: Members = {"tick": int, "tick_time": float, "time": float, "since_build": float}
COUNTS: Members = {"species": int}  # a constant that a compiler must not see


@launched_often
class Fields(ParticleFields):
    """The tables follow from the declarations of the model's terms."""

    def __init__(
        self, storage: Storage, model: Model, capacity: int, parameter_names: tuple[str, ...]
    ) -> None:
        self.model, self.capacity = model, capacity
        self.real = np.float64 if model.precision == "f64" else np.float32
        state, dust_state = model.members(Stored, per_species=False), model.members(Stored, per_species=True)
        rows, columns = capacity if model.species else 1, max(model.species, 1)
        self.dust = storage.records(model.members(Scratch, per_species=True), rows, columns)
        gradient_members = model.members(Stored, per_species=True, is_gradient=True)
        self.dust_gradients: Any = (
            storage.records(gradient_members, rows, columns) if gradient_members else None
        )
        self.species_members = {
            name: shape if isinstance(shape, int) else 1
            for name, shape in (model.members(Scratch, per_species=True) | gradient_members).items()
        }
        self.points = storage.records(POINT, capacity)
        self.predicted = storage.records(model.members(Scratch, per_species=False), capacity)
        self._names = parameter_names
        self._parameters = storage.array(float, len(parameter_names))
        self.clock = storage.records(CLOCK | COUNTS, 1)
        self.state = storage.records(state, capacity)
        self.dust_state = storage.records(dust_state, rows, columns)
        self.species_table = storage.records(SPECIES, max(model.species_listed, 1))
        self.bodies = storage.records(BODY, MAX_BODIES)
        self.state_mirror = Mirror(self.state, state, self.real)
        self.dust_mirrors = [Mirror(self.dust_state, dust_state, self.real)] if model.species else []
        self.gradient_mirrors = (
            [Mirror(self.dust_gradients, gradient_members, self.real)] if gradient_members else []
        )
        self.species_mirror = Mirror(self.species_table, SPECIES, self.real)
        self._body_scalars = scalars_of(self.bodies)

    def set_parameters(self, values: dict[str, float]) -> None:
        self._upload(np.array([values[name] for name in self._names], self.real))

    def set_bodies(self, table: NDArray) -> None:
        """A row for each body, with the members of `BODY`."""
        numbers, row = table.ravel().tolist(), table.shape[1]
        for first in range(0, len(numbers), BodyRows.n):
            self._set_bodies(first // row, numbers[first : first + BodyRows.n])

    def read(self, rows: NDArray) -> dict[str, NDArray]:
        """The state of some rows. Names of per-species arrays start with `dust_`."""
        state = self.state_mirror.read(rows)
        for mirror in self.dust_mirrors + self.gradient_mirrors:
            state |= {f"dust_{name}": array for name, array in mirror.read(rows).items()}
        return state

    def write(self, rows: NDArray, state: dict[str, NDArray]) -> None:
        self.state_mirror.write(rows, {name: state[name] for name in self.state_mirror.members})
        for mirror in self.dust_mirrors + self.gradient_mirrors:
            mirror.write(rows, {name: state[f"dust_{name}"] for name in mirror.members})

    @ti.kernel
    def _upload(self, values: Array) -> None:
        self.clock[0].species = self.model.species
        for i in range(values.shape[0]):
            self._parameters[i] = values[i]

    @ti.kernel
    def _set_bodies(self, first: int, numbers: BodyRows) -> None:
        row = ti.static(len(self._body_scalars))
        for i in ti.static(range(BodyRows.n)):
            self._body_scalars[i % row][first + i // row] = numbers[i]

    @ti.func
    def parameters(self) -> Parameters:
        return ti.Struct({self._names[i]: self._parameters[i] for i in ti.static(range(len(self._names)))})

    @ti.func
    def separation(self, slot: int, other: int, shift: Vec3) -> Vec3:
        """From the other particle's image at this shift."""
        separation = self.points[slot].position - self.points[other].position - shift
        for term in ti.static(self.model.having("refine")):
            separation = term.refine(self, slot, other, separation)
        return separation

    @ti.func
    def species_of(self, slot: int, row: int, j: int) -> Species:
        if ti.static(len(self.gradient_mirrors)):
            return ti.Struct(**self.dust[slot, j].entries, **self.dust_gradients[row, j].entries)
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
