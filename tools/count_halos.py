"""Count the ghosts and the balance that a disc would have on many ranks, in one process.

    python tools/count_halos.py --particles 10000000 --ranks 8 --ranks 64

A run of 200 000 particles gives the distribution of positions, h, steps and random speeds. Its particles are
copied to random azimuths, with h and the steps scaled down. The balance is the mean work over the greatest,
summed over the sub-steps.
"""

import argparse
from dataclasses import replace

import numpy as np

from taichi_dust import Simulation
from taichi_dust.core.communicator import Communicator
from taichi_dust.solver.integrate.trajectory import SEARCH_MARGIN
from taichi_dust.solver.parallel import partition
from taichi_dust.solver.parallel.flows import AtRest, Places, flow_of
from taichi_dust.solver.parallel.halo import Footprints

SAMPLE = 200_000
LOOKED_AT = 4  # ranks


class Ranks(Communicator):
    """One process that holds all their particles."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size


def disc(count: int) -> tuple[Places, AtRest]:
    with Simulation("dustydisc", overrides={"setup.particles": SAMPLE}) as simulation:
        simulation.advance(30)
        found, steps, support = (
            simulation.particles(),
            simulation.time_steps(),
            simulation.scene.kernel.support,
        )
    random, scale = np.random.default_rng(0), (SAMPLE / count) ** (1 / 3)
    picks, turn = random.integers(len(found), size=count), np.exp(2j * np.pi * random.random(count))
    position, velocity = found.position[picks], found.velocity[picks]
    for vectors in (position, velocity):
        turned = (vectors[:, 0] + 1j * vectors[:, 1]) * turn
        vectors[:, 0], vectors[:, 1] = turned.real, turned.imag
    radius = SEARCH_MARGIN * support * scale * found.smoothing_length[picks]
    places = Places(position, velocity, radius, scale * steps[picks])
    return places, flow_of(places, found.bodies, 1.0, np.zeros(3), Communicator())


def count_on(comm: Ranks, places: Places, flow: AtRest) -> None:
    lifetime, work = flow.lifetime(places, comm), 1 / places.step
    ranks = partition.owners(flow.keys(places, work, lifetime, comm), work, comm)
    raster, ratios = flow.raster(places, comm), []
    every = Footprints(flow, raster, places, flow.allowances(places, lifetime), lifetime)
    for rank in np.linspace(0, comm.size, min(LOOKED_AT, comm.size), endpoint=False).astype(int):
        is_own = ranks == rank
        own = replace(places, **{name: values[is_own] for name, values in vars(places).items()})
        cover = Footprints(flow, raster, own, flow.allowances(own, lifetime), lifetime).cover()
        ratios.append((every.may_meet(cover) & ~is_own).sum() / is_own.sum())
    bins = np.floor(np.log2(places.step / places.step.min())).astype(int)
    table = np.zeros((bins.max() + 1, comm.size))
    np.add.at(table, (bins, ranks), 1)
    active, substeps = table.cumsum(axis=0), 0.5 ** np.arange(len(table))
    substeps[-1] *= 2
    balance = substeps @ active.mean(axis=1) / (substeps @ active.max(axis=1))
    print(
        f"{comm.size} ranks: {np.mean(ratios):.2f} ghosts for each particle, balance {balance:.2f}, "
        f"a halo lasts {lifetime * work.mean():.1f} steps of the mean particle"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--particles", type=int, default=10_000_000)
    parser.add_argument("--ranks", type=int, action="append", required=True)
    arguments = parser.parse_args()
    places, flow = disc(arguments.particles)
    for size in arguments.ranks:
        count_on(Ranks(size), places, flow)


if __name__ == "__main__":
    main()
