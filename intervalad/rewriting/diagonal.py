"""Evaluate a graph where two of its inputs are equal."""

import numpy as np

from intervalad.graph.nodes import NO_NODE, OP_CODES, Graph, GraphBuilder
from intervalad.graph.passes import extract


def on_diagonal(graph: Graph, variable: int, other: int) -> Graph:
    """Read `other` in place of `variable`, and let equal values cancel on the same domain."""
    builder = GraphBuilder(graph.n_inputs)
    inputs = builder.inputs.copy()
    inputs[variable] = other
    return _cancel(extract(builder.finish(builder.include(graph, inputs)[graph.outputs])))


def _cancel(graph: Graph) -> Graph:
    """Write `(a - a) * 0 + 0` and `(a / a) * 0 + 1`, which are exact and keep the node's level."""
    builder = GraphBuilder(graph.n_inputs)
    zero, one = builder.constant([0.0, 1.0])
    graph = builder.finish(builder.include(graph, builder.inputs)[graph.outputs])
    divides = graph.ops == OP_CODES["div"]
    cancels = (divides | (graph.ops == OP_CODES["sub"])) & (graph.args[:, 0] == graph.args[:, 1])
    # Such a node takes three rows, and its readers read the last.
    rows = 1 + 2 * cancels
    moved = np.append(np.cumsum(rows) - 1, NO_NODE).astype(np.int32)
    ops, args = graph.ops.repeat(rows), moved[graph.args].repeat(rows, axis=0)
    last = moved[:-1][cancels]
    ops[last - 1], args[last - 1, 0], args[last - 1, 1] = OP_CODES["mul"], last - 2, zero
    ops[last], args[last, 0] = OP_CODES["add"], last - 1
    args[last, 1] = np.where(divides[cancels], one, zero)
    constants = graph.constants.repeat(rows, axis=0)
    return Graph(graph.n_inputs, ops, args, constants, moved[graph.outputs])
