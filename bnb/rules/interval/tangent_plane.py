"""The tangent plane of f, lowered only by those operations that curve the wrong way.

Call `local[v]` the amount by which node `v` departs from its own linearisation, in its arguments,
about a point `c`. With the adjoints taken at `c`, these add up exactly:

    f(x) = f(c) + gradient(c) @ (x - c) + sum(adjoint[v] * local[v]).

A convex operation with a positive adjoint costs nothing, however wide the box. So a function that
is convex by its composition is proven in one box, which no interval Hessian could do. Nor
need f be continuous: across a jump an operation's slope is unbounded, and its values bound `local`.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from bnb.model.problem import Problem
from bnb.rules.forms import LinearForm, bound_by
from bnb.search.batch import Batch
from bnb.search.rule import Rule
from intervalad.engine import (
    CONSTANT,
    DEFINED,
    OP_CODES,
    OP_NAMES,
    PRIMITIVES,
    Graph,
    GraphBuilder,
    Nodes,
    Program,
    extended,
    extract,
    gradient,
    has_odes,
    jacobian,
)

_ADD, _SUB, _MUL, _MAXIMUM, _MINIMUM = (
    PRIMITIVES[name] for name in ("add", "sub", "mul", "maximum", "minimum")
)
_ADDS, _SCALES = np.isin(OP_NAMES, ["add", "sub", "neg"]), np.isin(OP_NAMES, ["mul", "div"])
# Second derivatives cannot show these signs, at a kink or in two arguments at once.
_CONVEX, _CONCAVE = {"abs", "maximum", "logaddexp"}, {"minimum"}


class TangentPlane(Rule):
    """Touches at the incumbent if the box holds it, and else at the centre."""

    name = "tangent plane"
    optional = True

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        return problem.affords(2) or len(problem.graph) < 50_000

    def cost(self) -> float:
        return len(self.problem.compile(_lowered_plane)) + 30 * self.problem.n

    def apply(self, batch: Batch) -> None:
        best = batch.run.incumbent.x[:, batch.owner]
        lo, hi = batch.reach()
        point = np.where(((lo <= best) & (best <= hi)).all(axis=0), best, batch.centre)
        box = self.problem.inputs(*batch.reach(), batch.owner)
        program = self.problem.compile(_lowered_plane)
        lo, hi, level = program.enclose(*(np.concatenate([end, point]) for end in box))
        bound_by(
            batch,
            LinearForm(point, np.where(level[0] >= DEFINED, lo[1], -np.inf), lo[2:], hi[2:]),
        )


def _lowered_plane(problem: Problem) -> Program:
    graph = problem.graph
    # So `u * log(u)` is defined at zero too. What lies below that function lies below f.
    graph = extract(extended(graph) if OP_CODES["xlogx"] in graph.ops else graph)
    return lowered_plane(graph, problem.n)


def lowered_plane(
    graph: Graph, n: int, among: Sequence[int] | None = None, convex: Sequence[int] = ()
) -> Program:
    """From a box and a point in it to f on the box, and the plane's height and slopes.

    The `convex` nodes count as single operations, and `among` then lists the nodes outside them.
    """
    if has_odes(graph):  # taken singly, a read has no slope, and would pass for linear
        raise ValueError("a differential equation has no tangent plane")
    builder = GraphBuilder(graph.n_inputs + n)
    box, point = np.split(builder.inputs, [graph.n_inputs])
    point = np.concatenate([point, box[n:]])
    on_box, at_point = builder.include(graph, box), builder.include(graph, point)
    curved = curved_nodes(graph)
    if among is not None:
        curved = curved[np.isin(curved, among) & ~np.isin(curved, convex)]
    reverse = gradient(graph, np.concatenate([np.arange(n), curved, convex]))
    slopes, adjoints, of_convex = np.split(
        builder.include(reverse, point)[reverse.outputs[len(graph.outputs) :]], [n, n + len(curved)]
    )
    never_negative = builder.constant(0.0, np.inf)
    terms = [at_point[graph.outputs[:1]], builder.apply(_MUL, of_convex, never_negative)]
    for op in np.unique(graph.ops[curved]):
        alike = graph.ops[curved] == op
        args = graph.args[curved[alike], : PRIMITIVES[OP_NAMES[op]].arity].T
        local = _instances(builder, _departure(OP_NAMES[op]), [*on_box[args], *at_point[args]])
        terms.append(builder.apply(_MUL, adjoints[alike], local))
    height = builder.total(np.concatenate(terms))
    return Program(extract(builder.finish([on_box[graph.outputs[0]], height, *slopes])))


def curved_nodes(graph: Graph) -> Nodes:
    """All operations but those that are plainly linear. A merged graph has constants second."""
    linear = _ADDS[graph.ops] | (_SCALES[graph.ops] & (graph.ops[graph.args[:, 1]] == CONSTANT))
    return np.flatnonzero((graph.ops > CONSTANT) & ~linear).astype(np.int32)


@cache
def _departure(name: str) -> Graph:
    """From an operation's arguments on the box and at the point, to an enclosure of `local`.

    Only the lower end of its product with the adjoint is wanted, and either end may be needed.
    """
    primitive = PRIMITIVES[name]
    arity = primitive.arity
    single = GraphBuilder(arity)
    first = gradient(single.finish(single.apply(primitive, *single.inputs)))
    builder = GraphBuilder(2 * arity)
    box, point = np.split(builder.inputs, 2)
    steps = builder.apply(_SUB, box, point)
    if name == "mul":
        return extract(builder.finish(builder.apply(_MUL, *steps)))
    if name == "where":  # nothing, unless the box holds the other arm too
        return extract(builder.finish(builder.apply(_MUL, steps[0], builder.apply(_SUB, *box[1:]))))
    wide, thin = (builder.include(first, args)[first.outputs] for args in (box, point))
    change = builder.apply(_SUB, wide, thin)
    by_values = builder.apply(_SUB, change[0], builder.total(builder.apply(_MUL, thin[1:], steps)))
    by_slopes = builder.total(builder.apply(_MUL, change[1:], steps))
    local = builder.apply(PRIMITIVES["meet"], by_values, by_slopes)
    if name in _CONVEX | _CONCAVE:
        local = builder.apply(
            _MAXIMUM if name in _CONVEX else _MINIMUM, local, builder.constant(0.0)
        )
    elif arity == 1 or name in ("pown", "div", "power"):
        second = jacobian(first.with_outputs(first.outputs[1:]))
        hessian = builder.include(second, box)[second.outputs[arity:]]
        products = builder.apply(_MUL, steps[:, None], steps).ravel()
        twice = builder.total(builder.apply(_MUL, hessian, products))
        local = builder.apply(
            PRIMITIVES["meet"], local, builder.apply(_MUL, twice, builder.constant(0.5))
        )
    return extract(builder.finish(local))


def _instances(builder: GraphBuilder, template: Graph, inputs: list[Nodes]) -> Nodes:
    """Append the template once for each column of inputs, and return the outputs."""
    nodes = list(inputs)
    for node in range(template.n_inputs, len(template)):
        if template.ops[node] == CONSTANT:
            nodes.append(builder.constant(*template.constants[node]))
        else:
            primitive = PRIMITIVES[OP_NAMES[template.ops[node]]]
            args = template.args[node, : primitive.arity]
            nodes.append(builder.apply(primitive, *(nodes[arg] for arg in args)))
    return nodes[template.outputs[0]]
