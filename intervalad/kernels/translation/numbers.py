"""Operators and functions on single numbers.

No instruction carries a fast-math flag, so each float operation is rounded once, as it is written.
Nothing raises: a float divided by zero follows IEEE 754, and an integer gives 0.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir

from intervalad.kernels.translation.values import (
    BIT,
    BOOL,
    COMPLEX,
    DOUBLE,
    FLOAT,
    INT,
    INT32,
    INT64,
    NUMBERS,
    UNSIGNED,
    Subroutine,
    UntranslatableError,
    Value,
    number_kind,
    pack,
)
from intervalad.kernels.translation.writer import Writer, call_outside, common_kind, on_stack

COMPARISONS = {
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
    operator.eq: "==",
    operator.ne: "!=",
}
_LARGEST_MULTIPLIED_POWER = 2**16


def _promote(w: Writer, *values: Value, allowed: tuple[Any, ...] = NUMBERS[1:]) -> list[Value]:
    """The values in their common kind. A truth value counts as an integer, unless it is allowed."""
    kind = common_kind(values)
    if kind == BOOL and BOOL not in allowed:
        kind = INT
    if kind not in allowed:
        raise UntranslatableError(f"this operation on {kind}")
    return [w.convert(value, kind) for value in values]


def _real(w: Writer, value: Value) -> ir.Value:
    return w.convert(value, FLOAT).scalar


def _ring(name: str, w: Writer, a: Value, b: Value) -> Value:
    a, b = _promote(w, a, b)
    if a.kind == COMPLEX and name == "mul":
        (p, q), (r, s) = a.parts, b.parts
        real = w.fsub(w.fmul(p, r), w.fmul(q, s))
        return Value(COMPLEX, [real, w.fadd(w.fmul(p, s), w.fmul(q, r))])
    if a.kind in (FLOAT, COMPLEX):
        return Value(a.kind, list(map(getattr(w, "f" + name), a.parts, b.parts)))
    # An index that has wrapped around is out of bounds from either end.
    is_natural = a.is_natural and b.is_natural and name != "sub"
    return Value(a.kind, [getattr(w, name)(a.scalar, b.scalar)], is_natural)


def _divide(w: Writer, a: Value, b: Value) -> Value:
    return Value(FLOAT, [w.fdiv(_real(w, a), _real(w, b))])


def _divmod(w: Writer, a: Value, b: Value) -> Value:
    a, b = _promote(w, a, b, allowed=(INT, UNSIGNED, FLOAT))
    if a.kind == FLOAT:
        return w.invoke(_float_divmod, a, b)
    # The processor would trap on a divisor of 0, and on -2**63 / -1.
    x, y, zero = a.scalar, b.scalar, INT64(0)
    traps = w.icmp_signed("==", y, zero)
    if a.kind == INT:
        is_least = w.icmp_signed("==", x, INT64(-(2**63)))
        traps = w.or_(traps, w.and_(is_least, w.icmp_signed("==", y, INT64(-1))))
    x, y = w.select(traps, zero, x), w.select(traps, INT64(1), y)
    if a.kind == UNSIGNED:
        return pack([Value(UNSIGNED, [w.udiv(x, y)]), Value(UNSIGNED, [w.urem(x, y)])])
    quotient, rest = w.sdiv(x, y), w.srem(x, y)
    is_over = w.and_(w.icmp_signed("!=", rest, zero), w.icmp_signed("<", w.xor(rest, y), zero))
    quotient = w.sub(quotient, w.zext(is_over, INT64))
    return pack([Value(INT, [quotient]), Value(INT, [w.select(is_over, w.add(rest, y), rest)])])


@Subroutine
def _float_divmod(a: float, b: float) -> tuple[float, float]:
    rest = math.fmod(a, b)
    if b == 0:
        return a / b, rest
    quotient = (a - rest) / b
    if rest == 0:
        rest = math.copysign(0.0, b)
    elif (rest < 0) != (b < 0):
        rest, quotient = rest + b, quotient - 1
    if quotient == 0:
        return math.copysign(0.0, a / b), rest
    whole = np.floor(quotient)  # the division may have rounded a whole number down
    return whole + (quotient - whole > 0.5), rest


def _power(w: Writer, base: Value, exponent: Value) -> Value:
    if exponent.kind == FLOAT:
        return _library("pow", w, base, exponent)
    (base,), count = _promote(w, base, allowed=(INT, UNSIGNED, FLOAT)), exponent.known
    if count is None or not 0 <= count <= _LARGEST_MULTIPLIED_POWER:
        return w.invoke(_whole_power, *_promote(w, base, allowed=(FLOAT,)), exponent)
    result = w.convert(w.constant(1), base.kind)
    while count:
        result = _ring("mul", w, result, base) if count & 1 else result
        base, count = _ring("mul", w, base, base), count >> 1
    return result


@Subroutine
def _whole_power(base: float, exponent: int) -> float:
    result, count = 1.0, abs(exponent)
    if not 0 <= count <= _LARGEST_MULTIPLIED_POWER:
        return base ** float(exponent)
    while count:
        if count & 1:
            result *= base
        base, count = base * base, count >> 1
    return 1 / result if exponent < 0 else result


def _bitwise(name: str, w: Writer, a: Value, b: Value) -> Value:
    a, b = _promote(w, a, b, allowed=(BOOL, INT, UNSIGNED))
    return Value(a.kind, [getattr(w, name)(a.scalar, b.scalar)])


def _shift(is_left: bool, w: Writer, a: Value, b: Value) -> Value:
    (a,), (b,) = (_promote(w, each, allowed=(INT, UNSIGNED)) for each in (a, b))
    shift = w.shl if is_left else w.ashr if a.kind == INT else w.lshr
    return Value(a.kind, [shift(a.scalar, b.scalar)])


def _compare(sign: str, w: Writer, a: Value, b: Value) -> Value:
    if {a.kind, b.kind} == {INT, UNSIGNED}:
        wide = [(w.sext if v.kind == INT else w.zext)(v.scalar, ir.IntType(65)) for v in (a, b)]
        return Value(BOOL, [w.icmp_signed(sign, *wide)])
    a, b = _promote(w, a, b)
    if a.kind == COMPLEX and sign in ("==", "!="):
        differs = w.any_of(list(map(partial(w.fcmp_unordered, "!="), a.parts, b.parts)))
        return Value(BOOL, [differs if sign == "!=" else w.not_(differs)])
    if a.kind in (INT, UNSIGNED):
        compare = w.icmp_signed if a.kind == INT else w.icmp_unsigned
        return Value(BOOL, [compare(sign, a.scalar, b.scalar)])
    compare = w.fcmp_unordered if sign == "!=" else w.fcmp_ordered
    return Value(BOOL, [compare(sign, _real(w, a), _real(w, b))])


def _negate(w: Writer, a: Value) -> Value:
    if a.known is not None and a.kind in (INT, FLOAT):
        return w.constant(-a.known)
    (a,) = _promote(w, a, allowed=(INT, FLOAT, COMPLEX))
    return Value(a.kind, list(map(w.neg if a.kind == INT else w.fneg, a.parts)))


def _invert(w: Writer, a: Value) -> Value:
    (a,) = _promote(w, a, allowed=(BOOL, INT))
    return Value(a.kind, [w.not_(a.scalar)])


def _absolute(w: Writer, a: Value) -> Value:
    if a.kind == COMPLEX:
        return Value(FLOAT, [call_outside(w, "hypot", DOUBLE, *a.parts)])
    if a.kind == INT:
        return w.choose(w.icmp_signed("<", a.scalar, INT64(0)), _negate(w, a), a)
    return a if a.kind in (BOOL, UNSIGNED) else _library("fabs", w, a)


def _extreme(sign: str, w: Writer, *values: Value) -> Value:
    """As in Python, the first value stays unless another beats it, which a NaN never does."""
    best, *others = values if len(values) > 1 else values[0].items
    for other in others:
        best = w.choose(_compare(sign, w, other, best).scalar, other, best)
    return best


def _extreme_or_nan(sign: str, w: Writer, a: Value, b: Value) -> Value:
    stays = w.or_(_compare(sign, w, a, b).scalar, _compare("!=", w, a, a).scalar)
    return w.choose(stays, a, b)


def _library(name: str, w: Writer, *args: Value) -> Value:
    """A function of floats, which LLVM knows or the C library has."""
    name = name if name in ("log1p", "expm1", "hypot", "fmod") else f"llvm.{name}.f64"
    return Value(FLOAT, [call_outside(w, name, DOUBLE, *(_real(w, a) for a in args))])


def _whole(name: str, w: Writer, a: Value) -> Value:
    return w.convert(_library(name, w, a) if a.kind == FLOAT else a, INT)


def _is_finite(w: Writer, a: Value) -> Value:
    return _compare("<", w, _library("fabs", w, a), w.constant(math.inf))


def _is_infinite(w: Writer, a: Value) -> Value:
    return _compare("==", w, _library("fabs", w, a), w.constant(math.inf))


def _ldexp(w: Writer, a: Value, exponent: Value) -> Value:
    count = w.trunc(w.convert(exponent, INT).scalar, INT32)
    return Value(FLOAT, [call_outside(w, "ldexp", DOUBLE, _real(w, a), count)])


def _frexp(w: Writer, a: Value) -> Value:
    exponent = on_stack(w, INT32)
    fraction = call_outside(w, "frexp", DOUBLE, _real(w, a), exponent)
    count = w.select(_is_finite(w, a).scalar, w.sext(w.load(exponent), INT64), INT64(0))
    return pack([Value(FLOAT, [fraction]), Value(INT, [count])])


def _complex(w: Writer, real: Value, imaginary: Value) -> Value:
    return Value(COMPLEX, [_real(w, real), _real(w, imaginary)])


def cast(dtype: np.dtype, w: Writer, a: Value) -> Value:
    """What a number becomes in an array of this type."""
    a = w.convert(a, number_kind(dtype))
    if a.kind in (INT, UNSIGNED) and dtype.itemsize < 8:
        narrow = w.trunc(a.scalar, ir.IntType(8 * dtype.itemsize))
        return Value(a.kind, [(w.sext if a.kind == INT else w.zext)(narrow, INT64)])
    return a


_Rule = Callable[..., Value]
_OF_FLOATS = ("sqrt", "exp", "log", "sin", "cos", "log1p", "expm1", "hypot", "copysign", "fabs")

# These also apply to each element of an array.
ELEMENTWISE: dict[Any, _Rule] = {
    operator.add: partial(_ring, "add"),
    operator.sub: partial(_ring, "sub"),
    operator.mul: partial(_ring, "mul"),
    operator.truediv: _divide,
    operator.floordiv: lambda w, a, b: _divmod(w, a, b).items[0],
    operator.mod: lambda w, a, b: _divmod(w, a, b).items[1],
    operator.and_: partial(_bitwise, "and_"),
    operator.or_: partial(_bitwise, "or_"),
    operator.xor: partial(_bitwise, "xor"),
    operator.neg: _negate,
    operator.pos: lambda w, a: _promote(w, a)[0],
    operator.invert: _invert,
    abs: _absolute,
    np.abs: _absolute,
    np.minimum: partial(_extreme_or_nan, "<="),
    np.maximum: partial(_extreme_or_nan, ">="),
    np.isfinite: _is_finite,
    np.isinf: _is_infinite,
    np.isnan: lambda w, a: _compare("!=", w, a, a),
    **{function: partial(_compare, sign) for function, sign in COMPARISONS.items()},
    **{
        getattr(np, name): partial(_library, name)
        for name in (*_OF_FLOATS, "floor", "ceil", "rint")
    },
}
ON_NUMBERS: dict[Any, _Rule] = {
    **ELEMENTWISE,
    operator.pow: _power,
    operator.lshift: partial(_shift, True),
    operator.rshift: partial(_shift, False),
    operator.not_: lambda w, a: Value(BOOL, [w.xor(w.truth(a), BIT(True))]),
    divmod: _divmod,
    min: partial(_extreme, "<"),
    max: partial(_extreme, ">"),
    complex: _complex,
    math.floor: partial(_whole, "floor"),
    math.ceil: partial(_whole, "ceil"),
    math.isfinite: _is_finite,
    math.isinf: _is_infinite,
    math.isnan: ELEMENTWISE[np.isnan],
    math.fmod: partial(_library, "fmod"),
    math.ldexp: _ldexp,
    math.frexp: _frexp,
    **{getattr(math, name): partial(_library, name) for name in _OF_FLOATS},
    **{kind: partial(cast, np.dtype(kind)) for kind in (bool, int, float)},
    **{np.dtype(code).type: partial(cast, np.dtype(code)) for code in "?bhilqBHILQd"},
}
