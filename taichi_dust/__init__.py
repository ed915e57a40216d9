"""Full one-fluid SPH for gas with many dust species (Hutchison et al. 2026).

Importing the package does not load Taichi; making a `Simulation` does.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis.functions import column_map, particle_table, radial_profiles, slice_map
    from .core.errors import InputError, SimulationError
    from .core.particles import Particles
    from .io.loading import load_scene
    from .io.snapshot import read_snapshot
    from .run.simulation import Simulation

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Particles",
    "Simulation",
    "SimulationError",
    "column_map",
    "load_scene",
    "particle_table",
    "radial_profiles",
    "read_snapshot",
    "slice_map",
]

# Taichi reads these on import: no banner, and no call home.
os.environ.setdefault("ENABLE_TAICHI_HEADER_PRINT", "False")
os.environ.setdefault("TI_SKIP_VERSION_CHECK", "ON")

_HOMES = {
    "InputError": ".core.errors",
    "SimulationError": ".core.errors",
    "Particles": ".core.particles",
    "Simulation": ".run.simulation",
    "load_scene": ".io.loading",
    "read_snapshot": ".io.snapshot",
    **dict.fromkeys(("column_map", "particle_table", "radial_profiles", "slice_map"), ".analysis.functions"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)
