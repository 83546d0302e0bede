"""Derivatives of any order as sparse tensors: only entries that can be non-zero are computed."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from intervalad.graph.derivatives import gradient, jacobian
from intervalad.graph.nodes import CONSTANT, Graph, GraphBuilder
from intervalad.graph.passes import extract

Indices = NDArray[np.intp]

_ENTRIES_AT_ONCE = 2**22  # a forward pass lists its zeros too


@dataclass(frozen=True, eq=False)
class Tensor:
    """One output of `graph` for each row of `index`, which is (output of f, i <= j <= ...)."""

    graph: Graph
    index: Indices

    def mirrored(self) -> tuple[Indices, Indices]:
        """The index of every entry, in any order of the variables, and the row that holds it."""
        orders = list(permutations(range(1, self.index.shape[1])))
        every = np.concatenate([self.index[:, [0, *order]] for order in orders])
        index, first = np.unique(every, axis=0, return_index=True)
        return index, first % max(len(self.index), 1)


def differentiate(graph: Graph, order: int) -> Tensor:
    """The derivatives of one order, forward over reverse."""
    tensor = Tensor(graph, np.arange(len(graph.outputs))[:, None])
    for _ in range(order):
        tensor = _next_order(tensor)
    return tensor


def _next_order(tensor: Tensor) -> Tensor:
    graph, index = tensor.graph, tensor.index
    n, count = graph.n_inputs, len(index)
    is_first = index.shape[1] == 1
    builder, nodes, indices = GraphBuilder(n), [], []
    step = n if count <= 1 else _ENTRIES_AT_ONCE // count + 1
    for start in range(0, n, step):
        variables = np.arange(start, min(start + step, n))
        swept = gradient(graph) if is_first and count == 1 else jacobian(graph, variables)
        entries = swept.outputs[count:].reshape(count, len(variables))
        is_zero = (swept.ops == CONSTANT) & ~swept.constants.any(axis=1)
        rows, columns = np.nonzero(~is_zero[entries] & (is_first | (variables >= index[:, -1:])))
        nodes.append(builder.include(swept, builder.inputs)[entries[rows, columns]])
        indices.append(np.column_stack([index[rows], variables[columns]]))
    return Tensor(extract(builder.finish(np.concatenate(nodes))), np.concatenate(indices))
