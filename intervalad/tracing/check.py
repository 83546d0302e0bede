"""Compare a tape with the plain function at a few points. This is a net, not the proof."""

from functools import lru_cache
from typing import Any

import numpy as np

from intervalad.errors import UndecidedError
from intervalad.graph.nodes import Floats, Graph
from intervalad.primitives.base import DEFINED, EMPTY
from intervalad.tracing.binding import BoundFunction
from intervalad.tracing.recorder import Box, Recorder
from intervalad.tracing.source import PANDAS_REWRITE, refusal

# The plain function is called at the first few points, and at some others that are unlike them.
_POINTS = 4
_CANDIDATES = 128
_MOST_EXTRA_POINTS = 12
_MOST_WORK = 20_000_000  # points times nodes
_NEAR_FACE = 1e-6
# Rounding in the plain function is taken to be at most this many widths of the tape's enclosure,
# which grows with cancellation as that rounding does, plus a relative error.
_WIDTHS = 1000
_RELATIVE = 1e-11
_RELATIVE_WITH_FLOAT32 = 1e-4


@lru_cache(maxsize=16)
def _fractions(n: int, count: int) -> Floats:
    """Points of the unit cube. Each variable visits each quarter of its range, then its ends."""
    rng = np.random.default_rng(0)
    strata = rng.permuted(np.tile(np.arange(_POINTS), (n, 1)), axis=1)
    first = (strata + rng.uniform(0.05, 0.95, strata.shape)) / _POINTS
    others = rng.uniform(-0.15, 1.15, (n, count - _POINTS))
    # The margins differ, so that no two variables meet at a pole such as that of 1 / (x - y).
    margins = _NEAR_FACE * rng.uniform(1, 2, others.shape)
    return np.hstack([first, np.clip(others, margins, 1 - margins)])


def sample_points(n: int, box: Box | None, count: int = _POINTS) -> Floats:
    """One column for each point, always the same. An infinite side is cut short."""
    lo, hi = box if box is not None else (np.full(n, -np.inf), np.full(n, np.inf))
    lo = np.where(np.isfinite(lo), lo, np.where(np.isfinite(hi), hi - 3.0, -1.0))[:, None]
    hi = np.where(np.isfinite(hi), hi, lo[:, 0] + 3.0)[:, None]
    share = _fractions(n, count)
    return np.clip(lo * (1 - share) + hi * share, lo, hi)


def _plain_values(bound: BoundFunction, point: Floats) -> Any:
    """The plain results, flattened; `None` where the call fails for a reason of arithmetic."""
    overflows: list[Any] = []
    try:
        # Overflow may steer the plain function, as to a penalty, where real numbers would not.
        with np.errstate(over="call", call=lambda *what: overflows.append(what)):
            result = bound(point)
    except (ArithmeticError, ValueError, RuntimeWarning, UndecidedError):
        return None
    if overflows:
        return None
    if hasattr(result, "lo"):  # an Interval constant took part
        result = result.mid
    try:
        return None if np.iscomplexobj(result) else np.asarray(result, np.float64).ravel()
    except TypeError:
        return None


def _chosen(features: Any) -> list[int]:
    """The first points, and one more for each feature, a row of truths, that those do not show."""
    unseen = features[features.any(axis=1) & ~features[:, :_POINTS].any(axis=1)]
    return [*range(_POINTS), *dict.fromkeys(unseen.argmax(axis=1).tolist())][
        : _POINTS + _MOST_EXTRA_POINTS
    ]


def check_against_plain(bound: BoundFunction, graph: Graph, recorder: Recorder) -> None:
    """Raise `TraceError` if the two differ beyond rounding at a point where both are finite."""
    from intervalad.sweeps.program import Program

    narrow_floats, rows = recorder.met_narrow_floats, len(graph.outputs)
    count = max(_POINTS, min(_CANDIDATES, _MOST_WORK // (len(graph) + 50 * bound.n)))
    points = sample_points(bound.n, recorder.box, count)
    program = Program(graph.with_outputs(np.append(graph.outputs, list(recorder.branches))))
    lo, hi, level = program.enclose(points, points)
    # Each arm of each branch is worth a call, and so is a point where the tape is undefined.
    undefined = (level[:rows] == EMPTY).any(axis=0, keepdims=True)
    chosen = _chosen(np.concatenate([undefined, lo[rows:] == 1, hi[rows:] == 0]))
    points, lo, hi = points[:, chosen], lo[:rows, chosen], hi[:rows, chosen]
    level = level[:rows, chosen]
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
                "remove state kept between calls, tests of types and casts to float32."
                + (f" {PANDAS_REWRITE}" if recorder.met_pandas else ""),
                code and (code.co_filename, code.co_firstlineno),
            )
