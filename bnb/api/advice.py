"""Calls that are right in SciPy but not here, and what to write in their place."""

import difflib
import inspect
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

_ADVICE_FOR = {
    "fun func objective": "The function is the first argument, f",
    "tol ftol xtol gtol fatol xatol eps": "Use atol and rtol, which bound the gap in f's value",
    "options minimizer_kwargs": (
        "Pass atol, rtol, max_time and max_boxes directly, and a method's own options in its "
        "object, as in method=bnb.DAC(max_evals=1000)"
    ),
    "jac hess hessp grad fprime": "Leave it out: derivatives come from recording f",
    "seed random_state": "Use rng",
    "maxiter max_iter niter iters maxfun maxfev max_nfev": "Use max_boxes or max_time",
    "max_evals popsize": "Use max_boxes, or a black box's method=bnb.DAC(max_evals, population)",
    "timeout time_limit": "Use max_time, in seconds",
    "disp verbose": "Use progress",
    "n_jobs threads": "Use workers",
    "catol feastol ctol": "Use constraint_tol",
    "p0": "Use x0, which is optional",
    "polish vectorized": "Leave it out: points are polished and batched in any case",
}
_ADVICE = {name: advice for names, advice in _ADVICE_FOR.items() for name in names.split()}
_ORDER = "The order is f, bounds, args. Give the others by name"
_NEEDS_BOUNDS = (
    "The second argument is bounds, a (lo, hi) pair for each variable, as in [(0, 1), (-5, 5)]. "
    "An end may be None. A start point is optional, and goes in x0="
)


def with_advice(solve: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Add advice to the `TypeError` of a call that does not fit the signature."""
    signature = inspect.signature(solve)

    @wraps(solve)
    def checked(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        check_keywords(keywords, signature.parameters)
        try:
            signature.bind(*args, **keywords)
        except TypeError as error:
            advice = _NEEDS_BOUNDS if "'bounds'" in str(error) else _ORDER
            raise TypeError(f"{solve.__name__}(): {error}. {advice}") from None
        return solve(*args, **keywords)

    return checked


def check_keywords(given: Iterable[str], accepted: Collection[str]) -> None:
    """Refuse an unknown name, with advice on what to write in its place."""
    for name in given:
        if name not in accepted:
            raise TypeError(f"unexpected keyword argument {name!r}. {_advice_on(name, accepted)}")


def _advice_on(name: str, accepted: Collection[str]) -> str:
    # The advice may name an argument that this function lacks too.
    lacking = {"atol", "rng", "x0"} - set(accepted)
    if name in _ADVICE and not any(word in _ADVICE[name] for word in lacking):
        return _ADVICE[name]
    if close := difflib.get_close_matches(name, accepted, n=1):
        return f"Did you mean {close[0]}?"
    return f"The arguments are {', '.join(accepted)}" + "; data for f goes in args" * (
        "args" in accepted
    )


def reusable(value: Any) -> Any:
    """An iterator, such as `zip(lo, hi)`, would be empty at its second reading."""
    return list(value) if isinstance(value, Iterator) else value


def spread_over(bounds: Any, x0: Any) -> Any:
    """As in SciPy, `Bounds(lo, hi)` of two numbers holds for each entry of `x0`."""
    is_one_pair = np.size(getattr(bounds, "lb", ())) == np.size(getattr(bounds, "ub", ())) == 1
    if is_one_pair and isinstance(x0, list | tuple | np.ndarray) and np.ndim(x0) == 1 < len(x0):
        return [(np.ravel(bounds.lb)[0], np.ravel(bounds.ub)[0])] * len(x0)
    return bounds


def warn_if_transposed(bounds: Any) -> None:
    """`curve_fit`'s `([lo, lo], [hi, hi])` is also two valid pairs, but of another box."""
    if type(bounds) not in (tuple, list) or len(bounds) != 2:
        return
    if not all(isinstance(row, list | np.ndarray) for row in bounds):
        return
    if any(map(np.ma.is_masked, (*bounds, *bounds[0], *bounds[1]))):  # refused when it is read
        return
    try:
        (a, b), (c, d) = ((float(end) for end in row) for row in bounds)
    except (TypeError, ValueError, OverflowError):
        return
    if type(bounds) is list and not (a == b and c == d):  # the usual form, unless it fixes both
        return
    if a <= b and c <= d and a < c and b < d and b != c:
        warnings.warn(
            f"bounds is read as one pair for each variable: {a:g} <= x[0] <= {b:g} and "
            f"{c:g} <= x[1] <= {d:g}. If it is (lower ends, upper ends), pass "
            "scipy.optimize.Bounds(*bounds). If not, pass a list of tuples to silence this",
            stacklevel=5,
        )
