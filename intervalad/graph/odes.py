"""Differential equations inside a graph: writing them out, finding them again, and their slopes.

An equation is spelt out in constants, so it is hashed, merged, pickled and sent with its graph.
Each entry of its chain has a key, which is the checksum of a name, since op codes may change.
"""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from intervalad.graph.nodes import (
    CONSTANT,
    NO_NODE,
    OP_CODES,
    OP_NAMES,
    Graph,
    GraphBuilder,
    Nodes,
)
from intervalad.graph.passes import extract

_ENTRY, _READ, _LINK = (OP_CODES[f"ode_{name}"] for name in ("entry", "read", "link"))
_KEYS = {
    name: float(zlib.crc32(name.encode())) for name in (*OP_NAMES, "parameter", "start", "output")
}
_NAMES = {key: name for name, key in _KEYS.items()}

PARAMETER = _KEYS["parameter"]
MOST_NODES = 2**17 - 1  # three of these numbers fit in one float
MOST_STATES = MOST_PARAMETERS = 255
_BASE = 256

Words = tuple[tuple[float, float], ...]
# A component, and then the parameters in which it is differentiated, in rising order.
Quantity = tuple[int, ...]


class Equation(NamedTuple):
    """An initial value problem that runs forward in time from `start`.

    The graph's inputs are the parameters, the time and the states. Its outputs are the initial
    values, which read only the parameters, and then the rates.
    """

    graph: Graph
    start: float

    @property
    def n_states(self) -> int:
        return len(self.graph.outputs) // 2

    @property
    def n_parameters(self) -> int:
        return self.graph.n_inputs - 1 - self.n_states

    def words(self) -> Words:
        """The entries that follow the parameters in a chain."""
        graph = self.graph
        words = [(_KEYS["start"], self.start), (_KEYS["input"], float(graph.n_inputs))]
        for node in range(graph.n_inputs, len(graph)):
            key, (a, b, c) = _KEYS[OP_NAMES[graph.ops[node]]], (graph.args[node] + 1).tolist()
            if graph.ops[node] == CONSTANT:
                words += [(key, end) for end in graph.constants[node].tolist()]
            else:
                words.append((key, float(a | b << 17 | c << 34)))
        return (*words, *((_KEYS["output"], float(node)) for node in graph.outputs))

    @classmethod
    def from_words(cls, words: Words) -> "Equation":
        (_, start), (_, n_inputs), *rest = words
        builder, outputs, entries = GraphBuilder(int(n_inputs)), [], iter(rest)
        for key, value in entries:
            if _NAMES[key] == "constant":
                builder.constant_one(value, next(entries)[1])
            elif _NAMES[key] == "output":
                outputs.append(int(value))
            else:
                args = ((int(value) >> shift & MOST_NODES) - 1 for shift in (0, 17, 34))
                builder.apply_one(_NAMES[key], *args)
        return cls(builder.finish(outputs), start)


class Call(NamedTuple):
    """One chain: its equation and parameters, and the nodes that read it."""

    words: Words
    parameters: list[int]
    reads: list[int]
    times: list[float]
    quantities: list[Quantity]


def has_odes(graph: Graph) -> bool:
    """Whether the graph reads the solution of a differential equation, or an integral."""
    return _READ in graph.ops


def find_calls(graph: Graph) -> list[Call]:
    """The chains that are read, each after those that its parameters read.

    If a pass has put a variable in the place of one of its constants, a chain or a read is left
    out. It then goes on saying nothing.
    """
    calls: dict[int, Call | None] = {}
    for node in np.flatnonzero(graph.ops == _READ).tolist():
        chain, *rest = graph.args[node].tolist()
        if chain not in calls:
            calls[chain] = _read_chain(graph, chain)
        time, code = (_number(graph, arg) for arg in rest)
        if (call := calls[chain]) and time is not None and code is not None:
            call.reads.append(node)
            call.times.append(time)
            call.quantities.append(_quantity(int(code)))
    return [call for _, call in sorted(calls.items()) if call and call.reads]


def _read_chain(graph: Graph, node: int) -> Call | None:
    words, parameters = [], []
    while graph.ops[node] == _ENTRY:
        node, key_node, value_node = graph.args[node].tolist()
        key, value = _number(graph, key_node), _number(graph, value_node)
        if key == PARAMETER:
            parameters.append(value_node)
        elif key is None or value is None:
            return None
        else:
            words.append((key, value))
    # A whole chain starts at the number of its entries.
    if not words or _number(graph, node) != len(words) + len(parameters):
        return None
    return Call(tuple(words[::-1]), parameters[::-1], [], [], [])


def _number(graph: Graph, node: int) -> float | None:
    lo, hi = graph.constants[node].tolist()
    return lo if graph.ops[node] == CONSTANT and lo == hi else None


def _quantity(code: int) -> Quantity:
    def digits(rest: int) -> Iterator[int]:
        while rest:
            yield rest % _BASE - 1
            rest //= _BASE

    return code % _BASE, *digits(code // _BASE)


def _code(quantity: Quantity) -> float:
    component, *parameters = quantity
    if len(parameters) > 5:
        raise ValueError("a differential equation has derivatives up to the fifth only")
    return float(component + sum((p + 1) * _BASE**k for k, p in enumerate(sorted(parameters), 1)))


def with_links(graph: Graph) -> tuple[Graph, Nodes]:
    """Join each read to its parameters, so that it can be differentiated. Also where nodes went."""
    builder = GraphBuilder(graph.n_inputs)
    renamed = np.append(builder.include(graph, builder.inputs), NO_NODE)
    places = list(range(len(graph)))  # each new node goes right after its read
    for call in find_calls(graph):
        for read, quantity in zip(call.reads, call.quantities, strict=True):
            chain, time, _ = graph.args[read].tolist()
            for k, parameter in enumerate(call.parameters):
                code = _code((*quantity, k))
                slope = builder.apply_one("ode_read", chain, time, builder.constant_one(code, code))
                renamed[read] = builder.apply_one("ode_link", renamed[read], parameter, slope)
            places += [read] * (builder.size - len(places))
    args = builder.args[: builder.size]
    is_link = builder.ops[: builder.size] == _LINK
    args[: len(graph)], args[is_link, 1] = renamed[graph.args], renamed[args[is_link, 1]]
    order = np.argsort(places, kind="stable")
    moved = np.append(np.argsort(order), NO_NODE).astype(np.int32)
    arrays = builder.ops[order], moved[args[order]], builder.constants[order]
    return Graph(graph.n_inputs, *arrays, moved[renamed[graph.outputs]]), moved[renamed[:-1]]


def without_links(graph: Graph) -> Graph:
    """The same outputs, after differentiation."""
    if _LINK not in graph.ops:
        return graph
    ops, args, links = graph.ops.copy(), graph.args.copy(), graph.ops == _LINK
    ops[links], args[links, 1:] = OP_CODES["identity"], NO_NODE
    return extract(replace(graph, ops=ops, args=args))


def without_solutions(graph: Graph) -> Graph:
    """The same nodes, among which each read says nothing, and so costs next to nothing."""
    if not has_odes(graph):
        return graph
    # A time is no chain. Each read keeps all its arguments, or different ones would be merged.
    args, reads = graph.args.copy(), graph.ops == _READ
    reads &= graph.ops[args[:, 0]] == _ENTRY
    args[reads, :2] = args[reads, 1::-1]
    return replace(graph, args=args)


def opened(graph: Graph, calls: list[Call], with_levels: bool) -> tuple[Graph, Nodes]:
    """The graph with further inputs for the reads: their values, and then perhaps their levels.

    A read keeps its value, so the rewrites above it stay true. Also returns where nodes went.
    """
    n, reads = graph.n_inputs, [read for call in calls for read in call.reads]
    builder, count = GraphBuilder(n + len(reads) * (1 + with_levels)), len(reads)
    moved = builder.include(graph, builder.inputs[:n])
    builder.ops[moved[reads]] = OP_CODES["ode_result" if with_levels else "identity"]
    builder.args[moved[reads]] = NO_NODE
    builder.args[moved[reads], : 1 + with_levels] = builder.inputs[n:].reshape(-1, count).T
    return builder.finish(moved[graph.outputs]), moved
