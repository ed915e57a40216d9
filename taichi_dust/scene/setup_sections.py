"""The [setup] section: one model for each kind of initial state."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .values import (
    Angle,
    BodyNumbers,
    Count,
    Density,
    Energy,
    Free,
    IfAccepted,
    Length,
    Mass,
    NonNegative,
    Number,
    OneOrMany,
    Positive,
    Pressure,
    Start,
    SurfaceDensity,
    Velocity,
    Word,
)

COLUMN_HEIGHT = 3  # scale heights on each side of a settling column's mid-plane
ParticleCount = Annotated[Count, Field(ge=8, le=2**31 - 1)]
Rows = Annotated[Count, Field(ge=2, multiple_of=2)]  # the period of the close-packed lattice, along y


class FileSetup(Start):
    """Particles from a file."""

    kind: Literal["file"]
    path: Annotated[str, Free]
    """A snapshot, your own [particle file](snapshots.md#your-own-file) or a [Phantom dump](phantom.md),
    relative to the scene."""
    keep_planets: Annotated[bool, IfAccepted] = False
    """Add the scene's `[[planets]]` to the file's. Otherwise they replace them, if there are any."""
    replace_dust: bool = False
    """Remove the file's dust, and add that of `[dust]`. A file of gas alone needs no such key."""
    split: Annotated[Count, Field(ge=1, le=1000)] = 1
    """Each particle becomes this many, so that a coarse run
    [goes on finer](discs.md#going-on-with-more-particles)."""


class ArraySetup(Start):
    """Particles handed over through the Python API."""

    kind: Literal["arrays"] = "arrays"


class BoxSetup(Start):
    """A close-packed lattice in a periodic unit cube, or in `[domain]`."""

    kind: Literal["box"]
    particles: ParticleCount = 512
    """The approximate count."""
    gas_density: Annotated[Density, Positive] = 1.0
    """Uniform."""
    delta_v: Velocity = (0.0, 0.0, 0.0)
    """Of every species."""


class WaveSetup(Start):
    """One wavelength along x, in every phase."""

    kind: Literal["wave"]
    particles: ParticleCount = 9216
    """The approximate count."""
    rows: Rows = 12
    """Particles across the box, an even number. In z it is rounded to a multiple of 3."""
    gas_density: Annotated[Density, Positive] = 1.0
    """The mean."""
    amplitude: Annotated[Number, Field(gt=0, lt=1)] = 1e-4
    """Of the density, relative to the mean."""


class ShockState(Start):
    gas_density: Annotated[Density, Positive]
    pressure: Annotated[Pressure, Positive]
    dust_densities: Annotated[tuple[Annotated[Density, NonNegative], ...], OneOrMany] = ()


class ShockSetup(Start):
    """A shock tube."""

    kind: Literal["shock"]
    particles: ParticleCount = 20736
    """The approximate count."""
    rows: Annotated[Count, Field(ge=12, multiple_of=12)] = 12
    """Across the denser side, a multiple of 12."""
    left: ShockState = ShockState(gas_density=1.0, pressure=1.0, dust_densities=(1.0, 1e-5, 0.125))
    """A table of `gas_density`, `pressure` and `dust_densities`. The default is the paper's."""
    right: ShockState = ShockState(gas_density=0.125, pressure=0.1, dust_densities=(0.125, 1.25e-6, 0.125))
    """Likewise."""

    @model_validator(mode="after")
    def _same_species(self) -> Self:
        if len(self.left.dust_densities) != len(self.right.dust_densities):
            raise ValueError("left.dust_densities and right.dust_densities must be equally long")
        return self


class SteadyShockSetup(Start):
    """A standing shock with inflow."""

    kind: Literal["steady_shock"]
    particles: ParticleCount = 20000
    """The approximate count."""
    rows: Rows = 6
    """Across the tube, an even number."""
    gas_density: Annotated[Density, Positive] = 1.0
    """Upstream."""
    mach: Annotated[Number, Field(gt=1)] = 2.0
    """Upstream."""
    length: Annotated[Length, Positive] = 12.0
    """Of the tube downstream. The inflow is sized to last until `time.end`."""


class BlastSetup(Start):
    """A Sedov blast in a periodic unit cube, or in `[domain]`."""

    kind: Literal["blast"]
    particles: ParticleCount = 32768
    """The approximate count."""
    gas_density: Annotated[Density, Positive] = 1.0
    """Uniform."""
    energy: Annotated[Energy, Positive] = 1.0
    """The heat put in at the centre."""


class SettleSetup(Start):
    """A column of ±3 H. It needs `star.column_radius`."""

    kind: Literal["settle"]
    particles: ParticleCount = 85248
    """The approximate count."""
    rows: Rows = 24
    """Across the column, an even number."""
    midplane_density: Annotated[Density, Positive] = 1e-3
    """Of the gas."""


class StreamingSetup(Start):
    """A square slice of a `[shearing_box]`, in x and z, with the dust and gas in drift equilibrium."""

    kind: Literal["streaming"]
    particles: ParticleCount = 4096
    """The approximate count."""
    width: Annotated[Length, Positive] = 1.0
    """Of the square."""
    gas_density: Annotated[Density, Positive] = 1.0
    """The mean."""
    start: Annotated[Literal["noise", "mode"], Word] = "noise"
    """Random velocities of the dust, or the fastest linear mode with one wavelength along each side."""
    amplitude: Annotated[Number, Field(ge=0, lt=1)] = 1e-4
    """Of the noise over the headwind, or of the mode in the first species' density."""


class SphereSetup(Start):
    """A sphere at rest about the origin, for `[self_gravity]`."""

    kind: Literal["sphere"]
    particles: ParticleCount = 20000
    """The count."""
    radius: Annotated[Length, Positive] = 1.0
    """Of its surface."""
    mass: Annotated[Mass, Positive] = 1.0
    """Of the gas."""
    profile: Annotated[Literal["uniform", "evrard", "polytrope"], Word] = "uniform"
    """Evrard's has ρ ∝ 1/r. A polytrope has the index 1/(`gas.gamma` − 1), and the heat that holds it up."""


class Ring(Start):
    radius: Annotated[Length, Positive]
    width: Annotated[Length, Positive]
    gas: Annotated[Number, Positive] = 1.0
    dust: Annotated[Number, NonNegative] | None = None


SurfaceDensities = tuple[Annotated[SurfaceDensity, NonNegative], ...]


class Disc(Start):
    inner_radius: Annotated[Length, Positive] = 1.0
    """The inner edge."""
    outer_radius: Annotated[Length, Positive] = 150.0
    """The outer edge."""
    slope: Number = 1.0
    """Σ ∝ R^−slope × the tapers."""
    taper_radius: Annotated[Length, NonNegative] = 0.0
    """Tapers Σ by exp(−(R/taper_radius)^(2 − slope)), unless it is 0."""
    inner_taper: bool = True
    """Tapers Σ by 1 − √(inner_radius/R)."""
    mass: Annotated[Mass, Positive] | None = None
    """Of the gas."""
    surface_density: Annotated[SurfaceDensity, Positive] | None = None
    """In place of `mass`: Σ at `gas.reference_radius`, before the tapers."""
    dust_inner_radius: Annotated[Length, NonNegative] | None = None
    """By default, this and the next three are the gas's."""
    dust_outer_radius: Annotated[Length, Positive] | None = None
    """The dust starts at the gas's velocity and scale height."""
    dust_slope: Number | None = None
    """The dust's own slope."""
    dust_taper_radius: Annotated[Length, NonNegative] | None = None
    """The dust's own taper."""
    seed: Annotated[Count, NonNegative] = 0
    """Chooses another placement."""
    about: BodyNumbers | None = None
    """The bodies that it orbits. By default, the star and any whose orbit lies inside `inner_radius`."""
    inclination: Angle = 0.0
    """To the x-y plane."""
    node: Angle = 0.0
    """The longitude of its ascending node."""
    warp_radius: Annotated[Length, Positive] | None = None
    """The tilt rises from 0 to `inclination` around this radius."""
    warp_width: Annotated[Length, Positive] | None = None
    """How far to each side the warp reaches."""
    eccentricity: Annotated[Number, Field(ge=0, le=0.8)] = 0.0
    """The radii are then semi-major axes."""
    periapsis_angle: Angle = 0.0
    """From the node to the pericentre."""
    rings: tuple[Ring, ...] = ()
    """Gaussian rings and gaps: tables of a `radius`, a `width`, and the factors on Σ at the centre, `gas` and
    `dust`. The dust's is by default the gas's."""
    table_radii: tuple[Annotated[Length, Positive], ...] = ()
    """Rising radii that span the disc. Between them Σ is a power law, or linear next to a 0."""
    table_gas: SurfaceDensities = ()
    """Σ of the gas, in place of the slope and the tapers. A `mass` rescales it."""
    table_dust: SurfaceDensities = ()
    """Σ of all the dust. `dust.dust_to_gas` rescales it."""
    table_file: str | None = None
    """[A text file](discs.md#a-table-of-surface-densities) in place of those three, relative to the scene."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.inner_radius >= self.outer_radius:
            raise ValueError("inner_radius must be less than outer_radius")
        if self.surface_density if self.table_gas else (self.mass is None) == (self.surface_density is None):
            raise ValueError("give either mass or surface_density; with table_gas, mass or neither")
        if (self.warp_radius is None) != (self.warp_width is None) or (
            self.warp_radius and not self.inclination
        ):
            raise ValueError("a warp needs warp_radius, warp_width and an inclination")
        radii = self.table_radii
        if radii or self.table_gas or self.table_dust:
            if len(self.table_gas) != len(radii) or len(self.table_dust) not in (0, len(radii)) or not radii:
                raise ValueError(
                    "table_gas, and table_dust if it is given, need one value for each of table_radii"
                )
            spans = radii[0] <= self.inner_radius * (1 + 1e-9) and radii[-1] >= self.outer_radius * (1 - 1e-9)
            if sorted(set(radii)) != list(radii) or not spans:
                raise ValueError("table_radii must rise, from inner_radius or less to outer_radius or more")
            if not any(self.table_gas) or (self.table_dust and not any(self.table_dust)):
                raise ValueError("table_gas and table_dust cannot be 0 everywhere")
            if any(dust and not gas for gas, dust in zip(self.table_gas, self.table_dust, strict=False)):
                raise ValueError(
                    "table_dust must be 0 where table_gas is, since the particles follow the gas"
                )
        inner, outer = self.dust_range
        if max(inner, self.inner_radius) >= min(outer, self.outer_radius):
            raise ValueError("dust_inner_radius to dust_outer_radius must overlap the disc")
        return self

    @property
    def dust_range(self) -> tuple[float, float]:
        return self.dust_inner_radius or 0.0, self.dust_outer_radius or self.outer_radius


class DiscSetup(Disc):
    """A disc. `[[discs]]` adds more, with the same keys but for `particles`: theirs have the same mass."""

    kind: Literal["disc"]
    particles: ParticleCount = 20000
    """The count."""


Setup = (
    FileSetup
    | ArraySetup
    | BoxSetup
    | WaveSetup
    | ShockSetup
    | SteadyShockSetup
    | BlastSetup
    | SettleSetup
    | StreamingSetup
    | DiscSetup
    | SphereSetup
)
