"""Group nodes whose subgraphs have one shape, so that they fill the lanes of one small program."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from intervalad.graph.nodes import (
    CONSTANT,
    INPUT,
    NO_NODE,
    OP_NAMES,
    Floats,
    Graph,
    Nodes,
)
from intervalad.graph.passes import extract
from intervalad.graph.store import ADD, MUL
from intervalad.kernels.compiler import kernel
from intervalad.support.pauses import with_pauses

Indices = NDArray[np.int64]

# These take one exact number, which must never become a range over the members of a group.
_ORDERED = ("pown", "bessel_", "faddeeva", "eigen_read", "ode_")
_HAS_ORDER = np.array([name.startswith(_ORDERED) for name in OP_NAMES])
_MIX = 0x5851F42D4C957F2D
# How many times the size of the graph all subgraphs may add up to: a first try, and the limit.
_GROWTHS = (4, 32)


@dataclass(frozen=True, eq=False)
class ShapeGroup:
    """Nodes that compute one function of different variables and constants.

    Attributes
    ----------
    template : a graph with one output, whose inputs are the variable slots, then the parameters
    members : (count,) ascending positions in the list of nodes that was grouped
    variables : (slots, count) the input behind each slot; those of one member are distinct
    parameters_lo, parameters_hi : (p, count) the constants that differ between members
    """

    template: Graph
    members: Indices
    variables: Indices
    parameters_lo: Floats
    parameters_hi: Floats

    def inputs(self, lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
        """The template's batch for one box of the whole graph, with a column for each member."""
        return (
            np.concatenate([lo[self.variables], self.parameters_lo]),
            np.concatenate([hi[self.variables], self.parameters_hi]),
        )


class Listing(NamedTuple):
    """The subgraphs of some nodes, written out. Each `starts` has one more entry than its items."""

    shapes: Indices  # for each node; shapes are numbered as they first appear
    variable_starts: Indices
    variables: Nodes  # the inputs that each node reads, in the order of its slots
    constant_starts: Indices
    constants: Nodes  # a node for each use of a constant
    code_starts: Indices
    code: Nodes  # for each shape, rows of (op, three arguments)


def list_subgraphs(graph: Graph, nodes: Nodes) -> Listing | None:
    """Write out each node's subgraph; `None` if they overlap too much to do so in linear time."""
    return with_pauses(len(graph), _list_subgraphs, graph, nodes)


def _list_subgraphs(graph: Graph, nodes: Nodes) -> Listing | None:
    args = _in_standard_order(graph.ops, graph.args)
    for growth in _GROWTHS:
        capacity = growth * (len(graph) + 1024)
        starts = np.zeros((3, len(nodes) + 1), np.int64)
        shapes, leaves = np.empty(len(nodes), np.int64), np.empty((2, capacity), np.int32)
        code = np.empty((capacity, 4), np.int32)
        table = np.full((2 << len(nodes).bit_length(), 2), -1, np.int64)
        n_shapes = _list(graph.ops, args, nodes, table, shapes, starts, leaves, code)
        if n_shapes >= 0:
            return Listing(
                shapes,
                starts[0],
                leaves[0, : starts[0, -1]].copy(),
                starts[1],
                leaves[1, : starts[1, -1]].copy(),
                starts[2, : n_shapes + 1],
                code[: starts[2, n_shapes]].copy(),
            )
    return None


def variables_of(graph: Graph, nodes: ArrayLike) -> list[tuple[int, ...]]:
    """The inputs that each node reads, in ascending order."""
    nodes = np.array(nodes, np.int32).ravel()
    listing = list_subgraphs(graph, nodes)
    if listing is None:  # they overlap too much, but one alone always fits
        return [found for half in np.array_split(nodes, 2) for found in variables_of(graph, half)]
    variables, starts = listing.variables.tolist(), listing.variable_starts.tolist()
    return [tuple(sorted(variables[start:stop])) for start, stop in pairwise(starts)]


def group_by_shape(graph: Graph, nodes: ArrayLike) -> list[ShapeGroup] | None:
    """Group nodes of a merged graph; `None` if they overlap too much, as those of a `cumsum` do."""
    listing = list_subgraphs(graph, np.array(nodes, np.int32).ravel())
    return None if listing is None else make_groups(graph, listing)


def make_groups(graph: Graph, listing: Listing) -> list[ShapeGroup]:
    """One group for each shape in the listing."""
    order = np.argsort(listing.shapes, kind="stable")
    ends = [0, *np.bincount(listing.shapes).cumsum().tolist()]
    return [
        _make_group(graph, listing, shape, order[ends[shape] : ends[shape + 1]])
        for shape in range(len(ends) - 1)
    ]


def _make_group(graph: Graph, listing: Listing, shape: int, members: Indices) -> ShapeGroup:
    code = listing.code[listing.code_starts[shape] : listing.code_starts[shape + 1]]
    ops = code[:, 0].copy()
    slots, uses = (ops == INPUT).nonzero()[0], (ops == CONSTANT).nonzero()[0]
    variables = listing.variables[listing.variable_starts[members] + np.arange(len(slots))[:, None]]
    used = listing.constants[listing.constant_starts[members] + np.arange(len(uses))[:, None]]
    constants = np.zeros((len(code), 2))
    constants[uses] = graph.constants[used[:, 0]]

    # Uses that agree with each other in every member become one parameter.
    moved = np.arange(len(code) + 1, dtype=np.int32)
    moved[NO_NODE] = NO_NODE
    first_rows: dict[bytes, int] = {}
    for row in (used != used[:, :1]).any(axis=1).nonzero()[0]:
        moved[uses[row]] = uses[first_rows.setdefault(used[row].tobytes(), row)]
    rows = np.array(list(first_rows.values()), np.int64)
    written = Graph(0, ops, moved[code[:, 1:]], constants, np.array([len(code) - 1], np.int32))
    template = extract(written, slots, parameters=uses[rows])
    lo, hi = graph.constants[used[rows], 0], graph.constants[used[rows], 1]
    return ShapeGroup(template, members, variables.astype(np.int64), lo, hi)


@kernel
def _in_standard_order(ops: Nodes, args: Nodes) -> Nodes:
    """Order the arguments of sums and products by a hash that ignores which leaves they read."""
    ordered, hashes = args.copy(), np.zeros(len(ops) + 1, np.int64)
    for node in range(len(ops)):
        op, a, b = ops[node], args[node, 0], args[node, 1]
        if (op == ADD) | (op == MUL) and hashes[a] > hashes[b]:
            ordered[node, 0], ordered[node, 1] = b, a
        key = np.int64(op) + 1
        for position in range(3):
            key = (key ^ (key >> 29)) * _MIX + hashes[ordered[node, position]]
        hashes[node] = key
    return ordered


@kernel
def _list(
    ops: Nodes,
    args: Nodes,
    nodes: Nodes,
    table: Indices,
    shapes: Indices,
    starts: Indices,
    leaves: Nodes,
    code: Nodes,
) -> int:
    """Walk each subgraph depth first. Returns the number of shapes, or -1 if room runs out."""
    seen = np.zeros((len(ops), 2), np.int32)  # 1 + the last member to reach a node; its row there
    stack = np.empty((len(ops) + 1, 5), np.int32)  # a node; its arguments done so far; their rows
    n_shapes = n_variables = n_constants = work = 0
    for member in range(len(nodes)):
        base, size, key, depth = starts[2, n_shapes], 0, 0, 0
        stack[0, 0], stack[0, 1] = nodes[member], 0
        while depth >= 0:
            node, done = stack[depth, 0], stack[depth, 1]
            if seen[node, 0] != member + 1:
                if done < 3 and args[node, done] != NO_NODE:
                    depth += 1
                    stack[depth, 0], stack[depth, 1] = args[node, done], 0
                    continue
                if work == len(code):
                    return -1
                row, op = base + size, ops[node]
                code[row, 0] = op
                for k in range(3):
                    code[row, 1 + k] = stack[depth, 2 + k] if k < done else NO_NODE
                if op == INPUT:
                    leaves[0, n_variables] = node
                    n_variables += 1
                if op == CONSTANT:  # listed at each use, so that equal values make no new shape
                    leaves[1, n_constants] = node
                    n_constants += 1
                    if depth > 0 and _HAS_ORDER[ops[stack[depth - 1, 0]]]:
                        key += node  # an exponent or an order belongs to the shape
                else:
                    seen[node, 0] = member + 1
                for k in range(4):
                    key = (key ^ (key >> 29)) * _MIX + code[row, k]
                seen[node, 1] = size
                size += 1
                work += 1
            depth -= 1
            if depth >= 0:
                stack[depth, 2 + stack[depth, 1]] = seen[node, 1]
                stack[depth, 1] += 1
        starts[0, member + 1], starts[1, member + 1] = n_variables, n_constants

        slot = (key * _MIX >> 32) & (len(table) - 1)
        while table[slot, 0] >= 0:
            shape = table[slot, 0]
            same = table[slot, 1] == key and starts[2, shape + 1] - starts[2, shape] == size
            for row in range(size if same else 0):
                for k in range(4):
                    same = same and code[base + row, k] == code[starts[2, shape] + row, k]
            if same:
                break
            slot = (slot + 1) & (len(table) - 1)
        if table[slot, 0] < 0:
            table[slot, 0], table[slot, 1] = n_shapes, key
            n_shapes += 1
            starts[2, n_shapes] = base + size
        shapes[member] = table[slot, 0]
    return n_shapes
