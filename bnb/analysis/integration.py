"""Tell the user where a problem's differential equations cannot be integrated, and why."""

import numpy as np

from bnb.model.problem import Problem
from intervalad.engine import TaylorProgram

_POINTS = 16

_STIFF = (
    "The differential equation is stiff at x = {}, or swings too often: it takes too many "
    "validated steps. Narrow the bounds on its quickest rates, or put its quickest states at their "
    "steady values."
)
_LOST = (
    "No solution of the differential equation, or value of the integral, was proven at x = {}. It "
    "may blow up or be chaotic, or its rates may leave their domain, have an infinite slope or "
    "jump with a state. Narrow the bounds, or start a state that is under a root or a fractional "
    "power a little above zero."
)


def explain_failures(problem: Problem) -> str:
    """A sentence on the first of a few points at which an integration fails, or nothing."""
    lo = np.where(np.isfinite(problem.lo), problem.lo, np.minimum(problem.hi, 1.0) - 2)[:, :1]
    hi = np.where(np.isfinite(problem.hi[:, :1]), problem.hi[:, :1], np.maximum(lo, -1.0) + 2)
    shares = np.random.default_rng(0).uniform(-0.2, 1.2, (problem.n, _POINTS)).clip(0.001, 0.999)
    points = (1 - shares) * lo + shares * hi
    inputs = problem.inputs(points, points, np.zeros(_POINTS, np.intp))
    models = TaylorProgram(problem.graph, 0, 0).enclose(*inputs)
    for message, fails in ((_STIFF, models.is_stalled), (_LOST, models.is_lost)):
        if fails.any():
            return message.format(np.array2string(points[:, fails.argmax()], precision=4))
    return ""
