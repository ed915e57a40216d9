"""A run's progress: a bar on a terminal, and a plain line now and then anywhere else."""

import logging
import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from ..run.progress import Meter
from ..run.simulation import Simulation

log = logging.getLogger("taichi_dust")
LINE_SECONDS = 15


class Reporter:
    def __init__(self, simulation: Simulation, speaks: bool) -> None:
        console = Console()
        self._on_terminal = speaks and console.is_terminal
        columns = (
            TextColumn("{task.percentage:3.0f}%"),
            BarColumn(bar_width=16),
            TextColumn("{task.description}"),
        )
        self._bar = Progress(*columns, console=console, disable=not self._on_terminal, transient=True)
        self._task = self._bar.add_task("", total=1.0)
        self._last_line = time.monotonic()
        self.meter = Meter(simulation, simulation.scene.time.end)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._on_terminal:
            self._bar.stop()

    def __call__(self, simulation: Simulation) -> None:
        self.meter.measure(simulation)
        self._bar.update(self._task, completed=self.meter.share, description=self.meter.text)
        if time.monotonic() - self._last_line > LINE_SECONDS:
            self._last_line = time.monotonic()
            log.log(logging.DEBUG if self._on_terminal else logging.INFO, self.meter.text)
