"""What a piece of physics can declare, and the hooks through which the passes call it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

from ..device.language import Local, Vec3
from ..physics.records import Effect, GasSums, Numbers, Pair, Seen, Store, Times, Working
from ..scene.model import Scene
from ..scene.values import Section

Shape = type | int  # `float`, `int`, or the length of a vector of floats
Rebuild = Callable[[Mapping[str, Any], Mapping[str, float]], Any]  # from the other fields and the numbers


@dataclass(frozen=True)
class Scratch:
    """A field of the working record, which a sub-step fills for each particle that it involves."""

    name: str
    description: str
    shape: Shape = float
    per_species: bool = False


@dataclass(frozen=True)
class Stored:
    """A field of a particle's state. It goes into checkpoints, and with the particle to other ranks.

    New particles start at the `default`, and so do those of a checkpoint that lacks the field.
    """

    name: str
    unit: str
    description: str
    shape: Shape = float
    per_species: bool = False
    default: float | tuple[float, ...] | Rebuild | None = None
    dataset: str | None = None  # its name in snapshots, if it belongs there
    surveyed: bool = False  # per species, set by the survey, and read by the pair loop as part of a `Lane`

    @property
    def key(self) -> str:
        """Its name on the host, where both kinds of field share a table."""
        return f"dust_{self.name}" if self.per_species else self.name


Declared = tuple[Stored | Scratch, ...]


@dataclass(frozen=True)
class Piece:
    """A piece's dataclass fields are compiled in. Anything that only changes a value belongs in `numbers`.

    Define only the hooks that you need, each as a ti.func. They are listed in the order of a sub-step.
    """

    section: ClassVar[tuple[str, type[Section]] | None] = None  # a [section] of the scene that it brings
    fields: ClassVar[Declared] = ()
    survey_sums: ClassVar[Mapping[str, tuple[int, ...]]] = {}  # what it adds to `seen`, with the shapes

    mixes_species: ClassVar[bool] = False  # so that only the total mass of dust is conserved
    is_external: ClassVar[bool] = False  # so that momentum and energy are not

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        """The piece as this scene wants it, if it does. By default, its section turns it on."""
        return cls() if cls.section and getattr(scene, cls.section[0], None) else None

    @classmethod
    def check(cls, scene: Scene) -> None:
        """Raise InputError if the scene asks for the piece, but does not suit it."""

    @classmethod
    def doubts(cls, scene: Scene) -> list[str]:
        """Warnings about a scene that it accepts."""
        return []

    def numbers(self, scene: Scene) -> dict[str, float]:
        """What it adds to `par`."""
        return {}

    if TYPE_CHECKING:

        def predict(self, f: Store, par: Numbers, slot: int, row: int, times: Times) -> None:
            """Fill the working fields from the state. The density is not yet known."""

        def refine(self, f: Store, slot: int, other: int, separation: Vec3) -> Vec3:
            """A better value of a pair's separation."""

        def complete(self, f: Store, par: Numbers, slot: int, row: int) -> None:
            """Fill those that need h, ρ or the pressure."""

        def survey(self, par: Numbers, a: Working, b: Working, pair: Pair, seen: Seen) -> None:
            """Add one neighbour to the `survey_sums`."""

        def survey_species(self, f: Store, slot: int, other: int, found: Effect, j: int, sums: Local) -> None:
            """Add one neighbour to column j of `sums`. `found` has its `density`, and g_a r̂ as `slope`."""

        def signal_speed(self, par: Numbers, a: Working, b: Working, pair: Pair, approach: float) -> float:
            """How fast it carries news from one neighbour."""

        def conclude(self, f: Store, par: Numbers, slot: int, row: int, seen: Seen) -> None:
            """Use an active particle's survey. Neighbours' surveys are running, and must not read this."""

        def conclude_species(self, f: Store, par: Numbers, slot: int, row: int, sums: Local) -> None:
            """Use the sums of `survey_species`, once every piece has concluded."""

        def pace(self, f: Store, par: Numbers, slot: int, row: int, seen: Seen) -> float:
            """The inverse of the longest step that it allows."""

        def ration(self, f: Store, slot: int, row: int) -> None:
            """Prepare any member for the pair loop, from its state and its surveyed working record."""

        def pair(self, par: Numbers, a: Working, b: Working, pair: Pair, sums: GasSums) -> None:
            """Add what one neighbour does to the gas."""

        def add_impulse(self, a: Working, b: Working, force: Vec3, active: int, sums: GasSums) -> None:
            """Book a pair's whole force on the gas. A piece with this hook also has the next two."""

        def settle(self, f: Store, slot: int, row: int, sums: GasSums) -> Vec3:
            """What that adds to an active particle's acceleration."""

        def defer(self, f: Store, slot: int, row: int, sums: GasSums) -> None:
            """Keep it for a resting one."""

        def source(self, f: Store, par: Numbers, slot: int, row: int) -> Vec3:
            """An acceleration of the barycentre. It limits the step, unless the piece sets its own `pace`."""

        def phase_force(self, f: Store, par: Numbers, slot: int, velocity: Vec3, phase: int) -> Vec3:
            """An acceleration of one phase with this velocity. The gas is 0, and species count from 1."""

        def drag_target(self, f: Store, slot: int, j: int) -> Vec3:
            """What it adds to the Δv_j at which drag vanishes."""

        def relax(self, f: Store, par: Numbers, slot: int, row: int, duration: float) -> None:
            """Advance the particle's own state by `duration`, after the kick."""
