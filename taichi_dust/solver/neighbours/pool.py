"""The memory that all neighbour lists share. Each sub-step hands it out anew."""

import numpy as np

from ...core.errors import SimulationError
from ...device.annotations import Array
from ...device.atomics import Counters
from ...device.backend import largest_buffer, on_cpu
from ...device.language import Static, ti
from ...device.launching import launched_often
from ...device.storage import Storage
from ...scene.limits import POOL_HEADROOM
from .queries import Pool

GRANULE = 128  # entries; the pool is handed out in these, which keeps its counter exact in f32
MAX_WORDS = 2**31 - 2**20


@launched_often
class ListPool:
    """An `array` that kernels take as an argument, so that resizing it recompiles nothing.

    Where the `expected` entries would outgrow a GPU's buffer, fixed `pages` hold the first of them.
    """

    def __init__(self, storage: Storage, used: Counters, width: int, expected: int) -> None:
        self.used, self.width = used, width  # in granules; and the words of an entry
        self.page_words = min(largest_buffer() // 4, MAX_WORDS)
        words = min(int(POOL_HEADROOM * expected) * width, MAX_WORDS)
        self.fixed_words = max(words - self.page_words // 2, 0) // 2 * 2 * (not on_cpu())
        self.pages = [
            (first, storage.array(int, min(self.page_words, self.fixed_words - first)))
            for first in range(0, self.fixed_words, self.page_words)
        ]
        self.granules = storage.array(int, 1)
        self.array: Array = None
        self.room = self.array_bytes = 0  # entries

    def resize(self, entries: int) -> None:
        """Make room for so many, and for more if it can. The lists are lost."""
        most = min(self.fixed_words + self.page_words, MAX_WORDS) // self.width - GRANULE
        if not 0 <= entries <= most:
            raise SimulationError(
                f"The neighbour lists exceed the {most:,} entries that this device can hold. "
                "Use fewer particles, or more MPI ranks."
            )
        self.free()
        self.room = max(min(int(POOL_HEADROOM * entries) + 4096, most), self.fixed_words // self.width + 1)
        words = self.room * self.width - self.fixed_words
        # On the CPU, Taichi would keep the memory of every array that it had ever made.
        self.array = np.zeros(words, np.int32) if on_cpu() else ti.ndarray(ti.i32, words)
        self.array_bytes = 4 * words
        self._set_room(self.room // GRANULE)

    def free(self) -> None:
        ti.sync()  # Taichi never frees an array that is dropped while a kernel may use it
        self.array, self.array_bytes = None, 0

    @ti.kernel
    def _set_room(self, granules: int) -> None:
        self.granules[0] = granules

    @ti.func
    def reserve(self, entries: int) -> int:
        """The first of so many entries, which may lie beyond the pool's end."""
        return GRANULE * self.used.take(0, (entries + GRANULE - 1) // GRANULE)

    @ti.func
    def all_fit(self) -> int:
        return ti.select(self.used.value(0) <= self.granules[0], 1, 0)

    @ti.func
    def read(self, array: Pool, entry: int, word: Static) -> int:
        if ti.static(self.fixed_words == 0):
            return array[entry * self.width + word]
        else:
            index, value = entry * self.width + word, 0
            if index >= self.fixed_words:
                value = array[index - self.fixed_words]
            for first, page in ti.static(self.pages):
                if first <= index < first + page.shape[0]:
                    value = page[index - first]
            return value

    @ti.func
    def write(self, array: Pool, entry: int, word: Static, value: int) -> None:
        index = entry * self.width + word
        if ti.static(self.fixed_words == 0):
            array[index] = value
        else:
            if index >= self.fixed_words:
                array[index - self.fixed_words] = value
            for first, page in ti.static(self.pages):
                if first <= index < first + page.shape[0]:
                    page[index - first] = value
