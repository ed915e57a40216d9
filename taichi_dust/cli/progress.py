"""A run's progress: a bar on a terminal, and a plain line now and then anywhere else."""

import datetime
import logging
import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from ..core.constants import YEAR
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
        self._begin(simulation)
        self.rate = 0.0

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._on_terminal:
            self._bar.stop()

    def _begin(self, simulation: Simulation) -> None:
        self._relaxing, self._began = simulation.relaxing, time.monotonic()
        self._first_time, self._first_updates = simulation.time, simulation.updates

    def __call__(self, simulation: Simulation) -> None:
        if simulation.relaxing != self._relaxing:
            self._begin(simulation)
        scene, now = simulation.scene, time.monotonic()
        end = scene.relax.duration if self._relaxing else scene.time.end
        elapsed, covered = now - self._began, simulation.time - self._first_time
        self.rate = (simulation.updates - self._first_updates) / max(elapsed, 1e-9)
        left = (
            "?"
            if covered <= 0
            else datetime.timedelta(seconds=round(min(elapsed * (end - simulation.time) / covered, 1e9)))
        )
        clock = f"t = {simulation.time:.5g} of {end:.5g}"
        if scene.star:
            years = scene.code_units.time / YEAR
            clock = f"{simulation.time * years:.5g} of {end * years:.5g} yr"
        text = f"{clock}, step {simulation.steps}, {self.rate:,.0f} updates/s, {left} left"
        text = "relaxing, " * self._relaxing + text
        self._bar.update(self._task, completed=simulation.time / end if end else 1.0, description=text)
        if now - self._last_line > LINE_SECONDS:
            self._last_line = now
            log.log(logging.DEBUG if self._on_terminal else logging.INFO, text)
