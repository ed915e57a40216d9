"""Run under mpiexec by test_mpi.py: the command, with the second rank starved of particles."""

import numpy as np

from taichi_dust.cli.main import main
from taichi_dust.solver.parallel import partition

fair = partition.owners


def starving(keys, work, comm):
    owner = fair(keys, work, comm)
    return np.where(owner == 1, 0, owner)


partition.owners = starving
main()
