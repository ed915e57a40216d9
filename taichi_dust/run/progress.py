"""How far a simulation has got, as a line of text, and as a bar in a notebook."""

import datetime
import html
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .simulation import Simulation

NOTEBOOK_SECONDS = 0.5  # between updates


class Meter:
    """`measure` sets the `share` that is done, the `rate` in updates a second, and the `text`."""

    def __init__(self, simulation: "Simulation", end: float) -> None:
        self.end, self.share, self.rate, self.text = end, 0.0, 0.0, ""
        self._begin(simulation)

    def _begin(self, simulation: "Simulation") -> None:
        self._relaxing, self._began = simulation.relaxing, time.monotonic()
        self._first_time, self._first_updates = simulation.time, simulation.updates

    def measure(self, simulation: "Simulation") -> None:
        if simulation.relaxing != self._relaxing:
            self._begin(simulation)
        scene, now = simulation.scene, simulation.time
        end = scene.relax.duration if self._relaxing else self.end
        elapsed, covered = time.monotonic() - self._began, now - self._first_time
        self.share = now / end if end else 1.0
        self.rate = (simulation.updates - self._first_updates) / max(elapsed, 1e-9)
        left = (
            datetime.timedelta(seconds=round(min(elapsed * (end - now) / covered, 1e9)))
            if covered > 0
            else "?"
        )
        clock = "relaxing, " * self._relaxing + f"t = {scene.show_time(now)} of {scene.show_time(end)}"
        self.text = f"{clock}, step {simulation.steps}, {self.rate:,.0f} updates/s, {left} left"


class NotebookBar:
    """Call it after each step. It needs no widgets."""

    def __init__(self, simulation: "Simulation", end: float) -> None:
        from IPython.display import display

        self._meter, self._shown_at = Meter(simulation, end), 0.0
        self._handle = display({"text/plain": "Starting"}, raw=True, display_id=True)

    def __call__(self, simulation: "Simulation") -> None:
        meter = self._meter
        if time.monotonic() > self._shown_at + NOTEBOOK_SECONDS or simulation.time >= meter.end:
            meter.measure(simulation)
            bar = f'<progress value="{meter.share:.3f}"></progress> {html.escape(meter.text)}'
            self._handle.update({"text/html": bar, "text/plain": meter.text}, raw=True)
            self._shown_at = time.monotonic()
