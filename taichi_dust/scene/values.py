"""The kinds of value that a scene key can take."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from ..core.units import Units


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is needed")
    return value


def _whole(value: Any) -> Any:
    """Lets "1e5" stand for a count."""
    try:
        return float(value) if isinstance(value, str) else _not_boolean(value)
    except ValueError:
        raise ValueError("a whole number is needed") from None


def quantity(value: Any, dimension: str, info: ValidationInfo) -> Any:
    units: Units = info.context["units"] if info.context else Units()
    orbit = info.context.get("orbit") if info.context else None
    return units.parse(value, dimension, orbit) if isinstance(value, str) else _not_boolean(value)


def _measured_as(dimension: str) -> BeforeValidator:
    return BeforeValidator(lambda value, info: quantity(value, dimension, info))


def plain_word(value: Any) -> Any:
    return value.strip().lower().replace("-", "_").replace(" ", "_") if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Word = BeforeValidator(plain_word)
OneOrMany = BeforeValidator(as_list)
Positive = Field(gt=0)
NonNegative = Field(ge=0)

Number = Annotated[float, BeforeValidator(_not_boolean)]
Count = Annotated[int, BeforeValidator(_whole)]
Length = Annotated[float, _measured_as("length")]
Mass = Annotated[float, _measured_as("mass")]
Angle = Annotated[float, _measured_as("angle")]
Frequency = Annotated[float, _measured_as("frequency")]
Time = Annotated[float, _measured_as("time")]
Speed = Annotated[float, _measured_as("speed")]
Density = Annotated[float, _measured_as("density")]
SurfaceDensity = Annotated[float, _measured_as("surface density")]
Pressure = Annotated[float, _measured_as("pressure")]
Energy = Annotated[float, _measured_as("energy")]
BodyNumbers = Annotated[tuple[Annotated[Count, NonNegative], ...], OneOrMany, Field(min_length=1)]
Point = tuple[Length, Length, Length]
Velocity = tuple[Speed, Speed, Speed]
