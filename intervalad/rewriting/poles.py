"""Write a function as a power of one variable times a factor that stays finite near its zero."""

from typing import NamedTuple

from intervalad.graph.nodes import Graph, GraphBuilder
from intervalad.graph.passes import extract
from intervalad.rewriting.forms import View

_HIGHEST_POWER = 64


class _Scaled(NamedTuple):
    """`v**power * factor`, where `factor` is a node of the new graph."""

    power: int
    factor: int


def factor_out(graph: Graph, variable: int) -> Graph | None:
    """A form of the first output for `v >= 0`; `None` unless it has a pole at `v = 0`.

    The form is defined wherever the output is, and equal to it. For `v > 0` that is plain algebra.
    A negative power only ever comes from a quotient or a logarithm of `v**k * m` with `k > 0`, so
    at `v = 0` the output is undefined.
    """
    view, builder = View(graph), GraphBuilder(graph.n_inputs)
    builder.include(graph, builder.inputs)
    new = builder.apply_one

    def number(value: float) -> int:
        return builder.constant_one(value, value)

    def is_undefined(node: int) -> bool:
        root = view.inner(node, "sqrt")
        return root is not None and (view.number(root) or 0) < 0

    def times_power(node: int, power: int) -> int:
        return new("mul", node, new("pown", variable, number(power))) if power else node

    def combine(name: str, a: _Scaled, b: _Scaled, exponent: float | None) -> _Scaled | None:
        if name in ("add", "sub"):
            low = min(a.power, b.power)
            return _Scaled(low, new(name, *(times_power(s.factor, s.power - low) for s in (a, b))))
        if name in ("mul", "div"):
            power = a.power + b.power if name == "mul" else a.power - b.power
            return _Scaled(power, new(name, a.factor, b.factor))
        if name in ("neg", "abs", "square"):
            return _Scaled(a.power * (1 + (name == "square")), new(name, a.factor))
        if name == "pown" and exponent:
            return _Scaled(a.power * int(exponent), new(name, a.factor, b.factor))
        if name == "sqrt" and a.power % 2 == 0:
            return _Scaled(a.power // 2, new(name, a.factor))
        if name == "meet":
            return a if a.power else b
        if name == "log":  # log(v**k * m) = (k * v * log(v) + v * log(m)) / v
            spread = new("mul", new("xlogx", variable), number(a.power))
            return _Scaled(-1, new("add", spread, times_power(new("log", a.factor), 1)))
        return None

    scaled = {variable: _Scaled(1, number(1.0))}
    for node in range(graph.n_inputs, graph.outputs[0] + 1):
        first, second, third = view.args[node]
        if view.names[node] == "where":  # with one arm undefined, it is the other
            for arm, other in ((second, third), (third, second)):
                if arm in scaled and is_undefined(other):
                    scaled[node] = scaled[arm]
            continue
        a, b = (scaled.get(arg, _Scaled(0, arg)) for arg in (first, second))
        if a.power or b.power:
            found = combine(view.names[node], a, b, view.number(second) if second >= 0 else None)
            if found is not None and 0 < abs(found.power) <= _HIGHEST_POWER:
                scaled[node] = found
    result = scaled.get(int(graph.outputs[0]))
    if result is None or result.power >= 0:
        return None
    return extract(builder.finish(times_power(result.factor, result.power)))
