"""What can go wrong with a particle, and how to tell the user."""

from enum import IntEnum

SMALLER_STEPS = "Try a smaller time.courant, or more dissipation."


class Fault(IntEnum):
    NONE = 0
    SMOOTHING_LENGTH = 1
    STEP = 2
    VELOCITY = 3
    FRACTION = 4
    DELTA_V = 5
    ENERGY = 6

    def describe(self) -> str:
        return {
            Fault.SMOOTHING_LENGTH: "its smoothing length does not converge. Try a larger sph.h_tolerance.",
            Fault.STEP: "its time step has collapsed below 1e-9 of the time between outputs. Near a point "
            "mass, give that an accretion_radius or a softening; otherwise shorten time.snapshot_interval.",
            Fault.VELOCITY: f"its velocity is NaN or infinite. {SMALLER_STEPS}",
            Fault.FRACTION: f"its dust fractions are NaN or leave no gas. {SMALLER_STEPS}",
            Fault.DELTA_V: f"its differential velocity is NaN or infinite. {SMALLER_STEPS}",
            Fault.ENERGY: f"its internal energy is negative or NaN. {SMALLER_STEPS}",
        }[self]


FAULT_KINDS = 8  # a report is row × FAULT_KINDS + fault
