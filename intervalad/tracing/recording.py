"""Turn a bound function into a graph."""

from dataclasses import dataclass

import numpy as np

from intervalad.graph.nodes import Graph
from intervalad.tracing.binding import BoundFunction
from intervalad.tracing.check import check_against_plain
from intervalad.tracing.recorder import ACTIVE, Box, Recorder, refuse
from intervalad.tracing.values import from_nodes, nodes_of


@dataclass(frozen=True, eq=False)
class Recording:
    """A graph with the flattened result as its outputs, and the nodes marked as separators."""

    graph: Graph
    shape: tuple[int, ...]
    marks: dict[str, int]


def trace(
    bound: BoundFunction,
    *,
    box: Box | None = None,
    vector: bool = False,
    excluded: float | None = None,
    trusted: bool = False,
) -> Recording:
    """Record a function. `trusted` skips the stand-ins and the check."""
    recorder = Recorder(bound.n, box)
    token = ACTIVE.set(recorder)
    try:
        outputs = nodes_of(bound.call(from_nodes(recorder.builder.inputs)), recorder)
        if recorder.non_finite:
            refuse("a constant is NaN or infinite", "Remove it.")
    finally:
        ACTIVE.reset(token)
    if not vector and np.size(outputs) != 1:
        raise ValueError(f"f must return a scalar, got shape {np.shape(outputs)}")
    graph = recorder.builder.finish(outputs)
    if not trusted:
        check_against_plain(bound, graph, box, recorder.met_narrow_floats)
    return Recording(graph, np.shape(outputs) if vector else (), recorder.marks)
