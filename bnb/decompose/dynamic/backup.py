"""Dynamic programming, with the dense search as a second opinion where that is cheap."""

import numpy as np

from bnb.cover import Part
from bnb.decompose.dynamic.plan import find_plan
from bnb.decompose.dynamic.solver import DynamicProgram
from bnb.methods.interval import IntervalSearch
from bnb.result import Status
from bnb.run import Run, Solver
from bnb.search.boxes import Boxes
from intervalad.engine import Floats

_PATIENCE = 3_000_000  # of `DynamicProgram.work_done`
_TRIAL_SIZE = 5_000_000  # boxes times nodes, for the dense search's one turn
_FEW_VARIABLES = 12
_MANY_VARIABLES = 24


def start_dynamic_program(run: Run) -> Solver | None:
    """A solver for the run, or `None` if dynamic programming does not suit it."""
    plan = find_plan(run.problem)
    return None if plan is None else WithDenseBackup(DynamicProgram(run, plan))


class WithDenseBackup(Solver):
    """Gives the dense search one short turn once dynamic programming proves slow or stuck.

    Its rules see what tables cannot, such as convexity. With few variables, it also takes over for
    good when the tables outgrow the memory.
    """

    def __init__(self, program: DynamicProgram) -> None:
        self.run, self.program, self.structure = program.run, program, program.structure
        self._dense: Solver | None = None
        self._has_dense_cover = False
        self._boxes_left = min(_TRIAL_SIZE / len(self.run.problem.graph), 50_000)

    def step(self) -> None:
        program, budget = self.program, self.run.budget
        if self._is_dense_turn():
            self._dense, before = self._dense or IntervalSearch()._start(self.run), budget.nboxes
            self._dense.step()
            self._boxes_left -= budget.nboxes - before + 1
        else:
            program.step()
        if self._dense is not None and self._dense.exhausted is Status.UNBOUNDED:
            self.exhausted = Status.UNBOUNDED
        elif not self._is_dense_turn():
            self.exhausted = program.exhausted

    def lower(self) -> Floats:
        return self._leader().lower()

    def live_boxes(self, limit: int) -> Boxes:
        return self._leader().live_boxes(limit)

    def cover(self) -> list[Part]:
        is_full = self.program.exhausted is Status.MEMORY_LIMIT
        return (self._leader() if is_full or self._has_dense_cover else self.program).cover()

    def restrict(self, cover: list[Part]) -> None:
        self.program.restrict(cover)
        if len(cover) == 1:  # a dense search made it
            self._dense, self._has_dense_cover = IntervalSearch()._start(self.run), True
            self._dense.restrict(cover)

    def reopen(self) -> None:
        """Go on after `run.atol` was lowered."""
        self.exhausted = self._dense = None
        self.program.reopen()

    def _leader(self) -> Solver:
        if self._dense is not None and np.all(self._dense.lower() > self.program.lower()):
            return self._dense
        return self.program

    def _is_dense_turn(self) -> bool:
        program = self.program
        if self._dense is not None and self._dense.exhausted:
            return False
        if program.exhausted is Status.MEMORY_LIMIT and self.run.problem.n <= _FEW_VARIABLES:
            return True
        is_slow = program.work_done > _PATIENCE and self.run.problem.n <= _MANY_VARIABLES
        return self._boxes_left > 0 and (is_slow or program.exhausted is not None)
