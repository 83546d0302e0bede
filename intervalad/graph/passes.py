"""Cut a graph down to what is needed, merging equal subexpressions."""

import numpy as np
from numpy.typing import ArrayLike

from intervalad.graph.nodes import Graph, Nodes
from intervalad.graph.store import Store, build, copy_nodes


def extract(graph: Graph, inputs: ArrayLike | None = None) -> Graph:
    """The part of a graph that its outputs need, with equal nodes merged.

    `inputs` names the nodes, inner ones too, that become the new graph's inputs.
    """
    cut = np.array(np.arange(graph.n_inputs) if inputs is None else inputs, np.int32).ravel()

    def fill(store: Store) -> Nodes:
        moved = copy_nodes(store, graph.ops, graph.args, graph.constants, cut, graph.outputs)
        return moved[graph.outputs].astype(np.int32)

    return build(len(cut), len(graph) // 2, fill)
