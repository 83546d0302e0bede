"""The entry points. They check their arguments, then load the solver."""

import dataclasses
import inspect
import math
import warnings
from collections.abc import Callable
from typing import Any

from bnb.api.advice import reusable, spread_over, warn_if_transposed, with_advice
from bnb.methods import Method, read_method
from bnb.options import DEFAULT_ATOL, Options, check_number
from bnb.result import Result, Status
from intervalad import Interval


@with_advice
def minimize(
    f: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    method: str | Method = "auto",
    atol: float = DEFAULT_ATOL,
    rtol: float = 1e-6,
    max_time: float | None = None,
    max_boxes: int | None = None,
    max_memory: float | None = 2**31,
    x0: Any = None,
    constraints: Any = (),
    constraint_tol: float = 0.0,
    integrality: Any = None,
    all_minimizers: bool = False,
    workers: Any = 1,
    callback: Callable[[Result], Any] | None = None,
    progress: bool | None = None,
    checkpoint: Any = None,
    rng: Any = 0,
) -> Result:
    """Find the global minimum of `f`, with a bracket that is proven to hold it.

    Parameters
    ----------
    f : callable or SymPy expression
        `f(x, *args)` of one vector, `f(x, y, ..., *args)` of scalars, or `f(*args, **x)` for named
        bounds. The minimum is taken over the points where it is defined.
    bounds : sequence of (lo, hi), dict of them, Interval or scipy.optimize.Bounds
        An end may be `None` or infinite.
    args : tuple
        Further arguments of `f`.
    method : str or method object
        `"auto"` gives the fastest proof. The others are `"interval"`, `"lipschitz"`,
        `"lipschitz-gradient"`, `"alpha-bb"`, `"qbnb2"`, `"qbnb2-constrained"`, `"qbnb3"`,
        `"qbnb2+3"`, `"subdomain"`, and the heuristics `"rdis"`, `"dac"` and `"aigo"`.
    atol, rtol : float
        The solve ends once `gap <= max(atol, rtol * abs(upper))`. Both are 1e-6 by default. If
        `atol` is not given and that gap is large beside the value, a few more seconds may go into
        a relative gap.
    max_time, max_boxes, max_memory : number or None
        Limits in seconds, boxes and bytes. The bracket holds after a limit too.
    x0 : array or dict, optional
        A point to start from.
    constraints : NonlinearConstraint, LinearConstraint, dict, or a list of them
        As in `scipy.optimize.minimize`.
    constraint_tol : float
        Moves every constraint's limits outward by this much. The proof is then of that problem.
    integrality : array of bool, optional
        Which variables must be integers.
    all_minimizers : bool
        Also enclose every global minimiser, in `Result.minimizers`.
    workers : int or dask.distributed.Client
        The number of threads (-1 for all cores), or a cluster.
    callback : callable, optional
        Gets the result so far after each step, and may return `True` to stop.
    progress : bool, optional
        Whether to show progress on stderr. By default, only in a terminal or a notebook.
    checkpoint : path, optional
        A file that the solve saves to, and resumes from if it exists.
    rng : int, numpy.random.Generator or None
        The source of random choices.

    Returns
    -------
    Result

    Raises
    ------
    intervalad.TraceError
        If `f` cannot be recorded faithfully.

    Examples
    --------
    >>> import numpy as np, bnb
    >>> result = bnb.minimize(lambda x: np.sin(x[0]) + x[0] / 2, [(2, 6)])
    >>> result.certified, round(result.upper, 6)
    (True, 1.22837)
    """
    return _solve(1.0, **locals())


@with_advice
def maximize(
    f: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    method: str | Method = "auto",
    atol: float = DEFAULT_ATOL,
    rtol: float = 1e-6,
    max_time: float | None = None,
    max_boxes: int | None = None,
    max_memory: float | None = 2**31,
    x0: Any = None,
    constraints: Any = (),
    constraint_tol: float = 0.0,
    integrality: Any = None,
    all_minimizers: bool = False,
    workers: Any = 1,
    callback: Callable[[Result], Any] | None = None,
    progress: bool | None = None,
    checkpoint: Any = None,
    rng: Any = 0,
) -> Result:
    """Find the global maximum of `f`. The arguments are those of `minimize`.

    `lower` is then the attained end of the bracket, to which `rtol` refers.

    Returns
    -------
    Result

    Examples
    --------
    >>> import bnb
    >>> result = bnb.maximize(lambda x: x[0] * (1 - x[0]), [(0, 1)])
    >>> result.lower <= 0.25 <= result.upper
    True
    """
    return _solve(-1.0, **locals())


OPTIONS = tuple(inspect.signature(minimize).parameters)[3:]


def value_range(f: Callable[..., Any], bounds: Any, args: Any = (), **options: Any) -> Interval:
    """Enclose the range of `f` to within the tolerance, by minimising and maximising it.

    The arguments are those of `minimize`, but for `all_minimizers` and `checkpoint`. The two solves
    share `max_time` and `max_boxes`.

    Returns
    -------
    Interval
        Empty if `f` is defined at no feasible point.

    Warns
    -----
    RuntimeWarning
        If an end is looser than the tolerance, or rests on an assumption.

    Examples
    --------
    >>> import bnb
    >>> values = bnb.value_range(lambda x: x[0] ** 2 - x[0], [(0, 2)])
    >>> round(values.lo, 4), round(values.hi, 4)
    (-0.25, 2.0)
    """
    if options.get("all_minimizers") or options.get("checkpoint") is not None:
        raise ValueError("value_range takes no all_minimizers or checkpoint; minimize does")
    bounds, options = reusable(bounds), {name: reusable(options[name]) for name in options}
    spent_in = {"max_time": "time", "max_boxes": "nboxes"}
    limits = {name: options[name] for name in spent_in if options.get(name) is not None}
    for name, limit in limits.items():
        check_number(name, limit)
    least = minimize(f, bounds, args, **options | {name: limits[name] / 2 for name in limits})
    if least.status is Status.INFEASIBLE:
        return Interval.empty()
    left: dict[str, Any] = {name: max(limits[name] - least[spent_in[name]], 0) for name in limits}
    most = maximize(f, bounds, args, **options | left)
    if most.status is Status.INFEASIBLE:
        return Interval.empty()
    for end, result in (("lower", least), ("upper", most)):
        if not result.certified and result.status is not Status.UNBOUNDED:
            reason = " ".join(result.assumptions) or result.message
            warnings.warn(f"the {end} end is not certified: {reason}", RuntimeWarning, stacklevel=2)
    return Interval(least.lower, most.upper)


def _solve(sign: float, method: str | Method, **arguments: Any) -> Result:
    chosen = read_method(method)
    options = Options(*(arguments.pop(field.name) for field in dataclasses.fields(Options)))
    check_number("constraint_tol", arguments["constraint_tol"])
    if math.isinf(arguments["constraint_tol"]):
        raise ValueError("constraint_tol must be a finite number of at least 0, got inf")
    warn_if_transposed(arguments["bounds"])
    arguments["bounds"] = spread_over(reusable(arguments["bounds"]), arguments["x0"])
    from bnb.driver.loop import solve  # loads LLVM

    return solve(chosen, options, sign=sign, **arguments)
