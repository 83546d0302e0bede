"""What the driver concludes between steps, where constraints or infinite bounds keep a gap open."""

from functools import cached_property
from itertools import islice

import numpy as np

from bnb.analysis.integration import explain_failures
from bnb.model.system import System
from bnb.points.constrained import solve_locally
from bnb.points.faces import nudged
from bnb.points.rays import is_unbounded
from bnb.result import MESSAGES, Status
from bnb.run.contract import Run
from intervalad.engine import Floats

# Steps for which the search may try to refute an unproven point, or to match it with a proven one.
_PATIENCE = 12
_PROVEN = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


class Verdicts:
    """Proves a problem unbounded, or settles for equalities that hold to a tolerance."""

    def __init__(self, run: Run) -> None:
        self.run, self.is_unbounded = run, False
        self._steps = self._waited = 0
        self._lower = -np.inf
        self._first_point: Floats | None = None

    def review(self, lower: float, is_exhausted: bool) -> None:
        """Call after each step, with the solver's lower bound."""
        self._steps, self._lower = self._steps + 1, lower
        if lower < np.inf:
            self._fall_back(is_exhausted)
        is_due = is_exhausted or not self._steps & (self._steps - 1)
        if is_due and lower == -np.inf and not self.run.problem.is_bounded:
            starts = self._starts()
            self.is_unbounded = is_unbounded(self.run.problem, starts)
            if self.is_unbounded:
                self.run.incumbent.offer(np.column_stack(starts))

    def message(self, status: Status) -> str:
        problem = self.run.problem
        if problem.has_odes and status not in _PROVEN and self._failed_integration:
            stop = "The gap stays open." if status is Status.PRECISION_LIMIT else MESSAGES[status]
            return f"{stop} {self._failed_integration}"
        demands = ["satisfies the constraints"] * problem.is_constrained
        demands += ["is an integer where integrality asks"] * (problem.integer is not None)
        if status is Status.INFEASIBLE and demands:
            signs = 'Check the signs of the constraints ("ineq" means fun >= 0), or widen'
            advice = signs if problem.is_constrained else "Widen"
            found = f"No point within the bounds {', '.join(demands)} and has f defined."
            return f"{found} {advice} the bounds."
        has_none = self.run.incumbent.upper[0] == np.inf and status is not Status.UNBOUNDED
        if demands and has_none:
            return f"{MESSAGES[status]} No feasible point was found yet; x0 can supply one."
        if has_none and status is Status.HEURISTIC:
            return "The heuristic found no point where f is a finite number; x0 can supply one."
        if status is Status.PRECISION_LIMIT and self._lower == -np.inf:
            return (
                "Splitting finds no finite bound, so f may be unbounded. Give finite bounds, and "
                "keep them clear of poles, jumps and forms such as 0 / 0."
            )
        return MESSAGES[status]

    @cached_property
    def _failed_integration(self) -> str:
        return explain_failures(self.run.problem)

    def _fall_back(self, is_exhausted: bool) -> None:
        point = self.run.incumbent.unproven
        if point is None or not point.value < self.run.targets()[0]:
            self._waited = 0
            return
        self._waited += 1
        if is_exhausted or self._waited > _PATIENCE:
            self.run.incumbent.assume(point)

    def _starts(self) -> list[Floats]:
        """Points of moderate size, and then the lowest one, which may be near overflow."""
        best = self.run.incumbent.x[:, 0].copy()
        starts = list(self._moderate_points)
        if not np.isnan(best).any():
            self._first_point = best if self._first_point is None else self._first_point
            starts += [self._first_point, best]
        return starts

    @cached_property
    def _moderate_points(self) -> list[Floats]:
        problem, budget = self.run.problem, self.run.budget
        points = [np.clip(value, problem.lo, problem.hi)[:, 0] for value in (0.0, 1.0)]
        if System.is_small(problem):
            nearest = solve_locally(problem, points[1], budget, projects=True)
            points += [point for point, _ in islice(nudged(problem, nearest, budget), 2)]
        return points
