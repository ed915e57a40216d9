"""How gradients are taken, and the gas's velocity gradient, which several pieces use."""

from typing import TYPE_CHECKING, ClassVar, Self

from ..device.language import Local, Mat3, Vec3, ti
from ..physics import gradients, reconstruction
from ..physics.records import Numbers, Pair, Seen, Store, Times, Working
from ..scene.model import Scene
from .drift import carried_tensor
from .piece import Piece, Scratch, Stored


class Gradients(Piece):
    name: ClassVar[str]
    corrects: ClassVar[bool] = False

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls() if scene.sph.gradients == cls.name else None

    if TYPE_CHECKING:

        def correction(self, own: Working) -> Mat3:
            """C. An active particle's is known once this piece has concluded."""

        def normal(self, own: Working, unit: Vec3) -> Vec3:
            """C r̂."""

        def fidelity(self, own: Working, seen: Seen) -> Mat3:
            """M C, which is the identity unless the neighbourhood is nearly flat."""


class KernelGradients(Gradients):
    """The paper's."""

    name = "kernel"

    @ti.func
    def correction(self, own: Working) -> Mat3:
        return ti.Matrix.identity(float, 3)

    @ti.func
    def normal(self, own: Working, unit: Vec3) -> Vec3:
        return unit

    @ti.func
    def fidelity(self, own: Working, seen: Seen) -> Mat3:
        return ti.Matrix.identity(float, 3)


class MatrixGradients(Gradients):
    name = "matrix"
    corrects = True
    fields = (
        Stored("correction", "1", "The matrix that corrects gradients", 6, default=(1, 1, 1, 0, 0, 0)),
        Stored("correction_rate", "1/time", "Its rate of change over the step before", 6, default=0.0),
        Scratch("correction", "C", 6),
    )
    survey_sums = {"moment": (6,)}  # noqa: RUF012

    @ti.func
    def correction(self, own: Working) -> Mat3:
        return gradients.symmetric(own.correction)

    @ti.func
    def normal(self, own: Working, unit: Vec3) -> Vec3:
        return self.correction(own) @ unit

    @ti.func
    def fidelity(self, own: Working, seen: Seen) -> Mat3:
        return gradients.symmetric(seen.moment) @ self.correction(own)

    @ti.func
    def predict(self, f: Store, par: Numbers, slot: int, row: int, times: Times) -> None:
        """C turns with the flow, so a resting particle extrapolates it."""
        predicted = f.state[row].correction + times.since * f.state[row].correction_rate
        f.working[slot].correction = self._carried(f, slot, predicted)

    @ti.func
    def _carried(self, f: Store, slot: int, packed: Local) -> Local:
        return gradients.pack_symmetric(carried_tensor(f, slot, gradients.symmetric(packed)))

    @ti.func
    def survey(self, par: Numbers, a: Working, b: Working, pair: Pair, seen: Seen) -> None:
        seen.moment += pair.weight_a * pair.distance * gradients.outer_square(pair.unit)

    @ti.func
    def conclude(self, f: Store, par: Numbers, slot: int, row: int, seen: Seen) -> None:
        correction = gradients.pack_symmetric(gradients.correction(gradients.symmetric(seen.moment)))
        if f.working[slot].since > 0:
            change = correction - self._carried(f, slot, f.state[row].correction)
            f.state[row].correction_rate = change / f.working[slot].since
        f.working[slot].correction = correction
        f.state[row].correction = correction


class GasGradient(Piece):
    """Leaves ∇v_g in `seen.gas_gradient`, for the pieces that conclude after it."""

    survey_sums = {"gas_gradient": (3, 3)}  # noqa: RUF012

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        switched = scene.dissipation.enabled and not scene.uses_disc_viscosity
        return cls() if switched and not scene.reconstructs else None

    @ti.func
    def survey(self, par: Numbers, a: Working, b: Working, pair: Pair, seen: Seen) -> None:
        seen.gas_gradient += (a.gas_velocity - b.gas_velocity).outer_product(pair.weight_a * pair.unit)

    @ti.func
    def conclude(self, f: Store, par: Numbers, slot: int, row: int, seen: Seen) -> None:
        seen.gas_gradient = seen.gas_gradient @ f.model.gradients.correction(f.working[slot])
        self._keep(f, slot, row, seen.gas_gradient)

    @ti.func
    def _keep(self, f: Store, slot: int, row: int, gradient: Mat3) -> None:
        pass


class KeptGasGradient(GasGradient):
    """The pair loop can read it too, as `shear`."""

    fields = (
        Stored("shear", "1/time", "∇v of the gas, by rows", 9, default=0.0),
        Scratch("shear", "∇v_g", 9),
        Scratch("swirl", "How far the flow counts as sheared"),
    )

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls() if scene.reconstructs and scene.dissipation.enabled else None

    @ti.func
    def predict(self, f: Store, par: Numbers, slot: int, row: int, times: Times) -> None:
        shear = carried_tensor(f, slot, gradients.square(f.state[row].shear))
        f.working[slot].shear = gradients.pack_square(shear)
        f.working[slot].swirl = reconstruction.swirl(f.working[slot])

    @ti.func
    def _keep(self, f: Store, slot: int, row: int, gradient: Mat3) -> None:
        f.working[slot].shear = gradients.pack_square(gradient)
        f.state[row].shear = f.working[slot].shear
        f.working[slot].swirl = reconstruction.swirl(f.working[slot])
