"""Joining the ranks of a batch run, and sharing out the machine among them."""

import os
from dataclasses import replace

from ..base.errors import InputError
from ..device.backend import backends_for, usable_cores
from ..ranks.launcher import launched_rank
from ..ranks.mpi import MpiTeam
from ..ranks.team import Team
from .batch import RunOptions


def join_ranks(options: RunOptions) -> tuple[Team, RunOptions]:
    """The team, and options that give this rank its own GPU or its share of the node's cores."""
    team = MpiTeam()
    if team.size != launched_rank()[1]:
        raise InputError(
            "mpiexec and mpi4py use different MPI libraries. Use the mpiexec that mpi4py was built for."
        )
    if devices := os.environ.get("CUDA_VISIBLE_DEVICES"):
        os.environ["CUDA_VISIBLE_DEVICES"] = devices.split(",")[team.node_rank % len(devices.split(","))]
    # A launcher that pins each rank has shared out the cores already.
    cores = min(usable_cores(), max((os.cpu_count() or 1) // team.node_size, 1))
    if options.threads is None and backends_for(options.backend) == ["cpu"]:
        options = replace(options, threads=cores)
    return team, options
