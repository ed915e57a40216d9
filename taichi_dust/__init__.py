"""Full one-fluid SPH for gas with many dust species (Hutchison et al. 2026).

    import taichi_dust as td

    run = td.run_scene("planet-gap", "runs/gap")
    td.column_map(run, "dust_density").plot()

Importing the package does not load Taichi; running a simulation does. Its modules are not public.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

from .core.collector import collector_paused
from .device.cache import choose_cache_folder, shorten_taichis_import

if TYPE_CHECKING:
    from .analysis.field_maps import Map, column_map, slice_map
    from .analysis.measures.dust_rings import dust_rings
    from .analysis.measures.migration import planet_migration
    from .analysis.measures.pebble_flux import pebble_flux
    from .analysis.measures.stress import stress_profiles
    from .analysis.observing.cube import Cube, synthetic_cube
    from .analysis.observing.image import Image, synthetic_image
    from .analysis.observing.image_measures import deprojected_profile, spectral_index
    from .analysis.observing.radmc import write_radmc
    from .analysis.particle_columns import particle_table
    from .analysis.profiles import Profiles, radial_profiles
    from .analysis.runs import Run, open_run
    from .core.dust_particles import DustParticles
    from .core.errors import InputError, SimulationError
    from .core.particles import Bodies, Particles
    from .core.units import Units
    from .io.loading import load_scene
    from .io.snapshot import Snapshot, read_snapshot
    from .physics.diagnostics.totals import Totals
    from .run.from_python import run_scene
    from .run.report import Description, describe
    from .run.simulation import Simulation
    from .run.sweeps import sweep
    from .scene.scene import Scene

__version__ = "0.4.0"
__all__ = [
    "Bodies",
    "Cube",
    "Description",
    "DustParticles",
    "Image",
    "InputError",
    "Map",
    "Particles",
    "Profiles",
    "Run",
    "Scene",
    "Simulation",
    "SimulationError",
    "Snapshot",
    "Totals",
    "Units",
    "column_map",
    "deprojected_profile",
    "describe",
    "dust_rings",
    "load_scene",
    "open_run",
    "particle_table",
    "pebble_flux",
    "planet_migration",
    "radial_profiles",
    "read_snapshot",
    "run_scene",
    "slice_map",
    "spectral_index",
    "stress_profiles",
    "sweep",
    "synthetic_cube",
    "synthetic_image",
    "write_radmc",
]

# Taichi reads these on import: no banner, and no call home.
os.environ.setdefault("ENABLE_TAICHI_HEADER_PRINT", "False")
os.environ.setdefault("TI_SKIP_VERSION_CHECK", "ON")
choose_cache_folder()
shorten_taichis_import()

_MODULES = {
    ".analysis.field_maps": "Map column_map slice_map",
    ".analysis.particle_columns": "particle_table",
    ".analysis.profiles": "Profiles radial_profiles",
    ".analysis.observing.image": "Image synthetic_image",
    ".analysis.observing.radmc": "write_radmc",
    ".analysis.observing.cube": "Cube synthetic_cube",
    ".analysis.observing.image_measures": "deprojected_profile spectral_index",
    ".analysis.measures.pebble_flux": "pebble_flux",
    ".analysis.measures.dust_rings": "dust_rings",
    ".analysis.measures.stress": "stress_profiles",
    ".analysis.measures.migration": "planet_migration",
    ".analysis.runs": "Run open_run",
    ".core.dust_particles": "DustParticles",
    ".core.errors": "InputError SimulationError",
    ".core.particles": "Bodies Particles",
    ".core.units": "Units",
    ".io.loading": "load_scene",
    ".io.snapshot": "Snapshot read_snapshot",
    ".physics.diagnostics.totals": "Totals",
    ".run.from_python": "run_scene",
    ".run.report": "Description describe",
    ".run.simulation": "Simulation",
    ".run.sweeps": "sweep",
    ".scene.scene": "Scene",
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            with collector_paused():
                return getattr(importlib.import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
