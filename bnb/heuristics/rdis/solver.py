"""RDIS as a solver: its start, its budget, and when it hands a point to the incumbent."""

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from bnb.heuristics.base import Heuristic
from bnb.heuristics.rdis.conjugate_gradients import conjugate_gradients
from bnb.heuristics.rdis.levenberg_marquardt import levenberg_marquardt
from bnb.heuristics.rdis.objective import Objective
from bnb.heuristics.rdis.recursion import Optimizer, Recursion
from bnb.run import Run
from intervalad.engine import Floats

if TYPE_CHECKING:
    from bnb.methods.rdis import RDIS

# In the objective's unit of work, which is about a nanosecond.
_WORK_PER_STEP = 5e7
_DEFAULT_WORK = 6e7  # times the root of the number of variables, plus 16
_OFFER_WORK = 200  # for each node: this much passes between offers, which sweep the whole graph


class RecursiveDecomposition(Heuristic):
    """Runs the recursion, and keeps the point with the best true value that it passes."""

    def __init__(self, run: Run, options: "RDIS") -> None:
        super().__init__(run)
        self.options = options
        self._best_value = self._offered_value = math.inf
        self._best: Floats | None = None  # not offered yet
        self._recursion: Recursion | None = None

    def search(self) -> Iterator[None]:
        run, problem = self.run, self.run.problem
        start = self._start()
        yield
        objective = Objective(problem)
        optimizer = self._choose_optimizer(objective)
        recursion = self._recursion = Recursion(objective, start, optimizer, self.options, run.rng)
        if not len(recursion.whole):
            return
        yield
        is_limited = self.options.passes is not None or run.budget.max_time < math.inf
        most_work = math.inf if is_limited else _DEFAULT_WORK * math.sqrt(problem.n + 16)
        stepped = offered = 0
        for _ in self.improve(recursion):
            if objective.work >= most_work:
                return
            waited = (objective.work - stepped) / _WORK_PER_STEP
            if waited >= (1 if recursion.is_settled else 3) or run.budget.is_late:
                self.look(recursion)
                if objective.work - offered >= _OFFER_WORK * len(problem.graph):
                    offered = objective.work
                    self._offer()
                stepped = objective.work
                yield

    def finish(self) -> None:
        if self._recursion is not None:
            self.look(self._recursion)
            self.run.budget.nfev += self._recursion.objective.evaluations
        self._offer()

    def improve(self, recursion: Recursion) -> Iterator[None]:
        """Move `recursion.x`, and yield after every evaluation."""
        yield from recursion.polish()
        for _ in itertools.islice(itertools.count(), self.options.passes):
            self.look(recursion)
            yield from recursion.make_pass()

    def _start(self) -> Floats:
        """`x0`, or else the better of the domain's middle and a random point."""
        run, lo, hi = self.run, self.run.problem.lo, self.run.problem.hi
        if run.start is not None:
            return run.start.copy()
        lo = np.where(np.isfinite(lo), lo, np.minimum(hi, 1.0) - 2.0)
        hi = np.where(np.isfinite(hi), hi, np.maximum(lo, -1.0) + 2.0)
        shares = np.column_stack([run.rng.random(len(lo)), np.full(len(lo), 0.5)])
        points = np.clip(lo * (1 - shares) + hi * shares, lo, hi)
        return points[:, run.incumbent.offer(points).argmin()].copy()

    def _choose_optimizer(self, objective: Objective) -> Optimizer:
        asked = self.options.optimizer
        if asked == "lm" and not objective.is_sum_of_squares:
            raise ValueError(
                'optimizer="lm" needs f to be a sum of squares with positive weights, such as '
                'np.sum(residuals**2); use optimizer="cg"'
            )
        uses_squares = asked != "cg" and objective.is_sum_of_squares
        name = "Levenberg-Marquardt" if uses_squares else "conjugate gradients"
        self.structure = f"terms: {len(objective)}, shapes: {len(objective.shapes)}, by {name}"
        return levenberg_marquardt if uses_squares else conjugate_gradients

    def look(self, recursion: Recursion) -> None:
        """Remember the present point if it is the best, by all terms with none simplified."""
        value = recursion.whole.values(recursion.x).sum()
        if value < self._best_value:
            self._best, self._best_value = recursion.x.copy(), value

    def _offer(self) -> None:
        if self._best is not None and self.run.incumbent.offer(self._best[:, None])[0] < math.inf:
            self._offered_value = self._best_value
        # A point that intervals cannot prove defined must not hide the next best.
        self._best, self._best_value = None, self._offered_value
