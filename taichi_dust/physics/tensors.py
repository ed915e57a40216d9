"""3 × 3 matrices, packed into the vectors that fields hold."""

from ..device.language import Local, Mat3, Vec3, ti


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
