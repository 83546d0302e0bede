"""`curve_fit`: it checks its arguments, then loads the solver."""

import math
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import numpy as np

from bnb.fitting.fit import Fit
from bnb.options import Options, check_number, is_flag

_Arguments = ParamSpec("_Arguments")

# These only steer SciPy's local descent towards a minimum. Ours has exact derivatives, needs no
# scaling, and runs until rounding stops it, so it meets whatever they ask for.
_STEERING = {"ftol", "xtol", "gtol", "x_scale", "diag", "factor", "tr_solver", "tr_options"}
_STEERING |= {"epsfcn", "diff_step", "col_deriv", "jac_sparsity"}
_REFUSED = {
    "args": "Bind further arguments in the model, with functools.partial or a lambda",
    "kwargs": "Bind further arguments in the model, with functools.partial or a lambda",
    "callback": "Use progress=True to watch a fit, and max_time to end it",
    "verbose": "Use progress=True to watch a fit, and print(fit) for a report",
    "x0": "Use p0, which is optional",
    "weights": "Use sigma, which is 1 / weights for weights that multiply the residuals",
    "constraints": "Only bounds are taken. For constraints, pass the sum of squares to minimize",
}


def _taking_f(fit: Callable[_Arguments, Fit]) -> Callable[_Arguments, Fit]:
    """SciPy calls the model `f`."""

    @wraps(fit)
    def renamed(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> Fit:
        if "f" in keywords and "model" not in keywords:
            keywords["model"] = keywords.pop("f")
        return fit(*args, **keywords)

    return renamed


@_taking_f
def curve_fit(
    model: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    *,
    bounds: Any = (-np.inf, np.inf),
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    nan_policy: str | None = None,
    check_finite: bool | None = None,
    full_output: bool = False,
    rtol: float = 1e-6,
    atol: float | None = None,
    max_time: float | None = None,
    max_boxes: int | None = None,
    max_memory: float | None = 2**31,
    workers: Any = 1,
    progress: bool | None = None,
    rng: Any = 0,
    **scipy_options: Any,
) -> Fit:
    """Fit a model to data, and prove that no parameters within the bounds fit better.

    The arguments mean what they mean in `scipy.optimize.curve_fit`.

    Parameters
    ----------
    model : callable
        `model(x, a, b, ...)`, which returns one value for each row.
    xdata : array_like or object
        A vector, an array of shape (k, m) for k predictors, or whatever else the model takes, such
        as a data frame. Labelled rows are matched with those of `ydata` by their labels.
    ydata : array_like
        The m measured values, or one number for all rows.
    p0 : array_like or dict, optional
        A start. None is needed, but it picks one of several equally good fits, and its length
        sets the number of parameters.
    sigma : float or array_like, optional
        The standard deviation of all rows or of each row, or their covariance matrix.
    absolute_sigma : bool
        Whether `sigma` is the true noise. Otherwise only its proportions count, and the size of
        the noise is estimated from the residuals.
    bounds : (lower, upper), scipy.optimize.Bounds, or dict of names to (lower, upper)
        Equal bounds fix a parameter. A name that a dict leaves out has no bounds.
    loss : {"linear", "soft_l1", "huber", "cauchy", "arctan"} or callable
    f_scale : float
        The objective is the sum of `f_scale**2 * loss((r / f_scale)**2)` over weighted residuals.
    nan_policy : {None, "raise", "omit"}
        `"omit"` drops each row with a NaN or a masked entry. Otherwise those are errors.
    check_finite : bool, optional
        `False` lets `xdata` hold values that are not finite, if the model makes sense of them.
    full_output : bool
        Whether the fit unpacks as `popt, pcov, infodict, mesg, ier`.
    rtol, atol : float
        The proof ends once the gap is at most `max(atol, rtol * objective)`. By default `atol` is
        the objective for residuals of 1e-11 times `ydata` or less, so it has the data's units.
    max_time : float, optional
        By default the proof gets 60 seconds, or 3 if a bound is infinite, and a second more for
        each 10,000 rows. `np.inf` sets no limit.
    max_boxes, max_memory, workers, progress, rng
        As for `minimize`.
    **scipy_options
        `maxfev` and `max_nfev` limit the steps of each local descent. `method`, `jac`, `ftol` and
        the other options that only steer SciPy's descent are accepted, and the rest are refused.

    Returns
    -------
    Fit

    Raises
    ------
    intervalad.TraceError
        If the model cannot be recorded faithfully.

    Warns
    -----
    RuntimeWarning
        If the fit is not proven to be the best.
    scipy.optimize.OptimizeWarning
        If some of the covariance cannot be estimated.

    Examples
    --------
    >>> import numpy as np, bnb
    >>> x = np.linspace(0, 4, 20)
    >>> y = 3 * np.sin(5 * x) + 0.1 * np.cos(x**3)
    >>> fit = bnb.curve_fit(lambda x, a, w: a * np.sin(w * x), x, y, bounds=(0, 10))
    >>> fit.result.certified, fit[0].round(1)
    (True, array([3., 5.]))
    """
    most_steps = _read_scipy_options(scipy_options)
    check_number("f_scale", f_scale)
    if not 0 < f_scale < math.inf:
        raise ValueError(f"f_scale must be positive and finite, got {f_scale!r}")
    for name, flag in (("absolute_sigma", absolute_sigma), ("full_output", full_output)):
        if not is_flag(flag):
            raise ValueError(f"{name} must be True or False, got {flag!r}")
    options: dict[str, Any] = {"atol": atol, "rtol": rtol, "max_time": max_time}
    options |= {
        "max_boxes": max_boxes,
        "max_memory": max_memory,
        "workers": workers,
        "progress": progress,
        "rng": rng,
    }
    unused: dict[str, Any] = {"all_minimizers": False, "callback": None, "checkpoint": None}
    Options(**options | unused | ({"atol": 0} if atol is None else {}))  # type: ignore[arg-type]
    from bnb.fitting.data import read_data  # these load LLVM
    from bnb.fitting.parameters import read_parameters
    from bnb.fitting.solving import solve_fit

    parameters = read_parameters(model, p0, bounds)
    y_name = getattr(ydata, "name", None)
    data = read_data(
        xdata, ydata, sigma, check_finite, nan_policy, lambda x: model(x, *parameters.start)
    )
    state = data._asdict() | {
        "model": model,
        "y_name": y_name if isinstance(y_name, str) else None,
        "has_start": p0 is not None,
        "absolute_sigma": bool(absolute_sigma),
        "loss": loss,
        "f_scale": float(f_scale),
        "full_output": bool(full_output),
    }
    with np.errstate(all="ignore"):
        state |= solve_fit(state, parameters, options, most_steps)
    _warn(state)
    return Fit(state)


def _read_scipy_options(options: dict[str, Any]) -> float:
    """Refuse what cannot be honoured, and return the most steps that a descent may take."""
    most_steps = math.inf
    for name, value in options.items():
        if name in ("maxfev", "max_nfev"):
            if value is not None:
                check_number(name, value)
                most_steps = min(most_steps, value or math.inf)  # 0 is SciPy's default
        elif name == "method":
            if value not in (None, "lm", "trf", "dogbox"):
                raise ValueError(f'method must be None, "lm", "trf" or "dogbox", got {value!r}')
        elif name == "jac":
            if not (callable(value) or value in (None, "2-point", "3-point", "cs")):
                raise ValueError(f"jac must be a callable or one of SciPy's names, got {value!r}")
        elif name not in _STEERING and (name != "verbose" or value):
            advice = _REFUSED.get(name, "See help(bnb.curve_fit) for the arguments")
            raise TypeError(f"curve_fit() cannot honour the argument {name!r}. {advice}")
    return most_steps


def _warn(state: dict[str, Any]) -> None:
    """A caller who unpacks `popt, pcov` would not see the report."""
    if not state["result"].certified:
        warnings.warn(state["result"].message, RuntimeWarning, stacklevel=4)
    if (is_unknown := np.isinf(state["pcov"].diagonal())).any():
        from scipy.optimize import OptimizeWarning

        listed = ", ".join(np.array(state["names"])[is_unknown])
        message = f"Covariance of the parameters could not be estimated for {listed}"
        warnings.warn(message, OptimizeWarning, stacklevel=4)
