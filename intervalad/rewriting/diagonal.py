"""Evaluate a graph where two of its inputs are equal."""

from intervalad.graph.nodes import Graph, GraphBuilder
from intervalad.graph.passes import extract
from intervalad.rewriting.forms import Form, View, replace_nodes


def on_diagonal(graph: Graph, variable: int, other: int) -> Graph:
    """Read `other` in place of `variable`, and let equal values cancel on the same domain."""
    builder = GraphBuilder(graph.n_inputs)
    inputs = builder.inputs.copy()
    inputs[variable] = other
    view = View(extract(builder.finish(builder.include(graph, inputs)[graph.outputs])))
    forms: dict[int, Form] = {
        node: ("add", ("mul", node, 0.0), float(name == "div"))
        for node, (name, (a, b, _)) in enumerate(zip(view.names, view.args, strict=True))
        if name in ("sub", "div") and a == b
    }
    return replace_nodes(view, forms)
