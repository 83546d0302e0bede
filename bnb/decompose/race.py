"""Run a plainer solver beside one that uses structure, so that a poor choice costs little."""

import math

import numpy as np

from bnb.cover import Part
from bnb.decompose.subproblem import Start
from bnb.result import Status
from bnb.run import Solver
from bnb.search.boxes import Boxes
from intervalad.engine import Floats

# Work is estimated from counts, in about nanoseconds, so that a solve can be repeated exactly.
_STEP = 1e6
_SETUP = 3e6
_EARLY_WORK = 3e7
_HEAD_START = 1e7  # in two variables, a few dense steps close most problems
_LAST_CHANCE = 1e8
_COARSE_COVER = 256  # boxes

USUAL_SHARE = 0.25


class Shortcut(Solver):
    """A solver that is usually much faster than its rival, but may not close the gap."""

    # The rival's work, as a share of this solver's. It is infinite to hand over for good.
    rival_share: float
    # Whether its progress lies in its own `cover`, rather than in subproblems.
    has_own_cover = False


class Race(Solver):
    """Both solvers share the incumbent, and the better lower bound counts.

    The rival's share shrinks with the `depth` of nesting, so that the shares add up to little.
    If `early`, the rival of a small problem starts early, and has its usual share for a while.
    With a `head_start`, the rival first does that much work alone.
    """

    def __init__(
        self,
        shortcut: Shortcut,
        start_rival: Start,
        depth: int = 0,
        early: bool = False,
        head_start: float = 0.0,
    ) -> None:
        self.run, self.shortcut, self._start_rival = shortcut.run, shortcut, start_rival
        self._rival: Solver | None = None
        n, size = self.run.problem.n, len(self.run.problem.graph)
        self._box_costs = 500 + 20 * size / n, 500 + 200 * n + 10 * size
        # The rival starts in debt for its derivatives, so a quick shortcut never pays for them.
        self._debt = _SETUP + 200.0 * n * size
        self._early_work = 0.0
        if early and self._debt < 2 * _SETUP:
            self._debt, self._early_work = USUAL_SHARE * 2 * _STEP, _EARLY_WORK
            self._debt -= _HEAD_START * (n <= 2)
        self._has_head_start = head_start > 0
        if self._has_head_start:
            self._debt = -head_start
        self._last_chance, self._scale = _LAST_CHANCE, 0.5**depth
        self._resumed: list[Part] = []  # kept for the rival, until it starts

    @property
    def structure(self) -> str:  # type: ignore[override]
        return self._leader().structure

    def step(self) -> None:
        shortcut, budget = self.shortcut, self.run.budget
        before = budget.nboxes
        if self._is_rivals_turn():
            self._started_rival().step()
            self._debt += _STEP + (budget.nboxes - before) * self._box_costs[1]
        elif not shortcut.exhausted:
            shortcut.step()
            work = 2 * _STEP + (budget.nboxes - before) * self._box_costs[0]
            share = max(shortcut.rival_share, USUAL_SHARE if self._early_work > 0 else 0.0)
            self._debt -= self._scale * min(share, 1.0) * work
            self._early_work -= work
            if shortcut.exhausted:
                self._debt, self._last_chance = self._debt - self._last_chance, 0.0
        if shortcut.exhausted and not self._is_rivals_turn():
            self.exhausted = self._final_status()

    def lower(self) -> Floats:
        lower = self.shortcut.lower()
        return lower if self._rival is None else np.maximum(lower, self._rival.lower())

    def reopen(self) -> None:
        self.exhausted = None
        self.shortcut.reopen()
        if self._rival is not None:
            self._rival.reopen()

    def live_boxes(self, limit: int) -> Boxes:
        return self._leader().live_boxes(limit)

    def cover(self) -> list[Part]:
        if self.shortcut.has_own_cover and self._leader() is self.shortcut:
            return self.shortcut.cover()
        # Subproblems are saved by themselves.
        if self._rival is not None:
            return self._rival.cover()
        variables = tuple(range(self.run.problem.n))
        return self._resumed or [Part(variables, [self.shortcut.live_boxes(_COARSE_COVER)])]

    def restrict(self, cover: list[Part]) -> None:
        # The rival's early turns are over, or they would starve each short call again.
        self._resumed, self._early_work = cover, 0.0
        if not self._has_head_start:
            self._debt = max(self._debt, _SETUP)
        if self.shortcut.has_own_cover:
            self.shortcut.restrict(cover)
            if len(cover) == 1:  # a dense search made it, and leads until it is overtaken
                self._started_rival()

    def _started_rival(self) -> Solver:
        if self._rival is None:
            self._rival = self._start_rival(self.run)
            if self._resumed:
                self._rival.restrict(self._resumed)
        return self._rival

    def _leader(self) -> Solver:
        # Whichever goes first keeps the lead in a tie, as the other may not have run at all.
        leads = np.greater_equal if self._has_head_start else np.greater
        if self._rival is not None and leads(self._rival.lower(), self.shortcut.lower()).all():
            return self._rival
        return self.shortcut

    def _final_status(self) -> Status | None:
        is_full = self._rival is not None and self._rival.exhausted is Status.MEMORY_LIMIT
        if is_full and self.shortcut.rival_share == math.inf:
            return Status.MEMORY_LIMIT  # the shortcut may still lead, but it has handed over
        return self._leader().exhausted or self.shortcut.exhausted

    def _is_rivals_turn(self) -> bool:
        if self._rival is not None and self._rival.exhausted:
            return False
        return self._debt <= 0 or self.shortcut.rival_share == math.inf
