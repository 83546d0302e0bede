"""Rewrite a graph with the power of one variable taken out of each node, for use far from zero.

So `x / (1 + x**2)` becomes `x**-1 / (x**-2 + 1)`, whose enclosure on a half-line is narrow.
"""

from typing import NamedTuple

from intervalad.engine import CONSTANT, OP_NAMES, Graph, GraphBuilder, extract

_HIGHEST_ORDER = 1000
# For v < 0, exp(v) <= _PEAK * exp(v / 2) / v**_DECAY, as v**8 exp(v / 2) is greatest at v = -16.
_DECAY, _PEAK = 8, 1.45e6


class _Scaled(NamedTuple):
    """The value `factor * x**order`, where `factor` is a node."""

    factor: int
    order: int


def factored(graph: Graph, variable: int) -> Graph:
    """A graph whose enclosures hold the same outputs on boxes where the variable is not zero.

    It serves for enclosures only: one of its constants stands for a varying number.
    """
    writer = _Writer(graph.n_inputs, variable)
    plain = list(range(graph.n_inputs))
    scaled = [_Scaled(node, 0) for node in plain]
    scaled[variable] = _Scaled(writer.number(1), 1)
    for node in range(graph.n_inputs, len(graph)):
        name, args = OP_NAMES[graph.ops[node]], [arg for arg in graph.args[node] if arg >= 0]
        if graph.ops[node] == CONSTANT:
            value, form = writer.builder.constant_one(*graph.constants[node]), None
        else:
            value = writer.apply(name, *(plain[arg] for arg in args))
            least, most = graph.constants[args[-1]]
            is_whole = graph.ops[args[-1]] == CONSTANT and least == most and least.is_integer()
            whole = int(least) if is_whole else None
            form = writer.scale(name, [scaled[arg] for arg in args], plain[args[0]], whole)
        if form is None or abs(form.order) > _HIGHEST_ORDER:
            form = _Scaled(value, 0)
        plain.append(writer.apply("meet", value, writer.at_order(form, 0)))
        scaled.append(form if form.order else _Scaled(plain[-1], 0))
    return extract(writer.builder.finish([plain[node] for node in graph.outputs]))


class _Writer:
    def __init__(self, n_inputs: int, variable: int) -> None:
        self.builder, self.variable = GraphBuilder(n_inputs), variable
        self.apply = self.builder.apply_one

    def number(self, value: float) -> int:
        return self.builder.constant_one(value, value)

    def at_order(self, value: _Scaled, order: int) -> int:
        """The factor that goes with another order."""
        if value.order == order:
            return value.factor
        power = self.apply("pown", self.variable, self.number(value.order - order))
        return self.apply("mul", value.factor, power)

    def scale(
        self, name: str, args: list[_Scaled], first: int, whole: int | None
    ) -> _Scaled | None:
        """`first` is the first argument's value, and `whole` the last one's if it is so."""
        apply, a, b = self.apply, args[0], args[-1]
        if name == "meet":
            return a
        if name == "neg":
            return _Scaled(apply("neg", a.factor), a.order)
        if name in ("add", "sub"):
            order = max(a.order, b.order)
            return _Scaled(apply(name, self.at_order(a, order), self.at_order(b, order)), order)
        if name in ("mul", "div"):
            order = a.order + b.order if name == "mul" else a.order - b.order
            return _Scaled(apply(name, a.factor, b.factor), order)
        if name == "square":
            return _Scaled(apply("square", a.factor), 2 * a.order)
        if name == "pown" and whole is not None:
            return _Scaled(apply("pown", a.factor, b.factor), whole * a.order)
        if name == "abs" or (name == "sqrt" and a.order % 2 == 0):
            order, size = a.order if name == "abs" else a.order // 2, apply(name, a.factor)
            sign = apply("sign", self.variable) if order % 2 else self.number(1)
            return _Scaled(apply("mul", size, sign), order)
        if name == "exp" and a.order > 0:
            order = -_DECAY * a.order
            half = apply("exp", apply("mul", first, self.number(0.5)))
            share = apply("mul", half, self.builder.constant_one(0.0, _PEAK))
            decayed = apply("div", share, apply("pown", a.factor, self.number(_DECAY)))
            otherwise = self.at_order(_Scaled(apply("exp", first), 0), order)
            is_negative = apply("less", first, self.number(0))
            return _Scaled(apply("where", is_negative, decayed, otherwise), order)
        return None
