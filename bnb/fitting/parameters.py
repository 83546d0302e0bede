"""Read the names, the bounds and the start of a model's parameters."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from intervalad.engine import Floats, axis_labels, read_array

_FORMS = (
    "bounds must be (lower, upper), each a number or one for each parameter, or a "
    "scipy.optimize.Bounds, or a dict of names to (lower, upper)"
)


class Parameters(NamedTuple):
    """`start` is the user's `p0`, filled up with SciPy's default."""

    names: tuple[str, ...]
    lo: Floats
    hi: Floats
    start: Floats


def read_parameters(model: Callable[..., Any], p0: Any, bounds: Any) -> Parameters:
    if not callable(model):
        raise TypeError(
            f"model must be a function, as in `lambda x, a, b: a * x + b`; got {model!r}"
        )
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = tuple(end[0] if np.shape(end) == (1,) else end for end in (bounds.lb, bounds.ub))
    names = _names(model, p0, bounds)
    lo, hi = _read_bounds(bounds, names)
    for name, least, most in zip(names, lo, hi, strict=True):
        if not (least <= most and least < np.inf and most > -np.inf):
            raise ValueError(
                f"the bounds of {name}, from {least:g} to {most:g}, hold no number. {_FORMS}"
                + ". For a list with a pair for each parameter, pass np.transpose of it"
                * (len(names) == 2)
            )
    is_pairs = type(bounds) is list and all(type(end) is tuple for end in bounds)
    if is_pairs and len(names) == 2 and lo[0] < lo[1] != hi[0] < hi[1]:
        warnings.warn(
            f"bounds is read as (lower ends, upper ends): {lo[0]:g} <= {names[0]} <= {hi[0]:g} and "
            f"{lo[1]:g} <= {names[1]} <= {hi[1]:g}. If it is a pair for each parameter, pass "
            "np.transpose of it. If not, pass a tuple to silence this",
            stacklevel=4,
        )
    with np.errstate(all="ignore"):
        start = np.where(np.isfinite(lo), lo + 1, np.where(np.isfinite(hi), hi - 1, 1.0))
        start = np.where(np.isfinite(lo) & np.isfinite(hi), np.clip(lo / 2 + hi / 2, lo, hi), start)
    if isinstance(p0, Mapping):
        _require_known(p0, names, "p0")
        p0 = [p0.get(name, default) for name, default in zip(names, start, strict=True)]
    if p0 is not None:
        start = _vector(p0, "p0", names)
    for name, value, least, most in zip(names, start, lo, hi, strict=True):
        if not (least <= value <= most and np.isfinite(value)):
            raise ValueError(
                f"p0 gives {name} = {value:g}, which is not a finite number within its bounds, "
                f"from {least:g} to {most:g}. Change it, or leave p0 out"
            )
    return Parameters(names, lo, hi, start)


def _names(model: Callable[..., Any], p0: Any, bounds: Any) -> tuple[str, ...]:
    """As in SciPy, `p0` sets the count. Without it, every positional parameter after x counts."""
    try:
        signature = inspect.signature(model)
    except (TypeError, ValueError):  # some built-in functions have none
        signature = inspect.signature(lambda x, *p: None)
    accepted = signature.parameters.values()
    named = [p.name for p in accepted if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)][1:]
    starred = next((p.name for p in accepted if p.kind is p.VAR_POSITIONAL), None)
    count = len(named)
    if p0 is not None and not isinstance(p0, Mapping):
        count = int(np.size(p0))
    elif starred and isinstance(bounds, list | tuple | np.ndarray):
        count = max([count, *(np.size(end) for end in bounds if np.ndim(end))])
    if not count:
        raise ValueError(
            f"the number of parameters cannot be told from model{signature}. Write it as "
            "model(x, a, b, ...), or give a p0 with one entry for each"
        )
    try:
        signature.bind(*range(1 + count))
    except TypeError as error:
        raise ValueError(
            f"model{signature} cannot be called with x and {count} parameters: {error}. "
            "It must take each parameter by position, and p0 must have one entry for each"
        ) from None
    return (*named[:count], *(f"{starred}[{k}]" for k in range(count - len(named))))


def _read_bounds(bounds: Any, names: tuple[str, ...]) -> tuple[Floats, Floats]:
    if isinstance(bounds, Mapping):
        _require_known(bounds, names, "bounds")
        pairs = [_pair(bounds.get(name, (None, None))) for name in names]
        bounds = tuple(zip(*pairs, strict=True))
    lower, upper = _pair(bounds)
    return _read_end(lower, -np.inf, names), _read_end(upper, np.inf, names)


def _pair(value: Any) -> tuple[Any, Any]:
    if hasattr(value, "iloc") or isinstance(value, Mapping | str | set):
        raise ValueError(f"{_FORMS}; got a {type(value).__name__} in place of (lower, upper)")
    try:
        lower, upper = value
    except (TypeError, ValueError):
        raise ValueError(
            f"{_FORMS}; got {value!r} in place of (lower, upper). For a list with a pair for each "
            "parameter, pass np.transpose of it"
        ) from None
    return lower, upper


def _read_end(end: Any, missing: float, names: tuple[str, ...]) -> Floats:
    if isinstance(end, Mapping):
        _require_known(end, names, "bounds")
        end = [end.get(name) for name in names]
    if axis_labels(end) is None and np.ndim(end) == 0:
        end = [end] * len(names)
    return _vector(end, "each end of bounds", names, missing)


def _vector(value: Any, argument: str, names: tuple[str, ...], missing: float = np.nan) -> Floats:
    entries = np.array(read_array(value, argument, names), object, ndmin=1).ravel()
    wanted = f"{argument} must have a real number for each of {', '.join(names)}; got {value!r}"
    if len(entries) != len(names):
        raise ValueError(wanted)
    try:
        return np.array([missing if entry is None else float(entry) for entry in entries])
    except (TypeError, ValueError):
        raise ValueError(wanted) from None


def _require_known(given: Mapping[Any, Any], names: tuple[str, ...], argument: str) -> None:
    if unknown := [key for key in given if key not in names]:
        raise ValueError(
            f"{argument} names {unknown}, but the model's parameters are {', '.join(names)}"
        )
