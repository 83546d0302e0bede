"""Box means against quadrature on a full grid, and AIGO against proven minima."""

import numpy as np
import pytest
from scipy.special import erf

import bnb
from bnb.model.problem import Problem
from bnb.solvers.heuristics.aigo.means import box_mean, build_means
from bnb.solvers.heuristics.aigo.recombination import Recombination
from bnb.solvers.heuristics.aigo.shrinking import VARIANTS, Box, _reshape, shrink
from bnb.support.budget import Budget
from examples.papers.aigo import sextic_chain
from intervalad.engine import bind, extract, trace

LO, HI = np.array([0.5, -2.0, -1.0]), np.array([2.0, 1.0, 4.0])

CLOSED = {
    "constant": lambda x, y, z: 7.0 + 0 * x,
    "rosenbrock": lambda x, y, z: 100 * (y - x**2) ** 2 + (1 - z) ** 2,
    "power of a sum": lambda x, y, z: (x - 2 * y + z / 3 + 1) ** 5,
    "overlap": lambda x, y, z: -(x + y) * (y - z) * (z * x + 1),
    "waves": lambda x, y, z: x**3 * np.cos(20 * x + 1) * np.sin(y) ** 2 + z**2 * np.sin(z / 9),
    "wave of a sum": lambda x, y, z: y * np.sin(x - 2 * y) ** 3 + np.cos(x + y + z) * np.cos(z),
    "exponentials": lambda x, y, z: np.exp(x - y) * y**2 / np.exp(z) + 3 ** (x + y) + np.expm1(z),
    "hyperbolic": lambda x, y, z: np.sinh(x - z) * np.cosh(y + z) + np.exp2(y) * np.exp(1e-9 * z),
    "high degree": lambda x, y, z: (x - 1) ** 20 * np.cos(12 * x) + (y / 2) ** 24,
}
BY_QUADRATURE = {
    "bell": lambda x, y, z: np.exp(-((x - 1) ** 2) - 2 * y**2) * z,
    "quotient": lambda x, y, z: (y + z) ** 2 / (x * (1 + y**2)),
    "wave of curves": lambda x, y, z: np.cos(np.log(x) + y**2) + erf(z) * np.sqrt(x),
}


def means_of(f, lo, hi):
    graph = extract(trace(bind(f, len(lo)), box=(lo, hi)).graph)
    return build_means(graph, (lo + hi) / 2, (hi - lo) / 2, Budget())


def grid_mean(f, centre, half):
    nodes, weights = np.polynomial.legendre.leggauss(40)
    axes = (LO + HI)[:, None] / 2 + (HI - LO)[:, None] / 2 * (centre + half * nodes[:, None]).T
    return f(*np.meshgrid(*axes, indexing="ij")) @ weights @ weights @ weights / 8


@pytest.mark.parametrize("name", [*CLOSED, *BY_QUADRATURE])
@pytest.mark.parametrize("size", [0.99, 0.3, 0.01])
def test_means_and_their_slopes(name, size):
    f = (CLOSED | BY_QUADRATURE)[name]
    means, slopes = means_of(f, LO, HI), np.empty((2, 3))
    assert bool(len(means.tabulated)) == (name in BY_QUADRATURE)
    box = np.array([(1 - size) * np.array([0.9, -0.6, 0.2]), size * np.array([1, 0.8, 0.9])])
    assert box_mean(means, *box, slopes) == pytest.approx(grid_mean(f, *box), rel=1e-8, abs=1e-9)
    for index in np.ndindex(2, 3):
        step = np.zeros((2, 3))
        step[index] = 1e-5
        difference = (grid_mean(f, *box + step) - grid_mean(f, *box - step)) / 2e-5
        assert slopes[index] == pytest.approx(difference, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    ("f", "n", "mean"),
    [
        (lambda x: np.prod(1 + x), 200, 1),
        (lambda x: np.sum(x) ** 4, 100, 100 / 5 + 100 * 99 / 3),
        (lambda x: np.sum(np.cumsum(x) ** 2), 1500, 1500 * 1501 / 6),
        (lambda x: np.prod(1 + x[1:] * x[:-1]), 60, 1),
        (lambda x: np.prod(np.cos(x[1:] - x[:-1])), 40, None),
        (lambda x: np.cos(np.sum(x)), 50, np.sin(1) ** 50),
    ],
)
def test_nothing_is_expanded_exponentially(f, n, mean):
    if mean is None:  # the mean of (cos, sin) times a transfer matrix, which is diagonal
        mean = np.sin(1) ** 2 * (0.5 + np.sin(2) / 4) ** (n - 2)
    means = means_of(f, -np.ones(n), np.ones(n))
    assert len(means.rows) < 100 * n
    assert box_mean(means, np.zeros(n), np.ones(n), np.empty((2, n))) == pytest.approx(mean)


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda x: x[0] + 3 * np.sqrt(x[0] + x[1] + 9), r"term sqrt\(\(x\[0\] \+ x\[1\]\) \+ 9\)"),
        (
            lambda x: np.sin(x[0] * x[1]),
            r"term sin\(x\[0\] \* x\[1\]\) in x\[0\], x\[1\]: it is not",
        ),
        (lambda x: x[0] / (9 + x[0] + x[1]), "not a sum of products"),
        (lambda x: np.maximum(x[0], x[1]), "maximum"),
        (lambda x: ((x[0] + x[1]) / 9 + 0.1) ** 5000, "too large to multiply out"),
        (lambda x: np.log(x[1]) * x[0], r"log\(x\[1\]\): it is undefined .* x\[1\] = -0.99"),
    ],
)
def test_another_form_is_named(f, message):
    with pytest.raises(ValueError, match=message):
        bnb.minimize(f, [(-1, 2)] * 2, method="aigo")


@pytest.mark.parametrize("n", [10, 60])
def test_sextic_chains_end_near_their_proven_minima(n):
    excess = []
    for seed in range(20, 24):
        f, bounds = sextic_chain(n, seed), [(-2.2, 2.2)] * n
        result, proof = bnb.minimize(f, bounds, method="aigo"), bnb.minimize(f, bounds)
        assert result.status is bnb.Status.HEURISTIC and not result.assumptions
        assert result.lower <= proof.upper and proof.lower <= result.upper
        excess.append(1 - result.fun / proof.upper)
    assert np.mean(excess) < 0.02


@pytest.mark.parametrize("variant", ["scale", "reshape", "one-variable", "multiplier"])
@pytest.mark.parametrize("roots", [(-2.1, -1.2, -0.5, 0.6, 1, 1.9), (-2, -0.9, -0.6, 0.3, 1, 2)])
def test_the_papers_examples_in_one_variable(variant, roots):
    def f(x):
        return np.prod(x - np.array(roots))

    result = bnb.minimize(f, [(-2.2, 2.2)], method=bnb.AIGO(variant=variant, restarts=0))
    assert result.fun == pytest.approx(bnb.minimize(f, [(-2.2, 2.2)]).fun)


@pytest.mark.parametrize("least_side", [0.0, 0.9])
def test_the_multiplier_holds_the_volume_and_the_floor_keeps_sides_even(least_side):
    means, box = means_of(CLOSED["rosenbrock"], LO, HI), Box.around(np.zeros(3), np.ones(3))
    shrink(means, box, np.zeros(3), VARIANTS.index("multiplier"), 0.9, 0.02, 0.02, least_side, 100)
    assert box.size[0] == pytest.approx(100 * np.log(0.98))
    assert np.log(box.half).mean() == pytest.approx(box.size[0], abs=0.02)
    assert (box.half.min() >= 0.9 * np.exp(box.size[0])) == bool(least_side)


def test_reshaping_lowers_the_mean_and_keeps_the_volume():
    means, slopes = means_of(CLOSED["rosenbrock"], LO, HI), np.empty((2, 3))
    box = Box.around(np.zeros(3), np.full(3, 0.5))
    before = box_mean(means, box.centre, box.half, slopes)
    _reshape(means, box, 0.01, slopes)
    assert box_mean(means, box.centre, box.half, slopes) < 0.99 * before
    assert box.half.prod() == pytest.approx(0.5**3)


@pytest.mark.parametrize(
    ("f", "bounds", "minimum"),
    [
        (lambda x: np.sum(x**4 - 6 * x**2), [(-3, 3)] * 300, -2700),  # starts on a maximum
        (lambda x: x[0] * x[1] - x[2], [(1, 2), (-3, 5), (0, 1)], -7),  # a corner
        (lambda x: (x[0] - x[1]) ** 2 + x[1], [(-1, 4), (2, 2)], 2),  # a fixed variable
        (lambda x: 7.0, [(0, 1)], 7),
        (lambda x: np.sum(x * np.log(x)), [(0, 1)] * 3, -3 / np.e),
        (lambda x: (x**2 - 10 * np.cos(6 * x)) @ np.logspace(0, 3, 4), [(-3, 7)] * 4, -11110),
    ],
)
def test_other_landscapes(f, bounds, minimum):
    result = bnb.minimize(f, bounds, method="aigo")
    assert result.lower <= minimum + 1e-12 and result.fun == pytest.approx(minimum, rel=1e-4)


def test_a_kink_at_the_minimum_is_found_to_within_a_cell_of_the_quadrature():
    result = bnb.minimize(
        lambda x: np.sum(abs(x) - 3 * np.cos(5 * x)), [(-4, 9)] * 5, method="aigo"
    )
    assert np.abs(result.x).max() < 13 / 2048


def test_recombination_keeps_tied_variables_together():
    def f(x):
        return (x[0] - x[1]) ** 2 * 9 + (x[1] - x[2]) ** 2 * 9 - x[2] + x[3] - x[4] * x[5]

    problem = Problem(extract(trace(bind(f, 6)).graph), np.zeros((6, 1)), np.ones((6, 1)))
    first, second = np.array([0, 0, 0, 0, 0, 1.0]), np.ones(6)
    best = Recombination(problem).best_of(first, second, first != second)
    assert best.tolist() == [1, 1, 1, 0, 1, 1]


def test_maximising_and_limits():
    f, bounds = sextic_chain(8, 0), [(-2.2, 2.2)] * 8
    least = bnb.minimize(f, bounds, method="aigo")
    assert bnb.maximize(lambda x: -f(x), bounds, method="aigo").fun == pytest.approx(-least.fun)
    assert bnb.minimize(f, bounds, method="aigo", max_time=0, x0=least.x).fun <= least.fun
    hurried = bnb.minimize(lambda x: np.sum(x) ** 6, [(1, 2)] * 500, method="aigo", max_time=0)
    assert hurried.lower <= 500**6 <= hurried.upper < np.inf


@pytest.mark.parametrize(
    "options",
    [
        {"variant": "bfgs"},
        {"beta": 2},
        {"epsilon": 0},
        {"final_width": np.nan},
        {"restarts": -1},
        {"least_side": 2},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        bnb.AIGO(**options)
