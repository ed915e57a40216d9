"""How a light loop is shared among threads."""

from .backend import light_block, on_cpu
from .language import Static, ti

SMALL_CAPACITY = 2**17


@ti.func
def by_runs(length: Static, capacity: Static) -> None:
    """The next loop takes a run of particles in each turn. With few, one thread is soonest done."""
    ti.loop_config(
        block_dim=ti.static(light_block(length)), serialize=ti.static(on_cpu() and capacity <= SMALL_CAPACITY)
    )
