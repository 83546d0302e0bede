"""Any primitive of Taylor models, from enclosures of its derivatives.

A smooth function of one varying argument gets its Taylor polynomial, with Lagrange's remainder.
Any other continuous one gets its mean-value form, and the rest only their ranges.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from intervalad.graph.derivatives import jacobian
from intervalad.graph.nodes import (
    CONSTANT,
    MAX_ARITY,
    NO_NODE,
    OP_CODES,
    OP_NAMES,
    Floats,
    Graph,
    GraphBuilder,
)
from intervalad.graph.passes import extract
from intervalad.kernels.compiler import kernel
from intervalad.kernels.packs import LANES, load, on_packs, store
from intervalad.lanes import maximum, minimum
from intervalad.primitives.base import CONTINUOUS, DEFINED, PRIMITIVES, SMOOTH
from intervalad.rounding import sub_down, sub_up
from intervalad.sweeps.instructions import load_loops
from intervalad.sweeps.interpreter import Code, Levels, sweep_boxes
from intervalad.sweeps.schedule import evaluation_code
from intervalad.sweeps.taylor.arithmetic import (
    ROUNDED_UP,
    TINY,
    U,
    combine,
    forget_ends,
    multiply,
    settle,
)
from intervalad.sweeps.taylor.basis import (
    COEFFICIENTS,
    FACTOR,
    HI,
    LO,
    OFFSET,
    REMAINDER,
    TOTAL,
    Basis,
    Indices,
)

# An op code, and the places of the arguments that are not constants.
Function = tuple[int, tuple[int, ...]]

# The derivatives are swept at the centres, on the ranges, and at the ranges' two ends.
_RANGE, _LEFT, _RIGHT = LANES, 2 * LANES, 3 * LANES
# The rows of a function's expansion. Its coefficients from the first power on follow.
_LEAST, _MOST, _ERROR, _VALUE = range(4)


class Derivatives(NamedTuple):
    """The code for the derivatives of some functions, and room to run it.

    A row of `places` has a function's first and last instruction, its registers, its number of
    arguments, the number of those that vary, and their places.
    """

    code: Code
    constants: Floats
    places: Indices
    ends: Floats
    results: Floats
    levels: Levels
    expansion: Floats

    def with_own_room(self) -> "Derivatives":
        """A copy for one thread."""
        return Derivatives(*self[:3], *map(np.zeros_like, self[3:]))


def function_of(graph: Graph, node: int) -> Function:
    args = [arg for arg in graph.args[node].tolist() if arg != NO_NODE]
    varying = tuple(k for k, arg in enumerate(args) if graph.ops[arg] != CONSTANT)
    return int(graph.ops[node]), varying or (0,)


def restated(
    name: str, args: list[int], apply: Callable[..., int], constant: Any, is_constant: Any
) -> int:
    """An operation in functions of one varying argument, which have models of full order."""
    if name == "div":
        return apply("mul", args[0], apply("pown", args[1], constant(-1.0, -1.0)))
    if name in ("pow", "power") and not any(map(is_constant, args)):
        by_logarithm = apply("exp", apply("mul", args[1], apply("log", args[0])))
        return apply("meet", by_logarithm, apply(name, *args))
    return apply(name, *args)


def in_one_argument(graph: Graph) -> Graph:
    """The same outputs, with each operation `restated`."""
    builder, moved = GraphBuilder(graph.n_inputs), [*range(graph.n_inputs)]
    parts = builder.apply_one, builder.constant_one, lambda node: builder.ops[node] == CONSTANT
    for node in range(graph.n_inputs, len(graph)):
        op, args = graph.ops[node], [moved[a] for a in graph.args[node].tolist() if a != NO_NODE]
        if op == CONSTANT:
            moved.append(builder.constant_one(*graph.constants[node]))
        else:
            moved.append(restated(OP_NAMES[op], args, *parts))
    return extract(builder.finish(np.array(moved)[graph.outputs]))


@cache
def _derivatives(function: Function, order: int) -> tuple[Code, int, Floats]:
    """The value, and then its derivatives up to `order + 1`, or its slopes if several vary."""
    (op, varying), builder = function, GraphBuilder(MAX_ARITY)
    primitive = PRIMITIVES[OP_NAMES[op]]
    graph = builder.finish(builder.apply(primitive, *builder.inputs[: primitive.arity]))
    if len(varying) > 1:
        graph = jacobian(graph, varying)
    for count in range(1, order + 2) if len(varying) == 1 else ():
        if count > 1 and OP_CODES["div"] in graph.ops:  # a power's derivatives stay short
            graph = in_one_argument(graph)
        graph = jacobian(graph, varying)
        graph = extract(graph.with_outputs([*graph.outputs[:count], graph.outputs[-1]]))
    code, n_registers = evaluation_code(graph)
    load_loops(frozenset(code[:, 0].tolist()), on_points=False)
    return code, n_registers, graph.constants


def derivatives_of(functions: list[Function], order: int) -> Derivatives:
    codes, constants = [np.zeros((0, 2 + MAX_ARITY), np.int32)], [np.zeros((0, 2))]
    places, order = np.zeros((len(functions), 5 + MAX_ARITY), np.int64), max(order, 1)
    for row, (op, varying) in zip(places, functions, strict=True):
        code, n_registers, numbers = _derivatives((op, varying), order)
        first, code = sum(map(len, codes)), code.copy()
        code[code[:, 0] == CONSTANT, 2] += sum(map(len, constants))
        arity = PRIMITIVES[OP_NAMES[op]].arity
        row[:5] = first, first + len(code), n_registers, arity, len(varying)
        row[5 : 5 + len(varying)] = varying
        codes.append(code)
        constants.append(numbers)
    columns, rows = (4 if order > 1 else 2) * LANES, max(order + 2, 1 + MAX_ARITY)
    room = np.zeros((2, MAX_ARITY, columns)), np.zeros((2, rows, columns))
    rest = np.zeros((rows, columns), np.uint8), np.zeros((_VALUE + rows, LANES))
    return Derivatives(np.concatenate(codes), np.concatenate(constants), places, *room, *rest)


@kernel
def _taylor(results: Floats, ends: Floats, place: Any, order: Any, lane: Any, out: Floats) -> None:
    """One lane's Taylor coefficients, and a bound on what they miss on the argument's range."""
    centre = ends[0, place, lane]
    left, right = ends[0, place, _RANGE + lane] - centre, ends[1, place, _RANGE + lane] - centre
    reach, factorial, power, error = max(-left, right) * (1 + 4 * U), 1.0, 1.0, 0.0
    for k in range(order + 1):
        lo, hi = results[0, k, lane], results[1, k, lane]
        middle = 0.5 * lo + 0.5 * hi
        out[_VALUE + k, lane] = middle / factorial
        slack = max(hi - middle, middle - lo) + (2 * U * abs(middle) + TINY if k > 2 else 0.0)
        error += slack / factorial * power
        factorial, power = factorial * (k + 1), max(power * reach, TINY)
    lo, hi = results[0, order + 1, _RANGE + lane], results[1, order + 1, _RANGE + lane]
    remainder = max(-lo, hi) / factorial * power
    if order > 1 and (lo >= 0 or hi <= 0):
        # The remainder is then monotone on either side of the centre, and so extreme at the ends.
        least = most = 0.0
        for side in range(2):
            offset, column = (right, _RIGHT + lane) if side else (left, _LEFT + lane)
            value = size = 0.0
            for k in range(order, -1, -1):
                value = value * offset + out[_VALUE + k, lane]
                size = size * abs(offset) + abs(out[_VALUE + k, lane])
            below, above = results[0, 0, column], results[1, 0, column]
            slack = (error + 4 * (order + 2) * U * (size + max(-below, above))) * ROUNDED_UP + TINY
            if slack < math.inf:
                least, most = min(least, below - value - slack), max(most, above - value + slack)
            else:
                most = math.inf
        if most - least < 2 * remainder:
            out[_VALUE, lane] += 0.5 * least + 0.5 * most
            remainder = 0.5 * (most - least) + 2 * U * abs(out[_VALUE, lane])
    out[_ERROR, lane] = (remainder + error) * ROUNDED_UP + TINY


@kernel
def _mean_value(results: Floats, ends: Floats, places: Indices, lane: Any, out: Floats) -> None:
    """One lane's value at the centre, its middle slopes, and what those miss on the ranges."""
    error = 0.0
    for k in range(len(places) + 1):
        column, reach = lane, 1.0
        if k:
            column, place = _RANGE + lane, places[k - 1]
            centre = ends[0, place, lane]
            reach = max(centre - ends[0, place, column], ends[1, place, column] - centre)
        lo, hi = results[0, k, column], results[1, k, column]
        out[_VALUE + k, lane] = middle = 0.5 * lo + 0.5 * hi
        error += max(hi - middle, middle - lo) * reach
    out[_ERROR, lane] = error * ROUNDED_UP + TINY


_clipped = on_packs()(lambda a, lo, hi: minimum(maximum(a, lo), hi))


@on_packs(4)
def _shifted(constant: float, remainder: float, lo: float, hi: float, by: float) -> Any:
    moved = constant - by
    remainder = (remainder + U * abs(moved)) * ROUNDED_UP + TINY
    return moved, remainder, sub_down(lo, by), sub_up(hi, by)


@on_packs(2)
def _raised(constant: float, remainder: float, by: float, error: float) -> Any:
    moved = constant + by
    return moved, (remainder + error + U * abs(moved)) * ROUNDED_UP + TINY


@kernel
def _add_number(memory: Floats, row: Any, expansion: Floats, term: Any, with_error: Any) -> None:
    error = load(expansion, _ERROR, 0)
    constant, remainder = load(memory, row, COEFFICIENTS), load(memory, row, REMAINDER)
    if with_error:
        constant, remainder = _raised(constant, remainder, load(expansion, term, 0), error)
    else:
        constant, remainder = _raised(constant, remainder, load(expansion, term, 0), 0.0)
    store(memory, row, COEFFICIENTS, constant)
    store(memory, row, REMAINDER, remainder)


@kernel
def apply_function(
    memory: Floats, basis: Basis, instruction: Indices, derivatives: Derivatives, levels: Levels
) -> None:
    """Run an instruction (op, result, three arguments, function), and lower `levels` to its own."""
    code, constants, index, ends, results, found, expansion = derivatives
    out, entry, columns = instruction[1], index[instruction[5]], ends.shape[2]
    places, lower, upper = entry[5 : 5 + entry[4]], ends[0], ends[1]
    for place in range(entry[3]):
        row = instruction[2 + place]
        lo, hi = load(memory, row, LO), load(memory, row, HI)
        centre = _clipped(load(memory, row, COEFFICIENTS), lo, hi)
        is_varying = place == places[0] or place == places[-1] or len(places) == MAX_ARITY
        for slot in range(columns // LANES):
            point = centre if slot == 0 else lo if slot == 2 else hi
            is_point = is_varying and slot != 1
            store(lower, place, slot, point if is_point else lo)
            store(upper, place, slot, point if is_point else hi)
    table = code[entry[0] : entry[1]]
    sweep_boxes(
        table, constants, entry[2], columns, lower, upper, results[0], results[1], found, None
    )

    order = max(basis.order, 1) if len(places) == 1 else 1
    for lane in range(LANES):
        level = found[0, _RANGE + lane]
        for place in range(entry[3]):
            if upper[place, _RANGE + lane] == math.inf:  # the argument may be undefined
                level = np.uint8(0)
        levels[lane] = min(levels[lane], level)
        for k in range(len(expansion)):
            expansion[k, lane] = 0.0
        expansion[_LEAST, lane] = results[0, 0, _RANGE + lane] if level >= DEFINED else -math.inf
        expansion[_MOST, lane], expansion[_ERROR, lane] = results[1, 0, _RANGE + lane], math.inf
        if level == SMOOTH and len(places) == 1:
            _taylor(results, ends, places[0], order, lane, expansion)
        elif level >= CONTINUOUS:
            _mean_value(results, ends, places, lane, expansion)

    offset, factor, total = OFFSET, FACTOR, TOTAL
    for k in range(len(places)):
        row = instruction[2 + places[k]]
        for slot in range(COEFFICIENTS + 1, basis.norms):
            store(memory, offset, slot, load(memory, row, slot))
        constant, remainder, lo, hi = _shifted(
            load(memory, row, COEFFICIENTS), load(memory, row, REMAINDER),
            load(memory, row, LO), load(memory, row, HI), load(lower, places[k], 0),
        )  # fmt: skip
        store(memory, offset, COEFFICIENTS, constant)
        store(memory, offset, REMAINDER, remainder)
        store(memory, offset, LO, lo)
        store(memory, offset, HI, hi)
        settle(memory, basis, offset)
        term = total if k == 0 else factor
        for slot in range(basis.norms):
            store(memory, term, slot, 0.0)
        for power in range(order, 0, -1):  # Horner's scheme
            _add_number(memory, term, expansion, _VALUE + k + power, False)
            forget_ends(memory, term)
            settle(memory, basis, term)
            multiply(memory, basis, term, term, offset, 1)
        if k:
            forget_ends(memory, factor)
            settle(memory, basis, factor)
            combine(memory, basis, total, 1.0, factor, 1.0, total)
    _add_number(memory, total, expansion, _VALUE, True)
    for slot in range(basis.norms):
        store(memory, out, slot, load(memory, total, slot))
    store(memory, out, LO, load(expansion, _LEAST, 0))
    store(memory, out, HI, load(expansion, _MOST, 0))
    settle(memory, basis, out)
