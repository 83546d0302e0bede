"""Compare a tape with a plain function that integrates in floats. This is a net, not the proof."""

import warnings

import numpy as np

from intervalad.graph.nodes import Graph
from intervalad.primitives.base import DEFINED
from intervalad.tracing.branches.sampling import sample_points
from intervalad.tracing.check import check_against_plain, plain_values
from intervalad.tracing.core.binding import BoundFunction
from intervalad.tracing.core.recorder import Recorder
from intervalad.tracing.core.source import definition, refusal

_POINTS = 16
# A solver controls the error of each step. Its whole error is taken to be within this many.
_STEPS = 100
_GROSS = 1000  # times that


def check_against_solver(bound: BoundFunction, graph: Graph, recorder: Recorder) -> None:
    """Raise `TraceError` if they differ at most points, or grossly at one."""
    from intervalad.sweeps.program import Program
    from intervalad.sweeps.stages import Stages

    with warnings.catch_warnings(action="ignore"):
        check_against_plain(bound, graph, recorder)
    stages, (relative, absolute) = Stages(graph, Program), recorder.ode_tolerances
    points, n = sample_points(bound.n, recorder.box, _POINTS), bound.n
    lo, hi = stages.inputs(points, points)
    reads = slice(n, (n + len(lo)) // 2)
    is_known = np.isfinite(hi[reads]).all(axis=0)
    if recorder.ode_switch and not is_known.any():
        raise refusal(
            "its rates jump where a state crosses a threshold, so no solution can be proven",
            "A kink, as in np.maximum(y, 0), and a switch at a time are fine. Write the switch in "
            "that way, or smooth it with np.tanh. The proof is then about that model.",
            recorder.ode_switch,
        )
    largest, widest = (
        np.where(is_known, each[reads], 0.0).max(axis=0, initial=0.0) for each in (abs(hi), hi - lo)
    )
    # What magnifies our rounding errors, as chaos does, magnifies the solver's errors too.
    growth = _STEPS + widest / (1e-14 * largest + 1e-300)
    slack = growth * (relative * largest + absolute) + 1e-11 * largest
    lo[reads], hi[reads] = lo[reads] - slack, hi[reads] + slack
    lo, hi, level = Program(stages.rest).enclose(lo, hi)
    compared, differences, is_gross = 0, [], False
    for k in np.flatnonzero(is_known & (level >= DEFINED).all(axis=0)):
        with (
            warnings.catch_warnings(action="always", record=True) as heard,
            np.errstate(all="ignore"),
        ):
            values = plain_values(bound, points[:, k])
        # A solver that says that it has failed is no witness.
        if values is None or len(values) != len(lo) or any(map(_is_from_scipy, heard)):
            continue
        excess = np.maximum(lo[:, k] - values, values - hi[:, k])
        room, compared = hi[:, k] - lo[:, k] + 1e-11 * np.abs(values), compared + 1
        if (wrong := excess > room).any():
            row, is_gross = wrong.argmax(), is_gross or bool((excess > _GROSS * room).any())
            differences.append((points[:, k], values[row], 0.5 * lo[row, k] + 0.5 * hi[row, k]))
    if is_gross or 2 * len(differences) > compared:
        point, plain, taped = differences[0]
        raise refusal(
            f"at x = {np.array2string(point, threshold=8)} it returns {float(plain)!r}, and with "
            f"exact integration about {taped:.6g}",
            "The solver may miss a narrow feature: tighten its tolerances, allow more steps, or "
            "give quad the `points`. Or the function keeps state between calls, which it must not.",
            definition(bound.function),
        )


def _is_from_scipy(warning: warnings.WarningMessage) -> bool:
    return warning.category.__module__.startswith("scipy.")
