"""A disc's `table_file`: its surface densities against radius."""

import logging
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..scene.text import Table
from .text_tables import Column, read_text_table

log = logging.getLogger("taichi_dust")
SIGMA = r"(?:sigma|σ|ς|surface[ _]?density)"
REQUIRED = {
    "radius": Column(r"radius|radii|r", "length", "radius [au]"),
    "gas": Column(
        rf"{SIGMA}[ _]?g(?:as)?(?![ _]?cm|/)|gas(?:[ _]{SIGMA})?|{SIGMA}(?![ _]?d)",
        "surface density",
        "gas [g/cm^2]",
    ),
}
DUST = Column(rf"{SIGMA}[ _]?d(?:ust)?|dust(?:[ _]{SIGMA})?", "surface density", "dust [g/cm^2]")


def surface_density_keys(path: Path) -> Table:
    """`table_radii`, `table_gas` and any `table_dust`, in order of radius."""
    table = read_text_table(path)
    columns = table.require(REQUIRED)
    if dust := table.find(DUST):
        columns["dust"] = dust
    elif len(table.headings) > len(columns):
        log.warning("%s names no column of dust among: %s.", path.name, ", ".join(table.headings))
    order, keys = np.argsort(columns["radius"][0]), {}
    for name, (values, size) in columns.items():
        unit, key = ("cm", "table_radii") if name == "radius" else ("g/cm^2", f"table_{name}")
        if size is None:
            example = REQUIRED.get(name, DUST).example
            raise InputError(f"{path} gives no unit for its {name}. Write one, as in: {example}")
        keys[key] = [f"{value!r} {unit}" for value in (values[order] * size).tolist()]
    return keys
