"""Radial drift in the paper's disc."""
from .trial import Trial
def dustydisc(trial: Trial) -> None:
    "x"
