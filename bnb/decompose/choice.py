"""Choose a solver for a problem, and likewise for each subproblem that it gives rise to."""

from functools import partial

import numpy as np

from bnb.decompose.cut import best_cut
from bnb.decompose.dynamic import DynamicProgram, confined, find_plan
from bnb.decompose.guards import Guarded, find_guards
from bnb.decompose.instances import OneByOne, instance_of
from bnb.decompose.race import Race
from bnb.decompose.relaxed import start_relaxed
from bnb.decompose.separated import Separated
from bnb.decompose.subproblem import Subproblem
from bnb.methods.interval import IntervalSearch
from bnb.problem import Problem
from bnb.run import Run, Solver

_DEEPEST = 64  # nested cuts; each takes a few frames of Python's stack


class Chooser:
    """Starts the solvers of one solve. Equal subproblems are solved once, wherever they arise."""

    def __init__(self) -> None:
        self._subproblems: dict[tuple[bytes, ...], Subproblem] = {}

    def start(self, run: Run, depth: int = 0) -> Solver:
        """The solver that the problem's structure calls for."""
        if depth == 0 and not run.all_minimizers and (guards := find_guards(run.problem)):
            # A rival with a head start would often win, with a point that is not on the edge.
            guarded = Guarded(run, guards, self._start_cut)
            return Race(guarded, self._start_cut, early=run.problem.n > 2)
        return self._start_cut(run, depth)

    def _start_cut(self, run: Run, depth: int = 0) -> Solver:
        cut = best_cut(run.problem) if depth < _DEEPEST else None
        if cut is None:
            return _start_uncut(run)
        is_flat = bool(cut.sizes.max() == 1)
        # Tables bound a part of one variable as well as a search over its value would.
        if not cut.is_monotone and is_flat and (tables := _start_tables(run)):
            return tables
        separated = Separated(run, cut, partial(self._subproblem, run, depth + 1), _start_uncut)
        # One step of the dense search often closes a small problem, and nested cuts take longer.
        return Race(separated, _start_uncut, depth, early=depth == 0 and not is_flat)

    def _subproblem(self, parent: Run, depth: int, problem: Problem) -> Subproblem:
        key = _content(problem)
        if key not in self._subproblems:
            start = partial(self.start, depth=depth)
            self._subproblems[key] = Subproblem(parent.for_subproblem(problem, 0.0), start)
        return self._subproblems[key]


def _start_uncut(run: Run) -> Solver:
    problem, start_dense = run.problem, IntervalSearch()._start
    if not problem.is_family:
        return _start_tables(run) or start_relaxed(run, start_dense) or start_dense(run)
    if problem.n > 2 and find_plan(instance_of(problem, 0)):
        return Race(OneByOne(run, _start_uncut), start_dense)
    return start_dense(run)


def _start_tables(run: Run) -> Solver | None:
    plan = find_plan(confined(run))
    return plan and Race(DynamicProgram(run, plan), IntervalSearch()._start)


def _content(problem: Problem) -> tuple[bytes, ...]:
    graph = problem.graph
    arrays = [graph.ops, graph.args, graph.constants, graph.outputs, problem.whole]
    arrays += [problem.lo, problem.hi, problem.parameters or (), problem.inner or ()]
    return tuple(np.asarray(array).tobytes() for array in arrays)
