"""The power law for the sound speed that `[gas]` describes. The host and the kernels share it."""

from ..device.elementary import power
from ..device.language import Local, ti


@ti.func
def power_law_sound_speed(par: Local, distance: float) -> float:
    speed = par.sound_speed * power(distance / par.reference_radius, -par.sound_speed_index)
    return ti.max(speed, par.sound_speed_floor)
