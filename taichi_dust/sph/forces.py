"""The loop over one particle's neighbours that gives every rate but the drag and the sources.

Dust moves by transfers between pairs. A pair is visited whenever either particle is active, and both
book the same transfer, so each species' mass is conserved across time bins. Each particle gathers its
own side, which needs no atomic operation.
"""

from ..device.language import Local, Record, ti
from ..model.core import HELD
from ..neighbours.lists import Lists
from ..neighbours.records import Pool
from ..physics import gas
from ..physics.elementary import smaller
from ..physics.records import HUGE, DustSums, GasSums, Numbers
from .fields import Fields
from .links import BATCH, Links, pair_times


class Transfers(Record):
    """A particle's sums of fluxes, with a lane for each species: their `rate`, and what they book."""


class Forces:
    def __init__(self, fields: Fields, lists: Lists) -> None:
        self.fields, self.lists, self.model = fields, lists, fields.model
        self.working, self.dust = fields.working, fields.dust
        self.state, self.dust_state = fields.state, fields.dust_state
        self.links, self.transport = Links(fields, lists), fields.model.transport

    @ti.func
    def evaluate(self, par: Numbers, pool: Pool, slot: int, row: int) -> None:
        """Write an active particle's rates into its state, and book its transfers."""
        zero, lanes = ti.Vector.zero(float, 3), ti.Vector.zero(float, self.model.lanes)
        on_gas = ti.Struct(pressure=zero, viscosity=zero, heat=0.0)
        # Most pairs keep the particle's own time. Their fluxes are summed in row 0, and booked together.
        own_times = pair_times(self.working[slot], self.working[slot])
        fluxes = ti.Matrix.zero(float, 2, self.model.lanes)
        transfers = ti.Struct(times=own_times, fluxes=fluxes, rate=lanes, closing=lanes, whole=lanes)
        sums, batch = (
            self.transport.zero_sums(self.model.lanes),
            ti.Matrix.zero(float, self.links.rows + 2, BATCH),
        )
        span = self.lists.spans[slot]
        left = ti.select(self.state[row].status & HELD, 0, span.count)
        while left > 0:
            first, count = span.first + span.count - left, ti.min(left, BATCH)
            self._add_gas_terms(par, pool, slot, first, count, batch, on_gas)
            if ti.static(self.model.species):
                self._add_dust_terms(par, pool, slot, first, count, batch, transfers, sums)
            left -= BATCH

        acceleration, heat = on_gas.pressure + on_gas.viscosity, on_gas.heat
        if ti.static(self.model.species):
            self._book(transfers, 0, own_times.closing, own_times.whole)
            for j in range(self.model.species):
                booked = self.dust_state[row, j].stock
                self.dust_state[row, j].initial = booked + transfers.closing[j]
                self.dust_state[row, j].stock = booked + transfers.whole[j]
                self.dust_state[row, j].rate = transfers.rate[j]
            from_dust = self.transport.finish(self.fields, par, slot, row, on_gas, sums)
            acceleration += from_dust.acceleration
            heat += from_dust.heat
        self.state[row].acceleration = acceleration
        if ti.static(self.model.eos.takes_heat):
            self.state[row].heating = heat / self.working[slot].gas_fraction

    @ti.func
    def book_passive(self, par: Numbers, pool: Pool, slot: int, row: int) -> float:
        """Book a resting particle's transfers with its active neighbours. Returns their shortest step."""
        a, span, shortest = self.working[slot], self.lists.spans[slot], HUGE
        booked = ti.Vector.zero(float, self.model.lanes)
        for entry in range(span.first, span.first + span.count):
            pair, other = self.links.oriented(pool, entry, slot), self.lists.slot(pool, entry)
            if pair.weight > 0:
                b = self.working[other]
                shortest = smaller(shortest, ti.select(b.next > 0, b.next, HUGE))
                if ti.static(self.model.species):
                    link = self.links.link(par, a, b, pair)
                    for j in range(self.fields.lanes()):
                        flux = self.transport.flux(a, b, link, self.dust[slot, j], self.dust[other, j])
                        booked[j] += link.whole * flux
        if not self.state[row].status & HELD:
            for j in range(self.model.species):
                self.dust_state[row, j].stock = self.dust_state[row, j].stock + booked[j]
        return shortest

    @ti.func
    def _book(self, transfers: Transfers, row: int, closing: float, whole: float) -> None:
        for j in range(self.fields.lanes()):
            flux = transfers.fluxes[row, j]
            transfers.rate[j] += flux
            transfers.closing[j] += flux * closing
            transfers.whole[j] += flux * whole
            transfers.fluxes[row, j] = 0.0

    @ti.func
    def _add_gas_terms(
        self, par: Numbers, pool: Pool, slot: int, first: int, count: int, batch: Local, sums: GasSums
    ) -> None:
        """Vectorises across neighbours, and leaves their links in `batch`."""
        a = self.working[slot]
        for k in range(count):
            b, pair = (
                self.working[self.lists.slot(pool, first + k)],
                self.links.oriented(pool, first + k, slot),
            )
            sums.pressure += gas.pressure_force(a, b, pair)
            for piece in ti.static(self.model.having("pair")):
                piece.pair(par, a, b, pair, sums)
            if ti.static(self.model.species):
                link = self.links.link(par, a, b, pair)
                self.links.stash(batch, k, link)

    @ti.func
    def _add_dust_terms(
        self,
        par: Numbers,
        pool: Pool,
        slot: int,
        first: int,
        count: int,
        batch: Local,
        transfers: Transfers,
        sums: DustSums,
    ) -> None:
        """The first loop vectorises across species, and the second across neighbours."""
        a, spare = self.working[slot], ti.static(self.links.rows)
        for k in range(count):
            link, other = self.links.recall(batch, k), self.lists.slot(pool, first + k)
            totals = ti.Vector.zero(float, 2)
            if link.weight > 0:
                b, own = self.working[other], transfers.times
                odd = ti.cast(link.closing != own.closing, int) | ti.cast(link.whole != own.whole, int)
                for j in range(self.fields.lanes()):
                    dust_a, dust_b = self.dust[slot, j], self.dust[other, j]
                    flux = self.transport.flux(a, b, link, dust_a, dust_b)
                    transfers.fluxes[odd, j] += flux
                    totals += self.transport.add_species(par, a, b, link, dust_a, dust_b, flux, j, sums)
                if odd:
                    self._book(transfers, 1, link.closing, link.whole)
            batch[spare, k], batch[spare + 1, k] = totals
        for k in range(count):
            b, link = self.working[self.lists.slot(pool, first + k)], self.links.recall(batch, k)
            totals = ti.Vector([batch[spare, k], batch[spare + 1, k]])
            self.transport.add_gas(a, b, link, totals, sums)
