"""Packs: SIMD vectors of `LANES` floats that a kernel can hold in its variables.

Memory is a C-contiguous matrix, whose rows are divided into slots of one pack each. Nothing here
checks an index, and all of it works inside `kernel` functions only.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from intervalad.kernels.emitter import Emitter, Lanes
from intervalad.kernels.translation.values import (
    BOOL,
    INT,
    INT64,
    NONE,
    Intrinsic,
    PackKind,
    TupleKind,
    Value,
)

LANES = 8  # LLVM divides these vectors where the CPU's are narrower

_PACK = PackKind(LANES)
(_VECTOR,) = _PACK.types()


def on_packs(results: int = 1) -> Callable[[Callable[..., Any]], Any]:
    """Make a rule in the vocabulary of `lanes` callable on packs. A number fills all lanes."""

    def wrap(rule: Callable[..., Any]) -> Intrinsic:
        def write(builder: ir.IRBuilder, *args: Value) -> list[ir.Value]:
            emitter = Emitter(builder, LANES)
            result = rule(*(Lanes(emitter, arg.scalar) for arg in args))
            return [emitter.vector(each) for each in ([result] if results == 1 else result)]

        kind = _PACK if results == 1 else TupleKind((_PACK,) * results)
        return Intrinsic(write, kind, _PACK, ...)

    return wrap


def _address(builder: ir.IRBuilder, memory: Value, row: Value, slot: Value) -> ir.Value:
    if memory.kind.ndim != 2 or memory.kind.dtype != float:
        raise TypeError("packs are kept in a matrix of floats")
    start = builder.mul(row.scalar, memory.shape[1])
    offset = builder.add(start, builder.mul(slot.scalar, INT64(LANES)))
    return builder.bitcast(builder.gep(memory.scalar, [offset]), _VECTOR.as_pointer())


def _load(builder: ir.IRBuilder, *place: Value) -> list[ir.Value]:
    return [builder.load(_address(builder, *place), align=8)]


def _store(builder: ir.IRBuilder, memory: Value, row: Value, slot: Value, pack: Value) -> list:
    builder.store(pack.scalar, _address(builder, memory, row, slot), align=8)
    return []


def _any_nonzero(builder: ir.IRBuilder, pack: Value) -> list[ir.Value]:
    differs = builder.fcmp_unordered("!=", pack.scalar, ir.Constant(_VECTOR, [0.0] * LANES))
    bits = builder.bitcast(differs, ir.IntType(LANES))
    return [builder.icmp_unsigned("!=", bits, bits.type(0))]


load = Intrinsic(_load, _PACK, None, INT, INT)  # takes the memory, a row and a slot
store = Intrinsic(_store, NONE, None, INT, INT, _PACK)
any_nonzero = Intrinsic(_any_nonzero, BOOL, _PACK)  # NaN counts
