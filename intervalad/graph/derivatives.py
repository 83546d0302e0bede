"""Differentiation as a pass from graph to graph.

A reverse or forward sweep is written out as further nodes, which the one interpreter then runs.
Applying the passes again gives Hessians and third derivatives, with zeros left out and equal
factors shared. A derivative's own level means nothing: the function's level says what its
enclosure holds (see `primitives.base`).
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from intervalad.graph.nodes import (
    CONSTANT,
    MAX_ARITY,
    NO_NODE,
    OP_CODES,
    OP_NAMES,
    Floats,
    Graph,
    Nodes,
)
from intervalad.graph.odes import has_odes, with_links, without_links
from intervalad.graph.store import ADD, MUL, Store, add_constant, add_node, build, copy_nodes
from intervalad.kernels.compiler import kernel
from intervalad.primitives.base import PRIMITIVES, Formula, Operand, Span

Indices = NDArray[np.int64]

_SLOTS = 64  # values that one partial derivative may name: result, arguments, then its steps


def gradient(graph: Graph, nodes: ArrayLike | None = None) -> Graph:
    """Append the reverse sweep of the first output.

    The new outputs are the old ones, then the adjoint of each of `nodes` (default: the inputs).
    Inner nodes keep their meaning only in a graph that `extract` has already merged.
    """
    wanted = np.array(np.arange(graph.n_inputs) if nodes is None else nodes, np.int32).ravel()
    if has_odes(graph):
        graph, renamed = with_links(graph)
        wanted = renamed[wanted]

    def fill(store: Store) -> Nodes:
        moved = _copy(store, graph, wanted)
        adjoints = _reverse(store, _formulas(), moved[graph.outputs[0]], moved[wanted])
        return np.concatenate([moved[graph.outputs], adjoints]).astype(np.int32)

    return without_links(build(graph.n_inputs, 4 * len(graph), fill))


def jacobian(graph: Graph, inputs: ArrayLike | None = None) -> Graph:
    """Append one forward sweep for each of `inputs` (default: all).

    The new outputs are the old ones, then the derivatives, output by output. A derivative that is
    zero by structure is the constant 0.
    """
    wanted = np.array(np.arange(graph.n_inputs) if inputs is None else inputs, np.int64).ravel()
    graph = with_links(graph)[0] if has_odes(graph) else graph

    def fill(store: Store) -> Nodes:
        outputs = _copy(store, graph, graph.outputs)[graph.outputs]
        tangents = _forward(store, _formulas(), outputs, wanted)
        return np.concatenate([outputs, tangents.ravel()]).astype(np.int32)

    return without_links(build(graph.n_inputs, (2 + min(len(wanted), 8)) * len(graph), fill))


class SparseJacobian(NamedTuple):
    """The graph's outputs are the old ones, then one derivative for each (row, column), sorted."""

    graph: Graph
    rows: Indices
    columns: Indices


def sparse_jacobian(graph: Graph, n: int, most_visits: int) -> SparseJacobian | None:
    """Append a reverse sweep for each output, over just the nodes that it reads.

    The derivatives are in the first `n` inputs, and those that are zero by structure are left out.
    Returns None if the sweeps would visit more than `most_visits` nodes in all.
    """
    entries = np.empty((0, 3), np.int64)
    graph = with_links(graph)[0] if has_odes(graph) else graph

    def fill(store: Store) -> Nodes:
        nonlocal entries
        outputs = _copy(store, graph, graph.outputs)[graph.outputs]
        entries = _reverse_each(store, _formulas(), outputs, n, most_visits)
        return np.concatenate([outputs, entries[:, 2]]).astype(np.int32)

    extended = without_links(build(graph.n_inputs, 4 * len(graph), fill))
    if len(entries) and entries[0, 0] == NO_NODE:
        return None
    return SparseJacobian(extended, entries[:, 0].copy(), entries[:, 1].copy())


def _copy(store: Store, graph: Graph, also: Nodes) -> Indices:
    inputs, kept = np.arange(graph.n_inputs, dtype=np.int32), np.concatenate([graph.outputs, also])
    return copy_nodes(store, graph.ops, graph.args, graph.constants, inputs, kept)


class _Formulas(NamedTuple):
    """Each primitive's partial derivatives, as steps of (op, three slots)."""

    steps: Indices
    constants: Floats
    ranges: Indices  # [op, argument] -> first step, end of steps, slot of the answer or NO_NODE


@cache
def _formulas() -> _Formulas:
    steps: list[list[int]] = []
    constants: list[Span] = []
    ranges = np.full((len(OP_NAMES), MAX_ARITY, 3), NO_NODE, np.int64)

    def slot_of(value: Operand, leaves: list[Formula], first: int) -> int:
        if isinstance(value, Formula) and value.primitive is None:
            return leaves.index(value)
        if isinstance(value, Formula) and value.primitive is not None:
            slots = [slot_of(arg, leaves, first) for arg in value.args]
            step, span = [OP_CODES[value.primitive.name], *slots], Span(0.0, 0.0)
        else:
            assert not isinstance(value, Formula)
            step, span = [CONSTANT], value if isinstance(value, Span) else Span(value, value)
        steps.append(step + [NO_NODE] * (1 + MAX_ARITY - len(step)))
        constants.append(span)
        if len(leaves) + len(steps) - first >= _SLOTS:
            raise ValueError("a partial derivative has too many steps")
        return len(leaves) + len(steps) - first - 1

    for name, primitive in PRIMITIVES.items():
        leaves = [Formula() for _ in range(1 + MAX_ARITY)]
        for position, partial in enumerate(primitive.partials(*leaves[: 1 + primitive.arity])):
            if partial != 0:
                first = len(steps)
                answer = slot_of(partial, leaves, first)
                ranges[OP_CODES[name], position] = first, len(steps), answer
    return _Formulas(np.array(steps, np.int64), np.array(constants, np.float64), ranges)


@kernel
def _chain(
    store: Store, formulas: _Formulas, slots: Indices, node: Any, position: Any, by: Any, total: Any
) -> Any:
    """`total + by * (the node's partial derivative in one argument)`; `NO_NODE` stands for zero."""
    rows, steps, none = store.rows, formulas.steps, np.int64(NO_NODE)
    op = rows[node, 0]
    first, answer = formulas.ranges[op, position, 0], formulas.ranges[op, position, 2]
    if answer == NO_NODE:
        return total
    slots[0], slots[NO_NODE] = node, NO_NODE
    for k in range(1, 1 + MAX_ARITY):
        slots[k] = rows[node, k]
    for step in range(first, formulas.ranges[op, position, 1]):
        if steps[step, 0] == CONSTANT:
            made = add_constant(store, formulas.constants[step, 0], formulas.constants[step, 1])
        else:
            a, b, c = slots[steps[step, 1]], slots[steps[step, 2]], slots[steps[step, 3]]
            made = add_node(store, steps[step, 0], a, b, c)
        slots[1 + MAX_ARITY + step - first] = made
    term = add_node(store, np.int64(MUL), by, slots[answer], none)
    return term if total == NO_NODE else add_node(store, np.int64(ADD), total, term, none)


@kernel
def _reverse(store: Store, formulas: _Formulas, output: Any, wanted: Indices) -> Indices:
    rows, size, slots = store.rows, store.size[0], np.empty(_SLOTS, np.int64)
    # Only nodes that depend on a wanted one need an adjoint.
    active, adjoint = np.zeros(size + 1, np.bool_), np.full(size, NO_NODE, np.int64)
    for node in wanted:
        active[node] = True
    for node in range(size):
        active[node] |= active[rows[node, 1]] | active[rows[node, 2]] | active[rows[node, 3]]
    adjoint[output] = add_constant(store, 1.0, 1.0)
    for node in range(output, -1, -1):
        for position in range(MAX_ARITY):
            arg = rows[node, 1 + position]
            if adjoint[node] != NO_NODE and active[arg]:
                by, total = adjoint[node], adjoint[arg]
                adjoint[arg] = _chain(store, formulas, slots, node, position, by, total)
    result, zero = np.empty(len(wanted), np.int64), add_constant(store, 0.0, 0.0)
    for k in range(len(wanted)):
        result[k] = zero if adjoint[wanted[k]] == NO_NODE else adjoint[wanted[k]]
    return result


@kernel
def _forward(store: Store, formulas: _Formulas, outputs: Indices, inputs: Indices) -> Indices:
    rows, size, slots = store.rows, store.size[0], np.empty(_SLOTS, np.int64)
    result = np.empty((len(outputs), len(inputs)), np.int64)
    zero, one = add_constant(store, 0.0, 0.0), add_constant(store, 1.0, 1.0)
    tangent = np.full(size + 1, NO_NODE, np.int64)
    for column in range(len(inputs)):
        for node in range(size):
            total = one if node == inputs[column] else NO_NODE
            for position in range(MAX_ARITY):
                by = tangent[rows[node, 1 + position]]
                if by != NO_NODE:
                    total = _chain(store, formulas, slots, node, position, by, total)
            tangent[node] = total
        for k in range(len(outputs)):
            result[k, column] = zero if tangent[outputs[k]] == NO_NODE else tangent[outputs[k]]
    return result


@kernel
def _reverse_each(
    store: Store, formulas: _Formulas, outputs: Indices, n: int, most_visits: int
) -> Indices:
    """Rows of (output, input, derivative), or a single row of `NO_NODE` after too many visits."""
    rows, size, slots = store.rows, store.size[0], np.empty(_SLOTS, np.int64)
    active, adjoint = np.zeros(size + 1, np.bool_), np.full(size, NO_NODE, np.int64)
    for node in range(size):
        active[node] = node < n or active[rows[node, 1]] | active[rows[node, 2]]
        active[node] |= active[rows[node, 3]]
    heap, entries, count = np.empty(size + 1, np.int64), np.empty(48, np.int64), 0
    one = add_constant(store, 1.0, 1.0)
    for row in range(len(outputs) - 1, -1, -1):
        heap[0], adjoint[outputs[row]], waiting = outputs[row], one, 1
        while waiting:  # the last node comes first, so its adjoint is complete
            node, waiting = _pop_largest(heap, waiting), waiting - 1
            by, adjoint[node], most_visits = adjoint[node], NO_NODE, most_visits - 1
            if most_visits < 0:
                return np.full((1, 3), NO_NODE, np.int64)
            if node < n:
                if count == len(entries):
                    entries = np.concatenate((entries, entries))
                entries[count], entries[count + 1], entries[count + 2] = by, node, row
                count += 3
            for position in range(MAX_ARITY):
                arg = rows[node, 1 + position]
                if active[arg]:
                    before = adjoint[arg]
                    adjoint[arg] = _chain(store, formulas, slots, node, position, by, before)
                    if before == NO_NODE and adjoint[arg] != NO_NODE:
                        _push(heap, waiting, np.int64(arg))
                        waiting += 1
    return entries[:count][::-1].copy().reshape(-1, 3)


@kernel
def _push(heap: Indices, at: int, value: Any) -> None:
    while at and heap[(at - 1) // 2] < value:
        heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
    heap[at] = value


@kernel
def _pop_largest(heap: Indices, size: int) -> Any:
    largest, last, at = heap[0], heap[size - 1], 0
    while 2 * at + 2 < size:
        child = 2 * at + 1 + (heap[2 * at + 2] > heap[2 * at + 1])
        if heap[child] <= last:
            break
        heap[at], at = heap[child], child
    heap[at] = last
    return largest
