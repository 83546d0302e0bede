"""Local descent, by whichever method suits. It only proposes: the incumbent verifies points."""

import numpy as np

from bnb.model.problem import Ends, Indices, Problem
from bnb.model.system import System
from bnb.points.constrained import solve_locally
from bnb.points.gauss_newton import model_descent
from bnb.points.newton import damped_newton, quasi_newton
from bnb.points.sparse_newton import SparseFunction, sparse_newton
from bnb.support.budget import Budget
from intervalad.engine import Floats

_LARGEST_DENSE_NEWTON = 48  # variables


def descend(
    problem: Problem,
    points: Floats,
    owner: Indices,
    budget: Budget,
    *,
    sparse: SparseFunction | None = None,
    box: Ends | None = None,
    most_steps: int | None = None,
    relaxes: bool = False,
) -> Floats:
    """Move each point, a column, downhill. Integer variables are rounded, and then stay.

    A solver may supply a `sparse` form of the objective, or of a stand-in for it, and a `box`
    within the bounds. Under constraints, `relaxes` lets integer variables take any value.
    """
    if System.suits(problem):
        within = box and Ends(box.lo[:, 0], box.hi[:, 0])
        return np.column_stack(
            [solve_locally(problem, x, budget, within, relaxes=relaxes) for x in points.T]
        )
    points, integer = np.array(points, float, order="C"), problem.is_integer
    lo, hi = (end.take(owner, axis=1) for end in box or (problem.lo, problem.hi))
    lo[integer] = hi[integer] = np.clip(np.rint(points), lo, hi)[integer]
    points = np.minimum(np.maximum(points, lo), hi)
    if sparse is None and problem.needs_models:
        return model_descent(problem, points, lo, hi, owner, budget, most_steps or 60)
    if sparse is None and problem.n <= _LARGEST_DENSE_NEWTON and problem.affords(2):
        return damped_newton(problem, points, lo, hi, owner, budget, most_steps or 40)
    for k, instance in enumerate(owner):
        start = points[:, k].copy(), lo[:, k].copy(), hi[:, k].copy()
        if sparse is None:
            points[:, k] = quasi_newton(problem, *start, instance, budget)
        else:
            points[:, k] = sparse_newton(sparse, *start, budget, most_steps or 60)
    return points
