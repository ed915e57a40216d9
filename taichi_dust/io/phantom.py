"""Phantom's one-fluid dumps, read and written through Sarracen."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import __version__
from ..base.errors import InputError
from ..base.kernels import KERNELS
from ..base.particles import BadArray, Bodies, Particles, check_physical
from ..diagnostics.stokes import drag_rates
from ..model.validate import validate
from ..scene.model import Scene
from .atomic import replacing
from .snapshot import Snapshot

SIGNATURE = 60769  # the first integer of every dump
EQUATIONS_OF_STATE = {1: "isothermal", 2: "adiabatic", 3: "locally_isothermal"}
DRAG_LAWS = {1: "physical", 2: "constant_k", 3: "stopping_time"}
SPLINE_OVER_PLUMMER = 1.4  # softening lengths that give the same central potential
MAX_SPECIES = 99  # Sarracen numbers repeated columns with two digits


def is_dump(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(12)
    except OSError:
        return False
    return any(SIGNATURE.to_bytes(4, order) in (start[4:8], start[8:12]) for order in ("little", "big"))


def _sarracen() -> Any:
    try:
        import sarracen
    except ImportError as error:
        raise InputError(
            'Phantom dumps need Sarracen. In the source folder, run: pip install ".[phantom]"'
        ) from error
    return sarracen


def _numbered(name: str, j: int) -> str:
    """Sarracen's name for a column or header entry that Phantom repeats."""
    return f"{name}_{j + 1}" if j else name


def _columns(table: Any, names: Any) -> NDArray:
    return np.asarray(table[list(names)].to_numpy(), dtype=float)


def read_dump(path: Path) -> Snapshot:
    """Accreted particles are left out. Options that a dump lacks come from the .in file beside it."""
    sarracen = _sarracen()
    try:
        with warnings.catch_warnings(action="ignore"):
            frames = sarracen.read_phantom(str(path))
    except (AssertionError, ValueError, IndexError, KeyError, MemoryError) as error:
        raise InputError(f"{path} is a damaged Phantom dump ({error}).") from error
    gas, sinks = frames if isinstance(frames, list) else (frames, None)
    header, options = gas.params, _run_options(path)
    _refuse_what_is_lost(path, gas, options)
    species = int(header.get("ndustsmall", "dustfrac" in gas))
    bodies = _read_sinks(sinks) if int(header.get("iexternalforce", 0)) == 0 else _central_mass(options)
    scene = validate(_scene_table(header, options, species, bodies))
    mass, h = float(header["massoftype"]), gas["h"].to_numpy(float)
    drifts = [_numbered(f"deltav{axis}", j) for j in range(species) for axis in "xyz"]
    try:
        particles = Particles(
            _columns(gas, "xyz"),
            _columns(gas, ("vx", "vy", "vz")),
            mass,
            dust_fraction=_columns(gas, [_numbered("dustfrac", j) for j in range(species)]),
            delta_v=_columns(gas, drifts).reshape(len(gas), species, 3)
            if set(drifts) <= set(gas.columns)
            else None,
            internal_energy=gas["u"].to_numpy(float) if "u" in gas else None,
            density=mass * (scene.h_factor / h) ** 3,
            smoothing_length=h,
            ids=gas["iorig"].to_numpy() if "iorig" in gas else gas.index.to_numpy() + 1,
            time=float(header["time"]),
            bodies=bodies,
        )
        check_physical(particles)
    except BadArray as error:
        raise InputError(f"{path}: {error}") from error
    return Snapshot(
        particles, scene, units=scene.code_units, record={"viscosity_alpha": scene.dissipation.alpha}
    )


def _run_options(path: Path) -> dict[str, str]:
    beside = path.with_name(re.sub(r"_\d+(\.tmp)?$", "", path.name) + ".in")
    text = beside.read_text(errors="replace") if beside.is_file() else ""
    return dict(re.findall(r"^\s*(\w+)\s*=\s*(\S+)", text, re.MULTILINE))


def _refuse_what_is_lost(path: Path, gas: Any, options: dict[str, str]) -> None:
    header = gas.params
    force, types = int(header.get("iexternalforce", 0)), set(gas["itype"]) if "itype" in gas else {1}
    separate_dust = header.get("ndustlarge", 0) > 0 or max(types) >= header.get("idust", 7)
    reasons = {
        "it is a small dump, which has no velocities. Use a full dump": header["file_identifier"][:1] == "S"
        or "vx" not in gas,
        "it has separate dust particles. Only dust as a mixture is supported": separate_dust,
        "it has boundary, star or other particles that are not gas": types != {1},
        "it has magnetic fields": any(name in gas for name in ("Bx", "Bx/rho", "B/rhox", "psi")),
        "it has dust growth": "grainmass" in gas or "grainsize" in gas,
        "it has radiation or general relativity": "xi" in gas or "px" in gas,
        "it has self-gravity": "poten" in gas,
        "it has adaptive particle refinement": "apr_level" in gas,
        f"its equation of state is ieos = {header.get('ieos')}. Only 1, 2 and 3 are supported": (
            header.get("ieos") not in EQUATIONS_OF_STATE
        ),
        f"it has iexternalforce = {force}. Only a central mass (1) with no sinks is supported": (
            force > 1 or (force == 1 and header.get("nptmass", 0) > 0)
        ),
        "its central mass is given in the .in file, which is not beside it": force == 1
        and "mass1" not in options,
    }
    for reason, applies in reasons.items():
        if applies:
            raise InputError(f"{path} cannot be carried over: {reason}.")


def _read_sinks(sinks: Any) -> Bodies:
    if sinks is None:
        return Bodies()
    sinks = sinks[sinks["m"] > 0].sort_values("m", ascending=False, kind="stable")  # the star comes first
    mass, radius, softening = _columns(sinks, ("m", "h", "hsoft")).T
    spin = _columns(sinks, ("spinx", "spiny", "spinz"))
    return Bodies(
        mass,
        _columns(sinks, "xyz"),
        _columns(sinks, ("vx", "vy", "vz")),
        softening / SPLINE_OVER_PLUMMER,
        radius,
        spin,
    )


def _central_mass(options: dict[str, str]) -> Bodies:
    mass, softening, radius = (
        np.array([float(options.get(name, 0))]) for name in ("mass1", "eps_soft", "accradius1")
    )
    return Bodies(mass, np.zeros((1, 3)), np.zeros((1, 3)), softening, radius, np.zeros((1, 3)))


def _scene_table(
    header: dict[str, Any], options: dict[str, str], species: int, bodies: Bodies
) -> dict[str, Any]:
    eos, h_factor = EQUATIONS_OF_STATE[header["ieos"]], float(header["hfact"])
    if eos == "adiabatic" and header["gamma"] <= 1:
        eos = "isothermal"
    disc = options.get("disc_viscosity", "T" if eos == "locally_isothermal" else "F") == "T"
    table: dict[str, Any] = {
        "units": {
            name: float(header[key])
            for name, key in (("length", "udist"), ("mass", "umass"), ("time", "utime"))
        },
        "gas": {"eos": eos, "gamma": float(header["gamma"])}
        if eos == "adiabatic"
        else {
            "eos": eos,
            "sound_speed": float(np.sqrt(header["RK2"] / 1.5)),
            "sound_speed_index": float(header.get("qfacdisc", 0)),
        },
        # A dump does not name its kernel, but each has its customary h factor.
        "sph": {
            "kernel": min(KERNELS, key=lambda name: abs(KERNELS[name].default_h_factor - h_factor)),
            "h_factor": h_factor,
        },
        "dissipation": {
            "alpha": float(header["alpha"]),
            "disc_viscosity": disc,
            "alpha_max": max(float(header["alpha"]), 1),
        }
        | {
            ours: options[theirs]
            for ours, theirs in (("beta", "beta"), ("conductivity", "alphau"))
            if theirs in options
        },
        "dust": {"species": species},
        "time": {"end": float(header["time"])},
    }
    sizes, densities = (
        [float(header.get(_numbered(name, j), 0)) for j in range(species)]
        for name in ("grainsize", "graindens")
    )
    if species and min(*sizes, *densities) > 0:
        table["dust"] |= {"sizes": sizes, "grain_density": densities}
    law = DRAG_LAWS.get(int(options.get("idrag", header.get("idrag", 1))), "constant_k")
    if species and law != "physical":
        values = [
            options.get(f"K_code{j + 1}", options.get("K_code", header.get(_numbered("K_code", j), 0)))
            for j in range(species)
        ]
        table["drag"] = {"law": law, "values": [float(value) for value in values]}
    if placed := bodies.as_tables():
        table["star"] = placed[0] | {"motion": "fixed" if header.get("iexternalforce", 0) else "live"}
        table["planets"] = placed[1:]
    return table


def write_dump(path: Path, snapshot: Snapshot) -> None:
    """A full dump. The star and planets become sink particles."""
    sarracen, particles, scene = _sarracen(), snapshot.particles, snapshot.scene
    assert scene is not None
    if not len(particles) or np.ptp(particles.mass) > 1e-6 * particles.mass.max():
        raise InputError(
            "A Phantom dump holds particles of one mass only, and these differ. Keep the snapshot instead."
        )
    if particles.species > MAX_SPECIES:
        raise InputError(f"A Phantom dump can hold at most {MAX_SPECIES} dust species.")
    mass, species = particles.mass.mean(), range(particles.species)
    columns = {"iorig": particles.ids.astype(np.int64) + (particles.ids.min() == 0)}  # Phantom counts from 1
    columns |= dict(zip("xyz", particles.position.T, strict=True))
    columns |= {_numbered("dustfrac", j): particles.dust_fraction[:, j] for j in species}
    stopping_times = particles.gas_fraction[:, None] / np.maximum(drag_rates(scene, particles), 1e-300)
    columns |= {_numbered("tstop", j): stopping_times[:, j] for j in species}
    columns |= {
        _numbered(f"deltav{axis}", j): particles.delta_v[:, j, k]
        for j in species
        for k, axis in enumerate("xyz")
    }
    columns |= dict(zip(("vx", "vy", "vz"), particles.velocity.T, strict=True))
    if scene.gas.adiabatic:
        columns["u"] = particles.internal_energy
    # Readers work the density out from h.
    columns["h"] = (scene.h_factor * (mass / particles.density) ** (1 / 3)).astype(np.float32)

    header, bodies, sinks = _header(scene, snapshot, mass), particles.bodies, None
    if len(bodies):
        values = [
            *bodies.position.T,
            bodies.mass,
            bodies.accretion_radius,
            bodies.softening * SPLINE_OVER_PLUMMER,
        ]
        values += [0 * bodies.mass, *bodies.spin.T, 0 * bodies.mass + particles.time, *bodies.velocity.T]
        names = [
            "x",
            "y",
            "z",
            "m",
            "h",
            "hsoft",
            "maccreted",
            "spinx",
            "spiny",
            "spinz",
            "tlast",
            "vx",
            "vy",
            "vz",
        ]
        sinks = sarracen.SarracenDataFrame(dict(zip(names, values, strict=True)), params=dict(header))
    with replacing(path) as partial, warnings.catch_warnings(action="ignore"):
        sarracen.write_phantom(str(partial), sarracen.SarracenDataFrame(columns, params=header), sinks)


def _header(scene: Scene, snapshot: Snapshot, mass: float) -> dict[str, Any]:
    particles, units = snapshot.particles, scene.code_units
    whole = {
        "nblocks": 1,
        "nptmass": len(particles.bodies),
        "ndustlarge": 0,
        "ndustsmall": particles.species,
        "idust": 7,
        "iexternalforce": 0,
        "ieos": next(number for number, name in EQUATIONS_OF_STATE.items() if name == scene.gas.eos),
        "idrag": next(number for number, name in DRAG_LAWS.items() if name == scene.drag.law),
    }
    real = {
        "time": particles.time,
        "dtmax": scene.snapshot_interval,
        "gamma": scene.gas.effective_gamma,
        "RK2": 1.5 * scene.sound_speed_at(np.array(1.0)) ** 2,
        "qfacdisc": scene.gas.effective_index,
        "hfact": scene.h_factor,
        "tolh": scene.sph.h_tolerance,
        "alpha": snapshot.record.get("viscosity_alpha", scene.dissipation.alpha),
        "massoftype": mass,
        "udist": units.length,
        "umass": units.mass,
        "utime": units.time,
        "umagfd": np.sqrt(4 * np.pi * units.in_cgs("pressure")),
    }
    sizes = scene.grain_sizes if scene.grain_sizes.size else np.zeros(particles.species)
    for name, values in (
        ("grainsize", sizes),
        ("graindens", scene.grain_densities),
        ("K_code", scene.drag.values),
    ):
        real |= {_numbered(name, j): value for j, value in enumerate(values)}
    if any(snapshot.domain.periodic):
        for axis, low, size in zip("xyz", snapshot.domain.corner, snapshot.domain.size, strict=True):
            real |= {f"{axis}min": low, f"{axis}max": low + size}
    physics = "hydro+1dust" if particles.species else "hydro"
    return (
        {name: np.int32(value) for name, value in whole.items()}
        | {name: np.float64(value) for name, value in real.items()}
        | {"file_identifier": f"FT:Phantom:taichi-dust {__version__}: ({physics}):"}
    )
