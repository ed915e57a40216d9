"""Code units, and quantities written as text such as "50 au"."""

import functools
import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

# cgs
GRAVITATIONAL_CONSTANT = 6.6743e-8
SOLAR_MASS = 1.988409870698051e33
AU = 1.495978707e13
YEAR = 3.15576e7
PROTON_MASS = 1.67262192e-24
H2_CROSS_SECTION = 2.367e-15

# Powers of (length, mass, time).
DIMENSIONS = {
    "length": (1, 0, 0),
    "mass": (0, 1, 0),
    "time": (0, 0, 1),
    "speed": (1, 0, -1),
    "density": (-3, 1, 0),
    "surface density": (-2, 1, 0),
    "pressure": (-1, 1, -2),
    "energy": (2, 1, -2),
    "drag coefficient": (-3, 1, -1),
}
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_FACTOR = re.compile(r"\s*([*/·]?)\s*([^\W\d_][^\W\d]*)(?:\s*(?:\^|\*\*)?\s*([-+]?\d))?\s*")
_ASTRONOMICAL = {
    "au": f"{AU} cm",
    "msun": f"{SOLAR_MASS} g",
    "msol": f"{SOLAR_MASS} g",
    "solarmass": f"{SOLAR_MASS} g",
    "mjup": "1.8981246e30 g",
    "mjupiter": "1.8981246e30 g",
    "mearth": "5.9721679e27 g",
    "rsun": "6.957e10 cm",
}
# Pint takes 0.4 s to load, which most scenes are spared. These are its values to the last bit.
COMMON_UNITS = {
    "au": (AU, DIMENSIONS["length"]),
    "cm": (1.0, DIMENSIONS["length"]),
    "mm": (0.1, DIMENSIONS["length"]),
    "um": (1e-6 / 1e-2, DIMENSIONS["length"]),
    "yr": (YEAR, DIMENSIONS["time"]),
    "Msun": (SOLAR_MASS, DIMENSIONS["mass"]),
    "g/cm^3": (1.0, DIMENSIONS["density"]),
}


@dataclass(frozen=True)
class Units:
    """The code's units of length, mass and time, in cgs."""

    length: float = AU
    mass: float = SOLAR_MASS
    time: float = math.sqrt(AU**3 / (GRAVITATIONAL_CONSTANT * SOLAR_MASS))

    def in_cgs(self, dimension: str) -> float:
        """The size of one code unit of a dimension in DIMENSIONS."""
        length, mass, time = DIMENSIONS[dimension]
        return self.length**length * self.mass**mass * self.time**time

    @property
    def gravitational_constant(self) -> float:
        return GRAVITATIONAL_CONSTANT * self.mass * self.time**2 / self.length**3

    @property
    def collision_column(self) -> float:
        """The density of molecular hydrogen times its mean free path."""
        column = 5 * math.pi / (64 * math.sqrt(2)) * 2 * PROTON_MASS / H2_CROSS_SECTION
        return column / self.in_cgs("surface density")

    def parse(self, text: str, dimension: str) -> float:
        """A quantity in code units. A bare number is in code units already."""
        match = _NUMBER_AND_UNIT.fullmatch(text.replace("−", "-"))
        if match is None:
            raise ValueError(f"'{text}' is not a number followed by a unit, such as \"50 au\"")
        number = float(match[1].lower().replace("d", "e"))
        if not match[2]:
            return number
        size, powers = COMMON_UNITS.get(match[2]) or _unit_in_cgs(match[2], text)
        if powers != DIMENSIONS[dimension]:
            found = next((f"a {name}" for name, known in DIMENSIONS.items() if known == powers), None)
            raise ValueError(f"'{text}' is {found or 'of another dimension'}, but a {dimension} is needed")
        return number * size / self.in_cgs(dimension)


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(system="cgs")


def _unit_in_cgs(unit: str, text: str) -> tuple[float, tuple[float, ...]]:
    """Pint sees only single names, so a scene cannot make it evaluate an expression."""
    unit = unicodedata.normalize("NFKC", unit).replace("−", "-")
    total, position = _registry().Quantity(1.0), 0
    while position < len(unit):
        factor = _FACTOR.match(unit, position)
        if factor is None:
            raise ValueError(f"cannot read '{text}': write a decimal point, and units such as \"g/cm^3\"")
        exponent = int(factor[3] or 1) * (-1 if factor[1] == "/" else 1)
        total = total * _named_unit(factor[2]) ** exponent
        position = factor.end()
    total = total.to_base_units()
    powers = dict(total.dimensionality)
    known = tuple(powers.pop(name, 0) for name in ("[length]", "[mass]", "[time]"))
    return total.magnitude, () if powers else known


def _named_unit(name: str) -> Any:
    import pint

    if (astronomical := _ASTRONOMICAL.get(name.lower().replace("_", ""))) is not None:
        size, base = astronomical.split()
        return _registry().Quantity(float(size), base)
    # Pint reads some capitals as electrical units, which mean nothing here.
    for spelling in (name, name.lower()):
        try:
            unit = _registry().Quantity(1.0, _registry().get_name(spelling))
        except pint.PintError:
            continue
        if unit.dimensionality and set(unit.dimensionality) <= {"[length]", "[mass]", "[time]"}:
            return unit
    raise ValueError(f"'{name}' is not a unit of length, mass, time or their products")
