"""Whether an MPI launcher started this process, found without loading MPI."""

import os
import shlex
import subprocess
import sys

INDEPENDENT = "TAICHI_DUST_INDEPENDENT"  # when set, each process has a run of its own
# Open MPI; MPICH, Intel MPI and Slurm's PMI; MVAPICH; Slurm with PMIx, and with neither.
_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_LOCAL_RANKS = ("OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "MV2_COMM_WORLD_LOCAL_RANK", "SLURM_LOCALID")


def launched_rank() -> tuple[int, int]:
    """This process's rank, and the number of ranks."""
    for rank, size in () if os.environ.get(INDEPENDENT) else _VARIABLES:
        if rank in os.environ and size in os.environ:
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 1


def local_rank() -> int:
    """This process's number among those that the launcher started on its machine."""
    return next((int(os.environ[name]) for name in _LOCAL_RANKS if name in os.environ), 0)


def command_line(*words: object) -> str:
    """Quoted for this system's shell, for a user to type."""
    return (subprocess.list2cmdline if sys.platform == "win32" else shlex.join)(list(map(str, words)))
