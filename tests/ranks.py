"""Run under mpiexec by test_mpi.py: the command, with the second rank starved of particles."""

import numpy as np

from taichi_dust.cli.main import main
from taichi_dust.parallel import partition

fair = partition.owners


def starving(keys, work, team):
    owner = fair(keys, work, team)
    return np.where(owner == 1, 0, owner)


partition.owners = starving
main()
