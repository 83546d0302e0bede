"""RDIS beside a proving solver, to find the point on a large sparse problem.

It only offers points to the incumbent, so the proof and the status remain the prover's.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from bnb.cover import Part
from bnb.methods.rdis import RDIS
from bnb.result import Status
from bnb.run import Run, Solver
from bnb.search.boxes import Boxes
from intervalad.engine import Floats

if TYPE_CHECKING:
    from bnb.heuristics.rdis.solver import Scout

_FEWEST_VARIABLES = 32
# A proof that comes this soon pays nothing for RDIS: seconds with a time limit, steps without.
_GRACE_SECONDS, _GRACE_STEPS = 1.0, 30
# RDIS's time against that of a prover that has found structure, and so stands a chance.
_SMALL_SHARE = 0.2
_PATIENCE_SECONDS = 0.5


def start_with_scout(run: Run, start_prover: Callable[[Run], Solver]) -> Solver:
    """The prover, with RDIS beside it if the problem is large and of a kind that RDIS takes."""
    problem = run.problem
    if problem.n < _FEWEST_VARIABLES or problem.is_constrained or problem.whole.any():
        return start_prover(run)
    return Scouted(run, start_prover)


class Scouted(Solver):
    """Shares the time between the two. Without `max_time`, no turn depends on the clock."""

    def __init__(self, run: Run, start_prover: Callable[[Run], Solver]) -> None:
        self.run, self._start_prover = run, start_prover
        self._prover: Solver | None = None
        self._scout: Scout | None = None
        self._prover_seconds = self._scout_seconds = self._longest_step = 0.0
        self._useful_seconds = 0.0  # RDIS's time up to its last better point
        self._prover_steps = self._scout_steps = 0

    @property
    def structure(self) -> str:  # type: ignore[override]
        parts = [self._prover.structure] if self._prover and self._prover.structure else []
        return "; ".join(parts + ["points from RDIS"] * bool(self._scout and self._scout.structure))

    def step(self) -> None:
        began, upper = self.run.budget.elapsed, self.run.incumbent.upper[0]
        if self._is_scouts_turn():
            scout = self._step_scout()
            self._scout_seconds += self.run.budget.elapsed - began
            if self.run.incumbent.upper[0] < upper - self.run.tolerances()[0]:
                self._useful_seconds = self._scout_seconds
            if scout.exhausted and scout.structure and self.run.budget.max_time < math.inf:
                # With a time limit, it ends only at that, or a moment before.
                self.exhausted = Status.TIME_LIMIT
        else:
            if self._scout is not None:
                self._scout.offer()  # the prover's step may be the last
            self._started_prover().step()
            seconds = self.run.budget.elapsed - began
            self._prover_seconds += seconds
            self._longest_step = max(seconds, self._longest_step / 2)
            self._prover_steps += 1
        ended = self._prover and self._prover.exhausted
        if ended and (self.exhausted or not self._is_scouts_turn()):
            self.exhausted = ended

    def lower(self) -> Floats:
        solvers = [solver for solver in (self._prover, self._scout) if solver is not None]
        return np.max([np.full(1, -np.inf), *(solver.lower() for solver in solvers)], axis=0)

    def reopen(self) -> None:
        self.exhausted = None
        self._started_prover().reopen()

    def live_boxes(self, limit: int) -> Boxes:
        return self._prover.live_boxes(limit) if self._prover else super().live_boxes(limit)

    def cover(self) -> list[Part]:
        return self._prover.cover() if self._prover else super().cover()

    def restrict(self, cover: list[Part]) -> None:
        self._started_prover().restrict(cover)

    def _started_prover(self) -> Solver:
        self._prover = self._prover or self._start_prover(self.run)
        return self._prover

    def _step_scout(self) -> "Scout":
        from bnb.heuristics.rdis.solver import Scout

        self._scout = self._scout or Scout(self.run, RDIS())
        self._scout.step()
        self._scout_steps += 1
        return self._scout

    def _is_scouts_turn(self) -> bool:
        prover, budget = self._prover, self.run.budget
        if self._scout is not None and self._scout.exhausted:
            return False
        if prover is not None and prover.exhausted:
            return prover.exhausted is Status.MEMORY_LIMIT
        if budget.max_time == math.inf:
            is_plain = prover is not None and not prover.structure
            return is_plain and self._scout_steps < self._prover_steps - _GRACE_STEPS
        # A step cannot be cut short, so the prover takes none that would end far too late.
        left = 1.1 * budget.max_time - budget.elapsed
        if not self._prover_steps or prover is None:
            first = self._first_step_seconds()
            if 10 * first <= budget.max_time:
                return False
            return self._scout_seconds < min(first, budget.max_time / 3) or first > left
        earned = self._prover_seconds - min(_GRACE_SECONDS, budget.max_time / 10)
        share = _SMALL_SHARE if prover.structure else 1.0
        if self._scout_seconds > 3 * self._useful_seconds + _PATIENCE_SECONDS:
            share /= 10
        return self._scout_seconds < share * earned or self._longest_step > left

    def _first_step_seconds(self) -> float:
        """An estimate for the prover's analysis, its derivatives and its first local descents."""
        nodes, scout = len(self.run.problem.graph), self._scout
        seconds = 3e-6 * nodes + 4e-5 * self.run.problem.n + min(3e-5 * nodes, 1.0)
        if scout is None or not scout.work:
            return seconds
        # RDIS's own pace shows how slow or busy the machine is.
        slowness = min(max(self._scout_seconds / (1e-9 * scout.work + 1e-6 * nodes), 1.0), 4.0)
        # Separate parts are proven side by side, at little more than the cost of one.
        return seconds * slowness * max(scout.largest_share, 0.1)
