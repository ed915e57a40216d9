"""The two ways in which things go wrong, each with its exit status."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A scene, file, option or back end cannot be used. The command exits with status 2."""


class SimulationError(RuntimeError):
    """A run cannot go on. The command exits with status 1."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them all."""
    known = list(known)
    nearest = difflib.get_close_matches(word, known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(known)}."


class FileInUse(SimulationError):
    """Windows lets no one write or rename a file that another program has open."""


class DeviceLostError(SimulationError):
    """A GPU has not done the work that it was given, so nothing on it can be trusted."""
