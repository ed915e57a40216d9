"""The pieces that a scene chooses, and what follows from their declarations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ..base.errors import InputError
from ..base.kernels import Kernel
from ..scene.model import Scene
from . import core, registry
from .drag import DragLaw, UsersDrag
from .drift import Drift
from .eos import EquationOfState
from .fine_positions import FinePositions
from .gradients import Gradients
from .gravity import Gravity
from .piece import Piece, Scratch, Shape, Stored
from .sources.users_force import UsersForce
from .transport.base import Transport

Role = TypeVar("Role", bound=Piece)


@dataclass(frozen=True)
class Model:
    """All that is compiled in. Equal models share their kernels."""

    pieces: tuple[Piece, ...]
    species: int
    kernel: Kernel
    periodic: bool
    precision: str

    @classmethod
    def of(
        cls,
        scene: Scene,
        periodic: bool = False,
        precision: str = "f64",
        external_force: Callable[..., Any] | None = None,
        drag_law: Callable[..., Any] | None = None,
    ) -> "Model":
        pieces = [piece for kind in registry.PIECES if (piece := kind.chosen(scene))]
        if precision == "f32":
            pieces.insert(0, FinePositions())
        if drag_law:
            pieces = [UsersDrag(drag_law) if isinstance(each, DragLaw) else each for each in pieces]
        if external_force:
            pieces.append(force := UsersForce(external_force))
            if force.takes_phase and scene.species and scene.dust.method != "full":
                raise InputError(
                    'An external_force that differs between the phases needs dust.method = "full".'
                )
        return cls(tuple(pieces), scene.species, scene.kernel, periodic, precision)

    def __post_init__(self) -> None:
        names = [(type(field), field.per_species, field.name) for field in self._fields()]
        if twice := {name[-1] for name in names if names.count(name) > 1}:
            raise TypeError(f"Two pieces declare the field {', '.join(twice)}.")

    @property
    def eos(self) -> EquationOfState:
        return self._all(EquationOfState)[0]

    @property
    def drift(self) -> Drift:
        return self._all(Drift)[0]

    @property
    def gradients(self) -> Gradients:
        return self._all(Gradients)[0]

    @property
    def transport(self) -> Transport:
        return self._all(Transport)[0]

    @property
    def drag_law(self) -> DragLaw:
        return self._all(DragLaw)[0]

    @property
    def gravity(self) -> Gravity | None:
        return next(iter(self._all(Gravity)), None)

    def having(self, hook: str, without: str = "") -> tuple[Piece, ...]:
        return tuple(each for each in self.pieces if hasattr(each, hook) and not hasattr(each, without))

    def numbers(self, scene: Scene) -> dict[str, float]:
        found = core.numbers(scene)
        for piece in self.pieces:
            for name, value in piece.numbers(scene).items():
                if found.setdefault(name, value) != value:
                    raise TypeError(f"Two pieces give different values to the number {name}.")
        return found

    def stored(self) -> list[Stored]:
        return [
            field
            for field in self._fields()
            if isinstance(field, Stored) and (self.species or not field.per_species)
        ]

    def members(
        self, kind: type[Stored | Scratch], per_species: bool, surveyed: bool = False
    ) -> dict[str, Shape]:
        """One table's layout. The `surveyed` fields have their own."""
        return {
            field.name: field.shape
            for field in self._fields()
            if isinstance(field, kind) and field.per_species == per_species
            if getattr(field, "surveyed", False) == surveyed
        }

    def bytes_per_particle(self, kind: type[Stored | Scratch]) -> int:
        word = 8 if self.precision == "f64" else 4
        tables = [(self.members(kind, per_species=False), 1)]
        if self.species:
            tables += [(self.members(kind, True, surveyed), self.species) for surveyed in (False, True)]
        return sum(
            (4 if shape is int else word * (shape if isinstance(shape, int) else 1)) * copies
            for members, copies in tables
            for shape in members.values()
        )

    def completed(self, state: Mapping[str, Any], numbers: Mapping[str, float]) -> dict[str, Any]:
        """A state with exactly the declared fields. Those that it lacks take their defaults."""
        whole = {field.key: state[field.key] for field in self.stored() if field.key in state}
        for field in self.stored():
            if field.key not in whole:
                if field.default is None:
                    raise InputError(
                        f"The checkpoint lacks the field '{field.key}', which has no default. Start a new "
                        'run from its particles, with [setup] kind = "file".'
                    )
                whole[field.key] = field.default(whole, numbers) if callable(field.default) else field.default
        return whole

    def _fields(self) -> list[Stored | Scratch]:
        return [*core.FIELDS, *(field for piece in self.pieces for field in piece.fields)]

    def _all(self, role: type[Role]) -> list[Role]:
        return [piece for piece in self.pieces if isinstance(piece, role)]
