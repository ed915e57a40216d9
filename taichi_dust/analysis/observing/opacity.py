"""Absorption opacities, in cm² per gram of dust, by grain size and wavelength in cm."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...scene.scene import Scene

Opacity = Callable[[float], NDArray]  # from a wavelength to a value for each species


def opacity_of(scene: Scene, table: Path | None = None) -> Opacity:
    if not scene.species or not scene.grain_sizes.size:
        raise InputError("This snapshot has no dust with known grain sizes, so it has no opacity.")
    sizes = scene.grain_sizes * scene.code_units.length
    if table is not None:
        return _tabulated(table, sizes)
    geometric = 0.75 / (sizes * scene.grain_densities * scene.code_units.in_cgs("density"))
    # Small grains have the law of Beckwith et al. 1990, and none absorbs more than its cross-section.
    return lambda wavelength: 1 / (wavelength / (2.3 * 0.13) + 1 / geometric)


def _read_rows(path: Path) -> NDArray:
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"Cannot read {path} as UTF-8 text: {error}.") from error
    rows: list[list[float]] = []
    for number, line in enumerate(lines, start=1):
        if words := line.partition("#")[0].replace(",", " ").split():
            try:
                size, wavelength, value = map(float, words)
            except ValueError:
                if not rows and not words[0][0].isdigit():
                    continue  # a header
                raise InputError(
                    f"{path}, line {number}: write three numbers, with decimal points."
                ) from None
            rows.append([size, wavelength, value])
    table = np.array(rows).reshape(-1, 3)
    if not len(table) or not (np.isfinite(table) & (table > 0)).all():
        raise InputError(
            f"{path} needs rows of three positive numbers: size [cm], wavelength [cm] and opacity [cm²/g]."
        )
    return table


def _tabulated(path: Path, sizes: NDArray) -> Opacity:
    """A power law between the table's points, and an error beyond them."""
    rows = np.log(_read_rows(path))
    rows = rows[np.lexsort(rows.T[1::-1])]
    known_sizes = np.unique(rows[:, 0])

    def between(name: str, wanted: NDArray, known: NDArray, values: NDArray) -> NDArray:
        if wanted.min() < known[0] - 1e-6 or wanted.max() > known[-1] + 1e-6:
            raise InputError(
                f"{path} covers {name} from {np.exp(known[0]):.3g} to {np.exp(known[-1]):.3g} cm, but "
                f"{np.exp(wanted.min()):.3g} to {np.exp(wanted.max()):.3g} cm is needed."
            )
        return np.interp(wanted, known, values)

    def opacity(wavelength: float) -> NDArray:
        by_size = [
            between("wavelengths", np.log([wavelength]), *rows[rows[:, 0] == size, 1:].T)
            for size in known_sizes
        ]
        return np.exp(between("sizes", np.log(sizes), known_sizes, np.concatenate(by_size)))

    return opacity
