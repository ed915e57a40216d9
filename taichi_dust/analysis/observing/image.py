"""Thermal emission of the dust along rays, I = ∫ B_ν(T) e^(−τ) dτ, with no scattering."""

import io
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from ...core.constants import BOLTZMANN, PLANCK, SPEED_OF_LIGHT
from ...io.atomic import write_bytes
from ...io.snapshot import Snapshot
from ...physics.diagnostics.quantities import temperatures
from ...scene.orbits import turning
from ..maps import Window, as_seen, disc_extent, project
from .opacity import Opacity

JANSKY = 1e-23  # cgs
ARCSEC = np.pi / 648_000
LAYERS = 32  # along the line of sight, each with as many particles


@dataclass(frozen=True)
class Telescope:
    """Lengths are in cm, the disc's angles in degrees, and angles on the sky in arcseconds."""

    wavelength: float
    distance: float
    inclination: float = 0.0
    position_angle: float = 90.0  # of the major axis, east of north
    beam: float = 0.0  # its full width at half maximum
    pixels: int = 256
    field: float | None = None
    sky_position: tuple[float, float] = (0.0, 0.0)  # right ascension and declination, in degrees


@dataclass(frozen=True)
class Image:
    telescope: Telescope
    flux: NDArray  # in Jy for each pixel; rows run north, and columns west
    pixel: float  # in arcseconds

    @property
    def brightness(self) -> tuple[NDArray, str]:
        beam_area = np.pi / (4 * np.log(2)) * (self.telescope.beam / self.pixel) ** 2
        return (self.flux * beam_area, "Jy/beam") if self.telescope.beam else (self.flux, "Jy/pixel")


def planck(wavelength: float, temperature: NDArray) -> NDArray:
    """B_ν."""
    ratio = PLANCK * SPEED_OF_LIGHT / (wavelength * BOLTZMANN * np.maximum(temperature, 1e-3))
    return 2 * PLANCK * SPEED_OF_LIGHT / wavelength**3 / np.expm1(np.minimum(ratio, 700))


def observe(snapshot: Snapshot, telescope: Telescope, opacity: Opacity, disc: int = 1) -> Image:
    """The dust is at the gas's temperature. Angles are measured from the disc's own plane."""
    scene, particles = snapshot.scene, as_seen(snapshot, disc).particles
    assert scene is not None
    units = scene.code_units
    arcsec = ARCSEC * telescope.distance / units.length
    width = (
        telescope.field * arcsec
        if telescope.field
        else 2.6 * disc_extent(particles, 0.99) + 3 * telescope.beam * arcsec
    )
    window = Window.spanning((0, 1), np.zeros(3), (width, width), telescope.pixels)
    position = particles.position @ turning(telescope.position_angle + 90, telescope.inclination).T
    area = (
        particles.mass
        * (particles.dust_fraction @ opacity(telescope.wavelength))
        * units.in_cgs("surface density")
    )
    weights = np.column_stack(
        [area, area * planck(telescope.wavelength, temperatures(scene, snapshot.particles))]
    )
    intensity = np.zeros(window.shape)
    for layer in np.array_split(np.argsort(position[:, 2]), min(LAYERS, len(position))):  # from the far side
        depth, emission = project(
            window, position[layer], particles.smoothing_length[layer], weights[layer], scene.kernel
        )
        intensity = intensity * np.exp(-depth) - emission * np.expm1(-depth) / np.maximum(depth, 1e-300)
    pixel = window.pixel / arcsec
    flux = intensity.T * (pixel * ARCSEC) ** 2 / JANSKY
    flux = gaussian_filter(flux, telescope.beam / pixel / np.sqrt(8 * np.log(2)), mode="constant")
    return Image(replace(telescope, field=width / arcsec), flux, pixel)


def write_fits(path: Path, image: Image) -> None:
    from astropy.io import fits

    telescope, (values, unit) = image.telescope, image.brightness
    header = fits.Header({"BUNIT": unit, "BTYPE": "Intensity", "RADESYS": "ICRS", "ORIGIN": "taichi-dust"})
    header["RESTFRQ"] = SPEED_OF_LIGHT / telescope.wavelength
    for axis, (kind, step) in enumerate((("RA---SIN", -image.pixel), ("DEC--SIN", image.pixel)), start=1):
        keys = {"CTYPE": kind, "CUNIT": "deg", "CDELT": step / 3600, "CRPIX": (len(values) + 1) / 2}
        header.update({f"{key}{axis}": value for key, value in keys.items()})
        header[f"CRVAL{axis}"] = telescope.sky_position[axis - 1]
    if telescope.beam:
        header.update(BMAJ=telescope.beam / 3600, BMIN=telescope.beam / 3600, BPA=0.0)
    content = io.BytesIO()
    fits.PrimaryHDU(values, header).writeto(content)
    write_bytes(path, content.getbuffer())
