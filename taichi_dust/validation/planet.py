"""The gap that a giant planet opens in gas and dust."""

import numpy as np

from ..analysis.disc import rings_of
from ..analysis.panels import Panel, all_phases, phase_name
from ..figures.drawing import panel_figure, time_label
from ..figures.images import surface_densities
from ..io.snapshot import read_snapshot
from .trial import Trial

EDGES = np.arange(8, 51, 1.5)  # of the rings, in au
GAP, OUTER_EDGE = (20, 30), (35, 43)
# By phase, in the quick run: the most that may be left in the gap, and the least gain at its edge.
LARGE_GRAINS = {2: (0.8, 1.4), 3: (0.55, 1.8)}


def planetgap(trial: Trial) -> None:
    """Large grains leave a planet's gap sooner than the gas does, and gather at its outer edge."""
    with trial.batch(
        "planet-gap", {"setup.particles": 8000, "time.end": "1500 yr"} if trial.quick else {}
    ) as folder:
        first, last = (read_snapshot(folder.snapshots()[index]) for index in (0, -1))
    before, after = rings_of(first, EDGES), rings_of(last, EDGES)
    left = after.surface_density / before.surface_density
    in_gap, at_edge = ((low < after.radius) & (after.radius < high) for low, high in (GAP, OUTER_EDGE))
    gap, ring = left[in_gap].mean(axis=0), left[at_edge].mean(axis=0)
    trial.check("share of the gas left in the gap", gap[0], 0.5 if trial.quick else 0.7)
    for phase, bounds in LARGE_GRAINS.items():
        most, least = bounds if trial.quick else (0.9, 1.1)
        name = phase_name(last.scene, phase)
        trial.check(f"{name}: Stokes number at the outer edge", after.stokes[at_edge, phase - 1].mean())
        trial.check(f"{name}: share left in the gap, over the gas's", gap[phase] / gap[0], most)
        trial.check(f"{name}: gain at the outer edge, over the gas's", ring[phase] / ring[0], at_least=least)
    panel = Panel(
        "R [au]", "surface density / initial", all_phases(after.radius, left), log_y=True, joined=True
    )
    trial.draw("planetgap", lambda: surface_densities([("", last)]))
    trial.draw("planetgap_profile", lambda: panel_figure([(time_label(last), [panel])], last.scene))
