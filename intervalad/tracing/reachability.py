"""Whether any point of the box takes a given path, for paths that end in an error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from intervalad.graph.nodes import INPUT, Floats, Graph
from intervalad.primitives.base import DEFINED
from intervalad.tracing.check import sample_points
from intervalad.tracing.recorder import Box

_MOST_BOXES = 4096
_MOST_ROUNDS = 60
# Boxes times nodes, so that a large tape is given up on as quickly as a small one.
_MOST_WORK = 5_000_000


class Reach(NamedTuple):
    """A proof that no point takes the path, or a point that does, or neither."""

    impossible: bool = False
    witness: Floats | None = None


def reach(graph: Graph, wanted: Sequence[bool], box: Box) -> Reach:
    """Bisect the box in search of a point at which each output has the wanted truth value."""
    from intervalad.graph.passes import extract
    from intervalad.sweeps.program import Program

    graph = extract(graph)
    program, goal = Program(graph), np.array(wanted, float)[:, None]
    read = np.union1d(graph.args, graph.outputs)
    read = read[read >= 0]
    read = read[graph.ops[read] == INPUT]
    lo, hi = (np.array(end, float)[:, None] for end in box)
    points = sample_points(graph.n_inputs, box, 64)
    can_cut = len(read) and np.isfinite(hi[read] - lo[read]).all()
    # The other variables are of no account, and may be unbounded.
    unread = np.setdiff1d(np.arange(graph.n_inputs), read)
    lo[unread] = hi[unread] = points[unread, :1]
    scale = np.maximum(hi - lo, np.finfo(float).tiny)
    for _ in range(_MOST_ROUNDS):
        least, most, level = program.enclose(points, points)
        takes = ((least == goal) & (most == goal) & (level >= DEFINED)).all(axis=0)
        if takes.any():
            return Reach(witness=points[:, takes.argmax()])
        if not can_cut or lo.shape[1] > min(_MOST_BOXES, _MOST_WORK // len(graph)):
            break
        least, most, level = program.enclose(lo, hi)
        # A box is dropped only if some condition is defined, and the opposite, on all of it.
        live = ~(((least > goal) | (most < goal)) & (level >= DEFINED)).any(axis=0)
        if not live.any():
            return Reach(impossible=True)
        lo, hi = lo[:, live], hi[:, live]
        middle = np.clip(lo / 2 + hi / 2, lo, hi)
        points = np.hstack([middle, lo, hi])
        is_cut = np.arange(len(lo))[:, None] == np.argmax((hi - lo) / scale, axis=0)
        lo, hi = (
            np.hstack([lo, np.where(is_cut, middle, lo)]),
            np.hstack([np.where(is_cut, middle, hi), hi]),
        )
    return Reach()
