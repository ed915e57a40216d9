"""The analysis that users call. It does not load Taichi."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.constants import AU
from ..core.errors import InputError, suggestion
from ..io.snapshot import Snapshot
from ..physics.diagnostics.quantities import mean_sizes, sound_speeds, stokes_numbers, temperatures
from .loading import Source, opened
from .maps import Window, as_seen, cross_section, disc_extent, periodic_images, project
from .radial import rings_of

PLANES = {"xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}
UNITS = {"density": "g/cm3", "velocity": "cm/s", "speed": "cm/s", "temperature": "K", "size": "cm"}


@dataclass(frozen=True)
class Map:
    """`plt.imshow(values, origin="lower", extent=extent)` shows it."""

    values: NDArray
    extent: tuple[float, ...]  # left, right, bottom and top, in au
    unit: str


def particle_table(source: Source) -> dict[str, NDArray]:
    """A column for each quantity, in code units, under the names that Sarracen looks for."""
    snapshot = opened(source)
    scene, p = snapshot.scene, snapshot.particles
    assert scene is not None
    table = {"id": p.ids, "m": p.mass, "rho": p.density, "h": p.smoothing_length, "u": p.internal_energy}
    table |= {
        prefix + axis: each[:, k]
        for prefix, each in (("", p.position), ("v", p.velocity))
        for k, axis in enumerate("xyz")
    }
    table |= {
        "gas_density": p.gas_density,
        "sound_speed": sound_speeds(scene, p),
        "temperature": temperatures(scene, p),
    }
    table |= {f"gas_velocity_{axis}": each for axis, each in zip("xyz", p.gas_velocity.T, strict=True)}
    if p.species:
        table |= {"dust_density": p.dust_density.sum(axis=1), "dust_to_gas": 1 / p.gas_fraction - 1}
        table |= {"mean_size": mean_sizes(scene, p.dust_fraction)} if scene.grain_sizes.size else {}
    by_species = {
        "dust_fraction": p.dust_fraction,
        "dust_density": p.dust_density,
        "stokes": stokes_numbers(scene, p),
    }
    by_species |= {f"dust_velocity_{axis}": p.dust_velocity[..., k] for k, axis in enumerate("xyz")}
    return table | {
        f"{name}_{j + 1}": values[:, j] for name, values in by_species.items() for j in range(p.species)
    }


def radial_profiles(
    source: Source, rings: int | ArrayLike | None = None, disc: int = 1
) -> dict[str, NDArray]:
    """A column for each profile, with its unit in its name. `rings` is their number, or their edges in au."""
    snapshot = opened(source)
    assert snapshot.scene is not None
    if not snapshot.scene.has_point_masses:
        raise InputError("Radial profiles need a disc around a star, and this snapshot has none.")
    units = snapshot.scene.code_units
    edges = rings if rings is None or isinstance(rings, int) else np.array(rings, float) * AU / units.length
    found, speed = rings_of(snapshot, edges, disc), units.in_cgs("speed")
    table = {"radius_au": found.radius * units.length / AU, "particles": found.particles}
    phases = ["gas", *(f"dust{j + 1}" for j in range(snapshot.particles.species))]
    for name, values in {
        "sigma_{}_g_cm2": found.surface_density * units.in_cgs("surface density"),
        "height_{}_au": found.scale_height * units.length / AU,
        "midplane_density_{}_g_cm3": found.density * units.in_cgs("density"),
        "v_r_{}_cm_s": found.radial_velocity * speed,
        "v_phi_{}_cm_s": found.azimuthal_velocity * speed,
    }.items():
        table |= {name.format(phase): column for phase, column in zip(phases, values.T, strict=True)}
    table |= {f"stokes_{phase}": column for phase, column in zip(phases[1:], found.stokes.T, strict=True)}
    with np.errstate(invalid="ignore"):
        table["dust_to_gas"] = found.surface_density[:, 1:].sum(axis=1) / found.surface_density[:, 0]
    if snapshot.scene.grain_sizes.size:
        table["mean_size_cm"] = mean_sizes(snapshot.scene, found.surface_density[:, 1:]) * units.length
    table |= {"sound_speed_cm_s": found.sound_speed * speed, "tilt_deg": found.tilt, "twist_deg": found.twist}
    return table | {"eccentricity": found.eccentricity}


def column_map(
    source: Source,
    field: str = "gas_density",
    plane: str = "xy",
    width: float | None = None,
    pixels: int = 256,
    disc: int = 1,
) -> Map:
    """A density summed along the line of sight, or another column of `particle_table` averaged by mass."""
    return _mapped(opened(source), field, plane, width, pixels, disc, projected=True)


def slice_map(
    source: Source,
    field: str = "gas_density",
    plane: str = "xy",
    width: float | None = None,
    pixels: int = 256,
    disc: int = 1,
) -> Map:
    """Any column of `particle_table`, in a plane through the centre. `width` is in au."""
    return _mapped(opened(source), field, plane, width, pixels, disc, projected=False)


def _mapped(
    snapshot: Snapshot, field: str, plane: str, width: float | None, pixels: int, disc: int, projected: bool
) -> Map:
    seen, scene = as_seen(snapshot, disc), snapshot.scene
    assert scene is not None
    table = particle_table(seen if "velocity" in field else snapshot)
    fields = [name for name in table if name not in ("id", "m", "rho", "h", "u") and len(name) > 2]
    for name, value, known in (("field", field, fields), ("plane", plane, PLANES)):
        if value not in known:
            raise InputError(f"There is no {name} '{value}'. {suggestion(value, known)}")
    units, particles = scene.code_units, seen.particles
    if scene.has_point_masses:
        centre, size = np.zeros(3), 2.2 * disc_extent(particles, 0.97)
    else:
        low, high = particles.position.min(axis=0), particles.position.max(axis=0)
        centre, size = (low + high) / 2, (high - low)[list(PLANES[plane])].max()
    size = width * AU / units.length if width else size
    window, kind = (
        Window.spanning(PLANES[plane], centre, (size, size), pixels),
        next((each for each in UNITS if each in field), ""),
    )
    period = seen.domain.period * (np.isin(np.arange(3), window.axes) | (not projected))
    position, rows = periodic_images(particles, period, scene.kernel.support)
    weights = particles.mass[:, None] * np.column_stack([table[field], np.ones(len(particles))])
    weights[:, 0] /= particles.density if kind == "density" else 1
    least = min(weights[:, 0].min() / particles.mass.min(), 0.0)  # the maps hold no negative value
    weights[:, 0] -= least * weights[:, 1]
    values, mass = (project if projected else cross_section)(
        window, position, particles.smoothing_length[rows], weights[rows], scene.kernel
    )
    extent = tuple((window.extent * units.length / AU).tolist())
    if kind == "density":
        return Map(
            values.T * units.in_cgs("surface density" if projected else "density"),
            extent,
            "g/cm2" if projected else "g/cm3",
        )
    scale = {"cm/s": units.in_cgs("speed"), "cm": units.length}.get(UNITS.get(kind, ""), 1.0)
    return Map(
        (values / np.where(mass > 1e-9 * mass.max(), mass, np.nan) + least).T * scale,
        extent,
        UNITS.get(kind, ""),
    )
