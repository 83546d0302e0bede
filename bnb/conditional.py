"""Quasi branch and bound for a function that is itself a minimum of smooth functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bnb.api import minimize
from bnb.methods.smooth import SmoothMethod, check_constant
from bnb.result import Result

if TYPE_CHECKING:
    from bnb.budget import Budget
    from bnb.run import Run
    from bnb.search.loop import Search
    from bnb.search.rule import Rule
    from bnb.statement import Statement

# The function is called once for each box, and may be slow. Limits are checked between steps.
_CALLS_IN_A_STEP = 16


def minimize_conditional(
    f: Callable[..., Any], bounds: Any, args: Any = (), *, L2: float | None = None, **options: Any
) -> Result:
    """Minimise `f(x) = min over y of E(x, y)`, where `E` is smooth in `x` for each `y`.

    Such an `f` has kinks, yet the bounds are of second order (Dym, "Quasi branch and bound for
    smooth global optimization", appendix B). Alignment and clustering have this form.

    Parameters
    ----------
    f : callable
        Returns the inner minimum at `x`. It is called as in `minimize`.
    bounds
        Finite bounds on `x`, as in `minimize`.
    args : tuple
        Further arguments of `f`.
    L2 : float, optional
        Without it, `f` is recorded and everything is proven. Write the inner minima with `np.min`
        or `np.minimum`; they may be nested, summed and scaled. Near a kink of any other kind the
        bracket still holds, but closes slowly.

        With it, `f` is only called on floats, so it may run any code that finds the exact inner
        minimum. `L2` must bound the eigenvalues of E's Hessian in `x` from above, for all `x` and
        `y`. That, and the values of `f`, are taken on trust and listed in `Result.assumptions`.
    **options
        The keyword arguments of `minimize`, but for `method`, `constraints` and `integrality`.

    Returns
    -------
    Result

    Examples
    --------
    The point with the least sum of squared distances to the nearest number of each row:

    >>> import numpy as np, bnb
    >>> rows = np.array([[0.0, 4.0], [1.0, 7.0], [-3.0, 2.0]])
    >>> def spread(x):
    ...     return np.sum(np.min((x[0] - rows) ** 2, axis=1))
    >>> result = bnb.minimize_conditional(spread, [(-5, 8)])
    >>> result.certified, result.lower <= 2 <= result.upper
    (True, True)
    >>> trusting = bnb.minimize_conditional(spread, [(-5, 8)], L2=6)
    >>> trusting.success, trusting.certified, len(trusting.assumptions)
    (True, False, 2)
    """
    if "method" in options:
        raise TypeError("minimize_conditional takes no method; minimize does")
    if L2 is None:
        return minimize(f, bounds, args, method=_Proven(), **options)
    check_constant("L2", L2)
    return minimize(f, bounds, args, method=_Assumed(L2), **options)


@dataclass(frozen=True)
class _Proven(SmoothMethod):
    @property
    def name(self) -> str:
        return "qbnb2-conditional"

    def _rules(self, run: "Run") -> "list[Rule]":
        from bnb.bounders.smooth.conditional import ProvenConditional
        from bnb.bounders.value import Value

        # Two forward sweeps give every piece's Hessian, at the cost of one function's order 3.
        if not run.problem.affords(3):
            raise ValueError("f is too large to prove its curvature; give L2, or use bnb.minimize")
        # The value check costs little beside that, and closes most of the large boxes.
        return [Value(run.problem), ProvenConditional(run.problem)]


@dataclass(frozen=True)
class _Assumed(_Proven):
    L2: float

    # A checkpoint could not tell whether f has changed, and f may not be safe to share.
    _honours = frozenset({"all_minimizers", "max_boxes"})

    def _read(self, budget: "Budget", **arguments: Any) -> "Statement":
        from bnb.black_box import BlackBoxStatement

        return BlackBoxStatement(**arguments)

    def _rules(self, run: "Run") -> "list[Rule]":
        from bnb.black_box import FLOAT_VALUES
        from bnb.bounders.smooth.conditional import AssumedConditional

        claim = f"f is a minimum of smooth functions whose curvature is at most L2 = {self.L2}."
        run.assumptions += [claim, FLOAT_VALUES]
        return [AssumedConditional(run.problem, float(self.L2))]

    def _start(self, run: "Run") -> "Search":
        search = super()._start(run)
        search.batch_size, search.pool.chunk_size = _CALLS_IN_A_STEP, _CALLS_IN_A_STEP // 4
        return search
