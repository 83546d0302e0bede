"""Enclosures on half-lines that see through inf / inf and 0 * inf, as in `x * exp(-x)`."""

import numpy as np

from bnb.problem import Problem
from bnb.search.batch import Batch
from bnb.search.rule import Rule
from bnb.unbounded.orders import factored
from intervalad.engine import EMPTY, Program

_FAR = 1e3
_MOST_WORK = 20_000  # nodes rewritten in all, at some tens of microseconds each


class FarField(Rule):
    """The value check and the constraints' check, on other forms of the same functions."""

    name = "far field"
    optional = True

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        count = np.isinf(problem.hi - problem.lo).any(axis=1).sum()
        return bool(0 < count * len(problem.graph) <= _MOST_WORK)

    def apply(self, batch: Batch) -> None:
        problem, (least, most) = self.problem, self.problem.allowed
        # A finite box can lie so far out that overflow has the same effect.
        is_far = ((batch.lo >= 1) & (batch.hi > _FAR)) | ((batch.hi <= -1) & (batch.lo < -_FAR))
        is_far &= np.isinf(problem.hi - problem.lo).any(axis=1, keepdims=True)
        for variable in np.flatnonzero(is_far.any(axis=1)).tolist():
            boxes = np.flatnonzero(is_far[variable])
            inputs = problem.inputs(batch.lo[:, boxes], batch.hi[:, boxes], batch.owner[boxes])
            lo, hi, level = problem.derive(_program, variable).enclose(*inputs)
            lo[level == EMPTY], hi[level == EMPTY] = -np.inf, np.inf
            violated = np.any((lo[1:] > most[:, None]) | (hi[1:] < least[:, None]), axis=0)
            batch.lower[boxes] = np.fmax(batch.lower[boxes], np.where(violated, np.inf, lo[0]))


def _program(problem: Problem, variable: int) -> Program:
    return Program(factored(problem.graph, variable))
