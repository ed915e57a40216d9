"""Every piece that a scene can choose. Where two have the same hook, the earlier is called first."""

from . import conduction, drag, eos, gradients, gravity, viscosity
from .atmosphere import Stratified
from .background import BackgroundPressure
from .drift import StraightDrift
from .impulses import PairImpulses
from .navier_stokes import NavierStokes
from .orbits import LiveOrbitalDrift, OrbitalDrift
from .piece import Piece
from .sources.cooling import Cooling
from .sources.damping import Damping
from .sources.growth import Growth
from .sources.shearing_box import ShearingBox
from .transport.base import NoDust
from .transport.closed import ClosedAreas
from .transport.first_order import FirstOrder
from .transport.paper import PaperFractions, PaperRoots
from .transport.second_order import SecondOrder
from .transport.terminal import Terminal
from .turbulence import Turbulence

PIECES: tuple[type[Piece], ...] = (
    eos.Isothermal,
    eos.LocallyIsothermal,
    eos.Adiabatic,
    Stratified,
    BackgroundPressure,
    StraightDrift,
    OrbitalDrift,
    LiveOrbitalDrift,
    PairImpulses,
    gradients.KernelGradients,
    gradients.MatrixGradients,
    gradients.GasGradient,
    gradients.KeptGasGradient,
    NavierStokes,
    viscosity.SwitchedViscosity,
    viscosity.DiscViscosity,
    conduction.Conduction,
    NoDust,
    SecondOrder,
    ClosedAreas,
    FirstOrder,
    PaperFractions,
    PaperRoots,
    Terminal,
    drag.StoppingTime,
    drag.ConstantK,
    drag.PhysicalDrag,
    drag.DragStep,
    gravity.PointMasses,
    gravity.Column,
    Damping,
    Cooling,
    ShearingBox,
    Turbulence,
    Growth,
)
