"""How the next loop is shared among threads. Waking the CPU's others takes as long as a small loop."""

from .backend import on_cpu
from .language import Static, ti

FEW_FOR_BLOCKS = 2**17  # particles
FEW = 2**14


def counted(count: int, most: int) -> range:
    """`range(count)`, as a kernel's outermost loop. `most` is a constant, and `count` must not change.

    A GPU takes a launch of its own to find a loop's length. So there parsing.py starts `most` threads,
    and each compares its number with `count`.
    """
    return range(count)


def _block_size(items: int = 1) -> int | None:
    """For a loop that does little to a few `items` in each turn. A GPU keeps its default."""
    return max(512 // items, 1) if on_cpu() else None


def _alone(is_small: bool) -> bool:
    """Whether the calling thread runs the loop. It changes round-off, so it must ignore the threads."""
    return on_cpu() and is_small


@ti.func
def light_blocks(length: Static, capacity: Static) -> None:
    """Each turn does little to a run of particles."""
    ti.loop_config(
        block_dim=ti.static(_block_size(length)), serialize=ti.static(_alone(capacity <= FEW_FOR_BLOCKS))
    )


@ti.func
def heavy(capacity: Static) -> None:
    """Each turn is a particle's sums. Few particles need small blocks, to keep every thread busy."""
    ti.loop_config(block_dim=ti.static(_block_size(128 if capacity <= FEW else 32)))


@ti.func
def light(capacity: Static, cost: Static) -> None:
    """Each turn does little to one particle. Copying it has a `cost` of 1."""
    ti.loop_config(block_dim=ti.static(_block_size(cost)), serialize=ti.static(_alone(capacity <= FEW)))


@ti.func
def over_table() -> None:
    """Each turn does little to one entry of an array or a picture, which may be of any size."""
    ti.loop_config(block_dim=ti.static(_block_size()))
