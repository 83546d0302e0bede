"""Step a solver until the gap closes or a limit is reached, and report the result."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bnb.budget import Budget
from bnb.methods import Method
from bnb.options import Options
from bnb.parallel.threads import Threads
from bnb.result import MESSAGES, Result, Sample, Status
from bnb.run import Run
from bnb.statement import Statement
from intervalad.engine import check_processor, rounding, show_progress, tighten

_LONGEST_HISTORY = 2000


def solve(method: Method, options: Options, **problem: Any) -> Result:
    """Record the problem and solve it."""
    budget = Budget(options.max_time, options.max_boxes, options.max_memory)
    token = show_progress.set(options.progress)
    try:
        return Driver(method._read(budget, **problem), method, options, budget).solve()
    finally:
        show_progress.reset(token)


class Driver:
    """One call of `minimize`. Its bounds are those of the minimisation that solvers see."""

    def __init__(
        self, statement: Statement, method: Method, options: Options, budget: Budget
    ) -> None:
        check_processor()
        self.statement, self.method, self.options = statement, method, options
        self._refuse_what_is_not_honoured()
        problem, rng = statement.problem, np.random.default_rng(options.rng)
        if method._tightens:
            problem = replace(problem, graph=tighten(problem.graph))
        self.run = Run(problem, budget, options.atol, options.rtol, rng)
        self.run.all_minimizers, self.run.start = options.all_minimizers, statement.start
        self.run.threads = Threads(options.n_threads)
        self.lower = -math.inf
        self.history: list[Sample] = []
        with np.errstate(all="ignore"):
            if statement.start is not None:
                self.run.incumbent.offer(statement.start[:, None])
            self.solver = method._start(self.run)

    @property
    def upper(self) -> float:
        return float(self.run.incumbent.upper[0])

    @property
    def gap(self) -> float:
        finite = math.isfinite(self.lower) and math.isfinite(self.upper)
        return rounding.sub_up(self.upper, self.lower) if finite else math.inf

    @property
    def is_closed(self) -> bool:
        tolerance = max(self.options.atol, self.options.rtol * abs(self.upper))
        return self.gap < math.inf and self.gap <= tolerance

    def solve(self) -> Result:
        """Step to the end. Even a spent budget gets one step, so that there is a bracket."""
        callback, status = self.options.callback, None
        while status is None:
            with np.errstate(all="ignore"):
                self._step()
                self.run.budget.nit += 1
                self._update_bracket()
            status = self._final_status()
            if callback is not None and callback(self.result(status or Status.STOPPED)):
                status = status or Status.STOPPED
        return self.result(status)

    def result(self, status: Status) -> Result:
        """The state of the solve, in the user's terms."""
        check_processor()  # a callback or a black box may have changed its mode
        statement, budget, sign = self.statement, self.run.budget, self.statement.sign
        point = self.run.incumbent.x[:, 0]
        found = not np.isnan(point).any()
        lower, upper = self._oriented()
        return Result(
            x=statement.present(point) if found else None,
            fun=statement.value_at(point, sign * self.upper) if found else sign * math.inf,
            lower=lower,
            upper=upper,
            gap=self.gap,
            certified=self.is_closed and not self.run.assumptions,
            assumptions=tuple(dict.fromkeys(self.run.assumptions)),
            success=status in (Status.OPTIMAL, Status.HEURISTIC),
            status=status,
            message=MESSAGES[status],
            minimizers=None,
            method=self.method.name,
            structure=self.solver.structure,
            nfev=budget.nfev,
            nit=budget.nit,
            nboxes=budget.nboxes,
            time=budget.elapsed,
            history=list(self.history),
        )

    def _step(self) -> None:
        """An exception, as from a black box, leaves with the result so far."""
        try:
            self.solver.step()
        except Exception as error:
            result = vars(error)["result"] = self.result(Status.STOPPED)
            if result.x is not None:
                error.add_note(
                    f"The best value so far is {result.fun}, at x = {result.x}. "
                    "This exception's attribute `result` holds both."
                )
            raise

    def _oriented(self) -> tuple[float, float]:
        if self.statement.sign > 0:
            return self.lower, self.upper
        return 0.0 - self.upper, 0.0 - self.lower

    def _update_bracket(self) -> None:
        self.lower = min(max(self.lower, float(self.solver.lower()[0])), self.upper)
        if len(self.history) >= _LONGEST_HISTORY:
            del self.history[1::2]
        self.history.append(Sample(self.run.budget.elapsed, *self._oriented()))

    def _final_status(self) -> Status | None:
        if self.lower == math.inf:
            return Status.INFEASIBLE
        if self.is_closed:
            return Status.OPTIMAL
        return self.solver.exhausted or self.run.budget.limit_reached()

    def _refuse_what_is_not_honoured(self) -> None:
        problem, options = self.statement.problem, self.options
        used = {
            "constraints": problem.is_constrained,
            "integrality": problem.integer is not None,
            "infinite bounds": not problem.is_bounded,
            "all_minimizers": options.all_minimizers,
            "max_boxes": options.max_boxes is not None,
            "workers": options.workers != 1,
            "checkpoint": options.checkpoint is not None,
        }
        for feature, is_used in used.items():
            if is_used and feature not in self.method._honours:
                name = self.method.name
                raise ValueError(f'method "{name}" cannot honour {feature}; use method="auto"')
