"""The records that the grid and its searches pass around."""

from ...device.language import Local, OpenRecord, Record, Vec3


class Pool(OpenRecord):
    """The array that holds every neighbour list."""


class Place(Record):
    position: Vec3
    search_radius: float  # how far the particle may interact before its next step
    speed: float  # its greatest


class Box(Record):
    """Bounds on a cell's particles."""

    low: Vec3
    high: Vec3
    search_radius: float
    speed: float


class Query(Record):
    low: Vec3
    high: Vec3
    search_radius: float
    least_visit: int


class Packet(OpenRecord):
    """Particles of one leaf, which share a walk through the grid. Each has a column."""

    size: int
    spheres: Local  # position and reach


class Finds(OpenRecord):
    """Where a search has got to in its output."""

    image: int
