"""Print the pole tables of taichi_dust/physics/dust/drag/rational.py.

The poles are those of the Caratheodory-Fejer approximation to exp on the negative real axis
(Trefethen, Weideman & Schmelzer 2006). One set of weights is then fitted to all three functions
the drag step needs: exp(x), (exp(x) - 1)/x and (exp(x) - 1 - x)/x^2.
"""

import mpmath as mp

SCALE = 9  # x = SCALE (t - 1)/(t + 1) maps [-1, 1] onto the negative axis
TERMS = 60
NODES = 400


def chebyshev_nodes() -> list[tuple[mp.mpf, mp.mpf]]:
    """Angles of the Chebyshev points, each with its image on the negative axis."""
    angles = [mp.pi * (k + 0.5) / NODES for k in range(NODES)]
    return [(angle, SCALE * (mp.cos(angle) - 1) / (mp.cos(angle) + 1)) for angle in angles]


def upper_poles(pairs: int) -> list[mp.mpc]:
    nodes = chebyshev_nodes()
    series = [mp.fsum(mp.exp(x) * mp.cos(k * angle) for angle, x in nodes) for k in range(2 * TERMS)]
    values, vectors = mp.eigsy(mp.matrix([series[i + 1 : i + 1 + TERMS] for i in range(TERMS)]))
    chosen = sorted(range(TERMS), key=lambda k: -abs(values[k]))[2 * pairs]
    roots = mp.polyroots(list(vectors[:, chosen]), maxsteps=2000, extraprec=400)
    poles = [SCALE * ((z - 1) / (z + 1)) ** 2 for z in roots if abs(z) > 1]
    return sorted((pole for pole in poles if pole.imag > 1e-6), key=lambda pole: pole.imag)


def weights(poles: list[mp.mpc]) -> list[mp.mpc]:
    rows, targets = [], []
    for _, x in chebyshev_nodes():
        exact = mp.exp(x)
        for order, importance in enumerate([1, 0.3 * (1 - x), 0.03 * (1 - x)]):
            terms = [importance / ((pole - x) * pole**order) for pole in poles]
            rows.append([part for term in terms for part in (term.real, -term.imag)])
            targets.append(importance * exact)
            exact = (exact - 1) / x
    design = mp.matrix(rows)
    fit = mp.lu_solve(design.T * design, design.T * mp.matrix(targets))
    return [mp.mpc(fit[2 * k], fit[2 * k + 1]) for k in range(len(poles))]


def main() -> None:
    mp.mp.dps = 60
    for name, pairs in (("f64", 8), ("f32", 4)):
        poles = upper_poles(pairs)
        print(f'    "{name}": (')
        for pole, weight in zip(poles, weights(poles), strict=True):
            numbers = (pole.real, pole.imag, weight.real, weight.imag)
            print(f"        {tuple(float(number) for number in numbers)},")
        print("    ),")


if __name__ == "__main__":
    main()
