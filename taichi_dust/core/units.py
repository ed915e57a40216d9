"""Code units, and quantities written as text such as "50 au"."""

import math
import re
import unicodedata
from dataclasses import dataclass

from .constants import AU, GRAVITATIONAL_CONSTANT, PROTON_MASS, SOLAR_MASS
from .unit_names import DIMENSIONS, look_up

H2_CROSS_SECTION = 2.367e-15

_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_FACTOR = re.compile(r"\s*([*/·]?)\s*((?:[^\W\d]|[☉⊙⊕°])+)(?:\s*(?:\^|\*\*)?\s*([-+]?\d))?\s*")


@dataclass(frozen=True)
class Units:
    """The code's units of length, mass and time, in cgs."""

    length: float = AU
    mass: float = SOLAR_MASS
    time: float = math.sqrt(AU**3 / (GRAVITATIONAL_CONSTANT * SOLAR_MASS))

    def in_cgs(self, dimension: str) -> float:
        """The size of one code unit of a dimension in DIMENSIONS."""
        length, mass, time, _ = DIMENSIONS[dimension]
        return self.length**length * self.mass**mass * self.time**time

    @property
    def gravitational_constant(self) -> float:
        return GRAVITATIONAL_CONSTANT * self.mass * self.time**2 / self.length**3

    @property
    def collision_column(self) -> float:
        """The density of molecular hydrogen times its mean free path."""
        column = 5 * math.pi / (64 * math.sqrt(2)) * 2 * PROTON_MASS / H2_CROSS_SECTION
        return column / self.in_cgs("surface density")

    def parse(self, text: str, dimension: str, orbit: float | None = None) -> float:
        """A quantity in code units, or an angle in degrees. A bare number is that already."""
        match = _NUMBER_AND_UNIT.fullmatch(text.replace("−", "-"))
        if match is None:
            raise ValueError(f"'{text}' is not a number followed by a unit, such as \"50 au\"")
        number = float(match[1].lower().replace("d", "e"))
        if not match[2]:
            return number
        if match[2].lower() in ("orbit", "orbits") and dimension == "time":
            if orbit is None:
                raise ValueError(f"'{text}' needs a [star] to orbit")
            return number * orbit
        size, powers = _unit_in_cgs(match[2], text)
        if powers != DIMENSIONS[dimension]:
            found = next((_a(name) for name, known in DIMENSIONS.items() if known == powers), None)
            raise ValueError(f"'{text}' is {found or 'of another dimension'}, but {_a(dimension)} is needed")
        return number * size / self.in_cgs(dimension)


def _a(noun: str) -> str:
    return f"an {noun}" if noun[0] in "aeiou" else f"a {noun}"


def _unit_in_cgs(unit: str, text: str) -> tuple[float, tuple[int, ...]]:
    """A product of named units, each to a whole power."""
    unit = re.sub(r"[_ ]per[_ ]", "/", unicodedata.normalize("NFKC", unit).replace("−", "-"))
    size, powers, position = 1.0, (0, 0, 0, 0), 0
    while position < len(unit):
        factor = _FACTOR.match(unit, position)
        if factor is None:
            if re.match(r",\d", unit):
                raise ValueError(f"cannot read '{text}': write a decimal point, and no commas")
            raise ValueError(f"cannot read '{text}': write one number, then units such as \"g/cm^3\"")
        exponent = int(factor[3] or 1) * (-1 if factor[1] == "/" else 1)
        own_size, own_powers = look_up(factor[2])
        size *= own_size**exponent
        powers = tuple(power + exponent * own for power, own in zip(powers, own_powers, strict=True))  # type: ignore[assignment]
        position = factor.end()
    return size, powers
