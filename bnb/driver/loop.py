"""Step a solver until the gap closes or a limit is reached, and report the result."""

import math
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from bnb.driver.checkpoint.keeper import Checkpoint
from bnb.driver.interruption import deferred_interrupt, deferred_termination
from bnb.driver.parallel.cluster import Cluster
from bnb.driver.parallel.sharing import share_step
from bnb.driver.progress import Progress
from bnb.driver.sharpening import Sharpening
from bnb.driver.verdicts import Verdicts
from bnb.driver.vigil import Vigil
from bnb.methods import Auto, IntervalSearch, Method
from bnb.options import DefaultTolerance, Options
from bnb.reading.statement import Statement
from bnb.result import Interrupted, Result, Sample, Status, blank_result
from bnb.run.contract import Run
from bnb.solvers.minimizers.listing import AllMinimizers
from bnb.strategy.start import read, start
from bnb.support.budget import Budget
from bnb.support.threads import Threads
from intervalad.engine import check_processor, rounding, show_progress, tighten

# The history keeps every step at first, then ever fewer: some 460 for each tenfold rise in steps.
_HISTORY_SPACING = 1.005


def solve(method: Method, options: Options, **problem: Any) -> Result:
    """Record the problem and solve it."""
    budget = Budget(options.max_time, options.max_boxes, options.max_memory)
    token, driver, started = show_progress.set(options.progress), None, None

    def so_far(status: Status) -> Result:
        if driver is None:
            return blank_result(method.name, problem["sign"], budget.elapsed, status)
        return driver.result(status)

    def ask() -> bool:
        callback = options.callback
        return callback is not None and _asks_to_stop(callback(so_far(Status.STOPPED)))

    vigil = Vigil(budget, ask)
    try:
        with deferred_interrupt(budget), vigil.listening():
            started = Driver(read(method, budget, **problem), method, options, budget)
        # User code may have swallowed the interrupt, and left a recording that is not faithful.
        driver = None if budget.is_interrupted or vigil.status else started
        if driver is None:
            result = so_far(vigil.status or Status.STOPPED)
        else:
            with deferred_termination(budget) if options.checkpoint else nullcontext():
                result = driver.solve(vigil)
    except KeyboardInterrupt:
        budget.is_interrupted = True
        result = so_far(Status.STOPPED)
    finally:
        show_progress.reset(token)
    if budget.is_interrupted:
        raise Interrupted(result)
    return result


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
        self.run = Run(problem, budget, float(options.atol), options.rtol, rng)
        self.run.all_minimizers, self.run.start = options.all_minimizers, statement.start
        self.run.recorded, self.run.marked = statement.problem.graph, statement.marked
        self.run.threads = Threads(options.n_threads)
        self.cluster = Cluster(options.workers) if options.has_cluster else None
        self.run.share = self.cluster.step if self.cluster else share_step
        self.checkpoint = options.checkpoint and Checkpoint(options.checkpoint, statement)
        self.run.enrol = self.checkpoint.subproblems.enrol if self.checkpoint else None
        self._earlier = earlier = self.checkpoint and self.checkpoint.earlier
        self.lower = earlier.lower if earlier else -math.inf
        self.history: list[Sample] = earlier.history if earlier else []
        self._kept_step, self._is_sample_kept = 0, True
        self._is_in_step = False
        self.verdicts = Verdicts(self.run)
        with np.errstate(all="ignore"):
            if statement.start is not None:
                self.run.incumbent.offer(statement.start[:, None])
            self.solver = start(method, self.run)
            if self.checkpoint:
                self.checkpoint.resume(self.run, self.solver)
        sharpens = isinstance(options.atol, DefaultTolerance) and isinstance(
            method, Auto | IntervalSearch
        )
        self.sharpening = Sharpening(self.solver) if sharpens else None
        self.minimizers = AllMinimizers(self.solver) if options.all_minimizers else None

    @property
    def upper(self) -> float:
        return float(self.run.incumbent.upper[0])

    @property
    def gap(self) -> float:
        finite = math.isfinite(self.lower) and math.isfinite(self.upper)
        return rounding.sub_up(self.upper, self.lower) if finite else math.inf

    @property
    def is_closed(self) -> bool:
        tolerance = max(self.options.atol, float(self.options.rtol) * abs(self.upper))
        return self.gap < math.inf and self.gap <= tolerance

    @property
    def counts(self) -> dict[str, int]:
        """The work of this call and of those it resumes. Limits apply to this call alone."""
        before = self._earlier.counts if self._earlier else {}
        names = ("nfev", "nit", "nboxes")
        return {name: int(getattr(self.run.budget, name)) + before.get(name, 0) for name in names}

    @property
    def time(self) -> float:
        return self.run.budget.elapsed + (self._earlier.time if self._earlier else 0.0)

    def solve(self, vigil: Vigil) -> Result:
        """Step to the end, and save the checkpoint however that comes."""
        run, status = self.run, Status.STOPPED
        # A step that is broken off cannot be saved, so short calls would not advance.
        vigil.start_steps(may_break_off=not self.checkpoint)
        try:
            with (
                closing(Progress(self.options.progress)) as line,
                deferred_interrupt(run.budget),
                vigil.listening(),
            ):
                status = self._step_to_end(line, vigil)
        finally:
            run.threads.close()
            if self.cluster is not None:
                self.cluster.close()
            if self.checkpoint:
                with deferred_interrupt(run.budget, patience=None):
                    self._save()
        return self.result(vigil.status or status)

    def _step_to_end(self, line: Progress, vigil: Vigil) -> Status:
        """Even a spent budget gets one step, so that there is a bracket."""
        callback, budget, status = self.options.callback, self.run.budget, None
        while status is None:
            self._step()
            status = proven = self._final_status()
            if self.sharpening is not None:
                status = self.sharpening.final_status(status, self.gap)
            if self.minimizers is not None:
                status = self.minimizers.final_status(status)
            line.show(
                budget.elapsed, *self._oriented(), self.gap, budget.nboxes, self.solver.summary
            )
            if self.cluster is not None:
                self.cluster.warn_if_idle(budget.elapsed, self.solver.structure)
            if status is None and self.checkpoint and self.checkpoint.is_due:
                self._save()
            if callback is not None and _asks_to_stop(
                callback(self.result(status or Status.STOPPED))
            ):
                status = status or (None if self.minimizers else proven) or Status.STOPPED
            vigil.note_callback()
        return status

    def _step(self) -> None:
        self._is_in_step = True
        with np.errstate(all="ignore"):
            self._step_solver()
            self.run.budget.nit += 1
            self._update_bracket()
        self._is_in_step = False

    def _save(self) -> None:
        # A solver that an exception stopped within a step may have boxes in flight.
        solver = None if self._is_in_step else self.solver
        with np.errstate(all="ignore"):
            self.checkpoint.save(self.run, solver, self.lower, self.counts, self.history, self.time)

    def result(self, status: Status) -> Result:
        """The state of the solve, in the user's terms."""
        check_processor()  # a callback or a black box may have changed its mode
        statement, sign = self.statement, self.statement.sign
        point = self.run.incumbent.x[:, 0]
        found = not np.isnan(point).any()
        lower, upper = self._oriented()
        assumptions = [*self.run.assumptions, *self.run.incumbent.assumptions]
        message, minimizers = self.verdicts.message(status) + statement.remark(status), None
        if self._has_stalled(status):
            message += (
                " This call has not narrowed the saved bracket. Resuming repeats some work, so "
                "give each call a larger limit."
            )
        if self.sharpening is not None and status is Status.OPTIMAL:
            message += self.sharpening.remark
        if self.minimizers is not None:
            minimizers = self.minimizers.enclose()
            message += self.minimizers.remark if found else ""
        fun = statement.value_at(point, sign * self.upper) if found else sign * math.inf
        is_off = abs(fun - sign * self.upper) > 1e-6 * abs(fun) + self.gap
        if found and is_off and self.run.problem.has_odes:
            message += (
                " The bracket is for the exact solution, and fun for SciPy's approximate one."
            )
        with np.errstate(all="ignore"):
            findings = self.solver.findings(self._is_in_step)
        return Result(
            x=statement.present(point) if found else None,
            fun=fun,
            lower=lower,
            upper=upper,
            gap=self.gap,
            certified=self.is_closed and not assumptions,
            assumptions=tuple(dict.fromkeys(assumptions)),
            success=status in (Status.OPTIMAL, Status.HEURISTIC),
            status=status,
            message=message,
            minimizers=minimizers,
            method=self.method.name,
            structure=self.solver.structure,
            **self.counts,
            time=self.time,
            history=list(self.history),
            **({"findings": findings} if findings else {}),
        )

    def _step_solver(self) -> None:
        """An exception, as from a black box, leaves with the result so far."""
        try:
            (self.minimizers or self.solver).step()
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
        lower = float(self.solver.lower()[0])
        if self.checkpoint:
            lower = min(lower, self.checkpoint.cutoff)
        self.verdicts.review(max(self.lower, lower), self.solver.exhausted is not None)
        self.lower = min(max(self.lower, lower), self.upper)
        if not self._is_sample_kept:
            self.history.pop()
        self.history.append(Sample(self.time, *self._oriented()))
        step = self.counts["nit"]
        self._is_sample_kept = step >= _HISTORY_SPACING * self._kept_step
        self._kept_step = step if self._is_sample_kept else self._kept_step

    def _final_status(self) -> Status | None:
        if self.lower == math.inf:
            return Status.INFEASIBLE
        if self.verdicts.is_unbounded:
            return Status.UNBOUNDED
        if self.is_closed and not self._is_catching_up():
            return Status.OPTIMAL
        if self.run.budget.is_interrupted:
            return Status.STOPPED
        return self.solver.exhausted or self.run.budget.limit_reached()

    def _has_stalled(self, status: Status) -> bool:
        if not self._earlier or status not in (Status.BOX_LIMIT, Status.TIME_LIMIT):
            return False
        return self.gap > (1 - 1e-9) * (self._earlier.upper - self._earlier.lower)

    def _is_catching_up(self) -> bool:
        """Whether a checkpoint has closed the gap, but the search for all minimisers lags."""
        if not (self._earlier and self.options.all_minimizers):
            return False
        can_go_on = not (self.solver.exhausted or self.run.budget.limit_reached())
        with np.errstate(all="ignore"):
            return can_go_on and bool(self.solver.lower()[0] < self.run.targets()[0])

    def _refuse_what_is_not_honoured(self) -> None:
        problem, options = self.statement.problem, self.options
        used = {
            "constraints": problem.is_constrained,
            "integrality": problem.integer is not None,
            "infinite bounds": not problem.is_bounded,
            "all_minimizers": options.all_minimizers,
            "max_boxes": options.max_boxes is not None,
            "workers": options.workers != 1,
            "a Dask client": options.has_cluster,
            "checkpoint": options.checkpoint is not None,
        }
        for feature, is_used in used.items():
            if is_used and feature not in self.method._honours:
                name = self.method.name
                raise ValueError(f'method "{name}" cannot honour {feature}; use method="auto"')


def _asks_to_stop(answer: Any) -> bool:
    if np.size(answer) > 1:
        raise TypeError(
            f"callback must return True to stop or else None, got shape {np.shape(answer)}"
        )
    return bool(answer)
