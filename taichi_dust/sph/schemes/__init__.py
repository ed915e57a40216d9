"""The ways of moving dust between particles. Each sums its own terms of the pair loop."""

from .base import Scheme
from .conservative import Conservative
from .paper import Paper
from .terminal import Terminal

SCHEMES: dict[str, type[Scheme]] = {
    "conservative": Conservative,
    "paper": Paper,
    "paper_conservative": Paper,
    "tva": Terminal,
    "tva_limited": Terminal,
}
