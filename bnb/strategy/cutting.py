"""Whether branch and cut leads, follows or stays out. `defaults` has the numbers and reasons."""

import math
from collections.abc import Callable

import numpy as np

from bnb.model.problem import Problem
from bnb.result import Status
from bnb.run.contract import Run, Solver
from bnb.run.subproblem import Start
from bnb.strategy import defaults
from bnb.strategy.portfolio import Entrant, Portfolio


def with_branch_and_cut(run: Run, start_batched: Start) -> Solver:
    """Both take part, if there are constraints or integers and one minimiser is enough."""
    problem, n = run.problem, run.problem.n
    most_nodes = defaults.NODES_FOR_CUTTING + n * defaults.NODES_PER_VARIABLE
    most_nodes += n * n * defaults.NODES_PER_PAIR + len(problem.graph.outputs) * 4 * n
    is_wanted = problem.is_constrained or problem.is_integer.any()
    if run.all_minimizers or not is_wanted or len(problem.graph) > most_nodes:
        return start_batched(run)
    batched = None if problem.is_constrained else start_batched(run)
    if _is_small(problem) or (batched and batched.is_decomposed):
        return _with_rival(batched or start_batched(run), _start_cutting, _is_expandable, 1)
    if not _is_expandable(problem):
        return batched or start_batched(run)
    is_useful = n <= defaults.MOST_VARIABLES_FOR_BATCHED_RIVAL
    delay = 2 if is_useful else math.inf
    return _with_rival(_start_cutting(run), lambda _: batched or start_batched(run), None, delay)


# Most small problems end before branch and cut would start, so it is imported on first use.
def _start_cutting(run: Run) -> Solver:
    from bnb.solvers.branch_cut.solver import BranchAndCut

    return BranchAndCut(run)


def _is_expandable(problem: Problem) -> bool:
    from bnb.solvers.branch_cut.expansion import is_expandable

    return is_expandable(problem)


def _with_rival(
    lead: Solver, start: Start, suits: Callable[[Problem], bool] | None, delay: float
) -> Portfolio:
    def share(first: Entrant, own: Entrant) -> float:
        if not first.exhausted and first.work < delay * defaults.CUTTING_PATIENCE:
            return 0.0
        return _share(first, own) if suits is None or lead.run.problem.derive(suits) else 0.0

    return Portfolio(lead.run, Entrant.of(lead), Entrant(start, share, allowance=-1.0))


def _is_small(problem: Problem) -> bool:
    return _has_few_integers(problem) and problem.n <= defaults.MOST_VARIABLES_FOR_BATCHES


def _has_few_integers(problem: Problem) -> bool:
    counts = (problem.hi - problem.lo + 1)[problem.is_integer, 0]
    # Halving a wide range of integers is as good as halving a real one.
    combinations = np.prod(np.clip(counts, 1, 4))
    return bool(combinations <= defaults.MOST_COMBINATIONS_FOR_BATCHES)


def _share(lead: Entrant, own: Entrant) -> float:
    from bnb.solvers.branch_cut.solver import BranchAndCut

    assert lead.solver is not None
    is_ahead = own.solver is not None and own.solver.lower()[0] > lead.solver.lower()[0]
    if lead.exhausted:
        # The batched search gives up only within rounding, so its rival must soon do better.
        has_hope = isinstance(lead.solver, BranchAndCut) or own.work < defaults.LAST_CHANCE
        return (
            math.inf if lead.exhausted is Status.PRECISION_LIMIT and (has_hope or is_ahead) else 0.0
        )
    if not is_ahead:
        is_weak = isinstance(lead.solver, BranchAndCut) and not _has_few_integers(
            lead.solver.run.problem
        )
        return defaults.SHARE_AMONG_INTEGERS if is_weak else defaults.TRAILING_SHARE
    return math.inf if own.work * defaults.TRAILING_SHARE < lead.work else 1.0
