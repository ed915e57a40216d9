"""How gradients are taken: from the kernel, or with a matrix correction (García-Senz et al. 2012).

A particle's moment is M = Σ_b g_a r r̂ r̂ᵀ, with a trace of 3. The kernel's gradient takes it for the identity.
Using C r̂ in place of r̂, with C = M⁻¹, is exact for a linear field however the particles lie.
"""

from typing import ClassVar, Self

from ...device.language import Local, Mat3, Vec3, ti
from ...scene.scene import Scene
from ..motion.drift import follows_orbits, rotated_tensor
from ..records import GradientSums, Pair, Parameters, ParticleFields, Predicted, Times
from ..tensors import outer_square, pack_symmetric, symmetric
from ..term import Declared, Scratch, Stored, Term, hook

ROUND = 0.6  # a moment with this determinant or more is inverted as it is
FLAT = 0.25  # in a flat neighbourhood, eigenvalues well below this are not corrected


@ti.func
def correction_matrix(moment: Mat3) -> Mat3:
    """C = M⁻¹, guarded: each eigenvalue λ becomes (λ + δ)/(λ² + δ), which is never much above 3."""
    guard = FLAT**2 * ti.max(1 - moment.determinant() / ROUND, 0.0) * ti.Matrix.identity(float, 3)
    return (moment + guard) @ (moment @ moment + guard).inverse()


class Gradients(Term, new_hooks=True):
    name: ClassVar[str] = ""  # the value of the scene key that chooses it
    corrects: ClassVar[bool] = False
    extent: ClassVar[float] = 1.0  # the share of the kernel's support within which pairs interact

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls() if scene.sph.gradients == cls.name else None

    @hook
    def correction(self, own: Predicted) -> Mat3:
        """The matrix C. An active particle's is known after this term's `end_gradient`."""

    @hook
    def normal(self, own: Predicted, unit: Vec3) -> Vec3:
        """C r̂."""

    @ti.func
    def pressure_normal(self, own: Predicted, unit: Vec3, normal: Vec3) -> Vec3:
        """The direction in which the particle's pressure acts on a pair, whose `normal` is C r̂."""
        return normal

    @hook
    def fidelity(self, own: Predicted, sums: GradientSums) -> Mat3:
        """M C, which is the identity unless the neighbourhood is nearly flat."""


class KernelGradients(Gradients):
    """The kernel's own gradient, as in the paper: C is the identity."""

    name = "kernel"

    @ti.func
    def correction(self, own: Predicted) -> Mat3:
        return ti.Matrix.identity(float, 3)

    @ti.func
    def normal(self, own: Predicted, unit: Vec3) -> Vec3:
        return unit

    @ti.func
    def fidelity(self, own: Predicted, sums: GradientSums) -> Mat3:
        return ti.Matrix.identity(float, 3)


class MatrixGradients(Gradients):
    name = "matrix"
    corrects = True
    fields: ClassVar[Declared] = (
        Stored("correction", "1", "The matrix that corrects gradients", 6, default=(1, 1, 1, 0, 0, 0)),
        Stored("correction_rate", "1/time", "Its rate of change over the step before", 6, default=0.0),
        Scratch("correction", "C", 6),
    )
    gradient_sums = {"moment": (6,)}  # noqa: RUF012

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return None if follows_orbits(scene) else super().chosen(scene)

    @ti.func
    def correction(self, own: Predicted) -> Mat3:
        return symmetric(own.correction)

    @ti.func
    def normal(self, own: Predicted, unit: Vec3) -> Vec3:
        return self.correction(own) @ unit

    @ti.func
    def fidelity(self, own: Predicted, sums: GradientSums) -> Mat3:
        return symmetric(sums.moment) @ self.correction(own)

    @ti.func
    def predict(self, f: ParticleFields, par: Parameters, slot: int, row: int, times: Times) -> None:
        """C turns with the flow, so an inactive particle extrapolates it."""
        predicted = f.state[row].correction + times.since * f.state[row].correction_rate
        f.predicted[slot].correction = self._carried(f, slot, predicted)

    @ti.func
    def _carried(self, f: ParticleFields, slot: int, packed: Local) -> Local:
        return pack_symmetric(rotated_tensor(f, slot, symmetric(packed)))

    @ti.func
    def add_gradient(
        self, par: Parameters, a: Predicted, b: Predicted, pair: Pair, sums: GradientSums
    ) -> None:
        sums.moment += pair.weight_a * pair.distance * outer_square(pair.unit)

    @ti.func
    def end_gradient(
        self, f: ParticleFields, par: Parameters, slot: int, row: int, sums: GradientSums
    ) -> None:
        self._set_correction(f, slot, row, sums)

    @ti.func
    def _set_correction(self, f: ParticleFields, slot: int, row: int, sums: GradientSums) -> None:
        correction = pack_symmetric(correction_matrix(symmetric(sums.moment)))
        if f.predicted[slot].since > 0:
            change = correction - self._carried(f, slot, f.state[row].correction)
            f.state[row].correction_rate = change / f.predicted[slot].since
        f.predicted[slot].correction = correction
        f.state[row].correction = correction
