"""Rewrite a graph into forms that are equal over the reals, and have tighter enclosures.

A rewrite keeps the function's domain. Where the new form is defined at more points, or may round
worse, `meet` keeps the old form beside it.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from intervalad.graph.nodes import OP_NAMES, Graph, GraphBuilder
from intervalad.graph.passes import extract
from intervalad.structure.sums import fold_constants

# A node, a float constant, or (a primitive's name, *forms).
Form: TypeAlias = int | float | tuple[Any, ...]

_LARGEST = 60_000  # nodes; this pass is plain Python, at a few microseconds a node
_LINEAR = ("add", "sub", "neg")


def tighten(graph: Graph) -> Graph:
    """A merged graph for the same outputs as the given merged one."""
    for rules in (_IDIOMS, _PRODUCTS, _SUMS) if len(graph) <= _LARGEST else ():
        view = _View(graph)
        found = {
            node: form
            for node, name in enumerate(view.names)
            if name in rules and (form := rules[name](view, node)) is not None
        }
        if found:
            graph = extract(_replace(view, found))
    return fold_constants(graph)


class _View:
    """A graph as Python lists."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.names = [OP_NAMES[op] for op in graph.ops.tolist()]
        self.args: list[list[int]] = graph.args.tolist()
        read = np.concatenate([graph.args.ravel(), graph.outputs])
        self.uses: list[int] = np.bincount(read + 1, minlength=len(graph) + 1)[1:].tolist()
        reader = np.full(len(graph) + 1, -1)
        reader[graph.args] = np.arange(len(graph))[:, None]
        reader[graph.outputs] = -1
        self._reader: list[int] = reader.tolist()

    def number(self, node: int) -> float | None:
        lo, hi = self.graph.constants[node]
        return float(lo) if self.names[node] == "constant" and lo == hi else None

    def inner(self, node: int | None, name: str) -> int | None:
        """The first argument, if the node is this operation."""
        return self.args[node][0] if node is not None and self.names[node] == name else None

    def only_reader(self, node: int) -> int | None:
        return self._reader[node] if self.uses[node] == 1 and self._reader[node] >= 0 else None

    def is_linear(self, node: int) -> bool:
        name, second = self.names[node], self.args[node][1]
        return name in _LINEAR or (name == "mul" and self.names[second] == "constant")

    def as_power(self, node: int) -> tuple[int, int]:
        """A base and a whole exponent."""
        name, (base, exponent, _) = self.names[node], self.args[node]
        if name == "pown" and (whole := self.number(exponent)) and abs(whole) < 1000:
            return base, int(whole)
        return (base, 2) if name == "square" else (node, 1)


def _replace(view: _View, forms: dict[int, Form]) -> Graph:
    """Give each node its new form. Within its own form, a node still stands for the old one."""
    graph = view.graph
    builder = GraphBuilder(graph.n_inputs)
    moved = list(range(graph.n_inputs))

    def write(form: Form) -> int:
        if isinstance(form, tuple):
            return builder.apply_one(form[0], *map(write, form[1:]))
        return moved[form] if isinstance(form, int) else builder.constant_one(form, form)

    for node in range(graph.n_inputs, len(graph)):
        if view.names[node] == "constant":
            moved.append(builder.constant_one(*graph.constants[node]))
        else:
            moved.append(write((view.names[node], *(arg for arg in view.args[node] if arg >= 0))))
        if node in forms:
            moved[node] = write(forms[node])
    return builder.finish([moved[node] for node in graph.outputs])


def _fold(name: str, forms: list[Form]) -> Form:
    """Combine in pairs, which keeps the recursion of `_replace` shallow."""
    half = len(forms) // 2
    return (name, _fold(name, forms[:half]), _fold(name, forms[half:])) if half else forms[0]


def _one_plus_exp(view: _View, node: int | None) -> int | None:
    """`u`, if the node is `1 + exp(u)`."""
    if node is None or view.names[node] != "add" or view.number(view.args[node][1]) != 1:
        return None
    return view.inner(view.args[node][0], "exp")


def _logit(view: _View, node: int) -> Form | None:
    """`u`, if the node is the logistic function of `u` in one of its usual spellings."""
    name, (a, b, _) = view.names[node], view.args[node]
    if name == "expit":
        return a
    if name == "sub" and view.number(a) == 1 and view.names[b] != "sub":
        return None if (u := _logit(view, b)) is None else ("neg", u)
    if name == "div" and (u := _one_plus_exp(view, b)) is not None:
        return ("neg", u) if view.number(a) == 1 else u if view.inner(a, "exp") == u else None
    return None


def _logistic(view: _View, node: int) -> Form | None:
    return None if (u := _logit(view, node)) is None else ("expit", u)


def _softplus(view: _View, node: int) -> Form | None:
    """Logarithms of the logistic function and its kin, whose convexity then shows."""
    argument = view.args[node][0]
    is_log = view.names[node] == "log"
    if (u := _one_plus_exp(view, argument) if is_log else view.inner(argument, "exp")) is not None:
        return ("logaddexp", u, 0.0)
    if is_log and (logit := _logit(view, argument)) is not None:
        return ("neg", ("logaddexp", ("neg", logit), 0.0))
    return None


def _never_negative(view: _View, node: int) -> bool:
    """Whether the node is a sum of squares and non-negative constants."""
    pending, seen = [node], set()
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            if view.names[node] in ("add", "mul"):
                pending += view.args[node][:2]
            elif view.names[node] != "square" and not (view.number(node) or 0) > 0:
                return False
    return True


def _needless_root(view: _View, node: int) -> Form | None:
    """The square of a norm or of an absolute value, and the root of a square."""
    argument = view.args[node][0]
    if view.names[node] == "sqrt":
        return None if (u := view.inner(argument, "square")) is None else ("abs", u)
    if (u := view.inner(argument, "abs")) is not None:
        return ("square", u)
    u = view.inner(argument, "sqrt")
    return u if u is not None and _never_negative(view, u) else None


def _power_of_data(view: _View, node: int) -> Form | None:
    """A fixed base needs its logarithm only once. Zero is smooth in positive exponents."""
    base, exponent, _ = view.args[node]
    if (view.number(base) or 0) > 0:
        return ("exp", ("mul", exponent, ("log", base)))
    name, (a, b, _) = view.names[base], view.args[base]
    factor = a if name == "div" else b if name == "mul" else base
    return ("where", ("less", 0.0, exponent), base, node) if view.number(factor) == 0 else None


def _gather_factors(view: _View, root: int) -> Form | None:
    """In a product, join the factors with one base, and those such as `u` and `log(u)`."""
    reader = view.only_reader(root)
    if reader is not None and view.names[reader] in ("mul", "div"):
        return None
    powers: defaultdict[int, int] = defaultdict(int)
    pending, joined, divides = [(root, 1)], False, False
    while pending:
        node, sign = pending.pop()
        name, (a, b, _) = view.names[node], view.args[node]
        if name in ("mul", "div") and (node == root or view.uses[node] == 1):
            pending += [(a, sign), (b, sign if name == "mul" else -sign)]
            divides |= name == "div" and not view.number(b)
        elif name == "neg":
            pending.append((a, sign))
            powers[-1] ^= 1
        else:
            base, exponent = view.as_power(node)
            joined |= base in powers and view.names[base] != "constant"
            divides |= exponent < 0
            powers[base] += sign * exponent
    factors: list[Form] = [-1.0] * powers.pop(-1, 0)
    for node in list(powers):
        name, u = view.names[node], view.args[node][0]
        if name in _PAIRS and powers[node] > 0 and powers.get(u, 0) * _PAIRS[name][0] > 0:
            count = min(powers[node], abs(powers[u]))
            factors.append(("pown", _PAIRS[name][1](u), float(count)))
            powers[node], powers[u] = powers[node] - count, powers[u] - count * _PAIRS[name][0]
            joined = divides = True
    if not joined:
        return None
    constants = [node for node in powers if view.names[node] == "constant"]
    for node in sorted(powers, key=constants.__contains__):  # constants last, as weights
        factors += [("pown", node, float(powers[node]))] if powers[node] else []
    n_varying = len(factors) - sum(powers[node] != 0 for node in constants)
    product = _fold("mul", factors[:n_varying] or [1.0])
    if factors[n_varying:]:
        product = ("mul", product, _fold("mul", factors[n_varying:]))
    return ("meet", product, root) if divides else product


def _gather_powers(view: _View, root: int) -> Form | None:
    """In a sum, bound the powers of one base together as well."""
    reader = view.only_reader(root)
    while reader is not None and view.names[reader] == "mul" and view.is_linear(reader):
        reader = view.only_reader(reader)
    if reader is not None and view.names[reader] in _LINEAR:
        return None
    by_base: defaultdict[int, list[tuple[int, Form, int]]] = defaultdict(list)
    pending: list[tuple[int, Form, int]] = [(root, 1.0, 0)]
    while pending:
        node, weight, depth = pending.pop()
        name, (a, b, _) = view.names[node], view.args[node]
        if not view.is_linear(node) or (node != root and view.uses[node] > 1) or depth > 20:
            base, exponent = view.as_power(node)
            by_base[base].append((exponent, weight, node))
        elif name == "mul":
            pending.append((a, ("mul", weight, b), depth + 1))
        elif name == "add":
            pending += [(a, weight, depth), (b, weight, depth)]
        else:
            pending += [(a, weight, depth)] if name == "sub" else []
            pending.append((b if name == "sub" else a, ("neg", weight), depth + 1))
    polynomials = {base for base, terms in by_base.items() if 1 < len({t[0] for t in terms}) < 30}
    if not polynomials:
        return None
    parts: list[Form] = []
    for base, terms in by_base.items():
        plain = _fold("add", [("mul", node, weight) for _, weight, node in terms])
        parts.append(("meet", plain, _nested(view, base, terms)) if base in polynomials else plain)
    return _fold("add", parts)


def _nested(view: _View, base: int, terms: list[tuple[int, Form, int]]) -> Form:
    """Horner's form, or a completed square for `a u**2 + b u`."""
    weights: dict[int, Form] = {}
    for exponent, weight, _ in terms:
        weights[exponent] = ("add", weights[exponent], weight) if exponent in weights else weight
    exponents = sorted(weights, key=abs, reverse=True)
    high, low = exponents[0], exponents[-1]
    if min(exponents) * max(exponents) < 0:
        return _fold("add", [("mul", node, weight) for _, weight, node in terms])
    if len(terms) == 2 and high == 2 * low and _is_nonzero(view, weights[high]):
        shift = ("div", weights[low], ("mul", weights[high], 2.0))
        square = ("square", ("add", ("pown", base, float(low)), shift))
        return ("mul", ("sub", square, ("square", shift)), weights[high])
    form = weights[high]
    for exponent, following in zip(exponents, [*exponents[1:], 0], strict=True):
        form = ("mul", form, ("pown", base, float(exponent - following)))
        form = ("add", form, weights[following]) if following else form
    return form


def _is_nonzero(view: _View, weight: Form) -> bool:
    """Whether a product of at most 20 constants is so far from zero that dividing by it is safe."""
    if isinstance(weight, tuple):
        return all(_is_nonzero(view, part) for part in weight[1:])
    size = abs(weight if isinstance(weight, float) else view.number(weight) or 0)
    return size > 0 and abs(math.log10(size)) < 14


_Rules: TypeAlias = dict[str, Callable[[_View, int], Form | None]]

# For g(u) in a product: the power of u that goes with it, and what the two make.
_PAIRS: dict[str, tuple[int, Callable[[int], Form]]] = {
    "log": (1, lambda u: ("xlogx", u)),
    "log2": (1, lambda u: ("div", ("xlogx", u), ("log", 2.0))),
    "log10": (1, lambda u: ("div", ("xlogx", u), ("log", 10.0))),
    "sin": (-1, lambda u: ("sinc", u)),
}
_IDIOMS: _Rules = {
    "div": _logistic,
    "log": _softplus,
    "log1p": _softplus,
    "power": _power_of_data,
    "sqrt": _needless_root,
    "square": _needless_root,
}
_PRODUCTS: _Rules = {"mul": _gather_factors, "div": _gather_factors}
_SUMS: _Rules = {"add": _gather_powers, "sub": _gather_powers}
