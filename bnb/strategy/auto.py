"""`method="auto"`: pick the solvers for a problem, and for each of its subproblems."""

from functools import partial

from bnb.analysis.separation import best_separation
from bnb.model.problem import Problem
from bnb.presolve.confine import confined
from bnb.presolve.guards import find_guards
from bnb.rules import interval_rules
from bnb.run.contract import Run, Solver
from bnb.run.subproblem import Subproblem
from bnb.search.loop import Search
from bnb.solvers.dynamic.plan import find_plan
from bnb.solvers.guarded import Guarded
from bnb.solvers.one_by_one import OneByOne, instance_of
from bnb.solvers.separable.solver import Separated
from bnb.strategy import defaults
from bnb.strategy.cutting import with_branch_and_cut
from bnb.strategy.diving import with_dives
from bnb.strategy.restated import with_restatements
from bnb.strategy.rivals import (
    beside_separators,
    beside_tables,
    with_plainer_rival,
    with_scout,
)
from bnb.strategy.searches import start_searches


def start_auto(run: Run) -> Solver:
    if run.problem.has_odes:  # no analysis of structure can see into an integration
        guards = None if run.all_minimizers else find_guards(run.problem)
        if guards is None:
            return start_dense(run)
        lead = Guarded(run, guards, start_dense)
        return with_plainer_rival(lead, start_dense, lambda _: defaults.DENSE_SHARE_BESIDE_GUARDS)
    chooser = Chooser()

    def start(run: Run) -> Solver:
        return with_restatements(chooser.start(run), partial(chooser.start, depth=1))

    return with_dives(with_branch_and_cut(run, partial(with_scout, start_prover=start)))


def start_dense(run: Run) -> Search:
    """The batched search over all variables at once."""
    return Search(run, interval_rules(run.problem))


class Chooser:
    """Starts the solvers of one solve. Equal subproblems are solved once, wherever they arise."""

    def __init__(self) -> None:
        self._subproblems: dict[str, Subproblem] = {}

    def start(self, run: Run, depth: int = 0) -> Solver:
        """The solver that the problem's structure calls for."""
        if depth == 0 and not run.all_minimizers and (guards := find_guards(run.problem)):
            # A rival with a head start would often win, with a point that is not on the edge.
            return with_plainer_rival(
                Guarded(run, guards, self._start_separated),
                self._start_separated,
                lambda _: defaults.DENSE_SHARE_BESIDE_GUARDS,
                early=run.problem.n > 2,
            )
        return self._start_separated(run, depth)

    def _start_separated(self, run: Run, depth: int = 0) -> Solver:
        separation = best_separation(run.problem) if depth < defaults.DEEPEST_SEPARATION else None
        if separation is None:
            return _start_joint(run)
        is_flat = bool(separation.sizes.max() == 1)
        # Tables bound a part of one variable as well as a search over its value would.
        if not separation.is_monotone and is_flat and (tables := _start_tables(run)):
            return tables
        lead = Separated(run, separation, partial(self._subproblem, run, depth + 1), _start_joint)
        early = depth == 0 and not is_flat
        return with_plainer_rival(lead, _start_joint, beside_separators, depth, early)

    def _subproblem(self, parent: Run, depth: int, problem: Problem) -> Subproblem:
        if (key := problem.digest) not in self._subproblems:
            start = partial(self.start, depth=depth)
            self._subproblems[key] = Subproblem(parent.for_subproblem(problem, 0.0), start)
        return self._subproblems[key]


def _start_joint(run: Run) -> Solver:
    """A solver that uses no separators."""
    problem = run.problem
    if not problem.is_family:
        return _start_tables(run) or start_searches(run)
    if problem.n > 2 and find_plan(instance_of(problem, 0)):
        lead = OneByOne(run, _start_joint)
        return with_plainer_rival(lead, start_dense, lambda _: defaults.DENSE_SHARE)
    return start_dense(run)


def _start_tables(run: Run) -> Solver | None:
    if not (plan := find_plan(confined(run))):
        return None
    from bnb.solvers.dynamic.solver import DynamicProgram  # most solves need not import it

    return with_plainer_rival(DynamicProgram(run, plan), start_dense, beside_tables)
