"""Compare a tape with the plain function at a few points. This is a net, not the proof."""

from functools import lru_cache
from typing import Any

import numpy as np

from intervalad.graph.nodes import Floats, Graph
from intervalad.primitives.base import DEFINED, EMPTY
from intervalad.tracing.binding import BoundFunction
from intervalad.tracing.recorder import Box
from intervalad.tracing.source import refusal

_POINTS = 4
# Rounding in the plain function is taken to be at most this many widths of the tape's enclosure,
# which grows with cancellation as that rounding does, plus a relative error.
_WIDTHS = 1000
_RELATIVE = 1e-11
_RELATIVE_WITH_FLOAT32 = 1e-4


@lru_cache(maxsize=16)
def _fractions(n: int) -> Floats:
    """Points of the unit cube at which each variable visits each quarter of its range."""
    rng = np.random.default_rng(0)
    strata = rng.permuted(np.tile(np.arange(_POINTS), (n, 1)), axis=1)
    return (strata + rng.uniform(0.05, 0.95, strata.shape)) / _POINTS


def sample_points(n: int, box: Box | None) -> Floats:
    """One column for each point, always the same. An infinite side is cut short."""
    lo, hi = box if box is not None else (np.full(n, -np.inf), np.full(n, np.inf))
    lo = np.where(np.isfinite(lo), lo, np.where(np.isfinite(hi), hi - 3.0, -1.0))[:, None]
    hi = np.where(np.isfinite(hi), hi, lo[:, 0] + 3.0)[:, None]
    share = _fractions(n)
    return np.clip(lo * (1 - share) + hi * share, lo, hi)


def _plain_values(bound: BoundFunction, point: Floats) -> Any:
    """The plain results, flattened; `None` where the call fails for a reason of arithmetic."""
    overflows: list[Any] = []
    try:
        # Overflow may steer the plain function, as to a penalty, where real numbers would not.
        with np.errstate(over="call", call=lambda *what: overflows.append(what)):
            result = bound(point)
    except (ArithmeticError, ValueError, RuntimeWarning):
        return None
    if overflows:
        return None
    if hasattr(result, "lo"):  # an Interval constant took part
        result = result.mid
    try:
        return None if np.iscomplexobj(result) else np.asarray(result, np.float64).ravel()
    except TypeError:
        return None


def check_against_plain(
    bound: BoundFunction, graph: Graph, box: Box | None, narrow_floats: bool
) -> None:
    """Raise `TraceError` if the two differ beyond rounding at a point where both are finite."""
    from intervalad.sweeps.program import Program

    points = sample_points(bound.n, box)
    lo, hi, level = Program(graph).enclose(points, points)
    with np.errstate(all="ignore"):
        relative = _RELATIVE_WITH_FLOAT32 if narrow_floats else _RELATIVE
        slack = _WIDTHS * (hi - lo) + relative * (np.abs(lo) + narrow_floats) + 1e-300
        lowest, highest = (lo - slack).T, (hi + slack).T
        for k, point in enumerate(points.T):
            values = _plain_values(bound, point)
            if values is None:
                continue
            if len(values) != len(lo):
                difference = f"{len(values)} values, and its tape {len(lo)}"
            else:
                outside = (values < lowest[k]) | (values > highest[k])
                empty = level[:, k] == EMPTY
                wrong = np.isfinite(values) & (empty | outside & (level[:, k] >= DEFINED))
                if not wrong.any():
                    continue
                row = wrong.argmax()
                taped = "is undefined, as by a division by 0" if empty[row] else float(lo[row, k])
                difference = f"{float(values[row])!r}, and its tape {taped}"
            code = getattr(bound.function, "__code__", None)
            raise refusal(
                f"at x = {np.array2string(point, threshold=8)} it returns {difference}",
                "Its value must depend on its arguments alone: draw random numbers outside it, and "
                "remove state kept between calls, tests of type() and casts to float32.",
                code and (code.co_filename, code.co_firstlineno),
            )
