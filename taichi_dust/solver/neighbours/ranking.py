"""The counting and scanning of a stable sort into eight bins, in parallel and with no atomic."""

from ...device.language import Local, Static, ti
from ...device.loops import counted, light_blocks
from ...device.storage import Storage

BINS = 8
NO_BIN = -1
CHUNK = 64  # items that one thread counts
GROUP = 64  # chunks that one thread adds up
ITEM = {"row": int, "bin": int, "rank": int}


class Ranking:
    """`enter` every item, and `count` them. Then `totals`, `before` and `rank` can be asked."""

    def __init__(self, storage: Storage, capacity: int) -> None:
        self.capacity = capacity
        self.items = storage.records(ITEM, capacity)
        self.chunks = storage.array(int, capacity // CHUNK + 1, BINS)
        self.groups = storage.array(int, capacity // (CHUNK * GROUP) + 1, BINS)
        self.totals = storage.array(int, BINS)

    @ti.func
    def enter(self, i: int, row: int, which: int) -> None:
        self.items[i].row, self.items[i].bin = row, which

    @ti.func
    def count(self, items: Static) -> None:
        """The ti.func `items` gives their number. Call it outside any loop."""
        light_blocks(CHUNK, self.capacity)
        for chunk in counted(items() // CHUNK + 1, self.capacity // CHUNK + 1):
            counts = ti.Vector.zero(int, BINS)
            for i in range(chunk * CHUNK, ti.min((chunk + 1) * CHUNK, items())):
                marks = _marks(self.items[i].bin)
                self.items[i].rank = counts.dot(marks)
                counts += marks
            for which in ti.static(range(BINS)):
                self.chunks[chunk, which] = counts[which]
        light_blocks(GROUP, self.capacity)
        for k in counted((items() // (CHUNK * GROUP) + 1) * BINS, self.groups.shape[0] * BINS):
            group, which = k // BINS, k % BINS
            end = ti.min((group + 1) * GROUP, items() // CHUNK + 1)
            self.groups[group, which] = _accumulate(self.chunks, group * GROUP, end, which)
        light_blocks(GROUP, self.capacity)
        for which in range(BINS):
            self.totals[which] = _accumulate(self.groups, 0, items() // (CHUNK * GROUP) + 1, which)

    @ti.func
    def rank(self, i: int) -> int:
        """How many earlier items share this one's bin."""
        return self._before_chunk(i // CHUNK, self.items[i].bin) + self.items[i].rank

    @ti.func
    def before(self, end: int) -> Local:
        """How many of the items before this one are in each bin. Call it inside a loop."""
        counts = ti.Vector([self._before_chunk(end // CHUNK, which) for which in ti.static(range(BINS))])
        for i in range(end - end % CHUNK, end):
            counts += _marks(self.items[i].bin)
        return counts

    @ti.func
    def _before_chunk(self, chunk: int, which: int) -> int:
        return self.groups[chunk // GROUP, which] + self.chunks[chunk, which]


@ti.func
def _marks(chosen: int) -> Local:
    """One in the chosen bin, and zero in the rest."""
    return ti.Vector([ti.select(chosen == which, 1, 0) for which in ti.static(range(BINS))])


@ti.func
def _accumulate(table: Local, begin: int, end: int, column: int) -> int:
    """Replace each count by the sum of those before it, and return the sum of all."""
    total = 0
    for i in range(begin, end):
        count = table[i, column]
        table[i, column] = total
        total += count
    return total
