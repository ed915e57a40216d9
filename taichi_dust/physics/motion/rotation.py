"""Rotations, each held as its Gibbs vector: the axis times the tangent of half the angle."""

from ...device.elementary import cross, dot
from ...device.language import Mat3, Vec3, ti


@ti.func
def between(start: Vec3, end: Vec3) -> Vec3:
    """The least rotation that takes one unit vector to another. It fades out for shorter vectors."""
    return cross(start, end) / (1 + dot(start, end))


@ti.func
def rotated(rotation: Vec3, vector: Vec3) -> Vec3:
    sideways = cross(rotation, vector)
    return vector + 2 / (1 + dot(rotation, rotation)) * (sideways + cross(rotation, sideways))


@ti.func
def rotated_tensor(rotation: Vec3, tensor: Mat3) -> Mat3:
    """Q X Qᵀ."""
    x, y, z = rotation
    skew = ti.Matrix([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    matrix = ti.Matrix.identity(float, 3) + 2 / (1 + rotation.norm_sqr()) * (skew + skew @ skew)
    return matrix @ tensor @ matrix.transpose()
