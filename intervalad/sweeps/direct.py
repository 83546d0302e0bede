"""+ - * / straight on arrays. They are so cheap that the interpreter's copying would dominate."""

import math
from typing import Any

import numpy as np
from llvmlite import ir

from intervalad.graph.nodes import OP_CODES, Floats
from intervalad.kernels.compiler import kernel
from intervalad.kernels.emitter import Emitter, Lanes
from intervalad.kernels.translation.values import INT, INT64, NONE, Intrinsic, Value
from intervalad.kernels.translation.writer import counting
from intervalad.lanes import select
from intervalad.primitives.base import EMPTY, PRIMITIVES, SMOOTH, Span
from intervalad.sweeps.instructions import VECTOR

OPERATIONS = ("add", "sub", "mul", "div")


def _write_loop(emitter: Emitter, name: str, arrays: tuple[Value, ...]) -> None:
    """Arrays are the ends of x, y and the result. An operand of one vector is used throughout."""
    builder, count = emitter.builder, arrays[-1].shape[0]
    last = builder.sub(count, INT64(emitter.width))
    with counting(builder, count, emitter.width) as lane:
        # The last vector overlaps the one before it, so that no access passes an array's end.
        lane = builder.select(builder.icmp_signed("<", lane, last), lane, last)
        addresses = []
        for array in arrays:
            start = builder.select(builder.icmp_signed("==", array.shape[0], count), lane, INT64(0))
            address = builder.gep(array.scalar, [start])
            addresses.append(builder.bitcast(address, emitter.floats.as_pointer()))
        ends: list[Any] = [Lanes(emitter, builder.load(at, align=8)) for at in addresses[:4]]
        x, y = Span(*ends[:2]), Span(*ends[2:])
        span, level = PRIMITIVES[name].evaluate([x, y], [SMOOTH])
        defined = (x.lo <= x.hi) & (y.lo <= y.hi) & (level > EMPTY)
        result = select(defined, (span.lo + 0.0, span.hi + 0.0), (math.inf, -math.inf))
        for end, address in zip(result, addresses[4:], strict=True):
            builder.store(emitter.vector(end), address, align=8)


def _write_loops(builder: ir.IRBuilder, op: Value, *arrays: Value) -> list[ir.Value]:
    for name in OPERATIONS:
        with builder.if_then(builder.icmp_signed("==", op.scalar, INT64(OP_CODES[name]))):
            _write_loop(Emitter(builder), name, arrays)
    return []


_loops = Intrinsic(_write_loops, NONE, INT, *[None] * 6)


@kernel
def _run(op: int, a: Floats, b: Floats, c: Floats, d: Floats, lo: Floats, hi: Floats) -> None:
    _loops(op, a, b, c, d, lo, hi)


def apply(name: str, x: tuple[Any, Any], y: tuple[Any, Any]) -> tuple[Floats, Floats]:
    """The ends of one of `OPERATIONS` on broadcast ends. The empty set is (inf, -inf)."""
    both = np.broadcast(x[0], y[0])

    def flat(end: Any) -> Floats:
        if type(end) is float:
            return np.full(VECTOR, end)
        end = (end if end.shape == both.shape else np.broadcast_to(end, both.shape)).ravel()
        if both.size < VECTOR:
            return np.resize(end, VECTOR)
        return end if end.flags.carray else end.copy()

    lo, hi = np.empty(max(both.size, VECTOR)), np.empty(max(both.size, VECTOR))
    _run(OP_CODES[name], flat(x[0]), flat(x[1]), flat(y[0]), flat(y[1]), lo, hi)
    return lo[: both.size].reshape(both.shape), hi[: both.size].reshape(both.shape)
