"""Every section of a scene but [setup]. docs/scenes.md describes each key."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationInfo, field_validator, model_validator

from ..units import AU, GRAVITATIONAL_CONSTANT, SOLAR_MASS, Units
from .constants import MAX_SPECIES
from .values import (
    Count,
    Density,
    Length,
    Mass,
    NonNegative,
    Number,
    OneOrMany,
    Point,
    Positive,
    Section,
    Speed,
    Time,
    Velocity,
    Word,
    as_list,
    quantity,
)


class UnitSection(Section):
    """Validated with cgs as the code units."""

    length: Annotated[Length, Positive] = AU
    mass: Annotated[Mass, Positive] = SOLAR_MASS
    time: Annotated[Time, Positive] | None = None

    def resolve(self) -> Units:
        free_fall = math.sqrt(self.length**3 / (GRAVITATIONAL_CONSTANT * self.mass))
        return Units(self.length, self.mass, self.time or free_fall)


class Domain(Section):
    periodic: tuple[bool, bool, bool] = (False, False, False)
    min: Point | None = None
    max: Point | None = None
    held_outside: tuple[Length, Length] | None = None

    @field_validator("periodic", mode="before")
    @classmethod
    def _one_for_all(cls, value: Any) -> Any:
        return [value] * 3 if isinstance(value, bool) else value

    @model_validator(mode="after")
    def _has_volume(self) -> Self:
        if (self.min is None) != (self.max is None) or (any(self.periodic) and self.min is None):
            raise ValueError("give both min and max")
        if self.min and self.max and any(low >= high for low, high in zip(self.min, self.max, strict=True)):
            raise ValueError("min must be less than max on every axis")
        if self.held_outside and self.held_outside[0] >= self.held_outside[1]:
            raise ValueError("held_outside must be [lower x, upper x]")
        return self

    @property
    def corner(self) -> NDArray:
        return np.array(self.min or (0.0, 0.0, 0.0))

    @property
    def size(self) -> NDArray:
        return np.array(self.max or (0.0, 0.0, 0.0)) - self.corner

    @property
    def period(self) -> NDArray:
        """Zero along open axes."""
        return self.size * self.periodic

    def wrap(self, position: NDArray) -> NDArray:
        laps = np.floor((position - self.corner) / np.where(self.periodic, self.size, np.inf))
        return position - laps * self.period


class Gas(Section):
    eos: Annotated[Literal["isothermal", "adiabatic", "locally_isothermal"], Word] = "isothermal"
    gamma: Annotated[Number, Field(gt=1)] = 5 / 3
    sound_speed: Annotated[Speed, Positive] | None = None
    aspect_ratio: Annotated[Number, Field(gt=0, lt=1)] | None = None
    sound_speed_index: Number = 0.25
    reference_radius: Annotated[Length, Positive] = 1.0

    @model_validator(mode="after")
    def _one_temperature(self) -> Self:
        if self.sound_speed is not None and self.aspect_ratio is not None:
            raise ValueError("give sound_speed or aspect_ratio, not both")
        return self

    @property
    def adiabatic(self) -> bool:
        return self.eos == "adiabatic"

    @property
    def effective_gamma(self) -> float:
        return self.gamma if self.adiabatic else 1.0

    @property
    def effective_index(self) -> float:
        return self.sound_speed_index if self.eos == "locally_isothermal" else 0.0


class Dust(Section):
    method: Annotated[Literal["full", "tva", "tva_limited"], Word] = "full"
    species: Annotated[Count, Field(ge=0, le=MAX_SPECIES)] | None = None
    size_min: Annotated[Length, Positive] | None = None
    size_max: Annotated[Length, Positive] | None = None
    slope: Number = 3.5
    sizes: Annotated[tuple[Annotated[Length, Positive], ...], OneOrMany] | None = None
    fractions: Annotated[tuple[Annotated[Number, NonNegative], ...], OneOrMany] | None = None
    dust_to_gas: Annotated[Number, Field(ge=0, le=1000)] | None = None
    grain_density: Annotated[tuple[Annotated[Density, Positive], ...], OneOrMany] = Field(
        default="3 g/cm^3", validate_default=True
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.size_min is None) != (self.size_max is None):
            raise ValueError("a size distribution needs both size_min and size_max")
        if self.size_min and self.size_max:
            if self.size_min > self.size_max:
                raise ValueError("size_min must not exceed size_max")
            if self.sizes is not None:
                raise ValueError("give a table of sizes, or size_min and size_max, not both")
        if self.fractions is not None:
            if sum(self.fractions) >= 1:
                raise ValueError(f"fractions sum to {sum(self.fractions):g}; keep it below 1 to leave gas")
            if self.dust_to_gas is not None:
                raise ValueError("give fractions or dust_to_gas, not both")
        return self


class Drag(Section):
    law: Annotated[Literal["stopping_time", "constant_k", "physical"], Word] = "physical"
    values: tuple[Annotated[Number, NonNegative], ...] = ()
    solver: Annotated[Literal["auto", "jacobi", "rational"], Word] = "auto"
    scale: Annotated[Number, NonNegative] = 1.0

    @field_validator("values", mode="before")
    @classmethod
    def _in_code_units(cls, values: Any, info: ValidationInfo) -> Any:
        dimension = "drag coefficient" if info.data.get("law") == "constant_k" else "time"
        return [quantity(value, dimension, info) for value in as_list(values)]

    @model_validator(mode="after")
    def _stops_in_finite_time(self) -> Self:
        if self.law == "stopping_time" and 0 in self.values:
            raise ValueError('values: a stopping time must be above 0; for no drag use law = "constant_k"')
        return self


class Sph(Section):
    kernel: Annotated[Literal["cubic", "quintic", "wendland_c2"], Word] = "cubic"
    h_factor: Annotated[Number, Field(ge=0.9, le=3)] | None = None
    h_tolerance: Annotated[Number, Field(gt=0, le=0.01)] = 1e-4


class Dissipation(Section):
    enabled: bool = True
    dust_scheme: Annotated[Literal["conservative", "paper", "paper_conservative", "none"], Word] = (
        "conservative"
    )
    alpha: Annotated[Number, NonNegative] = 0.0
    alpha_max: Annotated[Number, NonNegative] = 1.0
    alpha_ss: Annotated[Number, NonNegative] | None = None
    disc_viscosity: bool = False
    beta: Annotated[Number, NonNegative] = 2.0
    conductivity: Annotated[Number, NonNegative] = 1.0
    dust_alpha: Annotated[Number, NonNegative] = 1.0

    @property
    def acts_as_disc_viscosity(self) -> bool:
        return self.disc_viscosity or self.alpha_ss is not None


class PointMass(Section):
    mass: Annotated[Mass, Positive]
    softening: Annotated[Length, NonNegative] = 0.0
    accretion_radius: Annotated[Length, NonNegative] = 0.0
    position: Point | None = None
    velocity: Velocity | None = None


class Star(PointMass):
    mass: Annotated[Mass, Positive] = Field(default="1 Msun", validate_default=True)
    motion: Annotated[Literal["fixed", "live"], Word] = "fixed"
    column_radius: Annotated[Length, Positive] | None = None


class Planet(PointMass):
    semi_major_axis: Annotated[Length, Positive] | None = None
    eccentricity: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    inclination: Number = 0.0
    phase: Number = 0.0

    @model_validator(mode="after")
    def _has_one_orbit(self) -> Self:
        placed = self.position is not None
        if placed == (self.semi_major_axis is not None) or placed != (self.velocity is not None):
            raise ValueError("give either semi_major_axis, or position and velocity")
        if self.softening == 0 and self.accretion_radius == 0:
            raise ValueError("give a softening or an accretion_radius, or passing gas will stall the run")
        return self


class Relax(Section):
    duration: Annotated[Time, NonNegative] = 0.0
    damping_time: Annotated[Time, Positive] | None = None
    damping_start: Annotated[Time, NonNegative] = 0.0
    path: str | None = None


class TimeSection(Section):
    end: Annotated[Time, NonNegative] = 1.0
    snapshot_interval: Annotated[Time, Positive] | None = None
    timeseries_interval: Annotated[Time, Positive] | None = None
    max_step: Annotated[Time, Positive] | None = None
    stepping: Annotated[Literal["individual", "global"], Word] = "individual"
    courant: Annotated[Number, Field(gt=0, le=1)] = 0.3
    force_factor: Annotated[Number, Field(gt=0, le=1)] = 0.25
    checkpoint_seconds: Annotated[Number, Positive] = 600.0
