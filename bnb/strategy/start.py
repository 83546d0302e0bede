"""From a method to its statement and its solver. Both dispatch on the method's class."""

import sys
from functools import singledispatch
from typing import Any

from bnb.methods import AIGO, DAC, RDIS, Auto, IntervalSearch, Method, Subdomain
from bnb.methods.conditional import Conditional
from bnb.methods.sets import FindRoots, Pave, Prove
from bnb.methods.smooth import SmoothMethod
from bnb.reading.black_box import BlackBoxStatement
from bnb.reading.formulation import Formulation, GraphStatement
from bnb.reading.sets import ClaimStatement, SetStatement
from bnb.reading.statement import Statement
from bnb.run.contract import Run, Solver
from bnb.strategy import defaults
from bnb.strategy.auto import start_auto, start_dense
from bnb.strategy.subdomain import start_subdomain
from bnb.support.budget import Budget


def read(method: Method, budget: Budget, **arguments: Any) -> Statement:
    """Record the problem, unless the method only calls f."""
    if isinstance(method, FindRoots):
        return SetStatement(**arguments)
    if isinstance(method, Prove | Pave):
        return ClaimStatement(**arguments, value=float(isinstance(method, Pave)))
    only_calls = isinstance(method, DAC) and method.record is not None and not method.record
    only_calls |= isinstance(method, Conditional) and method.L2 is not None
    f = arguments["f"]
    sympy = sys.modules.get("sympy")
    is_symbolic = sympy is not None and isinstance(f, sympy.Expr | sympy.Poly)
    if only_calls and (is_symbolic or isinstance(f, Formulation)):
        raise ValueError("only a Python function can be a black box; let the method record")
    if isinstance(f, Formulation):
        return GraphStatement(f, arguments["x0"], arguments["constraint_tol"])
    if is_symbolic:
        from bnb.reading.symbolic import SymbolicStatement

        return SymbolicStatement(**arguments)
    if isinstance(method, DAC) and method.record is None:
        from bnb.solvers.heuristics.dac.attempt import record_if_possible

        return record_if_possible(budget, method._budget, **arguments)
    return BlackBoxStatement(**arguments) if only_calls else Statement(**arguments)


@singledispatch
def start(method: Method, run: Run) -> Solver:
    """A solver for the run, which has done no work yet."""
    raise TypeError(f"no solver is registered for {method!r}")


start.register(Auto, lambda _, run: start_auto(run))
start.register(IntervalSearch, lambda _, run: start_dense(run))
start.register(Subdomain, start_subdomain)


# Most processes need none of these, and the heuristics load parts of SciPy, so each is imported on
# first use.
@start.register
def _start_smooth(method: SmoothMethod, run: Run) -> Solver:
    from bnb.strategy.smooth import start_smooth

    return start_smooth(method, run)


@start.register
def _start_roots(method: FindRoots, run: Run) -> Solver:
    from bnb.solvers.sets.roots import RootSearch

    return RootSearch(run)


@start.register
def _start_paving(method: Pave, run: Run) -> Solver:
    from bnb.solvers.sets.paving import PavingSearch

    return PavingSearch(run, method.widths)


@start.register
def _start_prover(method: Prove, run: Run) -> Solver:
    from bnb.solvers.sets.claims import Prover

    return Prover(run, start_auto, defaults.MARGIN_DELAY, defaults.MARGIN_LAST_CHANCE)


@start.register
def _start_rdis(method: RDIS, run: Run) -> Solver:
    from bnb.solvers.heuristics.rdis.solver import RecursiveDecomposition

    return RecursiveDecomposition(run, method)


@start.register
def _start_dac(method: DAC, run: Run) -> Solver:
    from bnb.solvers.heuristics.dac.solver import DivideAndConquer

    return DivideAndConquer(run, method)


@start.register
def _start_aigo(method: AIGO, run: Run) -> Solver:
    from bnb.solvers.heuristics.aigo.solver import ShrinkingBoxes

    return ShrinkingBoxes(run, method)
