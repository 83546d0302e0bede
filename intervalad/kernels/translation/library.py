"""The functions, methods and attributes of Python and NumPy that a kernel may use."""

import cmath
import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from intervalad.kernels.translation import arrays
from intervalad.kernels.translation.arrays import dtype_of, is_array, lengths
from intervalad.kernels.translation.numbers import COMPARISONS, ELEMENTWISE, ON_NUMBERS
from intervalad.kernels.translation.values import (
    BOOL,
    COMPLEX,
    FLOAT,
    INT,
    INT64,
    NONE,
    UNSIGNED,
    RangeKind,
    StaticKind,
    Subroutine,
    TupleKind,
    UntranslatableError,
    Value,
    natural,
    pack,
)
from intervalad.kernels.translation.writer import Writer, common_kind


@Subroutine
def _sum(array: Any) -> Any:
    total = 0
    for value in array.ravel():
        total += value
    return total


@Subroutine
def _best_position(array: Any, wants_most: bool) -> int:
    """That of the first NaN, if there is one."""
    if not len(array):
        raise ValueError("an empty array has no least or greatest value")
    best = 0
    for k, value in enumerate(array):
        if value != value:
            return k
        if value > array[best] if wants_most else value < array[best]:
            best = k
    return best


@Subroutine
def _holds(array: Any, wanted: bool) -> bool:
    for value in array.ravel():  # noqa: SIM110  # a kernel has no generators
        if bool(value) == wanted:
            return True
    return False


@Subroutine
def _flatnonzero(array: Any) -> Any:
    found, count = np.empty(array.size, np.int64), 0
    for k, value in enumerate(array.ravel()):
        found[count] = k
        count += value != 0
    return found[:count]


@Subroutine
def _concatenate(parts: Any) -> Any:
    count = 0
    for part in parts:
        count += len(part)
    joined, count = np.empty((count,) + parts[0].shape[1:], parts[0].dtype), 0  # noqa: RUF005
    for part in parts:
        joined[count : count + len(part)] = part
        count += len(part)
    return joined


@Subroutine
def _complex_exp(z: complex) -> complex:
    size = math.exp(z.real)
    return complex(size * math.cos(z.imag), size * math.sin(z.imag) if z.imag else z.imag)


def _position(wants_most: bool, w: Writer, a: Value) -> Value:
    return w.invoke(_best_position, arrays.ravel(w, a), w.constant(wants_most))


def _best(wants_most: bool, w: Writer, a: Value) -> Value:
    flat = arrays.ravel(w, a)
    return arrays.get_item(w, flat, [_position(wants_most, w, flat)])


def _empty(w: Writer, shape: Value, dtype: Value | None = None) -> Value:
    return arrays.empty(w, lengths(w, shape), dtype_of(dtype or Value(NONE)))


def _filled(number: int, w: Writer, shape: Value, dtype: Value | None = None) -> Value:
    return arrays.fill(w, _empty(w, shape, dtype), w.constant(number))


def _full(w: Writer, shape: Value, fill_value: Value, dtype: Value | None = None) -> Value:
    if is_array(fill_value):
        raise UntranslatableError("filling with an array")
    return arrays.fill(w, _empty(w, shape, dtype or fill_value), fill_value)


def _like(make: Callable[..., Value], w: Writer, a: Value, dtype: Value | None = None) -> Value:
    return make(w, attribute(w, a, "shape"), dtype or a)


def _fill(w: Writer, a: Value, value: Value) -> Value:
    arrays.set_item(w, a, [slice(None)], value)
    return Value(NONE)


def _bits(w: Writer, number: Value, dtype: Value) -> Value:
    kind = {np.dtype("i8"): INT, np.dtype("u8"): UNSIGNED, np.dtype("f8"): FLOAT}[dtype_of(dtype)]
    return Value(kind, [w.bitcast(number.scalar, kind.types()[0])])


def _contains(w: Writer, value: Value, options: Value) -> Value:
    matches = [w.truth(w.invoke(operator.eq, value, option)) for option in options.items]
    return Value(BOOL, [w.any_of(matches)])


def _is(w: Writer, a: Value, b: Value) -> Value:
    if NONE not in (a.kind, b.kind):
        raise UntranslatableError("`is` on anything but None")
    return w.constant(a.kind == b.kind)


def _range(w: Writer, *args: Value) -> Value:
    kind, ends = RangeKind(common_kind(args)), [arrays.integer(w, arg) for arg in args]
    if len(ends) == 1:
        return Value(kind, [INT64(0), INT64(1), ends[0].scalar], is_natural=True)
    start, stop, step = ends if len(ends) == 3 else (*ends, w.constant(1))
    if step.known:
        count = arrays.range_length(w, start.scalar, stop.scalar, step.known)
    else:
        is_zero = w.icmp_signed("==", step.scalar, INT64(0))
        w.fail_if(is_zero, ValueError, "the step of a range must not be zero")
        count = w.neg(w.invoke(operator.floordiv, w.invoke(operator.sub, start, stop), step).scalar)
    falls_to_zero = (step.known or 0) < 0 and stop.known is not None and stop.known >= -1
    is_natural = falls_to_zero or (start.is_natural and step.is_natural)
    return Value(kind, [start.scalar, step.scalar, count], is_natural)


def _compare_tuples(w: Writer, function: Any, a: Value, b: Value) -> Value:
    """The first pair of items that differ decides."""
    result = w.constant(function(len(a.items), len(b.items)))
    for pair in reversed(list(zip(a.items, b.items, strict=False))):
        result = w.choose(w.truth(w.invoke(operator.eq, *pair)), result, w.invoke(function, *pair))
    return result


_METHODS: dict[str, Callable[..., Value]] = {
    "all": lambda w, a: w.invoke(operator.not_, w.invoke(_holds, a, w.constant(False))),
    "any": lambda w, a: w.invoke(_holds, a, w.constant(True)),
    "argmax": partial(_position, True),
    "argmin": partial(_position, False),
    "astype": lambda w, a, dtype: arrays.copy(w, a, dtype),
    "copy": lambda w, a: arrays.copy(w, a),
    "fill": _fill,
    "max": partial(_best, True),
    "min": partial(_best, False),
    "ravel": arrays.ravel,
    "reshape": arrays.reshape,
    "sum": lambda w, a: w.invoke(_sum, a),
    "view": arrays.reinterpret,
}
_FUNCTIONS: dict[Any, Callable[..., Value]] = {
    len: lambda w, value: arrays.length_of(value),
    range: _range,
    operator.is_: _is,
    operator.is_not: lambda w, a, b: w.constant(not _is(w, a, b).known),
    operator.contains: _contains,
    cmath.exp: lambda w, z: w.invoke(_complex_exp, w.convert(z, COMPLEX)),
    np.array: arrays.from_items,
    np.concatenate: lambda w, parts: w.invoke(_concatenate, parts),
    np.empty: _empty,
    np.empty_like: partial(_like, _empty),
    np.flatnonzero: lambda w, a: w.invoke(_flatnonzero, a),
    np.full: _full,
    np.ones: partial(_filled, 1),
    np.zeros: partial(_filled, 0),
    np.zeros_like: partial(_like, partial(_filled, 0)),
    **{getattr(np, name): rule for name, rule in _METHODS.items() if hasattr(np, name)},
}


def apply(w: Writer, function: Any, *args: Value, **keywords: Value) -> Value:
    """Call a function or an operator."""
    if function in _FUNCTIONS:
        return _FUNCTIONS[function](w, *args, **keywords)
    if function not in ON_NUMBERS or keywords:
        raise UntranslatableError(f"this call of {function!r}")
    if isinstance(function, np.ufunc) and len(args) != function.nin:
        raise UntranslatableError("an output argument")
    if function in ELEMENTWISE and any(map(is_array, args)):
        return arrays.elementwise(w, ELEMENTWISE[function], args)
    if len(args) == 2 and all(isinstance(arg.kind, TupleKind) for arg in args):
        if function is operator.add:
            return pack(args[0].items + args[1].items)
        if function in COMPARISONS:
            return _compare_tuples(w, function, *args)
    return ON_NUMBERS[function](w, *args)


def call_method(w: Writer, owner: Value, name: str, *args: Value, **keywords: Value) -> Value:
    if is_array(owner) and name in _METHODS:
        return _METHODS[name](w, owner, *args, **keywords)
    if owner.kind in (INT, UNSIGNED, FLOAT) and name == "view":
        return _bits(w, owner, *args, **keywords)
    if owner.kind == COMPLEX and name == "conjugate":
        return Value(COMPLEX, [owner.parts[0], w.fneg(owner.parts[1])])
    raise UntranslatableError(f"the method {name} of {owner.kind}")


def attribute(w: Writer, owner: Value, name: str) -> Value:
    kind = owner.kind
    if isinstance(kind, StaticKind):
        return w.constant(getattr(kind.held, name))
    if isinstance(kind, TupleKind) and name in (fields := getattr(kind.maker, "_fields", ())):
        return owner.items[fields.index(name)]
    if kind in (FLOAT, COMPLEX) and name in ("real", "imag"):
        return Value(FLOAT, [w.convert(owner, COMPLEX).parts[name == "imag"]])
    match name if is_array(owner) else None:
        case "shape":
            return pack([natural(length) for length in owner.shape])
        case "size":
            return natural(arrays.size(w, owner))
        case "ndim" | "dtype":
            return w.constant(getattr(kind, name))
        case "T":
            return arrays.transpose(w, owner)
        case "ctypes":
            return pack([Value(UNSIGNED, [w.ptrtoint(owner.scalar, INT64)])], _Pointer)
    raise UntranslatableError(f"the attribute {name} of {kind}")


class _Pointer:
    _fields = ("data",)
