"""The paper's two recipes for dust dissipation, kept so that its results can be reproduced."""

from ..device.language import Vec3, ti
from .records import Effect, Lane, Numbers, Pair, Working


@ti.func
def fraction_from_root(root: float) -> float:
    """ε_j from S_j (eq:dustfrac_parameterisation)."""
    return root**2 / (1 + root**2)


@ti.func
def root_rate(pair: Pair, diffusion_speed: float, dust_a: Lane, dust_b: Lane) -> float:
    """This pair's part of dS_j/dt (eq:evol_dustfrac_param and eq:ad_dustfrac)."""
    stretch_a, stretch_b = 1 + dust_a.root**2, 1 + dust_b.root**2
    own, other = dust_a.drift.dot(pair.normal_a), dust_b.drift.dot(pair.normal_b)
    flow = pair.weight_a * own + stretch_a / stretch_b * pair.weight_b * other
    transport = 0.5 * stretch_a * dust_b.root * flow
    return transport - pair.weight * diffusion_speed * (dust_a.root - dust_b.root)


@ti.func
def delta_v_smoothing(par: Numbers, pair: Pair, a: Working, b: Working, delta_v_ab: Vec3) -> Vec3:
    """This pair's part of dΔv_j/dt in the shock test (eq:ad_deltav). It does not conserve energy."""
    quadratic = par.beta * ti.abs((a.gas_velocity - b.gas_velocity).dot(pair.unit))
    signal_a = pair.weight_a * (a.alpha * a.sound_speed + quadratic)
    signal_b = pair.weight_b * (b.alpha * b.sound_speed + quadratic)
    return -0.5 * (signal_a + signal_b) * delta_v_ab.dot(pair.unit) * pair.unit


@ti.func
def momentum_smoothing(
    par: Numbers, pair: Pair, a: Working, b: Working, dust_a: Lane, dust_b: Lane
) -> Effect:
    """The appendix's conservative form: this pair's part of dΔv_j/dt and of (1 − ε) du/dt."""
    jump = (dust_a.fraction * dust_a.drift - dust_b.fraction * dust_b.drift).dot(pair.unit)
    side_a = 0.5 * par.dust_alpha * pair.weight_a * a.sound_speed * jump
    side_b = 0.5 * par.dust_alpha * pair.weight_b * b.sound_speed * jump
    return ti.Struct(acceleration=-(side_a + side_b) * pair.unit, heat=side_a * jump)
