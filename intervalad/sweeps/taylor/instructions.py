"""Instructions on Taylor models, and their interpreter."""

import math
from typing import Any, NamedTuple

import numpy as np

from intervalad.graph.nodes import CONSTANT, OP_CODES, Floats, Graph
from intervalad.kernels.compiler import kernel
from intervalad.kernels.packs import load, on_packs, store
from intervalad.lanes import select
from intervalad.primitives.arithmetic import add, mul, neg, square
from intervalad.primitives.base import ENTIRE, Span, hull, intersect
from intervalad.sweeps.interpreter import Levels
from intervalad.sweeps.taylor.arithmetic import (
    combine,
    forget_ends,
    multiply,
    plus_size,
    set_interval,
    settle,
)
from intervalad.sweeps.taylor.basis import HI, LO, REMAINDER, Basis, Indices
from intervalad.sweeps.taylor.functions import (
    Derivatives,
    Function,
    apply_function,
    derivatives_of,
    function_of,
)
from intervalad.sweeps.taylor.symbols import drop_symbols

# An instruction is (op, result, three arguments, a count or a function), with two numbers.
# `COPY` drops the symbols, and `CHOICE` has its truth for a count.
INTERVAL, COPY, SUM, PRODUCT, MEET, CHOICE, FUNCTION = range(7)
# These keep no ends. `INTEGRAL` is a sum whose scale is multiplied by the unit of time.
SERIES_SUM, INTEGRAL, SERIES_PRODUCT = range(7, 10)

SIGNS = {OP_CODES["add"]: (1.0, 1.0), OP_CODES["sub"]: (1.0, -1.0), OP_CODES["neg"]: (-1.0, 0.0)}
PRODUCTS = (OP_CODES["mul"], OP_CODES["square"])


class Assembly(NamedTuple):
    instructions: Indices
    numbers: Floats


class Assembler:
    """Collects instructions."""

    def __init__(self) -> None:
        self._rows: list[tuple[int, ...]] = []
        self._numbers: list[tuple[float, float]] = []
        self._functions: dict[Function, int] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def add(
        self, op: int, out: int, a: int = 0, b: int = 0, count: int = 1, numbers: Any = (0.0, 0.0)
    ) -> None:
        self._rows.append((op, out, a, b, 0, count))
        self._numbers.append(numbers)

    def add_node(self, graph: Graph, node: int, out: int, args: list[int]) -> None:
        """The node's operation, on the registers of its arguments."""
        op = int(graph.ops[node])
        if op == CONSTANT:
            self.add(INTERVAL, out, numbers=tuple(graph.constants[node].tolist()))
        elif op in SIGNS:
            self.add(SUM, out, args[0], args[-1], numbers=SIGNS[op])
        elif op in PRODUCTS:
            self.add(PRODUCT, out, args[0], args[-1])
        elif op == OP_CODES["meet"]:
            self.add(MEET, out, *args)
        elif op == OP_CODES["where"]:
            self.add(CHOICE, out, args[1], args[2], args[0])
        else:
            function = self._functions.setdefault(function_of(graph, node), len(self._functions))
            self._rows.append((FUNCTION, out, *args, *[0] * (3 - len(args)), function))
            self._numbers.append((0.0, 0.0))

    def assembly(self) -> Assembly:
        rows, numbers = np.array(self._rows, np.int64), np.array(self._numbers, float)
        return Assembly(rows.reshape(-1, 6), numbers.reshape(-1, 2))

    def derivatives(self, order: int) -> Derivatives:
        return derivatives_of(list(self._functions), order)


def work_of(assembly: Assembly, basis: Basis) -> Floats:
    """For each instruction, about how many nanoseconds it takes for each box."""
    ops, counts = assembly.instructions[:, 0], assembly.instructions[:, 5]
    one_pass = 2 + 0.1 * basis.norms
    product = 1.5 + 0.08 * (len(basis.pairs) + 2 * basis.norms)
    function = 60 + 25 * basis.order + max(basis.order, 1) * (product + one_pass)
    rest = np.where((ops == PRODUCT) | (ops == SERIES_PRODUCT), counts * product, one_pass)
    return one_pass + np.where(ops == FUNCTION, function, rest)


@on_packs(2)
def _sum_ends(scale: float, sign: float, *ends: float) -> Any:
    a, b = Span(*ends[:2]), Span(*ends[2:])
    b = select(sign == 0, Span(0.0, 0.0), select(sign < 0, neg(b), b))
    return add(select(scale < 0, neg(a), a), b)


@on_packs(2)
def _product_ends(is_square: float, *ends: float) -> Any:
    a, b = Span(*ends[:2]), Span(*ends[2:])
    # A product with zero is not defined where the other factor is not.
    is_known = (a.hi < math.inf) & (b.hi < math.inf)
    return select(is_known, select(is_square != 0, square(a), mul(a, b)), ENTIRE)


_first_is_better = on_packs()(lambda a, b: select((a < b) & (b < math.inf), 1.0, 0.0))
_either = on_packs()(lambda is_first, a, b: select(is_first > 0, a, b))


@on_packs(2)
def _common_ends(*ends: float) -> Any:
    a, b = Span(*ends[:2]), Span(*ends[2:])
    return select(b.hi < math.inf, intersect(a, b), ENTIRE)


@kernel
def _meet(memory: Floats, basis: Basis, out: Any, a: Any, b: Any) -> None:
    """The better of two forms of one value. Only the second proves that it is defined."""
    lo, hi = _common_ends(
        load(memory, a, LO), load(memory, a, HI), load(memory, b, LO), load(memory, b, HI)
    )
    is_first = _first_is_better(load(memory, a, REMAINDER), load(memory, b, REMAINDER))
    for slot in range(basis.norms):
        store(memory, out, slot, _either(is_first, load(memory, a, slot), load(memory, b, slot)))
    store(memory, out, LO, lo)
    store(memory, out, HI, hi)
    settle(memory, basis, out)


@on_packs(3)
def _chosen_ends(*ends: float) -> Any:
    """Also whether the choice is open, in which case only the ends are known."""
    truth, a, b = Span(*ends[:2]), Span(*ends[2:4]), Span(*ends[4:])
    either = select(truth.lo > 0, a, select(truth.hi <= 0, b, hull(a, b)))
    is_open = select((truth.lo > 0) | (truth.hi <= 0), 0.0, math.inf)
    return *select(truth.hi < math.inf, either, ENTIRE), is_open


@kernel
def _choose(memory: Floats, basis: Basis, out: Any, truth: Any, a: Any, b: Any) -> None:
    """An arm that is not taken need not be defined. An open choice has lowered the level."""
    certain, possible = load(memory, truth, LO), load(memory, truth, HI)
    ends = load(memory, a, LO), load(memory, a, HI), load(memory, b, LO), load(memory, b, HI)
    lo, hi, doubt = _chosen_ends(certain, possible, *ends)
    for slot in range(basis.norms):
        store(memory, out, slot, _either(certain, load(memory, a, slot), load(memory, b, slot)))
    store(memory, out, REMAINDER, plus_size(doubt, load(memory, out, REMAINDER)))
    store(memory, out, LO, lo)
    store(memory, out, HI, hi)
    settle(memory, basis, out)


@kernel
def run(
    memory: Floats,
    basis: Basis,
    assembly: Assembly,
    derivatives: Derivatives,
    first: Any,
    last: Any,
    unit: float,
    levels: Levels,
) -> None:
    """Run some of the instructions, and lower `levels` to those of the functions among them."""
    instructions, numbers = assembly
    for position in range(first, last):
        op, out = instructions[position, 0], instructions[position, 1]
        a, b, count = (
            instructions[position, 2],
            instructions[position, 3],
            instructions[position, 5],
        )
        scale, sign = numbers[position, 0], numbers[position, 1]
        if op == FUNCTION:
            apply_function(memory, basis, instructions[position], derivatives, levels)
        elif op == MEET:
            _meet(memory, basis, out, a, b)
        elif op == CHOICE:
            _choose(memory, basis, out, count, a, b)
        elif op == COPY:
            for slot in range(basis.norms + basis.order + 2):
                store(memory, out, slot, load(memory, a, slot))
            drop_symbols(memory, basis, out)
        elif op == INTERVAL:
            store(memory, out, LO, scale)
            store(memory, out, HI, sign)
            set_interval(memory, basis, out)
        else:
            ends = (
                load(memory, a, LO),
                load(memory, a, HI),
                load(memory, b, LO),
                load(memory, b, HI),
            )
            if op == PRODUCT or op == SERIES_PRODUCT:  # noqa: SIM109
                multiply(memory, basis, out, a, b, count)
            else:
                combine(memory, basis, out, scale * unit if op == INTEGRAL else scale, a, sign, b)
            if op < SERIES_SUM:
                lo, hi = (
                    _sum_ends(scale, sign, *ends) if op == SUM else _product_ends(a == b, *ends)
                )
                store(memory, out, LO, lo)
                store(memory, out, HI, hi)
            else:
                forget_ends(memory, out)
            settle(memory, basis, out)
