"""Verify the values that a user marked as separators."""

from collections.abc import Iterator

import numpy as np

from intervalad.errors import TraceError
from intervalad.graph.derivatives import gradient
from intervalad.graph.nodes import Floats, Graph, GraphBuilder
from intervalad.graph.passes import extract
from intervalad.structure.separators_blocks import find_blocks
from intervalad.structure.shapes import variables_of
from intervalad.sweeps.program import Program


class FalseSeparatorError(TraceError, ValueError):
    """A variable reaches the result both through a marked value and around it."""


def reject_false_marks(graph: Graph, marks: dict[str, int]) -> None:
    """Raise an error that names the first mark that is no separator."""
    for name, leaks in leaks_by_mark(graph, marks):
        raise FalseSeparatorError(
            f"{name!r} is not a separator: it reads variable {leaks[0]} (counted from 0), which "
            "also reaches the result by another way. Mark a value that takes in every use of its "
            "variables, or remove the mark: separators are found without marks."
        )


def leaks_by_mark(graph: Graph, marks: dict[str, int]) -> Iterator[tuple[str, list[int]]]:
    """The exact check. Yields each false mark, with its variables that get around it."""
    graph = _with_one_output(graph)
    is_separator = find_blocks(graph, graph.n_inputs, flatten=False).is_separator
    for name, node in marks.items():
        if not is_separator[node]:  # or else the result does not use it
            outer = with_node_as_input(graph, node)
            (own,), (around,) = variables_of(graph, [node]), variables_of(outer, outer.outputs)
            if node >= graph.n_inputs and (leaks := sorted(set(own) & set(around))):
                yield name, leaks


def passes_adjoint_check(graph: Graph, node: int, lo: Floats, hi: Floats) -> bool:
    """Deussen and Naumann's check on a batch of boxes, which is evidence but no proof.

    A second reverse sweep starts at the node, with its adjoint. Each variable must get from it
    either the adjoint that the first sweep gave, or zero.
    """
    graph, n = _with_one_output(graph), graph.n_inputs
    if node < n:
        return True
    first = Program(gradient(graph)).enclose(lo, hi)
    seed = Program(adjoint_of(graph, node)).enclose(lo, hi)
    builder = GraphBuilder(n + 1)
    value = builder.include(graph, builder.inputs[:n])[node]
    seeded = builder.finish(builder.apply_one("mul", value, n))
    second = Program(gradient(seeded, np.arange(n))).enclose(
        np.vstack([lo, seed.lo]), np.vstack([hi, seed.hi])
    )
    same = (first.lo == second.lo) & (first.hi == second.hi)
    return bool((same | ((second.lo == 0) & (second.hi == 0)))[1:].all())


def with_node_as_input(graph: Graph, node: int) -> Graph:
    """The function of the variables and, as one more, of the node's value."""
    return extract(graph, np.append(np.arange(graph.n_inputs), node))


def adjoint_of(graph: Graph, node: int) -> Graph:
    """A graph for the derivative of the first output with respect to a node."""
    # As an input, the node is safe from identities that would rewrite its users.
    slopes = gradient(with_node_as_input(graph, node), [graph.n_inputs])
    builder = GraphBuilder(graph.n_inputs)
    value = builder.include(graph, builder.inputs)[node]
    moved = builder.include(slopes, np.append(builder.inputs, value))
    return extract(builder.finish(moved[slopes.outputs[-1]]))


def _with_one_output(graph: Graph) -> Graph:
    """A value separates several outputs if it separates their sum."""
    builder = GraphBuilder(graph.n_inputs)
    builder.include(graph, builder.inputs)
    return builder.finish(builder.total(np.append(graph.outputs, builder.constant_one(0, 0))))
