"""Compare a tape with the plain function at a few points. This is a net, not the proof."""

from itertools import islice
from typing import Any

import numpy as np

from intervalad.errors import UndecidedError
from intervalad.graph.nodes import IS_STEP, OP_NAMES, Floats, Graph, GraphBuilder
from intervalad.labels import is_masked
from intervalad.primitives.base import DEFINED, EMPTY
from intervalad.support.pauses import pause
from intervalad.tracing.branches.reachability import reach, undefined_point
from intervalad.tracing.branches.sampling import POINTS, sample_points
from intervalad.tracing.core.binding import BoundFunction
from intervalad.tracing.core.recorder import Recorder
from intervalad.tracing.core.source import PANDAS_REWRITE, definition, refusal

# The plain function is called at the first few points, and at some others that are unlike them.
_CANDIDATES = 128
_MOST_EXTRA_POINTS = 12
_MOST_WORK = 20_000_000  # points times nodes
# Limits on the search for paths that no candidate takes.
_MOST_ROUTES = 64
_MOST_SEARCHES = 6
_MOST_NODES = 20_000
_MOST_CHOICES = 32
_IS_CHOICE = np.isin(OP_NAMES, ("maximum", "minimum", "where"))
# Without one of these, which are flat in places, a pole is met on no whole region.
_IS_FLAT = _IS_CHOICE | IS_STEP
# Rounding in the plain function is taken to be at most this many widths of the tape's enclosure,
# which grows with cancellation as that rounding does, plus a relative error.
_WIDTHS = 1000
_RELATIVE = 1e-11
_RELATIVE_WITH_FLOAT32 = 1e-4

_STATE_REWRITE = (
    "Its value must depend on its arguments alone: draw random numbers outside it, and remove "
    "state kept between calls, tests of types, `is True` and casts to float32."
)
_UNDEFINED_REWRITE = (
    "It gets a number by way of an infinity, a NaN or a complex root. Test the operand first, with "
    "`if` or np.where."
)


def plain_values(bound: BoundFunction, point: Floats) -> Any:
    """The plain results, flattened; `None` where the call fails for a reason of arithmetic."""
    overflows: list[Any] = []
    try:
        # Overflow may steer the plain function, as to a penalty, where real numbers would not.
        with np.errstate(over="call", call=lambda *what: overflows.append(what)):
            result = bound(point)
    except (ArithmeticError, ValueError, RuntimeWarning, UndecidedError):
        return None
    if overflows or is_masked(result):
        return None
    if hasattr(result, "lo"):  # an Interval constant took part
        result = result.mid
    try:
        return None if np.iscomplexobj(result) else np.asarray(result, np.float64).ravel()
    except TypeError:
        return None


def _chosen(features: Any) -> list[int]:
    """The first points, and one more for each feature, a row of truths, that those do not show."""
    unseen = features[features.any(axis=1) & ~features[:, :POINTS].any(axis=1)]
    extra = list(dict.fromkeys(unseen.argmax(axis=1).tolist()))
    return [*range(POINTS), *extra[:_MOST_EXTRA_POINTS]]


def _choices(graph: Graph, builder: GraphBuilder) -> set[int]:
    """Truth nodes that tell apart the arms of the last few minima, maxima and `where`s."""
    found = set()
    for node in np.flatnonzero(_IS_CHOICE[graph.ops])[-_MOST_CHOICES:].tolist():
        a, b, _ = graph.args[node].tolist()
        found.add(a if OP_NAMES[graph.ops[node]] == "where" else builder.apply_one("less", a, b))
    return found


def _on_thin_routes(
    graph: Graph, recorder: Recorder, missed: list[dict[int, bool]]
) -> list[Floats]:
    def is_open(truth: int) -> bool:
        return bool(np.ptp(recorder.ranges(truth)))

    routes = (route for route in missed if all(map(is_open, route)))
    searches = (
        reach(graph.with_outputs(list(route)), list(route.values()), recorder.box, hasty=True)
        for route in islice(routes, _MOST_SEARCHES)
    )
    return [search.witness for search in searches if search.witness is not None]


def check_against_plain(bound: BoundFunction, graph: Graph, recorder: Recorder) -> None:
    """Raise `TraceError` if the two differ beyond rounding at a point where both are finite."""
    from intervalad.graph.odes import without_solutions  # `check_odes` sees to those
    from intervalad.sweeps.program import Program

    graph = without_solutions(graph)
    rows, box, choices = len(graph.outputs), recorder.box, _choices(graph, recorder.builder)
    truths = list(recorder.branches | choices)
    count = max(POINTS, min(_CANDIDATES, _MOST_WORK // (len(graph) + 50 * bound.n)))
    points = sample_points(bound.n, box, 1 << count.bit_length() - 1)
    program = Program(without_solutions(recorder.builder.finish(np.append(graph.outputs, truths))))
    lo, hi, level = program.enclose(points, points)

    # Each arm and each path is worth a call, and so is a point where the tape is undefined.
    arms = {(t, True): row for t, row in zip(truths, lo[rows:] == 1, strict=True)}
    arms |= {(t, False): row for t, row in zip(truths, hi[rows:] == 0, strict=True)}
    paths = recorder.routes[:_MOST_ROUTES]
    routes = [*(dict([arm]) for arm in arms), *paths]
    taken = [*arms.values(), *(np.all([arms[arm] for arm in p.items()], axis=0) for p in paths)]
    undefined = (level[:rows] == EMPTY).any(axis=0)
    chosen = _chosen(np.array([undefined, *taken]))
    _compare(bound, recorder, points[:, chosen], [e[:rows, chosen] for e in (lo, hi, level)])
    if len(graph) > _MOST_NODES:
        return

    missed = [
        route
        for route, row in zip(routes, taken, strict=True)
        if not row.any() and route.keys() <= recorder.branches
    ]
    is_suspect = (recorder.met_roots or _IS_FLAT[graph.ops].any()) and not undefined.any()
    hole = undefined_point(graph, box) if is_suspect else None
    for point in [*_on_thin_routes(graph, recorder, missed), *([] if hole is None else [hole])]:
        column = point[:, None]
        enclosures = [part[:rows] for part in program.enclose(column, column)]
        # A point on a route may lie exactly on a pole, from which floats go on.
        if point is hole or (enclosures[2] >= DEFINED).all():
            _compare(bound, recorder, column, enclosures)


def _compare(bound: BoundFunction, recorder: Recorder, points: Floats, enclosures: Any) -> None:
    lo, hi, level = enclosures
    narrow_floats = recorder.met_narrow_floats
    with np.errstate(all="ignore"):
        relative = _RELATIVE_WITH_FLOAT32 if narrow_floats else _RELATIVE
        slack = _WIDTHS * (hi - lo) + relative * (np.abs(lo) + narrow_floats) + 1e-300
        lowest, highest = (lo - slack).T, (hi + slack).T
        for k, point in enumerate(points.T):
            pause(recorder.builder.size)
            values = plain_values(bound, point)
            if values is None:
                continue
            if len(values) != len(lo):
                difference = f"{len(values)} values, and its tape {len(lo)}"
            else:
                outside = (values < lowest[k]) | (values > highest[k])
                empty = level[:, k] == EMPTY
                wrong = empty & (not recorder.is_claim) | outside & (level[:, k] >= DEFINED)
                wrong &= np.isfinite(values)
                if not wrong.any():
                    continue
                row = wrong.argmax()
                taped = "is undefined, as by a division by 0" if empty[row] else float(lo[row, k])
                difference = f"{float(values[row])!r}, and its tape {taped}"
            raise refusal(
                f"at x = {np.array2string(point, threshold=8)} it returns {difference}",
                (_UNDEFINED_REWRITE if len(values) == len(lo) and empty[row] else _STATE_REWRITE)
                + (f" {PANDAS_REWRITE}" if recorder.met_pandas else ""),
                definition(bound.function),
            )
