"""Compare a tape with a plain function that integrates in floats. This is a net, not the proof."""

import warnings

import numpy as np

from intervalad.graph.nodes import Graph
from intervalad.primitives.base import DEFINED
from intervalad.tracing.branches.sampling import sample_points
from intervalad.tracing.check import plain_values
from intervalad.tracing.core.binding import BoundFunction
from intervalad.tracing.core.recorder import Recorder
from intervalad.tracing.core.source import definition, refusal

_POINTS = 8
# A solver controls the error of each step. Its whole error is taken to be within this many.
_STEPS = 100


def check_against_solver(bound: BoundFunction, graph: Graph, recorder: Recorder) -> None:
    """Raise `TraceError` if they differ at most points. At a few, the solver may have strayed."""
    from intervalad.sweeps.program import Program
    from intervalad.sweeps.stages import Stages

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
    largest = np.abs(np.where(is_known, hi[reads], 0.0)).max(axis=0, initial=0.0)
    slack = _STEPS * (relative * largest + absolute) + 1e-11 * largest
    lo[reads], hi[reads] = lo[reads] - slack, hi[reads] + slack
    lo, hi, level = Program(stages.rest).enclose(lo, hi)
    compared, differences = 0, []
    for k in np.flatnonzero(is_known & (level >= DEFINED).all(axis=0)):
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            values = plain_values(bound, points[:, k])
        if values is None or len(values) != len(lo):
            continue
        compared, room = compared + 1, hi[:, k] - lo[:, k] + 1e-11 * np.abs(values)
        if (wrong := (values < lo[:, k] - room) | (values > hi[:, k] + room)).any():
            row = wrong.argmax()
            differences.append((points[:, k], values[row], 0.5 * lo[row, k] + 0.5 * hi[row, k]))
    if 2 * len(differences) > compared:
        point, plain, taped = differences[0]
        raise refusal(
            f"at x = {np.array2string(point, threshold=8)} it returns {float(plain)!r}, and with "
            f"exact integration about {taped:.6g}",
            "The solver may miss a narrow feature: tighten its tolerances, allow more steps, or "
            "give quad the `points`. Or the function keeps state between calls, which it must not.",
            definition(bound.function),
        )
