"""The points in a sub-step at which the SPH particles of one rank need news from the others."""

from ..particle_set import ParticleSet
from ..sph.substep import Substep


class Exchange:
    """That of a single process, which has nothing to send. mpi_exchange.py has MPI's."""

    sorts_rows = False

    def __init__(self, owner: ParticleSet) -> None:
        self.owner = owner

    def attach(self, substep: Substep) -> None:
        """Take up a set's new fields."""
        self.substep = substep

    def free(self) -> None:
        """Any fields of its own."""

    def reset(self) -> None:
        """Forget the last simulation."""

    def rebuild(self) -> None:
        self.owner.build_grid()

    def share_densities(self) -> bool:
        """Send the ghosts their new h and ρ. False means that an h outgrew the halo, so it has begun anew."""
        return True

    def share_gravity(self) -> None:
        """Send the ghosts what self-gravity has found."""

    def share_gradients(self) -> None:
        """Send the ghosts their new gradients and steps."""

    def share_kicks(self) -> int:
        """Send the ghosts their new states. Returns how many of them were active. It raises any fault."""
        self.owner.check(self.substep.report)
        return 0
