"""Every piece that a scene can choose. Where two have the same hook, the earlier is called first."""

from . import conduction, drag, eos, gravity, viscosity
from .piece import Piece
from .sources.damping import Damping
from .transport.base import NoDust
from .transport.first_order import FirstOrder
from .transport.paper import PaperFractions, PaperRoots
from .transport.terminal import Terminal

PIECES: tuple[type[Piece], ...] = (
    eos.Isothermal,
    eos.LocallyIsothermal,
    eos.Adiabatic,
    viscosity.SwitchedViscosity,
    viscosity.DiscViscosity,
    conduction.Conduction,
    NoDust,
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
)
