"""Every term that a scene can choose. Where two have the same hook, the earlier is called first."""

from .dust.drag.laws import ConstantK, PhysicalDrag, StoppingTime
from .dust.drag.step import DragStep
from .dust.growth.growth import Growth
from .dust.particles.back_reaction import BackReaction
from .dust.transport.closed_areas import ClosedAreas
from .dust.transport.paper import PaperFractions, PaperRoots
from .dust.transport.scheme import NoDust
from .dust.transport.second_order import SecondOrder
from .dust.transport.terminal_velocity import TerminalVelocity
from .dust.turbulence import Turbulence
from .gravity.close_binary import CloseBinary
from .gravity.collapse import Collapse
from .gravity.orbital_drift import LiveOrbitalDrift, OrbitalDrift
from .gravity.point_masses import Column, PointMasses
from .gravity.self_gravity import SelfGravity
from .hydro.artificial_viscosity import DiscViscosity, SwitchedViscosity
from .hydro.atmosphere import Stratified
from .hydro.conductivity import ArtificialConductivity
from .hydro.deconvolution import Deconvolution
from .hydro.disc_pressure import DiscGradients
from .hydro.eos import Adiabatic, Isothermal, LocallyIsothermal
from .hydro.gradients import KernelGradients, MatrixGradients
from .hydro.navier_stokes import NavierStokes
from .hydro.pressure import BackgroundPressure
from .hydro.velocity_gradient import GasGradient, StoredGasGradient
from .motion.drift import StraightDrift
from .motion.fine_positions import FinePositions
from .motion.impulses import PairImpulses
from .sources.cooling import Cooling
from .sources.damping import Damping
from .sources.inner_boundary import InnerBoundary
from .sources.shearing_box import ShearingBox
from .term import Term

TERMS: tuple[type[Term], ...] = (
    FinePositions,
    Isothermal,
    LocallyIsothermal,
    Adiabatic,
    Stratified,
    BackgroundPressure,
    StraightDrift,
    OrbitalDrift,
    LiveOrbitalDrift,
    PairImpulses,
    KernelGradients,
    MatrixGradients,
    DiscGradients,
    Deconvolution,
    GasGradient,
    StoredGasGradient,
    NavierStokes,
    SwitchedViscosity,
    DiscViscosity,
    ArtificialConductivity,
    NoDust,
    SecondOrder,
    ClosedAreas,
    PaperFractions,
    PaperRoots,
    TerminalVelocity,
    StoppingTime,
    ConstantK,
    PhysicalDrag,
    DragStep,
    PointMasses,
    CloseBinary,
    Column,
    SelfGravity,
    Collapse,
    Damping,
    Cooling,
    ShearingBox,
    Turbulence,
    Growth,
    InnerBoundary,
    BackReaction,
)
