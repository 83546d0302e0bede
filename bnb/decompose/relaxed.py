"""Try the linear relaxation on an objective with many kinks, as in a fit in the 1-norm.

A minimiser on several kinks leaves a large cluster of boxes to every rule that rests on slopes.
A linear program takes kinks exactly, and closes a convex problem in one box.
"""

import math
from dataclasses import replace

import numpy as np

from bnb.bounders.tangent_plane import curved_nodes
from bnb.decompose.guards import Guarded, Guards
from bnb.decompose.race import Race
from bnb.decompose.subproblem import Start
from bnb.problem import Ends
from bnb.result import Status
from bnb.run import Run, Solver
from intervalad.engine import OP_CODES, OP_NAMES

_IS_KINK = np.isin(OP_NAMES, ["abs", "maximum", "minimum"])
_FEWEST, _MOST_COLUMNS = 3, 450  # kinks and variables; the simplex tableau's width
_PATIENCE = 2  # steps in a row that do not halve the gap


def start_relaxed(run: Run, start: Start) -> Solver | None:
    """The search of `start`, which the relaxation joins if it is slow."""
    problem, graph = run.problem, run.problem.graph
    if problem.is_constrained or run.all_minimizers:
        return None
    if min(problem.n, _IS_KINK[graph.ops].sum()) < _FEWEST:
        return None
    columns = problem.n + int(np.sum(graph.ops[curved_nodes(graph)] != OP_CODES["meet"]))
    if columns > _MOST_COLUMNS:
        return None
    # About what the relaxation's first steps take, in the nanoseconds that `Race` counts.
    return Race(_Relaxed(run, start), start, head_start=2e7 + 10 * columns**2 * (40 + columns))


class _Relaxed(Guarded):
    """The same problem under a constraint that always holds, which brings in the relaxation."""

    structure = "linear relaxation"

    def __init__(self, run: Run, start: Start) -> None:
        graph, anything = run.problem.graph, Ends(np.array([-np.inf]), np.array([np.inf]))
        inside = replace(
            run.problem, graph=graph.with_outputs([graph.outputs[0], 0]), allowed=anything
        )
        super().__init__(run, Guards(inside, np.inf), start)
        self._gap, self._strikes = math.inf, 0

    def step(self) -> None:
        self._inside.run.incumbent.offer(self.run.incumbent.x)
        super().step()
        gap = float(self.run.incumbent.upper[0] - self.lower()[0])
        self._strikes = 0 if gap < self._gap / 2 else self._strikes + 1
        self._gap = gap
        if self._strikes >= _PATIENCE or self.exhausted:
            self.exhausted, self.rival_share = Status.PRECISION_LIMIT, math.inf
