"""Constrained and mixed-integer problems with known answers."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import bnb
from bnb.points.existence import enclose_feasible
from bnb.reading.statement import Statement
from examples.benchmarks.constrained import CONSTRAINED, MINIMA
from tests.random_programs import mp

SQUARE = [(-2, 2)] * 2


def at_most_zero(fun):
    return NonlinearConstraint(fun, -np.inf, 0)


def zero(fun):
    return NonlinearConstraint(fun, 0, 0)


@pytest.mark.parametrize("name", CONSTRAINED)
def test_published_minimum_is_certified(name):
    f, bounds, arguments = CONSTRAINED[name]
    result = bnb.minimize(f, bounds, max_boxes=20_000, **arguments)
    slack = 5e-8 * abs(MINIMA[name])  # eight digits are given
    assert result.certified and result.lower - slack <= MINIMA[name] <= result.upper + slack


def test_gear_train_to_all_its_digits():
    f, bounds, arguments = CONSTRAINED["gear_train"]
    result = bnb.minimize(f, bounds, atol=0, **arguments)
    assert result.certified and f"{result.upper:.6e}" == "2.700857e-12"
    assert sorted(result.x) == [16, 19, 43, 49]


def test_range_under_a_constraint():
    values = bnb.value_range(np.sum, SQUARE, constraints=at_most_zero(lambda x: x @ x - 2))
    assert -2 - 3e-6 < values.lo <= -2 and 2 <= values.hi < 2 + 3e-6
    assert bnb.value_range(np.sum, SQUARE, constraints=zero(lambda x: x @ x + 1)).is_empty


@pytest.mark.parametrize("seed", range(4))
def test_a_convex_problem_closes_at_once(seed):
    factor = np.random.default_rng(seed).normal(size=(20, 12))
    risk = factor.T @ factor
    budget = LinearConstraint(np.ones(12), 1, 1)
    result = bnb.minimize(lambda x: x @ risk @ x, [(-1, 1)] * 12, constraints=budget)
    assert result.certified and result.nboxes == 1
    assert result.fun == pytest.approx(1 / np.linalg.inv(risk).sum(), rel=2e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_upper_holds_at_an_exact_solution_of_the_equality(sign):
    solve, exact = bnb.minimize if sign > 0 else bnb.maximize, -sign * mp.sqrt(15)
    circle = zero(lambda x: x @ x - 3)
    result = solve(lambda x: x[0] + 2 * x[1], SQUARE, constraints=circle, atol=1e-12, rtol=0)
    assert result.certified and result.lower <= exact <= result.upper


@pytest.mark.parametrize("offset", [0, 1e-15, -1e-13, 1e-11])
def test_the_proven_box_holds_the_solution(offset):
    equations = zero(lambda x: [x @ x - 3, x[0] ** 2 - x[1] ** 2 - 1])
    problem = Statement(np.sum, SQUARE, (), 1.0, None, equations, None).problem
    box, upper = enclose_feasible(problem, np.array([np.sqrt(2) + offset, 1.0]))
    assert box.lo[0] <= mp.sqrt(2) <= box.hi[0] and box.lo[1] <= 1 <= box.hi[1]
    assert mp.sqrt(2) + 1 <= upper < np.sqrt(2) + 1 + 1e-10


@pytest.mark.parametrize(
    ("equation", "bounds"),
    [
        (lambda x: (x[0] - 1) ** 2 + 1e-40, (0, 2)),
        (lambda x: x[0] - 1 + np.where(x[0] < 1 + 2e-16, -1e-17, 1e-17), (0, 2)),
        (lambda x: x[0] - 1 - 1e-15, (0, 1 + 5e-16)),
    ],
)
def test_a_near_miss_proves_nothing(equation, bounds):
    problem = Statement(np.sum, [bounds], (), 1.0, None, zero(equation), None).problem
    with np.errstate(all="ignore"):
        assert enclose_feasible(problem, np.array([1 + 2e-16])) is None


def test_dependent_equalities_hold_to_a_stated_tolerance():
    twice = zero(lambda x: [x @ x - 0.5, np.sqrt(x @ x) - np.sqrt(0.5)])
    result = bnb.minimize(lambda x: x[0] + 2 * x[1], SQUARE, constraints=twice)
    assert result.status is bnb.Status.OPTIMAL and not result.certified
    (sentence,) = result.assumptions
    stated = float(sentence.split("within ")[1].split(". ")[0])
    assert abs(sum(Fraction(v) ** 2 for v in result.x) - Fraction(1, 2)) <= stated < 1e-13


def test_redundant_and_paired_rows_need_no_assumption():
    rows = LinearConstraint([[3, 1, 0], [0, 7, 3], [3, 8, 3]], [1, 2, 3], [1, 2, 3])
    assert bnb.minimize(lambda x: x @ x, [(-1, 1)] * 3, constraints=rows).certified
    pair = at_most_zero(lambda x: [x @ x - 3, 6 - 2 * (x @ x)])
    result = bnb.minimize(np.sum, SQUARE, constraints=pair)
    assert result.certified and result.lower <= -mp.sqrt(6) <= result.upper


@pytest.mark.parametrize(
    ("bounds", "constraint"),
    [
        (SQUARE, at_most_zero(lambda x: [x @ x - 1, np.sqrt(2) + 1e-9 - np.sum(x)])),
        ([(-2, 2)] * 5, at_most_zero(lambda x: [x @ x - 1, np.sqrt(5) + 1e-9 - np.sum(x)])),
        (SQUARE, zero(lambda x: [x @ x - 1, np.sum(x) - np.sqrt(2) - 1e-9])),
        (SQUARE, zero(lambda x: [x @ x - 1, x @ x - 1 - 1e-9])),
        ([(None, None)] * 2, LinearConstraint([[0.3, 0.7], [-0.9, 0.1], [0.2, -0.7]], [1, 0, 1])),
    ],
)
def test_infeasibility_is_proven(bounds, constraint):
    result = bnb.minimize(lambda x: x[0], bounds, constraints=constraint)
    assert result.status is bnb.Status.INFEASIBLE and "constraints" in result.message
    assert result.x is None and result.lower == result.upper == np.inf


def test_feasible_by_as_little_is_solved():
    limits = at_most_zero(lambda x: [x @ x - 1, np.sqrt(2) - 1e-9 - np.sum(x)])
    assert bnb.minimize(lambda x: x[0], SQUARE, constraints=limits).certified


def test_bounds_without_a_whole_number():
    result = bnb.maximize(lambda x: np.sum(np.sin(x)), [(0.2, 0.8), (0, 3)], integrality=[1, 0])
    assert result.status is bnb.Status.INFEASIBLE and result.x is None


def test_no_point_yet_is_a_limit():
    cubes = zero(lambda x: x[0] ** 3 + x[1] ** 3 - x[2] ** 3)
    result = bnb.minimize(np.sum, [(1, 10**4)] * 3, constraints=cubes, integrality=1, max_boxes=200)
    assert result.status is bnb.Status.BOX_LIMIT and result.upper == np.inf > result.lower
    assert "No feasible point was found yet" in result.message


def test_all_minimizers_on_a_constraint():
    circle = zero(lambda x: x @ x - 2)
    result = bnb.minimize(lambda x: x[0] * x[1], SQUARE, constraints=circle, all_minimizers=True)
    lo, hi = result.minimizers.lo, result.minimizers.hi
    assert (lo <= [[-1, 1], [1, -1]]).all() and (hi >= [[-1, 1], [1, -1]]).all()
    assert (hi - lo).max() < 0.01


def test_threads_and_checkpoints_keep_the_proof(tmp_path):
    f, bounds, arguments = CONSTRAINED["g13"]
    arguments = arguments | {"checkpoint": tmp_path / "run"}
    assert not bnb.minimize(f, bounds, max_boxes=100, **arguments).certified
    result = bnb.minimize(f, bounds, workers=2, **arguments)
    assert result.certified and result.lower < MINIMA["g13"] < result.upper + 1e-9
