"""The loop over one particle's neighbours that gives every rate but the drag and gravity.

Dust moves by transfers between pairs. A pair is visited whenever either particle is active, and both
book the same transfer, so each species' mass is conserved across time bins. Each particle gathers its
own side, which needs no atomic operation.
"""

import taichi as ti

from ..neighbours.lists import Lists
from ..physics import gas
from ..physics.elementary import smaller
from ..physics.types import HUGE, Ref
from .fields import HELD, Fields
from .links import BATCH, ROWS, Links, pair_times, recall, stash
from .predict import Predictor
from .schemes import SCHEMES


@ti.data_oriented
class Forces:
    def __init__(self, fields: Fields, lists: Lists, predictor: Predictor) -> None:
        self.fields, self.lists, self.options = fields, lists, fields.options
        self.working, self.dust, self.state, self.dust_state = (
            fields.working,
            fields.dust,
            fields.state,
            fields.dust_state,
        )
        self.links = Links(fields, lists)
        self.scheme = SCHEMES[self.options.scheme](fields, predictor)

    @ti.func
    def evaluate(self, par: Ref, pool: Ref, slot: int, row: int) -> None:
        """Write an active particle's rates into its state, and book its transfers."""
        zero, lanes = ti.Vector.zero(float, 3), ti.Vector.zero(float, self.options.lanes)
        on_gas = ti.Struct(pressure=zero, viscosity=zero, heat=0.0)  # per unit mass of the mixture
        # Most pairs keep the particle's own time. Their fluxes are summed in row 0, and booked together.
        own_times, fluxes = (
            pair_times(self.working[slot], self.working[slot]),
            ti.Matrix.zero(float, 2, self.options.lanes),
        )
        transfers = ti.Struct(times=own_times, fluxes=fluxes, rate=lanes, closing=lanes, whole=lanes)
        sums, batch = self.scheme.zero_sums(), ti.Matrix.zero(float, ROWS + 2, BATCH)
        span = self.lists.spans[slot]
        left = ti.select(self.state[row].status & HELD, 0, span.count)
        while left > 0:
            first, count = span.first + span.count - left, ti.min(left, BATCH)
            self._add_gas_terms(par, pool, slot, first, count, batch, on_gas)
            if ti.static(self.options.species):
                self._add_dust_terms(par, pool, slot, first, count, batch, transfers, sums)
            left -= BATCH

        acceleration, heat = on_gas.pressure + on_gas.viscosity, on_gas.heat
        if ti.static(self.options.species):
            self._book(transfers, 0, own_times)
            for j in range(self.options.species):
                booked = self.dust_state[row, j].stock
                self.dust_state[row, j].initial = booked + transfers.closing[j]
                self.dust_state[row, j].stock = booked + transfers.whole[j]
                self.dust_state[row, j].rate = transfers.rate[j]
            from_dust = self.scheme.finish(par, slot, row, on_gas, sums)
            acceleration += from_dust.acceleration
            heat += from_dust.heat
        self.state[row].acceleration = acceleration
        if ti.static(self.options.adiabatic):
            self.state[row].heating = heat / self.working[slot].gas_fraction

    @ti.func
    def book_passive(self, par: Ref, pool: Ref, slot: int, row: int) -> float:
        """Book a resting particle's transfers with its active neighbours. Returns their shortest step."""
        a, span, shortest = self.working[slot], self.lists.spans[slot], HUGE
        booked = ti.Vector.zero(float, self.options.lanes)
        for entry in range(span.first, span.first + span.count):
            link, other = self.links.make(par, pool, entry, slot), self.lists.slot(pool, entry)
            if link.pair.weight > 0:
                b = self.working[other]
                shortest = smaller(shortest, ti.select(b.next > 0, b.next, HUGE))
                if ti.static(self.options.species):
                    for j in range(self.fields.lanes()):
                        booked[j] += link.whole * self.scheme.flux(
                            a, b, link, self.dust[slot, j], self.dust[other, j]
                        )
        if not self.state[row].status & HELD:
            for j in range(self.options.species):
                self.dust_state[row, j].stock += booked[j]
        return shortest

    @ti.func
    def _book(self, transfers: Ref, row: int, times: Ref) -> None:
        for j in range(self.fields.lanes()):
            flux = transfers.fluxes[row, j]
            transfers.rate[j] += flux
            transfers.closing[j] += flux * times.closing
            transfers.whole[j] += flux * times.whole
            transfers.fluxes[row, j] = 0.0

    @ti.func
    def _add_gas_terms(
        self, par: Ref, pool: Ref, slot: int, first: int, count: int, batch: Ref, sums: Ref
    ) -> None:
        """Vectorises across neighbours, and leaves their links in `batch`."""
        a = self.working[slot]
        for k in range(count):
            link, b = (
                self.links.make(par, pool, first + k, slot),
                self.working[self.lists.slot(pool, first + k)],
            )
            pair, recession = link.pair, (a.gas_velocity - b.gas_velocity).dot(link.pair.unit)
            viscous_a, viscous_b = (
                gas.viscous_pressure(par, a, pair, recession),
                gas.viscous_pressure(par, b, pair, recession),
            )
            sums.pressure += (
                pair.weight_a * a.specific_pressure + pair.weight_b * b.specific_pressure
            ) * pair.unit
            sums.viscosity += (pair.weight_a * viscous_a + pair.weight_b * viscous_b) * pair.unit
            if ti.static(self.options.adiabatic):
                sums.heat -= pair.weight_a * (a.specific_pressure + viscous_a) * recession
                sums.heat -= pair.weight * link.diffusion_speed * (a.energy - b.energy)
            if ti.static(self.options.species):
                stash(batch, k, link)

    @ti.func
    def _add_dust_terms(
        self, par: Ref, pool: Ref, slot: int, first: int, count: int, batch: Ref, transfers: Ref, sums: Ref
    ) -> None:
        """The first loop vectorises across species, and the second across neighbours."""
        a = self.working[slot]
        for k in range(count):
            link, other, totals = recall(batch, k), self.lists.slot(pool, first + k), ti.Vector.zero(float, 2)
            if link.pair.weight > 0:
                b, own = self.working[other], transfers.times
                odd = ti.cast(link.closing != own.closing, int) | ti.cast(link.whole != own.whole, int)
                for j in range(self.fields.lanes()):
                    dust_a, dust_b = self.dust[slot, j], self.dust[other, j]
                    flux = self.scheme.flux(a, b, link, dust_a, dust_b)
                    transfers.fluxes[odd, j] += flux
                    totals += self.scheme.add_species(par, a, b, link, dust_a, dust_b, flux, j, sums)
                if odd:
                    self._book(transfers, 1, link)
            batch[ROWS, k], batch[ROWS + 1, k] = totals
        for k in range(count):
            b, totals = (
                self.working[self.lists.slot(pool, first + k)],
                ti.Vector([batch[ROWS, k], batch[ROWS + 1, k]]),
            )
            self.scheme.add_gas(a, b, recall(batch, k).pair, totals, sums)
