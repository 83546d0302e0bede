"""The rounding and interval rules as functions that a kernel can call on single floats.

An interval is a tuple `(lo, hi)`. These work inside `kernel` functions only.
"""

import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from intervalad import rounding
from intervalad.kernels.emitter import Emitter
from intervalad.kernels.translation.values import FLOAT, INT32, Intrinsic, Kind, TupleKind, Value
from intervalad.primitives import Span, arithmetic

_PAIR = TupleKind((FLOAT, FLOAT))


def _for_kernels(rule: Callable[..., Any], kind: Kind) -> Any:
    """Wrap a rule whose arguments are all of the same kind as its result."""

    def write(builder: ir.IRBuilder, *args: Value) -> list[ir.Value]:
        emitter = Emitter(builder)
        ends = [[emitter.broadcast(part) for part in arg.parts] for arg in args]
        result = rule(*map(Span._make, ends)) if kind is _PAIR else [rule(*(e for (e,) in ends))]
        return [builder.extract_element(emitter.vector(lanes), INT32(0)) for lanes in result]

    return Intrinsic(write, kind, *[kind] * len(inspect.signature(rule).parameters))


add_down = _for_kernels(rounding.add_down, FLOAT)
add_up = _for_kernels(rounding.add_up, FLOAT)
sub_down = _for_kernels(rounding.sub_down, FLOAT)
sub_up = _for_kernels(rounding.sub_up, FLOAT)
mul_down = _for_kernels(rounding.mul_down, FLOAT)
mul_up = _for_kernels(rounding.mul_up, FLOAT)
div_down = _for_kernels(rounding.div_down, FLOAT)
div_up = _for_kernels(rounding.div_up, FLOAT)
sqrt_down = _for_kernels(rounding.sqrt_down, FLOAT)
sqrt_up = _for_kernels(rounding.sqrt_up, FLOAT)

span_add = _for_kernels(arithmetic.add, _PAIR)
span_sub = _for_kernels(arithmetic.sub, _PAIR)
span_mul = _for_kernels(arithmetic.mul, _PAIR)
span_div = _for_kernels(arithmetic.div, _PAIR)  # the divisor must not be (0, 0)
