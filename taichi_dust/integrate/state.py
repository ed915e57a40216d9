"""Between particles on the host and the state tables of sph/fields.py."""

import numpy as np
from numpy.typing import NDArray

from ..particles import Particles
from ..physics.types import HUGE
from ..scene.model import Scene
from ..scene.sections import Domain
from ..sph.fields import ACCRETED, HELD
from .engine import Clock

State = dict[str, NDArray]


def _stores_roots(scene: Scene) -> bool:
    return scene.dust.method == "full" and scene.dissipation.dust_scheme == "paper"


def convert_stocks(state: State, old: Scene, new: Scene) -> State:
    """Change between ε_j and the paper's S_j, when a resumed run changes its dust scheme."""
    if "dust_stock" not in state or _stores_roots(old) == _stores_roots(new):
        return state
    stock = _to_stock(new, _to_fraction(old, state["dust_stock"]))
    return state | {"dust_stock": stock, "dust_initial": stock, "dust_rate": 0 * stock}


def _to_stock(scene: Scene, fraction: NDArray) -> NDArray:
    return np.sqrt(fraction / (1 - fraction)) if _stores_roots(scene) else fraction


def _to_fraction(scene: Scene, stock: NDArray) -> NDArray:
    return stock**2 / (1 + stock**2) if _stores_roots(scene) else stock


def initial_state(scene: Scene, particles: Particles, domain: Domain, alpha: float) -> State:
    count, stock = len(particles), _to_stock(scene, particles.dust_fraction)
    low, high = domain.held_outside or (-np.inf, np.inf)
    x = particles.position[:, 0]
    return {
        "position": particles.position,
        "velocity": particles.velocity,
        "mass": particles.mass,
        "energy": particles.internal_energy,
        "h": particles.smoothing_length,
        "density": particles.density,
        "omega": np.ones(count),
        "alpha": np.full(count, alpha),
        "step_limit": np.full(count, HUGE),
        "status": np.where((low < x) & (x < high), 0, HELD),
        "candidates": np.full(count, int(4.2 * (1.08 * scene.kernel.support * scene.h_factor) ** 3)),
        "dust_stock": stock,
        "dust_initial": stock,
        "dust_delta_v": particles.delta_v,
    }


def particles_at(clock: Clock, scene: Scene, state: State, ids: NDArray) -> Particles:
    """Every row, accreted ones as they were when they left. Between outputs this is a prediction."""
    moving = clock.tick_time * ((state["status"] & ACCRETED) == 0)
    since, ahead = moving * (clock.tick - state["start"]), moving * (state["planned"] - clock.tick)
    past_middle = 0.5 * (since - ahead)
    velocity, acceleration = state["velocity"], state["acceleration"]
    growth = np.exp(since * state["expansion"])
    dust = {}
    if "dust_stock" in state:
        dust = {
            "dust_fraction": _to_fraction(scene, state["dust_stock"].astype(float)),
            "delta_v": state["dust_delta_v"] + past_middle[:, None, None] * state["dust_delta_v_rate"],
        }
    return Particles(
        state["position"] + since[:, None] * (velocity - 0.5 * ahead[:, None] * acceleration),
        velocity + past_middle[:, None] * acceleration,
        state["mass"],
        internal_energy=np.maximum(state["energy"] + past_middle * state["heating"], 0),
        density=state["density"] / growth**3,
        smoothing_length=state["h"] * growth,
        ids=ids,
        time=clock.time,
        dust_fraction=dust.get("dust_fraction"),
        delta_v=dust.get("delta_v"),
    )
