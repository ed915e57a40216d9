"""Limits that both the scene and the engine need."""

MAX_SPECIES = 256
MAX_JACOBI_SPECIES = 64  # beyond this the matrix takes too long to compile
AUTO_JACOBI_SPECIES = 16
MAX_BODIES = 256  # a disc that fragments makes dozens of sinks
MAX_PARTICLES_PER_PROCESS = 20_000_000  # neighbour lists are indexed by 32-bit integers
MAX_SCENE_BYTES = 1_000_000
MAX_OUTPUTS = 99_999
POOL_HEADROOM = 1.3  # the room for neighbour lists over their length, since some are made twice in a sub-step
