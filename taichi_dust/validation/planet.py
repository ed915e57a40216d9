"""The gap that a giant planet opens in gas and dust."""

import numpy as np
from numpy.typing import NDArray

from ..analysis.figures.drawing import panel_figure, time_label
from ..analysis.figures.galleries import surface_densities
from ..analysis.panels import Panel, all_phases, phase_name
from ..analysis.radial import rings_of
from ..core.particles import Particles
from ..io.snapshot import Snapshot, read_snapshot
from .trial import Trial

EDGES = np.arange(8, 51, 1.5)  # of the rings, in au
GAP, OUTER_EDGE = (20, 30), (35, 43)
ORBIT, FLANKS = 25, (4, 8)  # the flanks are 1.5 to 3 Hill radii from the orbit, on either side
# By phase, over the gas's: the most that may be left in the gap and on its flanks, and the least gain at its
# edge. The full run resolves a horseshoe of dust on the planet's orbit, which fills the gap's middle.
QUICK_BOUNDS = {2: (0.8, None, 1.4), 3: (0.55, None, 1.8)}
FULL_BOUNDS = {2: (None, 0.6, 1.6), 3: (None, 0.3, 2.0)}


def _within(values: NDArray, limits: tuple[float, float]) -> NDArray:
    return (limits[0] < values) & (values < limits[1])


def _trailing_shares(particles: Particles) -> NDArray:
    """Of each species in the gap, the share that is in the half of the orbit behind the planet."""
    x, y, _ = particles.position.T
    planet = particles.bodies.position[1]
    masses = (particles.mass * _within(np.hypot(x, y), GAP))[:, None] * particles.dust_fraction
    return masses[planet[0] * y < planet[1] * x].sum(axis=0) / masses.sum(axis=0)


def _check_gap(trial: Trial, first: Snapshot, last: Snapshot) -> None:
    before, after = rings_of(first, EDGES), rings_of(last, EDGES)
    left = after.surface_density / before.surface_density
    at_edge, on_flanks = _within(after.radius, OUTER_EDGE), _within(np.abs(after.radius - ORBIT), FLANKS)
    gap, flanks, ring = (left[each].mean(axis=0) for each in (_within(after.radius, GAP), on_flanks, at_edge))
    trailing = _trailing_shares(last.particles)
    trial.check("share of the gas left in the gap", gap[0], 0.5 if trial.quick else 0.4)
    for phase, (in_gap, beside, gain) in (QUICK_BOUNDS if trial.quick else FULL_BOUNDS).items():
        name = phase_name(last.scene, phase)
        trial.check(f"{name}: Stokes number at the outer edge", after.stokes[at_edge, phase - 1].mean())
        trial.check(f"{name}: share left in the gap, over the gas's", gap[phase] / gap[0], in_gap)
        trial.check(f"{name}: the same on its flanks", flanks[phase] / flanks[0], beside)
        trial.check(f"{name}: gain at the outer edge, over the gas's", ring[phase] / ring[0], at_least=gain)
        trial.check(  # the trailing Lagrange point traps such grains (Montesinos et al. 2020)
            f"{name}: share in the gap that trails the planet",
            trailing[phase - 1],
            at_least=None if trial.quick else 0.5,
        )
    panel = Panel(
        "R [au]", "surface density / initial", all_phases(after.radius, left), log_y=True, joined=True
    )
    trial.draw("planetgap", lambda: surface_densities([("", last)]))
    trial.draw("planetgap_profile", lambda: panel_figure([(time_label(last), [panel])], last.scene))


def planetgap(trial: Trial) -> None:
    """Large grains leave the flanks of a planet's gap sooner than the gas, and gather at its outer edge."""
    with trial.batch(
        "planet-gap", {"setup.particles": 8000, "time.end": "1500 yr"} if trial.quick else {}
    ) as folder:
        first, last = (read_snapshot(folder.snapshots()[index]) for index in (0, -1))
    _check_gap(trial, first, last)
