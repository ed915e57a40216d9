"""Matrix gradients, which are exact for a linear field however the particles lie (García-Senz et al. 2012).

A particle's moment is M = Σ_b g_a r r̂ r̂ᵀ, with a trace of 3. The kernel's gradient takes it for the identity.
Using C r̂ in place of r̂, with C = M⁻¹, makes no such assumption.
"""

from ..device.language import Local, Mat3, Vec3, ti

ROUND = 0.6  # a moment with this determinant or more is inverted as it is
FLAT = 0.25  # in a flat neighbourhood, eigenvalues well below this are not corrected


@ti.func
def correction(moment: Mat3) -> Mat3:
    """C. Each eigenvalue λ becomes (λ + δ)/(λ² + δ), which is 1/λ at δ = 0 and never much above 3."""
    guard = FLAT**2 * ti.max(1 - moment.determinant() / ROUND, 0.0) * ti.Matrix.identity(float, 3)
    return (moment + guard) @ (moment @ moment + guard).inverse()


@ti.func
def outer_square(vector: Vec3) -> Local:
    """A symmetric matrix is packed as its diagonal and its (yz, zx, xy)."""
    x, y, z = vector
    return ti.Vector([x * x, y * y, z * z, y * z, z * x, x * y])


@ti.func
def symmetric(packed: Local) -> Mat3:
    xx, yy, zz, yz, zx, xy = packed
    return ti.Matrix([[xx, xy, zx], [xy, yy, yz], [zx, yz, zz]])


@ti.func
def pack_symmetric(matrix: Mat3) -> Local:
    return ti.Vector([matrix[0, 0], matrix[1, 1], matrix[2, 2], matrix[1, 2], matrix[2, 0], matrix[0, 1]])


@ti.func
def square(packed: Local) -> Mat3:
    """Any other is packed by rows."""
    return ti.Matrix([[packed[3 * i + j] for j in ti.static(range(3))] for i in ti.static(range(3))])


@ti.func
def pack_square(matrix: Mat3) -> Local:
    return ti.Vector([matrix[k // 3, k % 3] for k in ti.static(range(9))])
