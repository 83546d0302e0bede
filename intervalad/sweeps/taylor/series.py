"""Instructions for the Taylor series in time of an equation's solution.

Products are convolutions. Any other operation `u = g(a)` has `u' = g'(a) a'`, so its series follows
from that of its derivative, which is one more node. The equation is extended until it holds all of
these (Moore, "Interval analysis").
"""

from typing import NamedTuple

import numpy as np

from intervalad.graph.derivatives import jacobian
from intervalad.graph.nodes import (
    CONSTANT,
    IS_STEP,
    NO_NODE,
    OP_CODES,
    OP_NAMES,
    Graph,
    GraphBuilder,
)
from intervalad.graph.odes import Equation, Quantity
from intervalad.graph.passes import extract
from intervalad.primitives.base import PRIMITIVES, Formula, Operand, Span
from intervalad.sweeps.taylor.basis import FIRST_REGISTER, Indices
from intervalad.sweeps.taylor.functions import restated
from intervalad.sweeps.taylor.instructions import (
    INTEGRAL,
    INTERVAL,
    PRODUCTS,
    SERIES_PRODUCT,
    SERIES_SUM,
    SIGNS,
    Assembler,
)

HIGHEST_TERM = 18

# These are constant wherever they are smooth.
IS_FLAT = IS_STEP | np.isin(OP_NAMES, ("lead", "jump"))
_HAS_KINK = IS_FLAT | np.isin(OP_NAMES, ("abs", "maximum", "minimum"))
_LONGEST_CHAIN = 6  # of derivatives that each need a new function


class NoSeriesError(ValueError):
    """The derivatives of an operation, which it names, never come back to known functions."""


class Series(NamedTuple):
    """Where the parts of an equation are, among the instructions and the registers.

    Attributes
    ----------
    starts
        The first instruction of what is constant in time, and of each further term of the states.
    states
        The register of each state, and last of the time. Term k is k registers further on.
    initial
        The register of each initial value.
    jumps
        The registers of what may jump with a state.
    n_fixed
        The registers before this one are constant in time.
    has_kinks
        Whether a kink or a jump depends on more than the time.
    """

    starts: Indices
    states: Indices
    initial: Indices
    jumps: Indices
    n_fixed: int
    has_kinks: bool


def with_sensitivities(
    equation: Equation, wanted: set[Quantity]
) -> tuple[Equation, list[Quantity]]:
    """The variational equation that has these among its states, and the quantity of each state."""
    n, m = equation.n_states, equation.n_parameters
    orders = {()} | {tuple(q[1:]) for q in wanted}
    while missing := {o[:k] + o[k + 1 :] for o in orders for k in range(len(o))} - orders:
        orders |= missing
    quantities = [
        (i, *order) for order in sorted(orders, key=lambda o: (len(o), o)) for i in range(n)
    ]
    builder = GraphBuilder(m + 1 + len(quantities))
    state = {quantity: m + 1 + k for k, quantity in enumerate(quantities)}
    moved = builder.include(equation.graph, builder.inputs[: m + 1 + n])
    # For each order, the initial values and then the rates.
    found: dict[tuple[int, ...], list[int]] = {(): moved[equation.graph.outputs].tolist()}
    slopes: dict[tuple[int, ...], tuple[list[Quantity], list[list[int]]]] = {}
    for _, *order in quantities[n::n]:
        lower, parameter = tuple(order[:-1]), order[-1]
        if lower not in slopes:
            read = [q for q in quantities if _divides(q[1:], lower)]
            graph = jacobian(
                builder.finish(found[lower]), [*range(m), *map(state.__getitem__, read)]
            )
            rows = builder.include(graph, builder.inputs)[graph.outputs[2 * n :]]
            slopes[lower] = read, rows.reshape(2 * n, -1).tolist()
        read, table = slopes[lower]
        found[tuple(order)] = totals = []
        for row in table:  # the chain rule
            total = row[parameter]
            for (i, *rest), slope in zip(read, row[m:], strict=True):
                if builder.ops[slope] != CONSTANT or builder.constants[slope].any():
                    term = builder.apply_one("mul", slope, state[i, *sorted([*rest, parameter])])
                    total = builder.apply_one("add", total, term)
            totals.append(total)
    outputs = [found[q[1:]][part + q[0]] for part in (0, n) for q in quantities]
    return Equation(extract(builder.finish(outputs)), equation.start), quantities


def _divides(part: tuple[int, ...], whole: tuple[int, ...]) -> bool:
    return all(part.count(k) <= whole.count(k) for k in part)


class _Extended:
    """An equation's nodes as sums, products and functions, with the slopes of those functions."""

    def __init__(self, equation: Equation) -> None:
        graph, m = equation.graph, equation.n_parameters
        self.builder, self._known = GraphBuilder(graph.n_inputs), dict[tuple, int]()
        # The highest term in time that may not be zero, or None for a value that stays constant.
        self.degrees: list[int | None] = [None] * m + [1] + [HIGHEST_TERM] * equation.n_states
        self.slopes: dict[int, list[tuple[int, int]]] = {}
        moved = list(range(graph.n_inputs))
        for node in range(graph.n_inputs, len(graph)):
            args = [moved[arg] for arg in graph.args[node].tolist() if arg != NO_NODE]
            if graph.ops[node] == CONSTANT:
                moved.append(
                    self._constant(graph.constants[node, 0], graph.constants[node, 1], node)
                )
            else:
                moved.append(self._apply(OP_NAMES[graph.ops[node]], *args))
        self.outputs, self.one = [moved[node] for node in graph.outputs], self._constant(1.0, 1.0)
        done, causes = graph.n_inputs, list[str]()
        for _ in range(_LONGEST_CHAIN):
            nodes, done = range(done, self.builder.size), self.builder.size
            functions = [node for node in nodes if self._needs_slopes(node)]
            if not (causes := [OP_NAMES[self.builder.ops[node]] for node in functions]):
                return
            self.slopes |= {node: self._slopes(node) for node in functions}
        raise NoSeriesError(causes[0])

    def args(self, node: int) -> list[int]:
        return [arg for arg in self.builder.args[node].tolist() if arg != NO_NODE]

    def _needs_slopes(self, node: int) -> bool:
        op = self.builder.ops[node]
        return bool(self.degrees[node]) and op not in SIGNS and op not in PRODUCTS

    def _constant(self, lo: float, hi: float, label: object = None) -> int:
        key = (lo, hi, None if lo == hi else label)
        if key not in self._known:
            self._known[key] = self.builder.constant_one(lo, hi)
            self.degrees.append(None)
        return self._known[key]

    def _apply(self, name: str, *args: int) -> int:
        if name == "pown" and self.degrees[args[0]] and self.builder.ops[args[1]] == CONSTANT:
            return self._power(args[0], int(self.builder.constants[args[1], 0]))
        return restated(name, list(args), self._node, self._constant, self._is_constant)

    def _is_constant(self, node: int) -> bool:
        return bool(self.builder.ops[node] == CONSTANT)

    def _reciprocal(self, node: int) -> int:
        return self._node("pown", node, self._constant(-1.0, -1.0))

    def _power(self, base: int, exponent: int) -> int:
        if exponent < 0:
            return self._power(self._reciprocal(base), -exponent)
        if exponent < 2:
            return base if exponent else self._node("pown", base, self._constant(0.0, 0.0))
        even = self._node("square", self._power(base, exponent // 2))
        return self._node("mul", even, base) if exponent % 2 else even

    def _node(self, name: str, *args: int) -> int:
        if (key := (name, *args)) not in self._known:
            op, degrees = OP_CODES[name], [self.degrees[arg] for arg in args]
            known, degree = [d or 0 for d in degrees], None
            if any(d is not None for d in degrees):
                degree = HIGHEST_TERM if any(known) and not IS_FLAT[op] else 0
                if name in ("pow", "power") and not any(map(self._is_constant, args)):
                    degree = 0  # the other form of its `meet` gives the series
                elif op in SIGNS or name == "where":
                    degree = max(known)
                elif op in PRODUCTS:
                    degree = min(known[0] + known[-1], HIGHEST_TERM)
            self._known[key] = self.builder.apply_one(name, *args)
            self.degrees.append(degree)
        return self._known[key]

    def _slopes(self, node: int) -> list[tuple[int, int]]:
        """Each argument that moves in time, and the function's derivative in it."""
        name, args = OP_NAMES[self.builder.ops[node]], self.args(node)
        result, *leaves = (Formula() for _ in range(1 + len(args)))
        nodes = dict(zip([result, *leaves], [node, *args], strict=True))
        partials = list(PRIMITIVES[name].partials(result, *leaves))
        # Stated in the result, these need no ever lower powers.
        if name in ("pow", "power"):
            partials[0] = leaves[1] * result / leaves[0]
        elif name == "pown" and self.builder.constants[args[1]].tolist() == [-1, -1]:
            partials[0] = -PRIMITIVES["square"](result)
        elif name == "pown" and self.builder.ops[args[1]] == CONSTANT:
            partials[0] = 0

        def written(value: Operand) -> int:
            if not isinstance(value, Formula):
                return self._constant(
                    *(value if isinstance(value, Span) else (value, value)), value
                )
            if value.primitive is None:
                return nodes[value]
            return self._apply(value.primitive.name, *map(written, value.args))

        pairs = zip(args, partials, strict=True)
        return [(arg, written(partial)) for arg, partial in pairs if self.degrees[arg]]


def series_code(equation: Equation) -> tuple[Series, Assembler, int]:
    """The series, its instructions and its number of registers."""
    extended, m, n = _Extended(equation), equation.n_parameters, equation.n_states
    graph, degrees = extended.builder.finish(extended.outputs), extended.degrees
    fixed = [node for node, degree in enumerate(degrees) if degree is None]
    moving = [node for node, degree in enumerate(degrees) if degree is not None]
    place = {node: FIRST_REGISTER + k for k, node in enumerate(fixed)}
    count = n_fixed = FIRST_REGISTER + len(fixed)
    # A function's argument also has the series of its derivative in time, here under `~node`.
    differentiated = sorted({arg for pairs in extended.slopes.values() for arg, _ in pairs})
    for node in [*moving, *(~arg for arg in differentiated)]:
        place[node], count = count, count + 1 + (degrees[max(node, ~node)] or 0)
    code, starts, spare, operations = Assembler(), [0], count, moving[1 + n :]

    def add_values(nodes: list[int]) -> None:
        for node in nodes:
            code.add_node(graph, node, place[node], [place[arg] for arg in extended.args(node)])

    def convolve(out: int, a: int, b: int, k: int) -> bool:
        highest = (degrees[~a] or 0) - 1 if a < 0 else degrees[a] or 0
        first, last = max(k - (degrees[b] or 0), 0), min(k, highest)
        if first <= last:
            code.add(SERIES_PRODUCT, out, place[a] + first, place[b] + k - first, last - first + 1)
        return first <= last

    def add_sum(out: int, terms: list[tuple[float, int]], op: int = SERIES_SUM) -> None:
        """One scaled term, or two terms with signs."""
        if not terms:
            code.add(INTERVAL, out)
        else:
            sign = terms[1][0] if len(terms) > 1 else 0.0
            code.add(op, out, terms[0][1], terms[-1][1], numbers=(terms[0][0], sign))

    def term(scale: float, node: int, k: int) -> list[tuple[float, int]]:
        return [(scale, place[node] + k)] if k <= (degrees[node] or 0) else []

    def add_term(node: int, k: int) -> None:
        op, args, out = graph.ops[node], extended.args(node), place[node] + k
        if op in SIGNS:
            pairs = zip(SIGNS[op], args, strict=False)
            add_sum(out, [each for sign, arg in pairs for each in term(sign, arg, k)])
        elif op in PRODUCTS:
            convolve(out, args[0], args[-1], k)
        elif node in extended.slopes:
            is_started = False
            for arg, slope in extended.slopes[node]:
                is_made = convolve(spare if is_started else out, ~arg, slope, k - 1)
                if is_made and is_started:
                    add_sum(out, [(1.0, out), (1.0, spare)])
                is_started |= is_made
            if k > 1 or not is_started:
                add_sum(out, [(1 / k, out)] * is_started)

    add_values(fixed[m:])
    for k in range(HIGHEST_TERM):
        starts.append(len(code))
        if k == 0:
            add_values(operations)
        for node in moving if k else ():
            if k <= (degrees[node] or 0):
                add_term(node, k)
                if ~node in place:
                    add_sum(place[~node] + k - 1, term(float(k), node, k))
        for state, rate in enumerate([extended.one, *extended.outputs[n:]], m):
            if k < (degrees[state] or 0):
                add_sum(place[state] + k + 1, term(1 / (k + 1), rate, k), INTEGRAL)
    states = [place[state] for state in [*range(m + 1, m + 1 + n), m]]
    initial = [place[node] for node in extended.outputs[:n]]
    jumps = [place[node] for node in _jumps(graph, m)]
    arrays = (np.array(each, np.int64) for each in ([*starts, len(code)], states, initial, jumps))
    kinks = [node for node in operations if _HAS_KINK[graph.ops[node]]]
    has_kinks = bool(depends_on(graph, [*range(m), *range(m + 1, m + 1 + n)])[kinks].any())
    return Series(*arrays, n_fixed, has_kinks), code, spare + 1  # type: ignore[call-arg,arg-type]


def jumps_with_states(equation: Equation) -> bool:
    """Whether the rates may. It raises `NoSeriesError` if they have no series."""
    extended = _Extended(equation)
    return bool(len(_jumps(extended.builder.finish(extended.outputs), equation.n_parameters)))


def _jumps(graph: Graph, m: int) -> np.ndarray:
    """The nodes that may be defined on a box, but not continuous in the states."""
    moves = depends_on(graph, list(range(m + 1, graph.n_inputs)))
    is_power = np.isin(graph.ops, [OP_CODES["pow"], OP_CODES["power"]]) & moves[graph.args[:, 1]]
    return np.flatnonzero(
        moves & (IS_STEP[graph.ops] | (graph.ops == OP_CODES["arctan2"])) | is_power
    )


def depends_on(graph: Graph, inputs: list[int]) -> np.ndarray:
    """Which nodes depend on one of these inputs."""
    found = [False] * (len(graph) + 1)
    for node in inputs:
        found[node] = True
    for node, (a, b, c) in enumerate(graph.args.tolist()):
        found[node] = found[node] or found[a] or found[b] or found[c]
    return np.array(found[:-1])
