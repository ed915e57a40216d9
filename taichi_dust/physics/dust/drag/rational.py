"""The drag step in O(N), from a rational approximation to the exponential.

exp(x) ≈ Re Σ_k weight_k/(pole_k − x) on the negative real axis. The drag matrix is diagonal plus rank
one, so Sherman and Morrison's formula inverts (pole − ΓΔt) in O(N). The notation is drag_jacobi's.
"""

from ....device.arrays import arrays, column, set_column
from ....device.language import Local, Static, ti
from ...records import Mixture

# (pole, weight) as real and imaginary parts, from tools/fit_rational.py.
POLES = {
    "f64": (
        (6.416177699099436, 1.1941223933701388, 129.00175540679712, 449.1888160720765),
        (5.94815226895118, 3.5874573620183225, -226.79550279129043, -203.89443373160054),
        (4.993174737717999, 5.996881713603943, 125.03678502617367, 22.380781631318843),
        (3.5091036084149207, 8.436198985884376, -30.11917083359683, 11.502810577494818),
        (1.4193758971856691, 10.925363484496724, 2.9586014591071543, -3.5373175555867706),
        (-1.4139284624888824, 13.497725698892747, -0.08204624661942586, 0.31486930718268014),
        (-5.2649713434426415, 16.220221473167932, -0.00042303829127273405, -0.00877859803073229),
        (-10.84391707869698, 19.277446167181658, 1.01771522974656e-06, 4.844029962200638e-05),
    ),
    "f32": (
        (3.2209452449505678, 1.1936196054172876, 3.6631205710736556, 19.05170088855693),
        (2.2922491477094993, 3.600771496074937, -4.872090355835608, -7.43327027522244),
        (0.269490987246265, 6.0820325927101395, 1.2652461209344514, 0.8876525366572425),
        (-3.408539501577154, 8.773034564444613, -0.056302525172045245, -0.023162702584575676),
    ),
}


@ti.func
def reciprocal(z: Local) -> Local:
    return ti.Vector([z.x, -z.y]) / z.norm_sqr()


@ti.func
def times(z: Local, w: Local) -> Local:
    return ti.Vector([z.x * w.x - z.y * w.y, z.x * w.y + z.y * w.x])


@ti.func
def relative_product(mix: Mixture, first: Local, second: Local) -> float:
    """firstᵀ (diag ε − ε εᵀ) second/(1 − ε), summed over axes. Half of it for Δv is kinetic energy."""
    total = 0.0
    for axis in ti.static(range(3)):
        mean_first, mean_second, inverse_gas_fraction = 0.0, 0.0, 1.0
        for j in range(mix.species):
            total += mix.loading[j] * first[axis, j] * second[axis, j]
            mean_first += mix.loading[j] * first[axis, j]
            mean_second += mix.loading[j] * second[axis, j]
            inverse_gas_fraction += mix.loading[j]
        total -= mean_first * mean_second / inverse_gas_fraction
    return total


@ti.func
def solve(precision: Static, mix: Mixture) -> float:
    """Advance Δv (eq:implicit_deltav), and return the heat per unit mass of gas (eq:implicit_udrag)."""
    table = ti.Matrix(POLES[precision])
    parts = arrays(mix.rate.n, {"final": 3, "mean": 3, "diagonal": 2})
    final, mean, diagonal = parts.final, parts.mean, parts.diagonal  # the last is 1/(pole + q_j)
    for k in range(table.n):
        pole, weight = ti.Vector([table[k, 0], table[k, 1]]), ti.Vector([table[k, 2], table[k, 3]])
        inverse_pole = reciprocal(pole)
        mean_weight = times(weight, inverse_pole)
        stiffness = ti.Vector([1.0, 0.0])
        for j in range(mix.species):
            inverse = reciprocal(ti.Vector([pole.x + mix.rate[j], pole.y]))
            diagonal[0, j], diagonal[1, j] = inverse
            stiffness += mix.rate[j] * mix.loading[j] * inverse
        compliance = reciprocal(stiffness)
        for axis in ti.static(range(3)):
            on_gas = ti.Vector([0.0, 0.0])
            for j in range(mix.species):
                source = mix.forcing[axis, j] * inverse_pole + ti.Vector([mix.delta_v[axis, j], 0.0])
                inverse = ti.Vector([diagonal[0, j], diagonal[1, j]])
                on_gas += mix.rate[j] * mix.loading[j] * times(source, inverse)
            on_gas = times(on_gas, compliance)
            for j in range(mix.species):
                source = mix.forcing[axis, j] * inverse_pole + ti.Vector([mix.delta_v[axis, j], 0.0])
                response = times(source - on_gas, ti.Vector([diagonal[0, j], diagonal[1, j]]))
                final[axis, j] += times(weight, response).x
                mean[axis, j] += times(mean_weight, response).x
    heat = relative_product(mix, mean, mix.forcing)
    for j in range(mix.species):  # the energy that is lost is a product of the difference and the sum
        first, last = column(mix.delta_v, j), column(final, j)
        set_column(mean, j, first + last)
        set_column(mix.delta_v, j, first - last)
    heat += 0.5 * relative_product(mix, mix.delta_v, mean)
    for j in range(mix.species):
        set_column(mix.delta_v, j, column(final, j))
    return heat
