"""The [setup] section: one model for each kind of initial state."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .values import (
    Count,
    Density,
    Energy,
    Length,
    Mass,
    NonNegative,
    Number,
    OneOrMany,
    Positive,
    Pressure,
    Section,
    SurfaceDensity,
    Velocity,
)

ParticleCount = Annotated[Count, Field(ge=8, le=2**31 - 1)]
Rows = Annotated[Count, Field(ge=6, multiple_of=6)]  # the period of the close-packed lattice


class FileSetup(Section):
    """Particles from a file."""

    kind: Literal["file"]
    path: str
    """A snapshot, your own [particle file](snapshots.md#your-own-file) or a [Phantom dump](phantom.md),
    relative to the scene."""


class ArraySetup(Section):
    """Particles handed over through the Python API."""

    kind: Literal["arrays"] = "arrays"


class BoxSetup(Section):
    """A cubic lattice in a periodic unit cube, or in `[domain]`."""

    kind: Literal["box"]
    particles: ParticleCount = 512
    """The approximate count."""
    gas_density: Annotated[Density, Positive] = 1.0
    """Uniform."""
    delta_v: Velocity = (0.0, 0.0, 0.0)
    """Of every species."""


class WaveSetup(Section):
    """One wavelength along x, in every phase."""

    kind: Literal["wave"]
    particles: ParticleCount = 9216
    """The approximate count."""
    rows: Rows = 12
    """Particles across the box, a multiple of 6."""
    gas_density: Annotated[Density, Positive] = 1.0
    """The mean."""
    amplitude: Annotated[Number, Field(gt=0, lt=1)] = 1e-4
    """Of the density, relative to the mean."""


class ShockState(Section):
    gas_density: Annotated[Density, Positive]
    pressure: Annotated[Pressure, Positive]
    dust_densities: Annotated[tuple[Annotated[Density, NonNegative], ...], OneOrMany] = ()


class ShockSetup(Section):
    """A shock tube."""

    kind: Literal["shock"]
    particles: ParticleCount = 20736
    """The approximate count."""
    rows: Annotated[Rows, Field(multiple_of=12)] = 12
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


class SteadyShockSetup(Section):
    """A standing shock with inflow."""

    kind: Literal["steady_shock"]
    particles: ParticleCount = 20000
    """The approximate count."""
    rows: Annotated[Count, Field(ge=2, multiple_of=2)] = 6
    """Across the tube, an even number."""
    gas_density: Annotated[Density, Positive] = 1.0
    """Upstream."""
    mach: Annotated[Number, Field(gt=1)] = 2.0
    """Upstream."""
    length: Annotated[Length, Positive] = 12.0
    """Of the tube downstream. The inflow is sized to last until `time.end`."""


class BlastSetup(Section):
    """A Sedov blast in a periodic unit cube, or in `[domain]`."""

    kind: Literal["blast"]
    particles: ParticleCount = 32768
    """The approximate count."""
    gas_density: Annotated[Density, Positive] = 1.0
    """Uniform."""
    energy: Annotated[Energy, Positive] = 1.0
    """The heat put in at the centre."""


class SettleSetup(Section):
    """A column of ±3 H. It needs `star.column_radius`."""

    kind: Literal["settle"]
    particles: ParticleCount = 85248
    """The approximate count."""
    rows: Rows = 24
    """Across the column, a multiple of 6."""
    midplane_density: Annotated[Density, Positive] = 1e-3
    """Of the gas."""


class DiscSetup(Section):
    """A disc around the star."""

    kind: Literal["disc"]
    particles: ParticleCount = 20000
    """The count."""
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

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.inner_radius >= self.outer_radius:
            raise ValueError("inner_radius must be less than outer_radius")
        if (self.mass is None) == (self.surface_density is None):
            raise ValueError("give either mass or surface_density")
        inner, outer = self.dust_range
        if max(inner, self.inner_radius) >= min(outer, self.outer_radius):
            raise ValueError("dust_inner_radius to dust_outer_radius must overlap the disc")
        return self

    @property
    def dust_range(self) -> tuple[float, float]:
        return self.dust_inner_radius or 0.0, self.dust_outer_radius or self.outer_radius


Setup = (
    FileSetup
    | ArraySetup
    | BoxSetup
    | WaveSetup
    | ShockSetup
    | SteadyShockSetup
    | BlastSetup
    | SettleSetup
    | DiscSetup
)
