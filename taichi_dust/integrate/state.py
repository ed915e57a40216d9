"""Between particles on the host and the state that the engine keeps."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.particles import Particles
from ..device.language import on_host
from ..model import core
from ..model.model import Model
from ..model.piece import Stored
from ..physics import leapfrog
from ..physics.records import HUGE
from ..scene.model import Scene
from ..scene.sections import Domain
from .engine import Clock

State = dict[str, Any]


def convert_stocks(state: State, old: Model, new: Model) -> State:
    """Change variable, when a resumed run changes to a transport scheme that has another stock."""
    if "dust_stock" not in state or type(old.transport).stock_of is type(new.transport).stock_of:
        return state
    stock = new.transport.stock_of(on_host(old.transport.fraction_of, state["dust_stock"]))
    return state | {"dust_stock": stock, "dust_initial": stock, "dust_rate": 0 * stock}


def convert_drift(state: State, clock: Clock, old: Model, new: Model) -> State:
    """Restate the open steps, when a resumed run changes to numerics that do not follow orbits.

    Each particle goes on along the parabola that has its present position and velocity.
    """
    if "host_gm" not in state or "host_gm" in {field.key for field in new.stored()}:
        return state
    now, times = particles_at(clock, old, state, state["ids"]), _times(clock, state)
    velocity = now.velocity - times.past_middle[:, None] * state["acceleration"]
    travel = times.since[:, None] * (velocity - 0.5 * times.ahead[:, None] * state["acceleration"])
    changed = {"position": now.position - travel - state.get("position_rest", 0.0), "velocity": velocity}
    if old.species:
        changed["dust_delta_v"] = now.delta_v - times.past_middle[:, None, None] * state["dust_delta_v_rate"]
    return state | changed


def _times(clock: Clock, state: State) -> SimpleNamespace:
    moving = clock.tick_time * ((state["status"] & core.ACCRETED) == 0)
    since, ahead = moving * (clock.tick - state["start"]), moving * (state["planned"] - clock.tick)
    return SimpleNamespace(since=since, ahead=ahead, past_middle=0.5 * (since - ahead))


def initial_state(model: Model, scene: Scene, particles: Particles, domain: Domain) -> State:
    """The engine's own fields, and those of the pieces that the particles bring with them."""
    stock = model.transport.stock_of(particles.dust_fraction)
    low, high = domain.held_outside or (-np.inf, np.inf)
    x = particles.position[:, 0]
    state: State = {field.key: 0 for field in core.FIELDS if isinstance(field, Stored)}
    for field in model.stored():
        if field.dataset and field.dataset in particles.extras:
            state[field.key] = particles.extras[field.dataset]
    return state | {
        "position": particles.position,
        "velocity": particles.velocity,
        "mass": particles.mass,
        "energy": particles.internal_energy,
        "h": particles.smoothing_length,
        "density": particles.density,
        "omega": 1.0,
        "step_limit": HUGE,
        "status": np.where((low < x) & (x < high), 0, core.HELD),
        "candidates": int(4.2 * (1.08 * scene.kernel.support * scene.h_factor) ** 3),
        "dust_stock": stock,
        "dust_initial": stock,
        "dust_delta_v": particles.delta_v,
        "ids": particles.ids,
    }


def particles_at(clock: Clock, model: Model, state: State, ids: NDArray) -> Particles:
    """Every row, accreted ones as they were when they left. Between outputs this is a prediction."""
    # With the particles along the last axis, each one's times broadcast over its vectors and species.
    times = _times(clock, state)
    rows = SimpleNamespace(**{name.removeprefix("dust_"): values.T for name, values in state.items()})
    growth, dusty = on_host(leapfrog.growth_of_h, rows, times), bool(model.species)
    motion = on_host(model.drift.motion, rows, times)
    delta_v = (
        on_host(model.drift.carried, motion.turn, on_host(leapfrog.delta_v, rows, times)) if dusty else None
    )
    return Particles(
        state["position"] + motion.travel.T + state.get("position_rest", 0.0),
        motion.velocity.T,
        state["mass"],
        internal_energy=on_host(leapfrog.energy, rows, times),
        density=state["density"] / growth**3,
        smoothing_length=state["h"] * growth,
        ids=ids,
        time=clock.time,
        dust_fraction=on_host(model.transport.fraction_of, rows.stock.T.astype(float)) if dusty else None,
        delta_v=None if delta_v is None else delta_v.T,
        extras={field.dataset: state[field.key] for field in model.stored() if field.dataset},
    )
