"""The direction of the pressure's force in gas that orbits a star.

A particle's pressure exerts the stress P S. Matrix gradients have S = I, which in a layer a few h thick
gives a false vertical shear. The kernel's have S = M, whose anisotropy in the orbit's plane is a viscosity.
So S = M − D, where D is that anisotropy.
"""

from typing import ClassVar, Self

from ...device.elementary import TINY
from ...device.language import Mat3, Vec3, ti
from ...scene.scene import Scene
from ..gravity import hosts
from ..motion.drift import follows_orbits
from ..records import GradientSums, Parameters, ParticleFields, Predicted
from ..tensors import pack_square, square
from ..term import Declared, Scratch
from .gradients import MatrixGradients
from .velocity_gradient import shear_switch


@ti.func
def planar_anisotropy(moment: Mat3, axis: Vec3) -> Mat3:
    """D, the traceless part of the moment's block in the plane normal to `axis`."""
    plane = ti.Matrix.identity(float, 3) - axis.outer_product(axis)
    block = plane @ moment @ plane
    return block - 0.5 * block.trace() * plane


@ti.func
def pressure_matrix(a: Predicted, correction: Mat3, fidelity: Mat3, angular_velocity: Vec3) -> Mat3:
    """N = I − F D C, with F = M C. The stress N M is symmetric, so it exerts no torque.

    Where the gas hardly turns, N goes back to C.
    """
    axis = angular_velocity / ti.max(angular_velocity.norm(), TINY)
    anisotropy = planar_anisotropy(correction.inverse(), axis)
    sheared = ti.Matrix.identity(float, 3) - fidelity @ anisotropy @ correction
    return correction + shear_switch(a, angular_velocity) * (sheared - correction)


class DiscGradients(MatrixGradients):
    """Matrix gradients, with a pressure force that acts along N r̂."""

    extent = 0.9  # the pairs beyond are three in ten, but give a hundredth of a gradient
    fields: ClassVar[Declared] = (*MatrixGradients.fields, Scratch("pressure_matrix", "N", 9))

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls() if scene.sph.gradients == cls.name and follows_orbits(scene) else None

    @ti.func
    def pressure_normal(self, own: Predicted, unit: Vec3, normal: Vec3) -> Vec3:
        return square(own.pressure_matrix) @ unit

    @ti.func
    def end_density(self, f: ParticleFields, par: Parameters, slot: int, row: int) -> None:
        """An inactive particle has only its predicted C."""
        if f.predicted[slot].ahead > 0:
            self._set_pressure_matrix(f, par, slot, row, ti.Matrix.identity(float, 3))

    @ti.func
    def end_gradient(
        self, f: ParticleFields, par: Parameters, slot: int, row: int, sums: GradientSums
    ) -> None:
        self._set_correction(f, slot, row, sums)
        self._set_pressure_matrix(f, par, slot, row, self.fidelity(f.predicted[slot], sums))

    @ti.func
    def _set_pressure_matrix(
        self, f: ParticleFields, par: Parameters, slot: int, row: int, fidelity: Mat3
    ) -> None:
        a = f.predicted[slot]
        matrix = pressure_matrix(a, self.correction(a), fidelity, hosts.angular_velocity(f, par, slot, row))
        f.predicted[slot].pressure_matrix = pack_square(matrix)
