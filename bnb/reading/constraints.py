"""Read `constraints=` and `integrality=` in SciPy's forms."""

import reprlib
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from bnb.model.problem import Ends, Mask
from bnb.reading.expressions import sum_by_row
from intervalad import TraceError
from intervalad.engine import (
    PRIMITIVES,
    BoundFunction,
    Floats,
    Graph,
    GraphBuilder,
    Labels,
    axis_labels,
    bind,
    read_array,
    rounding,
    trace,
)

Names = tuple[str, ...] | None

_FORMS = 'a NonlinearConstraint, a LinearConstraint or a dict {"type": "ineq" or "eq", "fun": g}'
_KEYS = ("type", "fun", "args", "jac")


class Constraint(NamedTuple):
    """Each output of the graph must be defined, and lie in its allowed range."""

    graph: Graph
    allowed: Ends


def read_constraints(
    constraints: Any, box: Ends, names: Names, labels: Labels | None = None
) -> Iterator[Constraint]:
    """Record each constraint in turn. Errors name the one at fault. `labels` are the variables'."""
    if constraints is None:
        return
    is_list = isinstance(constraints, Iterable) and not isinstance(constraints, Mapping | str)
    for position, given in enumerate(constraints if is_list else [constraints]):
        label = f"constraints[{position}]" if is_list else "constraints"
        try:
            yield _read_one(given, box, names, labels)
        except Exception as error:
            if type(error) in (TypeError, ValueError, TraceError) and error.args:
                error.args = (f"{label}: {error.args[0]}", *error.args[1:])
            else:
                error.add_note(f"This was raised by {label}.")
            raise


def join(objective: Graph, constraints: Iterable[Constraint]) -> tuple[Graph, Ends]:
    """One graph for the objective, whose nodes keep their numbers, and then the constraints.

    Each graph has a row for every variable, so none is kept beyond its turn.
    """
    builder, outputs, allowed = GraphBuilder(objective.n_inputs), list[Any](), []
    for constraint in constraints:
        for graph in [constraint.graph] if outputs else [objective, constraint.graph]:
            outputs.append(builder.include(graph, builder.inputs)[graph.outputs])
        allowed.append(constraint.allowed)
    if not allowed:
        return objective, Ends(np.empty(0), np.empty(0))
    return builder.finish(np.concatenate(outputs)), Ends(*np.concatenate(allowed, axis=1))


def widen(allowed: Ends, tolerance: float) -> Ends:
    """Move the limits outward by the tolerance, and then on to the next float."""
    if not tolerance:
        return allowed
    least = [rounding.sub_down(end, tolerance) for end in allowed.lo.tolist()]
    most = [rounding.add_up(end, tolerance) for end in allowed.hi.tolist()]
    return Ends(np.array(least), np.array(most))


def read_integrality(
    integrality: Any, n: int, names: Names, labels: Labels | None = None
) -> Mask | None:
    """Which variables are integers, or `None` if none is."""
    if integrality is None:
        return None
    accepted = f"integrality must be one flag or {n} flags, each True or 1 for an integer"
    accepted += " and False or 0 for a real one"
    flags = integrality
    if names is not None:
        accepted += f", or a dict of flags with keys among {list(names)}"
        if isinstance(flags, Mapping) and set(flags) <= set(names):
            flags = [flags.get(name, False) for name in names]
    flags = read_array(flags, "integrality", labels)
    try:
        flags = np.broadcast_to(flags, n)
    except ValueError:
        flags = None
    if flags is None or flags.dtype.kind not in "biuf" or not np.isin(flags, (0, 1)).all():
        raise ValueError(f"{accepted}; got {reprlib.repr(integrality)}")
    return flags.astype(bool) if flags.any() else None


def round_integer_bounds(outer: Ends, inner: Ends, integer: Mask) -> None:
    """Move the bounds of integer variables inward, in place, wherever they hold an integer.

    Each box is rounded by itself: an end that is only known as an interval may be an integer.
    """
    for box in (outer, inner):
        least, most = np.ceil(box.lo) + 0.0, np.floor(box.hi) + 0.0
        for end, value in zip(box, (least, most), strict=True):
            np.copyto(end, value, where=integer & (least <= most))


def _read_one(given: Any, box: Ends, names: Names, labels: Labels | None) -> Constraint:
    def is_scipy(name: str) -> bool:
        return isinstance(given, getattr(sys.modules.get("scipy.optimize"), name, ()))

    n = len(box.lo)
    if isinstance(given, Constraint):
        return given
    if isinstance(given, Mapping):
        return _read_dict(given, box, names)
    if is_scipy("NonlinearConstraint"):
        graph, rows = _record(given.fun, (), box, names)
    elif is_scipy("LinearConstraint"):
        for name in ("lb", "ub"):
            # SciPy keeps a plain view of its own copy of each limit, and the copy has the mask.
            limit = getattr(given, name)
            while type(limit) is np.ndarray:
                limit = limit.base
            read_array(limit, name)
        rows = axis_labels(given.A)
        graph = _linear(read_array(given.A, "A", rows, labels), n)
    elif is_scipy("Bounds"):
        graph, rows = GraphBuilder(n).finish(np.arange(n)), labels
    else:
        raise TypeError(f"expected {_FORMS}, or a list of them; got {reprlib.repr(given)}")
    least, most = (
        _read_limit(read_array(getattr(given, name), name, rows), name) for name in ("lb", "ub")
    )
    return _with_limits(graph, least, most)


def warn_if_args_are_missing(given: Any, objective: BoundFunction) -> None:
    """A constraint `fun(x, a)` without its "args" would pass for one of two separate variables."""
    if objective.style != "vector" or objective.n != 1 + len(objective.args) or not objective.args:
        return
    for each in given if isinstance(given, list | tuple) else [given]:
        if isinstance(each, Mapping) and "args" not in each and callable(each.get("fun")):
            with suppress(ValueError):  # it is refused when it is read
                if bind(each["fun"], objective.n).style == "scalars":
                    warnings.warn(
                        f"a constraint's {objective.n} parameters are read as the variables. If it "
                        'takes a vector and then data, as f does, give its dict "args" too',
                        stacklevel=8,
                    )


def _read_dict(given: Mapping[Any, Any], box: Ends, names: Names) -> Constraint:
    if unknown := [key for key in given if key not in _KEYS]:
        raise ValueError(f"the key {unknown[0]!r} is unknown; the keys are {list(_KEYS)}")
    kind, args = given.get("type"), given.get("args", ())
    if not isinstance(kind, str) or kind.lower() not in ("ineq", "eq"):
        raise ValueError(f'"type" must be "ineq" (fun >= 0) or "eq" (fun == 0), got {kind!r}')
    args = tuple(args) if isinstance(args, list) else args
    graph, _ = _record(given.get("fun"), args, box, names)
    return _with_limits(graph, np.zeros(1), np.full(1, 0.0 if kind.lower() == "eq" else np.inf))


def _record(function: Any, args: Any, box: Ends, names: Names) -> tuple[Graph, Labels | None]:
    """The graph of a constraint's function, and the labels of its values."""
    if not callable(function):
        raise TypeError(f'"fun" must be a function of the variables, got {function!r}')
    bound = bind(function, len(box.lo), args, names)
    graph = trace(bound, box=(box.lo, box.hi), vector=True).graph
    try:
        with np.errstate(all="ignore"):
            values = bound(np.clip(1.0, *box))
            compares = np.asarray(values).dtype == bool
    except (ArithmeticError, TypeError, ValueError):
        values, compares = None, False
    if compares:
        raise ValueError(
            "its function returns True or False, not a number. For a >= b or a == b, return a - b"
        )
    return graph, axis_labels(values)


def _linear(matrix: Any, n: int) -> Graph:
    import scipy.sparse

    rows = scipy.sparse.coo_array(matrix)  # repeated entries stay apart, and are summed exactly
    if rows.ndim != 2 or rows.shape[1] != n:
        raise ValueError(f"A must have {n} columns, one for each variable; got shape {rows.shape}")
    if rows.dtype.kind not in "biuf" or not np.isfinite(rows.data).all():
        raise ValueError("A must hold finite real numbers")
    builder, kept = GraphBuilder(n), np.flatnonzero(rows.data)
    weights = builder.constant(_read_limit(rows.data[kept], "A"))
    terms = builder.apply(PRIMITIVES["mul"], builder.inputs[rows.col[kept]], weights)
    return builder.finish(sum_by_row(builder, terms, rows.row[kept], rows.shape[0]))


def _read_limit(given: Any, name: str) -> Floats:
    try:
        limits = np.array(given, float).ravel()
    except (TypeError, ValueError, OverflowError):
        limits = np.array([np.nan])
    if np.isnan(limits).any():
        raise ValueError(
            f"{name} must hold numbers, with -np.inf or np.inf for no limit; "
            f"got {reprlib.repr(given)}"
        )
    if limits.tolist() != np.ravel(given).tolist():
        raise ValueError(
            f"{name} must hold floats, and {reprlib.repr(given)} would be rounded. Move it into "
            "the function, which takes exact constants; rounding it changes the problem"
        )
    return limits


def _with_limits(graph: Graph, least: Floats, most: Floats) -> Constraint:
    try:
        outputs, least, most = np.broadcast_arrays(graph.outputs, least, most)
    except ValueError:
        raise ValueError(
            f"it has {len(graph.outputs)} values, but lb has {len(least)} and ub has {len(most)}. "
            "Give one limit for all, or one for each"
        ) from None
    if (empty := (least > most) | (least == np.inf) | (most == -np.inf)).any():
        row = empty.argmax()
        raise ValueError(f"no number lies between lb = {least[row]} and ub = {most[row]}")
    return Constraint(graph.with_outputs(outputs), Ends(least, most))
