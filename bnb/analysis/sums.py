"""Find the sum that an objective amounts to: its terms, and the squares among them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bnb.model.outline import INCREASING
from bnb.model.problem import Mask, Problem
from intervalad.engine import (
    NO_NODE,
    OP_CODES,
    OP_NAMES,
    Floats,
    Graph,
    Nodes,
    Program,
    Terms,
    WeightedSum,
    flatten_sum,
)


class Squares(NamedTuple):
    """The objective is at least `weights @ residuals**2 + rest`, in the nodes of `graph`."""

    graph: Graph
    residuals: Nodes
    weights: Floats
    rest: WeightedSum


def find_squares(problem: Problem) -> Squares:
    graph = problem.graph
    nodes, weights, constant = flatten_sum(graph, graph.outputs[0])
    square = (graph.ops[nodes] == OP_CODES["square"]) & (weights[:, 0] > 0)
    rest = WeightedSum(nodes[~square], weights[~square], constant)
    return Squares(graph, graph.args[nodes[square], 0], weights[square, 0], rest)


def find_terms(problem: Problem) -> Terms:
    """Terms whose sum has the objective's minimisers. Those that overlap too much stay as one."""
    graph = _without_squared_roots(problem)
    terms = Terms.of(graph)
    if terms is None:
        terms = Terms.from_nodes(graph, graph.outputs[:1], np.ones((1, 2)), np.zeros(2))
    assert terms is not None
    while len(terms) == 1 and terms.weights[0, 0] > 0:
        graph, node = terms.graph, terms.nodes[0]
        inner = graph.args[node, :1]
        if OP_NAMES[graph.ops[node]] not in INCREASING:
            break
        if not _is_never_negative(problem, graph, inner)[0]:
            break
        if (inside := Terms.of(graph, inner[0])) is None:
            break
        terms = inside
    return terms


def _without_squared_roots(problem: Problem) -> Graph:
    """Turn `norm(r) ** 2` into the squares of `r`: as a residual, the norm has a kink at zero."""
    graph = problem.graph
    squares = np.flatnonzero(graph.ops == OP_CODES["square"])
    squares = squares[graph.ops[graph.args[squares, 0]] == OP_CODES["sqrt"]]
    if not len(squares):
        return graph
    radicands = graph.args[graph.args[squares, 0], 0]
    safe = _is_never_negative(problem, graph, radicands)
    moved = np.arange(len(graph) + 1, dtype=np.int32)
    moved[NO_NODE], moved[squares[safe]] = NO_NODE, radicands[safe]
    return replace(graph, args=moved[graph.args], outputs=moved[graph.outputs])


def _is_never_negative(problem: Problem, graph: Graph, nodes: Nodes) -> Mask:
    return Program(graph.with_outputs(nodes)).enclose(problem.lo, problem.hi).lo[:, 0] >= 0
