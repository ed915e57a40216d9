"""The ways in which a run is asked to stop: signals, a file, a deadline and a step count."""

import signal
import threading
import time
from pathlib import Path
from types import FrameType
from typing import Any, Self

SIGNALS = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name))


class StopRequests:
    """Inside the `with` block a signal only leaves a note, so the run can stop between steps."""

    def __init__(self, wall_time: float | None = None, max_steps: int | None = None) -> None:
        self._deadline = None if wall_time is None else time.monotonic() + wall_time
        self._max_steps = max_steps
        self._signal: str | None = None
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._handlers = {number: signal.signal(number, self._note) for number in SIGNALS}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def reason(self, steps_taken: int = 0, stop_file: Path | None = None) -> str | None:
        if self._signal:
            return self._signal
        if self._max_steps is not None and steps_taken >= self._max_steps:
            return "--max-steps"
        if self._deadline is not None and time.monotonic() >= self._deadline:
            return "--wall-time"
        return "the stop file" if stop_file and stop_file.exists() else None

    def request(self, by: str) -> None:
        self._signal = by

    def _note(self, number: int, _: FrameType | None) -> None:
        self.request(signal.Signals(number).name)
