"""A simulation as the package's own commands need it."""

from typing import Any

from numpy.typing import NDArray

from ..core.communicator import Communicator
from ..io.checkpoint import Checkpoint
from ..io.loading import SceneSource
from ..solver.integrate.engine import Engine
from .accounts import accreted_by_body
from .simulation import Simulation


class BatchSimulation(Simulation):
    """Beyond the public API, it has ranks, checkpoints and the engine."""

    def __init__(
        self,
        scene: SceneSource,
        comm: Communicator | None = None,
        checkpoint: Checkpoint | None = None,
        **options: Any,
    ) -> None:
        super().__init__(scene, _checkpoint=checkpoint, _comm=comm, **options)

    def _warn(self) -> None:
        """Its command reports the doubts, with the rest of the description."""

    def _say_why_no_gpu(self) -> None:
        """That is in the description too."""

    def warn_at_start(self) -> None:
        super()._warn()

    @property
    def engine(self) -> Engine:
        return self._open.engine

    def checkpoint(self, **notes: Any) -> Checkpoint:
        return self._checkpoint(**notes)

    def accreted_by_body(self) -> NDArray:
        """A row for each body, and a column for each phase."""
        return accreted_by_body(self._open, self._read())
