"""A method for `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bnb.api.advice import check_keywords, reusable
from bnb.api.optimize import OPTIONS, minimize
from bnb.options import check_number
from bnb.result import Result, Status

# The first four are those of `scipy.optimize.linprog` and `milp`.
_CODES = {Status.OPTIMAL: 0, Status.INFEASIBLE: 2, Status.UNBOUNDED: 3, Status.PRECISION_LIMIT: 4}
_CODES |= {Status.HEURISTIC: 5, Status.STOPPED: 99}
_LIMIT = 1


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    **options: Any,
) -> Any:
    """Prove the global minimum from within SciPy: pass this as `method` to its `minimize`.

    Parameters
    ----------
    fun, x0, args, bounds, constraints
        As in `scipy.optimize.minimize`. A start outside the bounds is moved onto them.
    jac, hess, hessp
        With `jac=True`, `fun` returns its value and its gradient. No given derivative is used, as
        a proof takes them from the recording of `fun`.
    callback : callable, optional
        `callback(xk)` or `callback(intermediate_result)`, after each step once there is a point.
        It may raise `StopIteration`.
    tol : float, optional
        Sets `atol` and `rtol`, unless they are given.
    maxiter, disp
        SciPy's general options: a limit on the steps, and whether to print the result.
    **options
        The keyword arguments of `bnb.minimize`, which go in SciPy's `options`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With the fields of `Result`. `x` is NaN if there is no point. `status` is a number, 0 if
        the gap closed, and `bnb_status` is the `Status`.

    Examples
    --------
    >>> import numpy as np, scipy.optimize, bnb
    >>> def f(x):
    ...     return np.sin(3 * x[0]) + x[0] ** 2 / 10
    >>> result = scipy.optimize.minimize(f, [4], bounds=[(-5, 5)], method=bnb.scipy_method)
    >>> result.certified, result.x.round(3)
    (True, array([-0.512]))
    """
    check_keywords(options, OPTIONS)
    if tol is not None:
        check_number("tol", tol)
        options = {"atol": tol, "rtol": tol} | options
    if maxiter is not None:
        check_number("maxiter", maxiter, integer=True)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be None or a function, got {callback!r}")
    start = np.array(x0, float, ndmin=1)
    bounds = _one_for_each(bounds, len(start))
    watcher = _Watcher(callback, maxiter, len(start))
    if callback is not None or maxiter is not None:
        options["callback"] = watcher
    from intervalad.engine import read_box  # loads LLVM

    lo, hi, _ = read_box(bounds)
    if start.shape != lo.shape:
        raise ValueError(f"x0 has the shape {start.shape}, but bounds has {len(lo)} variables")
    start = np.clip(start, lo, hi)
    result = minimize(
        _value_alone(fun, jac), bounds, args, x0=start, constraints=constraints, **options
    )
    converted = _converted(result, len(start))
    if watcher.ran_out and result.status is Status.STOPPED:
        converted.status = _LIMIT
        converted.message = result.message = f"Steps ran out; raise maxiter. {result.message}"
    if disp:
        print(result)
    return converted


class _Watcher:
    """Calls a callback as SciPy does, and counts the steps."""

    def __init__(self, callback: Callable[..., Any] | None, maxiter: int | None, n: int) -> None:
        self.callback, self.maxiter, self.n = callback, maxiter, n
        self.steps, self.ran_out = 0, False
        try:
            names = set(inspect.signature(callback).parameters) if callback else set()
        except (TypeError, ValueError):  # some built-in functions have none
            names = set()
        self.takes_result = names == {"intermediate_result"}

    def __call__(self, result: Result) -> bool:
        try:
            if self.callback is not None and result.x is not None:
                if self.takes_result:
                    self.callback(intermediate_result=_converted(result, self.n))
                else:
                    self.callback(result.x)
        except StopIteration:
            return True
        self.steps += 1
        self.ran_out = self.maxiter is not None and self.steps >= self.maxiter
        return self.ran_out


def _value_alone(fun: Callable[..., Any], jac: Any) -> Callable[..., Any]:
    """For `jac=True`, SciPy passes a wrapper that caches by value, which cannot be recorded."""
    if getattr(jac, "__self__", None) is fun and type(fun).__name__ == "MemoizeJac":
        fun, jac = vars(fun)["fun"], True
    return (lambda x, *args: fun(x, *args)[0]) if jac is True else fun


def _one_for_each(bounds: Any, n: int) -> Any:
    """SciPy lets one pair of bounds, or none, stand for all variables."""
    from scipy.optimize import Bounds

    if bounds is None:
        return [(None, None)] * n
    if isinstance(bounds, Mapping):
        raise TypeError("SciPy's bounds are pairs or a Bounds. For a dict, call bnb.minimize")
    if isinstance(bounds, Bounds):
        is_single = np.size(bounds.lb) == np.size(bounds.ub) == 1
        return Bounds(np.repeat(bounds.lb, n), np.repeat(bounds.ub, n)) if is_single else bounds
    bounds = reusable(bounds)
    is_single = isinstance(bounds, list | tuple | np.ndarray) and len(bounds) == 1
    return list(bounds) * n if is_single else bounds


def _converted(result: Result, n: int) -> Any:
    from scipy.optimize import OptimizeResult

    x = np.full(n, np.nan) if result.x is None else result.x
    code = _CODES.get(result.status, _LIMIT)
    return OptimizeResult(result, x=x, status=code, bnb_status=result.status)
