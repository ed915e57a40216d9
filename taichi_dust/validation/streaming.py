"""The linear growth of the streaming instability."""

import numpy as np

from ..setups.streaming_theory import fastest_mode
from .trial import Trial

# Of the pressure. The sums find 0.995 of the density, and a net tension would tear the lattice.
BACKGROUND = 0.98
# Each has the species' dust-to-gas ratios, their Stokes numbers, K and c_s, in units of η v_K.
EASY_MODES = {
    "μ = 3, St = 0.3, K = 5": ([3.0], [0.3], 5.0, 5.0),
    "μ = 2, St = 0.5, K = 3": ([2.0], [0.5], 3.0, 5.0),
    "μ = 1 + 2, St = 0.2 and 0.4, K = 4": ([1.0, 2.0], [0.2, 0.4], 4.0, 5.0),
}


def growth_ratio(trial: Trial, mode: tuple[list[float], list[float], float, float], rows: int) -> float:
    """The rate at which the seeded wave in the dust's density grows over one e-folding, over the exact rate.

    `rows` is the wavelength over the mean spacing of the particles.
    """
    loading, stokes, wavenumber, sound_speed = mode
    exact = fastest_mode(np.array(loading), np.array(stokes), wavenumber, wavenumber, sound_speed)[0].real
    scene = {
        "setup": {
            "kind": "streaming",
            "particles": 2 * round(rows / 2 ** (1 / 3)) ** 2,
            "width": 2 * np.pi / wavenumber,
            "start": "mode",
            "amplitude": 1e-4,
        },
        "gas": {"sound_speed": sound_speed},
        "sph": {"background_pressure": BACKGROUND * sound_speed**2},
        "dust": {"fractions": np.array(loading) / (1 + sum(loading))},
        "drag": {"law": "stopping_time", "values": stokes},
        "shearing_box": {"headwind": 1.0},
        "time": {"end": 1 / exact, "stepping": "global"},
    }
    times, amplitudes = np.linspace(0, 1 / exact, 11), []
    with trial.start(scene) as simulation:
        for time in times:
            simulation.advance(time)
            now = simulation.particles()
            wave = np.exp(-1j * wavenumber * (now.position[:, 0] + now.position[:, 2]))
            amplitudes.append(abs(now.dust_fraction[:, 0] @ wave))
    return float(np.polyfit(times, np.log(amplitudes), 1)[0] / exact)


def streaming(trial: Trial) -> None:
    """Seeded modes of the streaming instability approach the rates of linear theory, from below."""
    for name, mode in list(EASY_MODES.items())[: 1 if trial.quick else None]:
        coarse, fine = (growth_ratio(trial, mode, rows) for rows in (16, 32))
        trial.check(f"{name}: rate over the exact one, 16 rows", coarse)
        trial.check(f"{name}: the same, 32 rows", fine, 1.1, 0.7)
        trial.check(f"{name}: error at 32 over error at 16", abs((fine - 1) / (coarse - 1)), 0.6)
