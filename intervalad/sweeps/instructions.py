"""The interpreter's instructions: for each primitive, a SIMD loop over a block of boxes.

Each loop is compiled and cached by itself, when a program first needs it.

A register holds one node for a block of `width` boxes: `width` lower ends, `width` upper ends, then
`width` bytes of regularity levels. In a sweep over points it holds `width` floats.
"""

import math
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir

from intervalad.graph.nodes import CONSTANT, INPUT, MAX_ARITY, OP_NAMES, Floats, Nodes
from intervalad.kernels import machine
from intervalad.kernels.compiler import Routines, compiling, kernel
from intervalad.kernels.emitter import Emitter, Lanes
from intervalad.kernels.translation.values import (
    BYTE,
    DOUBLE,
    INT,
    INT32,
    INT64,
    NONE,
    Intrinsic,
    Value,
)
from intervalad.kernels.translation.writer import call_address, counting
from intervalad.lanes import minimum, select
from intervalad.primitives.base import (
    EMPTY,
    ENTIRE,
    PRIMITIVES,
    SMOOTH,
    Primitive,
    Span,
    intersect,
)

# An instruction is (code, result register, three argument registers). A primitive's own code
# evaluates it, and that code plus NARROW runs it backwards. INPUT and CONSTANT fill a register
# from the row that their first argument names, and OUTPUT copies one to such a row.
NARROW = len(OP_NAMES)
OUTPUT = 2 * NARROW

VECTOR = 8  # blocks are padded to a multiple of the widest SIMD vector


class _Register:
    """One SIMD vector's worth of a register."""

    def __init__(self, emitter: Emitter, base: ir.Value, width: ir.Value, lane: ir.Value) -> None:
        builder = emitter.builder
        self._emitter, self._builder = emitter, builder
        self._bytes = ir.VectorType(BYTE, emitter.width)
        upper = builder.gep(base, [width])
        levels = builder.bitcast(builder.gep(upper, [width]), BYTE.as_pointer())
        self._ends = [
            builder.bitcast(builder.gep(start, [lane]), emitter.floats.as_pointer())
            for start in (base, upper)
        ]
        self._levels = builder.bitcast(builder.gep(levels, [lane]), self._bytes.as_pointer())

    def load(self, end: int = 0) -> Any:
        return Lanes(self._emitter, self._builder.load(self._ends[end], align=8))

    def store(self, *ends: Any) -> None:
        for value, address in zip(ends, self._ends, strict=False):
            self._builder.store(self._emitter.vector(value), address, align=8)

    def span(self) -> Span:
        return Span(self.load(0), self.load(1))

    def level_bytes(self) -> ir.Value:
        return self._builder.load(self._levels, align=1)

    def store_level_bytes(self, levels: ir.Value) -> None:
        self._builder.store(levels, self._levels, align=1)

    def level(self) -> Any:
        return Lanes(self._emitter, self._builder.uitofp(self.level_bytes(), self._emitter.floats))

    def store_level(self, level: Any) -> None:
        words = ir.VectorType(INT32, self._emitter.width)
        integers = self._builder.fptosi(self._emitter.vector(level), words)
        self.store_level_bytes(self._builder.trunc(integers, self._bytes))

    def inherit_level(self, args: list["_Register"]) -> None:
        def lesser(a: ir.Value, b: ir.Value) -> ir.Value:
            return self._builder.select(self._builder.icmp_unsigned("<", a, b), a, b)

        self.store_level_bytes(reduce(lesser, [arg.level_bytes() for arg in args]))


def _evaluate(primitive: Primitive, result: _Register, args: list[_Register]) -> None:
    spans = [arg.span() for arg in args]
    if primitive.regularity is None and type(primitive) is Primitive:
        # Most operations only pass levels on, which is quicker on the bytes as they are stored.
        span = primitive.enclose(*spans)
        result.inherit_level(args)
    else:
        span, level = primitive.evaluate(spans, [arg.level() for arg in args])
        result.store_level(level)
    result.store(*span)


def _narrow(primitive: Primitive, result: _Register, args: list[_Register]) -> None:
    """Narrow the arguments. A contradiction travels down to the inputs as the level EMPTY."""
    possible = result.level() > EMPTY
    narrowed = primitive.narrow(result.span(), *(arg.span() for arg in args))
    for arg, allowed in zip(args, narrowed, strict=True):
        before = arg.span()
        after = intersect(allowed, before)
        holds_a_real = (after.lo <= after.hi) & (after.lo < math.inf) & (after.hi > -math.inf)
        valid = possible & holds_a_real
        arg.store(*select(valid, after, before))
        arg.store_level(select(valid, arg.level(), EMPTY))


def _approximate(primitive: Primitive, result: _Register, args: list[_Register]) -> None:
    points = [arg.load() for arg in args]
    if primitive.approximate is not None:
        result.store(primitive.approximate(*points))
        return
    # Rules expect finite points, so an overflow stands in as the largest float.
    largest = math.nextafter(math.inf, 0)
    finite = [select(p > -largest, minimum(p, largest), -largest) for p in points]
    span, level = primitive.evaluate(
        [Span(p, p) for p in finite], [select(p == p, SMOOTH, EMPTY) for p in points]
    )
    middle = select(span.hi < ENTIRE.hi, 0.5 * span.lo + 0.5 * span.hi, span.hi)
    result.store(select(level > EMPTY, middle, math.nan))


_STEPS = {"evaluate": _evaluate, "narrow": _narrow, "approximate": _approximate}


def _loop(name: str) -> Intrinsic:
    """It takes the width, the active lanes, and the addresses of the result and three arguments."""
    step, primitive = _STEPS[name.split()[0]], PRIMITIVES[name.split()[1]]

    def write(builder: ir.IRBuilder, width: Value, active: Value, *addresses: Value) -> list:
        emitter = Emitter(builder)
        bases = [builder.inttoptr(address.scalar, DOUBLE.as_pointer()) for address in addresses]
        with counting(builder, active.scalar, emitter.width) as lane:
            result, *args = (_Register(emitter, base, width.scalar, lane) for base in bases)
            step(primitive, result, args[: primitive.arity])
        return []

    return Intrinsic(write, NONE, *[INT] * (3 + MAX_ARITY))


# The address of each loop, or 0 until it is loaded. Those for points follow those for boxes.
_ADDRESSES = machine.kept(np.zeros(3 * NARROW, np.int64))
_NAMES = [f"{step} {name}" for step in _STEPS for name in OP_NAMES]
_LOOPS, _ON_POINTS = Routines(_loop), 2 * NARROW
_loaded = {False: {INPUT, CONSTANT, OUTPUT}, True: {INPUT, CONSTANT, OUTPUT}}
machine.SYMBOLS["intervalad.loops"] = _ADDRESSES.ctypes.data


def load_loops(codes: frozenset[int], on_points: bool) -> None:
    """Make ready the instructions with these codes."""
    loaded = _loaded[on_points]
    if codes <= loaded:
        return
    with compiling():
        places = [code + _ON_POINTS * on_points for code in sorted(codes - loaded)]
        _ADDRESSES[places] = _LOOPS.addresses([_NAMES[place] for place in places])
        loaded |= codes


def load_all_loops() -> None:
    """Make ready every instruction."""
    codes = frozenset(code for code, name in enumerate(OP_NAMES) if name in PRIMITIVES)
    load_loops(codes | {NARROW + code for code in codes}, on_points=False)
    load_loops(codes, on_points=True)


def _read_address(builder: ir.IRBuilder, place: Value) -> list[ir.Value]:
    module, name = builder.module, "intervalad.loops"
    table = module.globals.get(name) or ir.GlobalVariable(module, ir.ArrayType(INT64, 0), name)
    return [builder.load(builder.gep(table, [INT64(0), place.scalar]))]


_address_of_loop = Intrinsic(_read_address, INT, INT)
_call_loop = Intrinsic(call_address, INT, *[INT] * (4 + MAX_ARITY))


@kernel
def _run(
    first: int, code: Nodes, position: int, registers: Floats, width: int, active: Any
) -> None:
    at = np.uint64(position)
    loop = _address_of_loop(first + code[at, 0])
    if not loop:
        raise RuntimeError("an instruction was run before `load_loops` was given its code")
    base, stride = registers.ctypes.data, 8 * registers.shape[1]
    result, a = base + stride * code[at, 1], base + stride * code[at, 2]
    _call_loop(
        loop, width, active, result, a, base + stride * code[at, 3], base + stride * code[at, 4]
    )


@kernel
def run_on_boxes(code: Nodes, position: int, registers: Floats, width: int, active: Any) -> None:
    """Run the instruction `code[position]` on the first `active` lanes."""
    _run(0, code, position, registers, width, active)


@kernel
def run_on_points(code: Nodes, position: int, registers: Floats, width: int, active: Any) -> None:
    """The same in plain floats."""
    _run(_ON_POINTS, code, position, registers, width, active)
