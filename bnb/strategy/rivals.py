"""The terms on which each rival runs beside a lead. `defaults` has the numbers and reasons."""

import math
from collections.abc import Callable

import numpy as np

from bnb.methods import AIGO, RDIS
from bnb.result import Status
from bnb.rules import interval_rules
from bnb.rules.interval.tangent_plane import curved_nodes
from bnb.run.contract import Run, Solver
from bnb.run.subproblem import Start
from bnb.search.loop import Search
from bnb.solvers.separable.solver import Separated
from bnb.strategy import defaults
from bnb.strategy.portfolio import Entrant, Portfolio
from bnb.support.work import CALL_WORK, SECOND
from intervalad.engine import OP_CODES, OP_NAMES

Share = Callable[[Entrant], float]
_IS_KINK = np.isin(OP_NAMES, ["abs", "maximum", "minimum"])


def with_plainer_rival(
    lead: Solver, start: Start, share: Share, depth: int = 0, early: bool = False
) -> Portfolio:
    """If `early`, the rival of a small problem starts at once."""
    problem = lead.run.problem
    debt = defaults.DENSE_SETUP + defaults.DENSE_SETUP_PER_ENTRY * problem.n * len(problem.graph)
    if early := early and debt < 2 * defaults.DENSE_SETUP:
        debt = CALL_WORK / 2 - defaults.HEAD_START_IN_TWO_VARIABLES * (problem.n <= 2)

    def nested_share(leader: Entrant, _: Entrant) -> float:
        is_early = early and leader.work <= defaults.EARLY_WORK
        return 0.5**depth * max(share(leader), defaults.DENSE_SHARE * is_early)

    rival = Entrant(start, nested_share, -debt, defaults.LAST_CHANCE)
    return Portfolio(lead.run, Entrant.of(lead), rival)


def beside_separators(lead: Entrant) -> float:
    assert isinstance(lead.solver, Separated)
    if lead.solver.is_monotone:
        return 0.0  # the same search runs on the parts, with fewer variables
    if not lead.exhausted:
        return defaults.DENSE_SHARE
    return math.inf if lead.solver.skips_values else 0.0


def beside_tables(lead: Entrant) -> float:
    assert lead.solver is not None
    n = lead.solver.run.problem.n
    if lead.exhausted is Status.MEMORY_LIMIT and n <= defaults.TINY_FOR_TABLES:
        return math.inf
    is_slow = lead.work > defaults.TABLES_PATIENCE and n <= defaults.SMALL_FOR_TABLES
    return defaults.DENSE_SHARE_BESIDE_TABLES * is_slow


def with_relaxation(search: Search) -> Solver:
    """A search with the linear relaxation joins, if f has many kinks and this one is slow."""
    run, problem, graph = search.run, search.run.problem, search.run.problem.graph
    if problem.is_constrained or run.all_minimizers:
        return search
    if min(problem.n, _IS_KINK[graph.ops].sum()) < defaults.FEWEST_KINKS:
        return search
    columns = problem.n + int(np.sum(graph.ops[curved_nodes(graph)] != OP_CODES["meet"]))
    if columns > defaults.MOST_COLUMNS:
        return search

    def start(run: Run) -> Solver:
        relaxed = Search(run, interval_rules(problem, relaxed=True))
        relaxed.structure = "linear relaxation"
        return relaxed

    entries = columns**2 * (40 + columns)
    rival = Entrant(
        start,
        lambda lead, _: math.inf if lead.exhausted else 1.0,
        allowance=-defaults.RELAXATION_SETUP - defaults.RELAXATION_SETUP_PER_ENTRY * entries,
        patience=defaults.RELAXATION_PATIENCE,
    )
    return Portfolio(run, Entrant.of(search), rival)


def with_scout(run: Run, start_prover: Start) -> Solver:
    """RDIS and AIGO join, if the problem is large and of a kind that they take."""
    problem, max_time = run.problem, run.budget.max_time
    is_large = problem.n >= defaults.FEWEST_VARIABLES_FOR_SCOUT
    if not is_large or problem.is_constrained or problem.is_integer.any():
        return start_prover(run)

    def start(run: Run) -> Solver:
        from bnb.solvers.heuristics.rdis.solver import Scout

        return Scout(run, RDIS())

    def share(lead: Entrant, own: Entrant) -> float:
        if lead.exhausted:
            return math.inf if lead.exhausted is Status.MEMORY_LIMIT else 0.0
        usual = _share_of_scouts(lead, max_time)
        return usual / 10 if own.work > 3 * own.useful_work + defaults.SCOUT_PATIENCE else usual

    def first_step() -> float:
        # RDIS's pace shows how busy the machine is. Separate parts are proven side by side.
        slowness = min(max(scout.seconds * SECOND / (scout.work + 1e3 * len(problem.graph)), 1), 4)
        largest = getattr(scout.solver, "largest_share", 1.0)
        return work / SECOND * slowness * max(largest, 0.1)

    work = _work_of_first_step(run)
    is_long = 10 * work > max_time * SECOND
    scout = Entrant(start, share, min(work, max_time * SECOND / 3) if is_long else -1, proves=False)
    scouts = [scout, _smoothing_scout(run)] if problem.is_bounded else [scout]
    return Portfolio(run, Entrant(start_prover, first_step=first_step), *scouts)


def _smoothing_scout(run: Run) -> Entrant:
    """It shrinks a few boxes and ends. It starts in debt for the step that multiplies f out."""

    def start(run: Run) -> Solver:
        from bnb.solvers.heuristics.aigo.solver import SmoothingScout

        return SmoothingScout(run, AIGO())

    def share(lead: Entrant, own: Entrant) -> float:
        if own.solver is not None and own.work < debt:
            return math.inf  # a box is no use until it is small, and most take less than the debt
        return 0.0 if lead.exhausted else _share_of_scouts(lead, run.budget.max_time)

    debt = defaults.EXPANSION_PER_NODE * len(run.problem.graph)
    return Entrant(start, share, -debt, proves=False)


def _share_of_scouts(lead: Entrant, max_time: float) -> float:
    if lead.work < min(defaults.SCOUT_GRACE, max_time * SECOND / 10):
        return 0.0
    beside_structure = defaults.SCOUT_SHARE_BESIDE_STRUCTURE * (max_time < math.inf)
    return beside_structure if lead.solver and lead.solver.is_decomposed else 1.0


def _work_of_first_step(run: Run) -> float:
    nodes = len(run.problem.graph)
    analysis = defaults.ANALYSIS_PER_NODE * nodes + defaults.ANALYSIS_PER_VARIABLE * run.problem.n
    return analysis + min(defaults.DESCENT_PER_NODE * nodes, defaults.LONGEST_DESCENT)
