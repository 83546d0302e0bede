"""Enclosures of solutions and integrals, against closed forms and mpmath's `odefun`."""

import numpy as np
import pytest
from scipy.integrate import odeint, quad

from intervalad.engine import DEFINED, PARTIAL, SMOOTH, Program, TaylorProgram, gradient, jacobian
from tests.oracle import mp
from tests.seeds import seeds
from tests.soundness import EFFORT
from tests.taylor_models import boxes_around, count_true_models, graph_of

TIGHT = {"rtol": 1e-10, "atol": 1e-12}
SHARES = [0, 1e-12, 1e-6, 1e-3, 0.01, 0.03, 0.1, 0.3, 1]


def last(rates, initial, end):
    return odeint(rates, initial, [0, end], mxstep=10**5, **TIGHT)[-1]


def ramp(t, k):
    """The response of `y' = u - k y` to `u = max(t, 0)`."""
    return (k * t + mp.expm1(-k * t)) / k**2 if t > 0 else 0


def saturating(a, b):
    """`y' = a - b max(y - 1, 0)` from 0, at the time 4."""
    return 4 * a if 4 * a <= 1 else 1 - a / b * mp.expm1(-b * (4 - 1 / a))


def spike(t, place):
    return np.exp(-(((t - place) * 2**13) ** 2))


# A function, its exact value, its bounds, and the relative width at a point.
CLOSED_FORMS = {
    "decay": (
        lambda p: odeint(lambda y, t: -p[0] * y, p[1], [0, 0, 0.5, 3], **TIGHT)[:, 0],
        lambda k, y: [y * mp.exp(-k * t) for t in (0, 0, 0.5, 3)],
        [(0, 3), (1, 2)], 1e-11,
    ),
    "many swings": (
        lambda p: last(lambda y, t: [y[1], -(p[0] ** 2) * y[0]], [1, 0], 200)[:1] + 2,
        lambda w: [mp.cos(200 * w) + 2],
        [(1, 4)], 1e-9,
    ),
    "backwards": (
        lambda p: odeint(lambda y, t: p[0] * t * y, 1, [2, 1, -1], **TIGHT)[1:, 0],
        lambda a: [mp.exp(-1.5 * a)] * 2,
        [(-1, 1)], 1e-12,
    ),
    "logistic": (
        lambda p: last(lambda y, t: p[0] * y * (1 - y / p[1]), 1, 9),
        lambda r, size: [size / (1 + (size - 1) * mp.exp(-9 * r))],
        [(0.1, 2), (5, 500)], 1e-12,
    ),
    "in tiny units": (
        lambda p: last(lambda y, t: -p[0] * y * y, 2.0**-40, 2.0**-30),
        lambda k: [1 / (2**40 + k / 2**30)],
        [(1e20, 1e22)], 1e-12,
    ),
    "fractional order": (
        lambda p: last(lambda y, t: -(y ** p[0]), 1, 2),
        lambda n: [(1 + 2 * (n - 1)) ** (1 / (1 - n))],
        [(1.2, 3)], 1e-12,
    ),
    "a power from zero": (
        lambda p: last(lambda y, t: [1, y[0] ** p[0]], [0, 0], 2)[1:],
        lambda n: [2 ** (n + 1) / (n + 1)],
        [(1, 3)], 1e-11,
    ),
    "a switch at a time": (
        lambda p: last(lambda y, t: (3 if t < 1 else 0) - p[0] * y, 0, 2),
        lambda k: [-3 / k * mp.expm1(-k) * mp.exp(-k)],
        [(0.1, 2)], 1e-10,
    ),
    "a delayed start": (
        lambda p: last(lambda y, t: (t > p[1]) - p[0] * y, 0, 3),
        lambda k, lag: [-mp.expm1(-k * (3 - lag)) / k],
        [(0.1, 2), (0, 2)], 1e-10,
    ),
    "a table": (
        lambda p: last(lambda y, t: np.interp(t, [0, 1, 2], [0, 1, 0]) - p[0] * y, 0, 3),
        lambda k: [ramp(3, k) - 2 * ramp(2, k) + ramp(1, k)],
        [(0.1, 2)], 1e-10,
    ),
    "a kink in the state": (
        lambda p: last(lambda y, t: p[0] - p[1] * np.maximum(y - 1, 0), 0, 4),
        lambda a, b: [saturating(a, b)],
        [(0.1, 2), (0.1, 2)], 1e-10,
    ),
    "one call after another": (
        lambda p: last(lambda y, t: -p[1] * y, 1 + last(lambda y, t: -p[0] * y, 1, 1), 2),
        lambda a, b: [(1 + mp.exp(-a)) * mp.exp(-2 * b)],
        [(0, 2), (0, 1)], 1e-12,
    ),
    "moving limits": (
        lambda p: [quad(lambda t: np.exp(-t * t), p[0], p[1])[0] + 2],
        lambda a, b: [mp.sqrt(mp.pi) / 2 * (mp.erf(b) - mp.erf(a)) + 2],
        [(-2, 2), (-2, 2)], 1e-12,
    ),
    "a root at a limit": (
        lambda p: [quad(lambda t: p[0] * np.sqrt(t * (1 - t)), 0, 1)[0]],
        lambda a: [a * mp.pi / 8],
        [(1, 2)], 1e-10,
    ),
    "a spike": (
        lambda p: [quad(lambda t: p[0] * spike(t, 0.3), 0, 1, points=[0.299, 0.3, 0.301])[0]],
        lambda a: [a * mp.sqrt(mp.pi) / 2**14 * (mp.erf(2**13 * mp.mpf(0.3)) + 1)],
        [(1, 2)], 1e-9,
    ),
}  # fmt: skip


def check_all_sweeps(rng, graph, bounds, point, exact):
    """Return the plain enclosures, the first of which is at the point itself."""
    lo, hi = boxes_around(rng, point, bounds, SHARES)
    for order in (1, 4):
        program = TaylorProgram(graph, len(point), order)
        models = program.enclose(lo, hi)
        counts = [count_true_models(program, models, k, point, exact) for k in range(len(SHARES))]
        assert counts[:3] == [len(exact)] * 3
    found = Program(graph).enclose(lo, hi)
    for least, most, value in zip(found.lo, found.hi, exact, strict=True):
        assert all(a <= value <= b for a, b in zip(least, most, strict=True))
    return found


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_enclosures_hold_a_closed_form_and_are_tight_at_a_point(name):
    function, solution, bounds, tightness = CLOSED_FORMS[name]
    rng, graph = np.random.default_rng(0), graph_of(function, bounds)
    for point in rng.uniform(*np.array(bounds, float).T, (2 * EFFORT, len(bounds))):
        with mp.workprec(300):
            exact = solution(*map(mp.mpf, point))
        lo, hi, level = (rows[:, 0] for rows in check_all_sweeps(rng, graph, bounds, point, exact))
        assert (level >= DEFINED).all()
        assert (hi - lo <= tightness * np.abs(hi)).all()


def random_rates(rng, n):
    """Rates that take NumPy or mpmath."""
    terms = [
        lambda m, a, b, t, p: p * a * b,
        lambda m, a, b, t, p: m.sin(a + p * t),
        lambda m, a, b, t, p: p * a / (2 + b * b),
        lambda m, a, b, t, p: m.exp(-p * a * a) - b**3,
        lambda m, a, b, t, p: m.sqrt(1 + p + a * a) * m.tanh(b),
        lambda m, a, b, t, p: m.log(3 + m.cos(a)) * t + (2 + m.sin(b)) ** p,
        lambda m, a, b, t, p: (1 + a * a) ** -2 - p * b,
    ]
    picks = rng.integers([len(terms), n, n, 2], size=(n, 2, 4)).tolist()
    weights = rng.uniform(-0.7, 0.7, (n, 2)).tolist()

    def rates(m, t, y, p):
        return [
            sum(w * terms[k](m, y[i], y[j], t, p[q]) for w, (k, i, j, q) in zip(*row, strict=True))
            for row in zip(weights, picks, strict=True)
        ]

    return rates


@pytest.mark.parametrize("seed", seeds(4 * EFFORT))
def test_enclosures_hold_the_solution_of_a_random_equation(seed):
    rng, bounds, times = np.random.default_rng(seed), [(0, 1.5)] * 2, [0, 0.25, 0.7, 1.2]
    n = rng.integers(1, 4)
    rates, point = random_rates(rng, n), rng.uniform(0, 1.5, 2)

    def solve(p):
        initial = [p[0] / 2, *[0.5] * (n - 1)]
        return odeint(lambda y, t: rates(np, t, y, p), initial, times, **TIGHT)[1:]

    with mp.workdps(24):
        p = list(map(mp.mpf, point))
        initial = [p[0] / 2, *[mp.mpf(0.5)] * (n - 1)]
        solution = mp.odefun(lambda t, y: rates(mp, t, y, p), 0, initial, degree=24)
        exact = [value for t in times[1:] for value in solution(t)]
    lo, hi, level = check_all_sweeps(rng, graph_of(solve, bounds), bounds, point, exact)
    assert (level[:, 0] == SMOOTH).all()
    assert (hi - lo)[:, 0].max() < 1e-12


def test_a_solution_is_enclosed_up_to_its_blow_up_and_not_beyond():
    graph = graph_of(lambda p: last(lambda y, t: y**2, p[0], 1), [(0, 2)])
    before = 1 - 10.0 ** -np.arange(1, 9)
    lo, hi, level = (rows[0] for rows in Program(graph).enclose(before[None], before[None]))
    assert (level == SMOOTH).all()
    with mp.workprec(300):
        assert all(a <= y / (1 - mp.mpf(y)) <= b for a, y, b in zip(lo, before, hi, strict=True))
    assert ((hi - lo) / hi < 1e-13 / (1 - before)).all()
    lo, hi, level = Program(graph).enclose(
        np.array([[1, 1 + 1e-15, 1.5, 0.9]]), np.array([[1, 1 + 1e-15, 1.5, 1]])
    )
    assert (level == PARTIAL).all()
    assert (hi == np.inf).all()


def test_no_solution_is_claimed_where_a_state_would_slide_along_a_jump():
    graph = graph_of(lambda p: last(lambda y, t: -np.sign(y), p[0], 1), [(0.01, 9)])
    points = np.array([[0.5, 3.0]])
    lo, hi, level = Program(graph).enclose(points, points)
    assert level[0].tolist() == [PARTIAL, SMOOTH]
    assert lo[0, 1] <= 2 <= hi[0, 1]


def test_a_kink_leaves_no_derivative_to_trust():
    function, _, bounds, _ = CLOSED_FORMS["a kink in the state"]
    points = np.array([[0.2, 1.0], [1.0, 1.0]])
    assert Program(graph_of(function, bounds)).enclose(points, points).level[0].tolist() == [
        SMOOTH,
        DEFINED,
    ]


@pytest.mark.parametrize("name", ["logistic", "one call after another", "moving limits"])
def test_gradients_and_hessians_hold_those_of_a_closed_form(name):
    function, solution, bounds, _ = CLOSED_FORMS[name]
    rng = np.random.default_rng(1)
    point = rng.uniform(*np.array(bounds, float).T)
    orders = [(0, 0), (1, 0), (0, 1), (1, 0), (0, 1), (2, 0), (1, 1), (1, 1), (0, 2)]
    with mp.workprec(300):
        exact = [mp.diff(lambda *p: solution(*p)[0], point.tolist(), order) for order in orders]
    graph = jacobian(gradient(graph_of(function, bounds)))
    lo, hi, _ = check_all_sweeps(rng, graph, bounds, point, exact)
    assert ((hi - lo)[:, 0] < 1e-9 * np.abs(hi[:, 0]).max()).all()
