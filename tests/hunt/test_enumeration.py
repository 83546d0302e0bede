"""On integer variables every point can be tried, and the parts of a separator skip most values."""

import itertools

import numpy as np
import pytest

from bnb.analysis.families import HIGH, LOW
from bnb.reading.statement import Statement
from bnb.run.contract import Run
from bnb.run.subproblem import Subproblem
from bnb.solvers.separable.cover import _live_values
from bnb.solvers.separable.solver import Separated
from bnb.strategy.auto import Chooser, best_separation
from bnb.support.budget import Budget
from tests.seeds import seeds

SEEDS = seeds(12)
POINTS = np.array(list(itertools.product(range(-3, 4), repeat=4)), float).T


@pytest.mark.parametrize("seed", SEEDS)
def test_the_cover_of_a_separated_problem_holds_each_minimiser(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(-80, 80, 2) / 8

    def f(x):
        u, v = np.sinh(x[::2]) + x[1::2] / 8
        return (u - v - a) ** 2 + (u + 2 * v - b) ** 2

    problem = Statement(f, [(-3, 3)] * 4, (), 1.0, None, (), [True] * 4).problem
    best = POINTS[:, f(POINTS) == f(POINTS).min()]
    run, start = Run(problem, Budget(), 0.0, 0.0, rng, all_minimizers=True), Chooser().start
    solver = Separated(
        run,
        best_separation(problem),
        lambda part: Subproblem(run.for_subproblem(part, 0.0), start),
        start,
    )
    with np.errstate(all="ignore"):
        run.incumbent.offer(best)
        for _, part in solver.ranges.subproblems:
            while part.can_improve(np.full(part.run.problem.n_instances, 1e-6)):
                part.step()
        boxes = solver.live_boxes(1000)
        values, ends = _live_values(solver.ranges, 1000)
    holds = (boxes.lo[..., None] <= best[:, None]) & (best[:, None] <= boxes.hi[..., None])
    assert holds.all(axis=0).any(axis=0).all()
    # Those boxes are wide. In the space of the parts' values, a part that is said to take an end of
    # its range must take it.
    lo, hi, _ = solver.separation.enclose_parts(POINTS, POINTS, np.zeros(POINTS.shape[1], np.intp))
    is_least, is_most = lo <= hi.min(axis=1)[:, None], hi >= lo.max(axis=1)[:, None]
    for k in np.flatnonzero(f(POINTS) == f(POINTS).min()):
        holds = (values.lo <= hi[:, [k]]) & (lo[:, [k]] <= values.hi)
        holds &= ((ends != LOW) | is_least[:, [k]]) & ((ends != HIGH) | is_most[:, [k]])
        assert holds.all(axis=0).any()
