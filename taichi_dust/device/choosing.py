"""Which device a run takes, and why."""

from collections.abc import Callable
from dataclasses import dataclass

from ..core.errors import InputError
from ..core.machine import own_cores
from .inventory import Hardware, Inventory

# Most sub-steps are too small to fill a GPU, so its speed grows with the particles. It should match one core
# of the CPU with half of these. They are estimates from counts: no GPU has been timed.
LEAST_PARTICLES = {"discrete": 20_000, "virtual": 20_000, "integrated": 200_000}
SLOW_F64 = 16
ORDER = ("cuda", "metal", "vulkan")


@dataclass(frozen=True)
class Demand:
    particles: int = 0
    fits: Callable[[Hardware, str], bool] = lambda hardware, precision: True
    node_rank: int = 0
    cores: int | None = None  # its share, if not all that it may use
    needs_f64: bool = False  # so it takes f32 only if that is asked for
    has_substeps: bool = False  # and so a GPU must beat every core


def precision_on(hardware: Hardware, asked: str | None) -> str:
    return asked or ("f64" if hardware.has_f64 else "f32")


def _objection(hardware: Hardware, precision: str | None, demand: Demand) -> str | None:
    if hardware.kind == "software":
        return "is a software device, far slower than the CPU"
    if precision == "f64" and not hardware.has_f64:
        return "has no f64"
    cores = (demand.cores or len(own_cores())) if demand.has_substeps else 1
    if demand.particles < (least := LEAST_PARTICLES[hardware.kind] * cores):
        return f"would be slower than the CPU with fewer than {least:,} particles"
    if not demand.fits(hardware, precision_on(hardware, precision)):
        return f"cannot hold this run in the {hardware.memory / 1e9:.1f} GB that are free"
    return None


def _rank(hardware: Hardware) -> tuple[bool, bool, int]:
    return hardware.kind == "software", hardware.kind != "discrete", ORDER.index(hardware.backend)


def best_cards(found: Inventory, backend: str, precision: str | None, demand: Demand) -> list[Hardware]:
    """Equally good ones. `backend` may name a card, as in "cuda:1" or "auto:1"."""
    name, _, number = backend.partition(":")
    fit = [each for each in sorted(found.cards, key=_rank) if name in ("auto", each.backend)]
    if backend == "auto":
        fit = [each for each in fit if not _objection(each, precision, demand)]
    elif number:
        named = [each for each in fit if each.backend == fit[0].backend and each.index == int(number)]
        if not named:
            choices = "; ".join(f"{each.backend} {each}" for each in fit) or f"none, since {found.why_none}"
            raise InputError(f"There is no device {number}. The choices are: {choices}.")
        return named
    best = [each for each in fit if _rank(each) == _rank(fit[0])]
    return [each for each in best if demand.fits(each, precision_on(each, precision))] or best


def choose(
    found: Inventory, backend: str, precision: str | None, demand: Demand
) -> tuple[Hardware | None, str]:
    """A GPU, or None for the CPU or a back end that lists none. Ranks on a node take the best in turn."""
    if not (best := best_cards(found, backend, precision, demand)):
        if backend != "auto":
            return None, ""
        first = min(found.cards, key=_rank, default=None)
        if first is None or found.has_failed:
            return None, f"Chosen because {found.why_none}."
        return None, f"Chosen because {first.name} {_objection(first, precision, demand)}."
    chosen = best[demand.node_rank % len(best)]
    reason = f"It is {chosen}" + (", the best GPU that suits this run." if backend == "auto" else ".")
    if precision is None and chosen.f64_slowdown >= SLOW_F64:
        reason += " Add --precision f32 to use its full speed."
    return chosen, reason
