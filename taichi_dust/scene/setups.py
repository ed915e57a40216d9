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
    kind: Literal["file"]
    path: str


class ArraySetup(Section):
    """Particles handed over through the Python API."""

    kind: Literal["arrays"] = "arrays"


class BoxSetup(Section):
    kind: Literal["box"]
    particles: ParticleCount = 512
    gas_density: Annotated[Density, Positive] = 1.0
    delta_v: Velocity = (0.0, 0.0, 0.0)


class WaveSetup(Section):
    kind: Literal["wave"]
    particles: ParticleCount = 9216
    rows: Rows = 12
    gas_density: Annotated[Density, Positive] = 1.0
    amplitude: Annotated[Number, Field(gt=0, lt=1)] = 1e-4


class ShockState(Section):
    gas_density: Annotated[Density, Positive]
    pressure: Annotated[Pressure, Positive]
    dust_densities: Annotated[tuple[Annotated[Density, NonNegative], ...], OneOrMany] = ()


class ShockSetup(Section):
    kind: Literal["shock"]
    particles: ParticleCount = 20736
    rows: Annotated[Rows, Field(multiple_of=12)] = 12
    left: ShockState = ShockState(gas_density=1.0, pressure=1.0, dust_densities=(1.0, 1e-5, 0.125))
    right: ShockState = ShockState(gas_density=0.125, pressure=0.1, dust_densities=(0.125, 1.25e-6, 0.125))

    @model_validator(mode="after")
    def _same_species(self) -> Self:
        if len(self.left.dust_densities) != len(self.right.dust_densities):
            raise ValueError("left.dust_densities and right.dust_densities must be equally long")
        return self


class SteadyShockSetup(Section):
    kind: Literal["steady_shock"]
    particles: ParticleCount = 20000
    rows: Annotated[Count, Field(ge=2, multiple_of=2)] = 6  # along y; z has the nearest multiple of 3
    gas_density: Annotated[Density, Positive] = 1.0
    mach: Annotated[Number, Field(gt=1)] = 2.0
    length: Annotated[Length, Positive] = 12.0


class BlastSetup(Section):
    kind: Literal["blast"]
    particles: ParticleCount = 32768
    gas_density: Annotated[Density, Positive] = 1.0
    energy: Annotated[Energy, Positive] = 1.0


class SettleSetup(Section):
    kind: Literal["settle"]
    particles: ParticleCount = 85248
    rows: Rows = 24
    midplane_density: Annotated[Density, Positive] = 1e-3


class DiscSetup(Section):
    kind: Literal["disc"]
    particles: ParticleCount = 20000
    inner_radius: Annotated[Length, Positive] = 1.0
    outer_radius: Annotated[Length, Positive] = 150.0
    slope: Number = 1.0
    taper_radius: Annotated[Length, NonNegative] = 0.0
    inner_taper: bool = True
    mass: Annotated[Mass, Positive] | None = None
    surface_density: Annotated[SurfaceDensity, Positive] | None = None
    dust_inner_radius: Annotated[Length, NonNegative] | None = None
    dust_outer_radius: Annotated[Length, Positive] | None = None
    dust_slope: Number | None = None
    dust_taper_radius: Annotated[Length, NonNegative] | None = None
    seed: Annotated[Count, NonNegative] = 0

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
