"""Bound f where a variable nears zero, and terms such as `log(s) + r / s**2` give `inf - inf`."""

import numpy as np

from bnb.problem import Problem
from bnb.search.batch import Batch
from bnb.search.rule import Rule
from intervalad.engine import EMPTY, OP_NAMES, Program, factor_out

_MOST_WORK = 300_000  # nodes times variables; the pass is plain Python
_HAS_POLE = np.isin(OP_NAMES, ["log", "div", "pown"])


def _factored(problem: Problem, variable: int) -> Program | None:
    form = factor_out(problem.graph, variable)
    return None if form is None else Program(form)


class Pole(Rule):
    """Takes the worst power of the variable out of f, beside which the rest keeps its sign."""

    name = "pole"

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        is_small = len(problem.graph) * problem.n < _MOST_WORK
        return bool(is_small and (problem.lo <= 0).any() and _HAS_POLE[problem.graph.ops].any())

    def cost(self) -> float:
        return 0  # it only sweeps the few boxes whose plain enclosure is unbounded

    def apply(self, batch: Batch) -> None:
        at_zero = (batch.lo == 0) & (batch.on_box(1).value.lo == -np.inf)
        for variable in np.flatnonzero(at_zero.any(axis=1)).tolist():
            if (program := self.problem.derive(_factored, variable)) is not None:
                chosen, bounds = np.flatnonzero(at_zero[variable]), np.full(batch.size, -np.inf)
                lo, hi, _, owner = batch.boxes.take(chosen)
                least, _, level = program.enclose(*self.problem.inputs(lo, hi, owner))
                # On these boxes the form equals f, wherever f is defined.
                bounds[chosen] = np.where(level[0] > EMPTY, least[0], -np.inf)
                batch.raise_lower(bounds)
