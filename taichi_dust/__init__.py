"""Full one-fluid SPH for gas with many dust species (Hutchison et al. 2026).

Importing the package does not load Taichi; making a `Simulation` does.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import InputError, SimulationError
    from .io.snapshot import read_snapshot
    from .loading import load_scene
    from .particles import Particles
    from .simulation import Simulation

__version__ = "0.1.0"
__all__ = ["InputError", "Particles", "Simulation", "SimulationError", "load_scene", "read_snapshot"]

# Taichi reads these on import: no banner, and no call home.
os.environ.setdefault("ENABLE_TAICHI_HEADER_PRINT", "False")
os.environ.setdefault("TI_SKIP_VERSION_CHECK", "ON")

_HOMES = {
    "InputError": ".errors",
    "SimulationError": ".errors",
    "Particles": ".particles",
    "Simulation": ".simulation",
    "load_scene": ".loading",
    "read_snapshot": ".io.snapshot",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)
