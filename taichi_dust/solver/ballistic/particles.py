"""A set of particles that move under gravity and the scene's other forces. Subclass it to add such a set."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...device.elementary import HUGE
from ...device.loss import check_echo
from ...physics.engine_fields import BALLISTIC_FIELDS
from ...physics.term import Stored
from ..particle_set import Outcome, ParticleSet, State
from .passes import BallisticPasses
from .row_order import RowOrder


def ballistic_state(
    position: NDArray, velocity: NDArray, mass: ArrayLike, ids: NDArray, phase: ArrayLike, h: float
) -> State:
    """`h` softens their self-gravity, and is the scale on which their steps follow a passing body."""
    state: State = {field.key: 0 for field in BALLISTIC_FIELDS if isinstance(field, Stored)}
    given = {"position": position, "velocity": velocity, "mass": mass, "ids": ids, "phase": phase}
    return state | given | {"h": h, "step_limit": HUGE}


class BallisticParticles(ParticleSet):
    """Each stays on the rank on which it starts."""

    def _new_grid(self) -> Any:
        return (
            super()._new_grid() if self.model.is_self_gravitating else RowOrder(self.storage, self.trajectory)
        )

    def _declare(self) -> None:
        self.passes = BallisticPasses(self.schedule)

    def _best_order(self, state: State) -> NDArray:
        """With no grid, by step. A sub-step then visits few blocks of rows."""
        if self.model.is_self_gravitating:
            return super()._best_order(state)
        return np.argsort(np.broadcast_to(state["step_limit"], len(self.ids)), kind="stable")

    def prepare(self) -> None:
        with self.shared.timed(self.noun + "s"):
            self.active = self.passes.predict()

    def limit_steps(self, mode: int) -> None:
        with self.shared.timed(self.noun + "s"):
            self.passes.limit_steps(mode)

    def kick(self, mode: int, shortest_step: Callable[[], int] | None) -> None:
        with self.shared.timed(self.noun + "s"):
            if shortest_step:
                self.passes.assign_global_step(shortest_step())
            self._kick(mode)
            number, due, coming, report, *_ = self.passes.close(mode)
        check_echo(self.schedule.number, number)
        self.check(report)
        self._outcome = Outcome(due, coming, self.active)

    def _kick(self, mode: int) -> None:
        self.passes.kick()

    def finish(self) -> Outcome:
        return self._outcome
