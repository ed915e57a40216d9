"""What a run needs of its machine, and whether it fits."""

from pathlib import Path

import numpy as np

from ..core.communicator import Communicator
from ..core.errors import InputError
from ..core.machine import available_memory
from ..core.particles import Particles
from ..device.backend import Device
from ..device.choosing import Demand
from ..device.inventory import COPY_BYTES, Hardware
from ..io.files import count_particles
from ..physics.dust.particles.model import dust_particle_model
from ..physics.model import Model
from ..physics.term import Scratch, Stored
from ..scene.disc_profile import particle_counts
from ..scene.limits import MAX_PARTICLES_PER_PROCESS, POOL_HEADROOM
from ..scene.scene import Scene
from ..scene.setup_sections import FileSetup, StreamingSetup, WaveSetup
from ..solver.capacity import HEADROOM, capacity_for, capacity_with_ghosts

WORDS = {"f64": 8, "f32": 4}
# For each row, beside the fields that the terms declare.
GRID_BYTES, SEARCH_BYTES = {"f64": 165, "f32": 110}, 28
POINT_WORDS, TREE_WORDS, SINK_WORDS = 4, 31, 26
SAMPLE_WORDS, PROBE_WORDS, PROBE_LIST_BYTES = (
    26,
    48,
    384,
)  # of the drag between SPH particles and dust particles
RUNTIME_BYTES = 33 * 2**20 + 2 * COPY_BYTES  # Taichi's own buffers, and those of a copy
OPEN_SETUPS = ("disc", "sphere", "file", "arrays")
LEAST_F32_WAVE = 1e-3  # at a tenth of this, round-off gives errors of 1 to 2 %
LEAST_F32_SEED = 0.1  # a streaming mode's gas varies far less than its dust


def is_faint(scene: Scene) -> bool:
    """f32 rounds a density by about 1e-7, and the pressure of that noise swamps a small disturbance."""
    setup = scene.setup
    return (isinstance(setup, WaveSetup) and setup.amplitude < LEAST_F32_WAVE) or (
        isinstance(setup, StreamingSetup) and 0 < setup.amplitude < LEAST_F32_SEED
    )


def particles_in(scene: Scene) -> int:
    """Before they are made. Most set-ups only come close to it."""
    if isinstance(scene.setup, FileSetup):
        return count_particles(Path(scene.setup.path))[0] * scene.setup.split
    return sum(particle_counts(scene)) if scene.discs else getattr(scene.setup, "particles", 0)


def dust_particles_for_each(scene: Scene) -> float:
    """Their number over the SPH particles', before they are made."""
    if not (keys := scene.dust_particles):
        return 0.0
    count, is_file = keys.count or 0, isinstance(scene.setup, FileSetup) and Path(scene.setup.path).is_file()
    own = count_particles(Path(getattr(scene.setup, "path", "")))[1] if is_file else 0
    gas = particles_in(scene) if is_file or not isinstance(scene.setup, FileSetup) else 0
    return (keys.species * count or own) / gas if gas and (count or own) else keys.species


def memory_needed(scene: Scene, count: int, precision: str, ranks: int = 1) -> tuple[int, int]:
    """Each rank's bytes on the device, and the further bytes that its host needs to write a checkpoint."""
    model, word = Model.of(scene, precision=precision), WORDS[precision]
    state, rows, own = model.bytes_per_particle(Stored), capacity_with_ghosts(count, ranks), count / ranks
    each_row = _row_bytes(scene, model) + GRID_BYTES[precision] + SEARCH_BYTES
    is_periodic = any(scene.domain.periodic) or scene.setup.kind not in OPEN_SETUPS
    lists = 4 * POOL_HEADROOM * scene.list_length * (1 + is_periodic)
    # The host holds the state twice, and the snapshot with its working copies.
    on_device = rows * each_row + own * lists
    on_host = own * (2.0 * state + 8 * (50 + 16 * scene.species))
    if share := dust_particles_for_each(scene):
        dust = dust_particle_model(scene, model)
        each_dust = _row_bytes(scene, dust) + GRID_BYTES[precision] * (1 + dust.is_self_gravitating)
        each_dust += PROBE_WORDS * word + PROBE_LIST_BYTES * (not is_periodic)
        on_device += rows * SAMPLE_WORDS * word + capacity_for(int(share * own)) * each_dust
        on_host += share * own * (2 * dust.bytes_per_particle(Stored) + 8 * 40)
    return int(on_device), int(on_host)


def _row_bytes(scene: Scene, model: Model) -> float:
    words = POINT_WORDS + TREE_WORDS * model.is_self_gravitating + SINK_WORDS * scene.has("sinks")
    return (
        model.bytes_per_particle(Stored) + model.bytes_per_particle(Scratch) + words * WORDS[model.precision]
    )


def fixed_bytes(scene: Scene, hardware: Hardware, precision: str) -> int:
    """The bytes that a GPU needs whatever the count. Each thread has two matrices, for drag or growth."""
    return RUNTIME_BYTES + hardware.threads * WORDS[precision] * scene.species * (2 * scene.species + 16)


def _widest_column(scene: Scene, precision: str) -> float:
    """In bytes for each particle. One member of a record cannot be split between buffers."""
    words = max(scene.species, SINK_WORDS * scene.has("sinks"), 2)
    return HEADROOM * max(words * WORDS[precision], PROBE_LIST_BYTES * dust_particles_for_each(scene))


def demand_of(scene: Scene, count: int, comm: Communicator) -> Demand:
    share = -(-count // comm.size)

    def fits(hardware: Hardware, precision: str) -> bool:
        needed = memory_needed(scene, count, precision, comm.size)[0] + fixed_bytes(
            scene, hardware, precision
        )
        return (
            needed <= hardware.usable_memory
            and share * _widest_column(scene, precision) <= hardware.largest_buffer
        )

    return Demand(share, fits, comm.node_rank, comm.cores, needs_f64=is_faint(scene), has_substeps=True)


def check_range(particles: Particles, precision: str, comm: Communicator) -> None:
    """The sums hold powers up to ρh⁴ and r³, and guard against 0/0 at 1e-30."""
    for name, least, most in (
        ("smoothing_length", 1e-8, 1e8),
        ("mass", 1e-22, 1e22),
        ("density", 1e-24, 1e24),
    ):
        values = getattr(particles, name)
        typical = np.median(np.concatenate(comm.allgather(values[:: len(values) // 1000 + 1])))
        if precision == "f32" and not least < typical < most:
            raise InputError(
                f"units: a particle's {name.replace('_', ' ')} is {typical:.1g} in these code units, "
                f"which is beyond what {precision} can compute with. "
                "Choose [units] near the problem's own scales, or use f64."
            )


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:.3g} GB" if size < 1e11 else f"{size / 1e9:.0f} GB"


def check_size(scene: Scene, count: int, device: Device, comm: Communicator) -> None:
    """Refuse a run that cannot fit, before any time is spent on it."""
    many, hardware = max(count, 2**20 * comm.size), device.hardware
    is_in_host = hardware.kind == "software" if hardware else device.backend == "cpu"
    on_device, on_host = (
        each * comm.size / many for each in memory_needed(scene, many, device.precision, comm.size)
    )
    share, limits = -(-count // comm.size), [(1.0, MAX_PARTICLES_PER_PROCESS, "")]
    free = available_memory() // comm.node_size
    limits.append((on_host + on_device * is_in_host, free, "of memory per process, but {} is free"))
    if hardware:
        usable = max(hardware.usable_memory - fixed_bytes(scene, hardware, device.precision), 0)
        column = _widest_column(scene, device.precision)
        limits.append((on_device, usable, "on the device, which can give {}"))
        limits.append((column, hardware.largest_buffer, "in one buffer, and the device allows {}"))
    each, room, words = min(
        comm.allgather(min(limits, key=lambda limit: limit[1] / limit[0])),
        key=lambda limit: limit[1] / limit[0],
    )
    if share * each > room:
        need = (
            f"need about {_gigabytes(share * each)} {words.format(_gigabytes(room))}"
            if words
            else "are too many"
        )
        raise InputError(
            f"{count:,} particles with {scene.species} dust species {need}. "
            f"About {int(0.97 * room / each) * comm.size:,} "
            "would fit. Use fewer particles or species, --precision f32, or more MPI ranks on more nodes."
        )
