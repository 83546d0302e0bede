"""A recorded problem as plain lists, and the other ways in which a modeller would state it."""

import math
import operator
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from intervalad import Interval
from intervalad.engine import OP_NAMES, fold_constants

ARITHMETIC = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
}
_POWERS = {"power": operator.pow, "pow": operator.pow, "pown": lambda x, k: x ** int(k)}
_ON_INTERVALS = {name: getattr(np, name, None) for name in OP_NAMES} | ARITHMETIC | _POWERS


class Model(NamedTuple):
    """The nodes are the variables and then the steps.

    A step is a float, or an operation's name and its argument nodes. The first output is minimised,
    and each of the others must lie between its `allowed` ends.
    """

    bounds: list
    integer: list
    steps: list
    outputs: list
    allowed: list

    def step(self, node):
        n = len(self.bounds)
        return ("variable",) if node < n else self.steps[node - n]

    def replay(self, variables, operations, nodes=None):
        """The values of some nodes, by default the outputs, in another arithmetic."""
        values = list(variables)
        for step in self.steps:
            if not isinstance(step, float):
                step = operations[step[0]](*(values[k] for k in step[1:]))
            values.append(step)
        return [values[k] for k in (self.outputs if nodes is None else nodes)]


def read_model(problem):
    """The expression as written, with equal parts merged but none of our rewrites."""
    graph = fold_constants(problem.graph)
    rows = list(zip(graph.ops, graph.args.tolist(), graph.constants.tolist(), strict=True))
    steps = [
        sum(ends) / 2
        if OP_NAMES[op] == "constant"
        else (OP_NAMES[op], *(a for a in args if a >= 0))
        for op, args, ends in rows[problem.n :]
    ]
    return Model(
        list(zip(problem.lo[:, 0].tolist(), problem.hi[:, 0].tolist(), strict=True)),
        problem.is_integer.tolist(),
        steps,
        graph.outputs.tolist(),
        list(zip(*(end.tolist() for end in problem.allowed), strict=True)),
    )


def reformulations(model):
    """By name, the models with the same minimum that have further variables after the given ones.

    "terms" has a variable above each nonlinear term of the objective's sum. "residuals" has a
    variable equal to each residual of a sum of squares.
    """
    terms, found = _terms(model), {}
    linear = {node: w for node, w in terms.items() if _is_leaf(model.step(node))}
    curved = {node: w for node, w in terms.items() if node not in linear}
    if len(groups := _grouped(model, curved)) > 1:
        found["terms"] = _lift(model, linear, groups)
    roots = [_squared_node(model, node) if w > 0 else None for node, w in curved.items()]
    if len(roots) > 1 and None not in roots and not all(_is_leaf(model.step(k)) for k in roots):
        found["residuals"] = _lift(model, linear, [{k: 1.0} for k in roots], list(curved.values()))
    return found


def _is_leaf(step):
    return isinstance(step, float) or step[0] == "variable"


def _terms(model):
    """The objective as a weighted sum: the weight of each node that is not itself such a sum."""
    weights, terms = defaultdict(float, {model.outputs[0]: 1.0}), {}
    for node in range(model.outputs[0], -1, -1):  # a node comes after its arguments
        if weight := weights.get(node):
            if parts := _linear_parts(model, model.step(node)):
                for part, factor in parts:
                    weights[part] += weight * factor
            else:
                terms[node] = weight
    return dict(sorted(terms.items()))


def _linear_parts(model, step):
    match step:
        case ("add" | "sub" as name, a, b):
            return [(a, 1.0), (b, 1.0 if name == "add" else -1.0)]
        case ("neg", a):
            return [(a, -1.0)]
        case ("mul", a, b) if isinstance(model.step(a), float):
            return [(b, model.step(a))]
        case ("mul" | "div" as name, a, b) if isinstance(model.step(b), float):
            return [(a, model.step(b) if name == "mul" else 1 / model.step(b))]
    return []


def _squared_node(model, node):
    match model.step(node):
        case ("square", a):
            return a
        case ("pown" | "power" | "pow", a, b) if model.step(b) == 2.0:
            return a
    return None


def _grouped(model, terms):
    """Terms in one and the same variable belong together, as in x**4 - 16 * x**2."""

    def union(*parts):
        return frozenset().union(*(part for part in parts if not isinstance(part, float)))

    variables = [frozenset([k]) for k in range(len(model.bounds))]
    supports = model.replay(variables, defaultdict(lambda: union), terms)
    groups = defaultdict(dict)
    for (node, weight), support in zip(terms.items(), supports, strict=True):
        groups[support if len(support) == 1 else node][node] = weight
    return list(groups.values())


def _lift(model, linear, sums, weights_of_squares=None):
    """Add a variable for each weighted sum of nodes, and minimise their total or their squares."""
    n, added = len(model.bounds), len(sums)

    def moved(node):
        return node if node < n else node + added

    def push(step):
        steps.append(step)
        return n + added + len(steps) - 1

    def total(pairs):
        first, *rest = (node if w == 1 else push(("mul", push(w), node)) for node, w in pairs)
        for node in rest:
            first = push(("add", first, node))
        return first

    steps = [s if isinstance(s, float) else (s[0], *map(moved, s[1:])) for s in model.steps]
    defined = [total((moved(node), w) for node, w in part.items()) for part in sums]
    rows = [push(("sub", node, n + k)) for k, node in enumerate(defined)]
    if weights_of_squares:
        new = [(push(("square", n + k)), w) for k, w in enumerate(weights_of_squares)]
    else:
        new = [(n + k, 1.0) for k in range(added)]
    objective = total([*new, *((moved(node), w) for node, w in linear.items())])
    return Model(
        model.bounds + _ranges(model, sums),
        model.integer + [False] * added,
        steps,
        [objective, *map(moved, model.outputs[1:]), *rows],
        model.allowed + [(0.0 if weights_of_squares else -math.inf, 0.0)] * added,
    )


def _ranges(model, sums):
    """Bounds on the new variables, by interval arithmetic. MAiNGO needs them."""
    nodes = [node for part in sums for node in part]
    box = [Interval(lo, hi) for lo, hi in model.bounds]
    values = dict(zip(nodes, model.replay(box, _ON_INTERVALS, nodes), strict=True))
    totals = (sum(w * values[node] for node, w in part.items()) for part in sums)
    return [(float(total.lo), float(total.hi)) for total in totals]
