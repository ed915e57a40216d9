"""The walks between dust particles and SPH particles. Each side gathers its own sums, with no atomic."""

from ...device.language import Static, Vec3, ti
from ...physics.dust.particles.drag import Probe, add_transfer, transfer
from ...physics.dust.particles.interpolation import add_gas, density_from
from ..fields import Fields
from ..neighbours.octree_grid import OctreeGrid
from ..neighbours.queries import Finds, Pool, Query
from ..neighbours.tree_walk import TreeWalk

LISTED = 96  # of a probe's active neighbours, which spare it a second walk


class PointWalk(TreeWalk):
    """From one place. `table` has a record for each slot of the grid."""

    def __init__(self, grid: OctreeGrid, gas: Fields, table: Static, option: bool = False) -> None:
        super().__init__(grid, gas.model.periodic, gas.period)
        self.kernel, self.table, self.option = gas.model.kernel, table, option

    @ti.func
    def run(self, pool: Pool, position: Vec3, search_radius: float, own: Static, sums: Static) -> Finds:
        query = ti.Struct(low=position, high=position, search_radius=search_radius, least_visit=0)
        output = ti.Struct(image=0, position=position, own=own, sums=sums, count=0)
        self.search(pool, query, output)
        return output

    @ti.func
    def _visit(self, pool: Pool, leaf: int, shift: Vec3, query: Query, output: Finds) -> None:
        output.position = query.low - shift
        self.scan(pool, leaf, output.position, query.search_radius, query, output)


class LeafMarker(PointWalk):
    """Marks the leaves of the gas's grid that a dust particle may need."""

    @ti.func
    def _visit(self, pool: Pool, leaf: int, shift: Vec3, query: Query, output: Finds) -> None:
        self.table[leaf] = 1  # any number of threads may write it


class Interpolation(PointWalk):
    """The gas at a probe. The `option` adds the density's gradient. It lists the active gas in the pool."""

    @ti.func
    def _note(self, pool: Pool, slot: int, output: Finds) -> None:
        gas = self.table[slot]
        add_gas(self.kernel, output.sums, gas, output.position - gas.position, self.option)
        if ti.static(not self.periodic):
            pool[output.own, ti.min(output.count, LISTED - 1)] = slot
            output.count += ti.select(gas.duration > 0, 1, 0)


class DragOnGas(PointWalk):
    """The dust's drag on an SPH particle. The `option` adds its heat."""

    @ti.func
    def _note(self, pool: Pool, slot: int, output: Finds) -> None:
        dust = self.table[self.grid.row_of[slot]]
        share = density_from(self.kernel, output.own, dust.position - output.position) * dust.inverse_density
        add_transfer(output.sums, share * dust.mass, transfer(dust, output.own), self.option)


class DragOnDust(PointWalk):
    """The drag of the active SPH particles on a dust particle, times the gas's density."""

    @ti.func
    def _note(self, pool: Pool, slot: int, output: Finds) -> None:
        if self.table[slot].duration > 0:
            output.sums += self.pair(output.own, output.position, slot)

    @ti.func
    def pair(self, dust: Probe, position: Vec3, slot: int) -> Vec3:
        gas = self.table[slot]
        one = transfer(dust, gas)
        return density_from(self.kernel, gas, position - gas.position) * (one.follows * gas.change - one.push)
