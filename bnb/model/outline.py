"""The objective as a function of one sum, and that sum as squares and a rest."""

from typing import NamedTuple

import numpy as np

from bnb.model.problem import Mask, Problem
from intervalad.engine import (
    OP_CODES,
    OP_NAMES,
    PRIMITIVES,
    Floats,
    Graph,
    GraphBuilder,
    extract,
    flatten_sum,
)

# Each is increasing, so it has the minimisers of its argument if that is never negative.
INCREASING = ("sqrt", "log", "log2", "log10", "log1p")


class Outline(NamedTuple):
    """The sum is at least `weights @ residuals**2 + rest`, and the objective is `outer` of it.

    The graph's outputs are the sum, the constraints, the residuals and the rest. They may be
    defined at more points than the objective is.
    """

    graph: Graph
    weights: Floats
    outer: Graph | None
    is_all_squares: bool


def find_outline(problem: Problem) -> Outline:
    graph, total = problem.graph, int(problem.graph.outputs[0])
    while True:
        nodes, weights, constant = flatten_sum(graph, total)
        if len(nodes) != 1 or weights[0, 0] <= 0 or OP_NAMES[graph.ops[nodes[0]]] not in INCREASING:
            break
        total = int(graph.args[nodes[0], 0])
    outer = (
        None
        if total == graph.outputs[0]
        else extract(graph.with_outputs(graph.outputs[0]), [total])
    )
    counts = weights.any(axis=1)  # a term of weight zero only restricts the domain
    nodes, weights = nodes[counts], weights[counts]
    is_square = (graph.ops[nodes] == OP_CODES["square"]) & (weights[:, 0] > 0)
    builder = GraphBuilder(graph.n_inputs)
    moved = builder.include(graph, builder.inputs)

    def sum_of(chosen: Mask) -> int:
        terms = builder.apply(
            PRIMITIVES["mul"], builder.constant(*weights[chosen].T), moved[nodes[chosen]]
        )
        return builder.total(np.append(builder.constant(*constant[:, None]), terms))

    whole = moved[total] if counts.all() else sum_of(np.ones(len(nodes), bool))
    rest = sum_of(~is_square & is_square.any())  # without squares, the sum's own model is all
    outputs = [whole, *moved[np.append(graph.outputs[1:], graph.args[nodes[is_square], 0])], rest]
    return Outline(
        builder.finish(outputs), weights[is_square, 0].copy(), outer, bool(is_square.all())
    )
