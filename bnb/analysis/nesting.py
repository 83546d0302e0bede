"""Sort nested separators into layers, each of which divides the problem into disjoint parts."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from bnb.analysis.separation import Separation, truth_values
from bnb.model.problem import Problem
from intervalad.engine import OP_CODES, Graph, SeparatorTree, extract, variables_of


def found_separators(problem: Problem) -> Graph:
    """The objective, with a further output for one separator of each group of variables."""
    tree = SeparatorTree.of(problem.graph, problem.n)
    return tree.graph.with_outputs(np.append(tree.graph.outputs[0], tree.distinct))


def separate_in_layers(problem: Problem, candidates: Graph, most_layers: int) -> list[Separation]:
    """Separations from the innermost outward, at those candidates that the graph proves.

    The first output of `candidates` is the objective, and the others are the values to try.
    """
    graph, nodes = candidates.with_outputs(candidates.outputs[0]), np.unique(candidates.outputs[1:])
    # A condition must be exactly 0 or 1, and a bare variable is left to the first-order check.
    nodes = nodes[~truth_values(graph)[nodes] & (nodes >= graph.n_inputs)]
    nodes = nodes[graph.ops[nodes] != OP_CODES["ode_entry"]]  # it has no value
    if not len(nodes):
        return []
    layers: dict[int, dict[int, list[int]]] = defaultdict(dict)
    height = np.zeros(problem.n, int)
    # A node comes after all that it reads, so a separator comes after those inside it.
    for node, variables in zip(nodes.tolist(), map(list, variables_of(graph, nodes)), strict=True):
        if 0 < len(variables) < problem.n and (layer := height[variables].max()) < most_layers:
            layers[layer][node], height[variables] = variables, layer + 1
    proven = (_without_leaks(graph, layers[layer]) for layer in sorted(layers))
    return [_separation(problem, graph, parts) for parts in proven if parts]


def _without_leaks(graph: Graph, parts: dict[int, list[int]]) -> dict[int, list[int]]:
    """The parts whose variables no longer reach the objective once the parts are cut out."""
    rest = extract(graph, [*range(graph.n_inputs), *parts])
    (read,) = map(set, variables_of(rest, rest.outputs))
    return {node: variables for node, variables in parts.items() if read.isdisjoint(variables)}


def _separation(problem: Problem, graph: Graph, parts: dict[int, list[int]]) -> Separation:
    part_of = np.full(problem.n, -1)
    for part, variables in enumerate(parts.values()):
        part_of[variables] = part
    separation = Separation.of(problem, graph, np.array(list(parts), np.int32), part_of)
    return replace(separation, parts=extract(separation.parts))  # only a merged graph has shapes
