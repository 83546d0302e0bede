"""Making, indexing and viewing arrays. As in Numba, no index is checked against its bounds."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir

from intervalad.kernels.translation.values import (
    BOOL,
    BYTE,
    COMPLEX,
    INT,
    INT64,
    NUMBERS,
    UNSIGNED,
    ArrayKind,
    StaticKind,
    TupleKind,
    UntranslatableError,
    Value,
    natural,
    number_kind,
)
from intervalad.kernels.translation.writer import Writer, counting

Index = Sequence[Value | slice]  # the ends of a slice are values or None
_DTYPES = dict(zip(NUMBERS, map(np.dtype, ("?", "u8", "i8", "f8", "c16")), strict=True))
_ZERO, _ONE = INT64(0), INT64(1)


def is_array(value: Value) -> bool:
    return isinstance(value.kind, ArrayKind)


def dtype_of(value: Value) -> np.dtype:
    """The type of an array's elements or of a number, or the type that a value names."""
    if isinstance(value.kind, StaticKind):
        return np.dtype(value.kind.held)
    return value.kind.dtype if is_array(value) else _DTYPES[value.kind]


def integer(w: Writer, value: Value) -> Value:
    if value.kind not in (INT, UNSIGNED):
        raise UntranslatableError(f"{value.kind} in place of an integer")
    return w.convert(value, INT)


def lengths(w: Writer, shape: Value) -> list[ir.Value]:
    items = shape.items if isinstance(shape.kind, TupleKind) else [shape]
    return [integer(w, item).scalar for item in items]


def size(w: Writer, array: Value) -> ir.Value:
    return reduce(w.mul, array.shape)


def empty(w: Writer, shape: Sequence[ir.Value], dtype: np.dtype) -> Value:
    kind, total = ArrayKind(dtype, len(shape)), INT64(dtype.itemsize)
    faults = [w.icmp_signed("<", length, _ZERO) for length in shape]
    for length in shape:
        product = w.smul_with_overflow(total, length)
        total = w.extract_value(product, 0)
        faults.append(w.extract_value(product, 1))
    w.fail_if(w.any_of(faults), ValueError, "an array's dimensions are negative or too large")
    address, owner = w.allocate(total)
    return Value(kind, [w.inttoptr(address, kind.types()[0]), owner, *shape])


def _address(w: Writer, array: Value, positions: Sequence[ir.Value]) -> ir.Value:
    """Of the first element at these leading positions."""
    if not array.kind.is_contiguous:
        offset = reduce(w.add, map(w.mul, positions, w.strides(array)))
        start = w.gep(w.bitcast(array.scalar, BYTE.as_pointer()), [offset])
        return w.bitcast(start, array.scalar.type)
    offset = positions[0]
    for axis, length in enumerate(array.shape[1:], 1):
        offset = w.mul(offset, length)
        offset = w.add(offset, positions[axis]) if axis < len(positions) else offset
    return w.gep(array.scalar, [offset])


def _load(w: Writer, array: Value, positions: Sequence[ir.Value]) -> Value:
    kind, element = number_kind(array.kind.dtype), w.load(_address(w, array, positions))
    if kind == COMPLEX:
        return Value(kind, [w.extract_value(element, k) for k in (0, 1)])
    if kind == BOOL:
        element = w.icmp_unsigned("!=", element, BYTE(0))
    elif kind in (INT, UNSIGNED):
        element = (w.sext if kind == INT else w.zext)(element, INT64)
    return Value(kind, [element])


def _store(w: Writer, array: Value, positions: Sequence[ir.Value], value: Value) -> None:
    if not array.kind.is_writable:
        raise UntranslatableError("a store in a read-only array")
    value, stored = w.convert(value, number_kind(array.kind.dtype)), array.kind.element
    element = value.scalar
    if value.kind == COMPLEX:
        element = w.insert_value(w.insert_value(stored(None), element, 0), value.parts[1], 1)
    elif element.type != stored:
        element = (w.zext if value.kind == BOOL else w.trunc)(element, stored)
    w.store(element, _address(w, array, positions))


def from_either_end(w: Writer, index: Value, length: ir.Value) -> ir.Value:
    position = integer(w, index).scalar
    if index.is_natural:
        return position
    is_negative = w.icmp_signed("<", position, _ZERO)
    return w.add(position, w.select(is_negative, length, _ZERO))


def range_length(w: Writer, start: ir.Value, stop: ir.Value, step: int) -> ir.Value:
    """It is negative for some empty ranges."""
    distance = w.sub(stop, start) if step > 0 else w.sub(start, stop)
    if abs(step) == 1:
        return distance
    return w.sdiv(w.add(distance, INT64(abs(step) - 1)), INT64(abs(step)))


def _resolve(w: Writer, part: slice, length: ir.Value) -> tuple[ir.Value, ir.Value, int]:
    """The start, length and step of a slice, with its ends clipped as in Python."""
    step = 1 if part.step is None else integer(w, part.step).known
    if not step:
        raise UntranslatableError("a slice whose step is not a constant")
    if part == slice(None):
        return _ZERO, length, 1
    least, most = (_ZERO, length) if step > 0 else (INT64(-1), w.sub(length, _ONE))

    def clipped(end: Value | None, default: ir.Value) -> ir.Value:
        if end is None:
            return default
        at = from_either_end(w, end, length)
        at = w.select(w.icmp_signed("<", at, least), least, at)
        return w.select(w.icmp_signed(">", at, most), most, at)

    start = clipped(part.start, least if step > 0 else most)
    count = range_length(w, start, clipped(part.stop, most if step > 0 else least), step)
    return start, w.select(w.icmp_signed("<", count, _ZERO), _ZERO, count), step


def _positions(w: Writer, array: Value, index: Index) -> list[ir.Value] | None:
    """Those of a single element, or None if the index selects a view."""
    if len(index) > array.kind.ndim or not index:
        raise UntranslatableError("a wrong number of indices")
    values = [part for part in index if isinstance(part, Value)]
    if len(values) < array.kind.ndim:
        return None
    return [from_either_end(w, *each) for each in zip(values, array.shape, strict=True)]


def _view(w: Writer, array: Value, index: Index) -> Value:
    shape: list[ir.Value] = []
    starts, strides, is_contiguous = [], [], array.kind.is_contiguous
    padded = [*index, *[slice(None)] * (array.kind.ndim - len(index))]
    for part, length, stride in zip(padded, array.shape, w.strides(array), strict=True):
        if shape and part != slice(None):
            is_contiguous = False
        if isinstance(part, Value):
            starts.append(from_either_end(w, part, length))
            continue
        start, count, step = _resolve(w, part, length)
        starts.append(start)
        shape.append(count)
        strides.append(stride if step == 1 else w.mul(stride, INT64(step)))
        is_contiguous &= step == 1
    kind = replace(array.kind, ndim=len(shape), is_contiguous=is_contiguous)
    layout = shape if is_contiguous else shape + strides
    return Value(kind, [_address(w, array, starts), array.parts[1], *layout])


def get_item(w: Writer, array: Value, index: Index) -> Value:
    positions = _positions(w, array, index)
    return _view(w, array, index) if positions is None else _load(w, array, positions)


def set_item(w: Writer, array: Value, index: Index, value: Value) -> None:
    if (positions := _positions(w, array, index)) is not None:
        _store(w, array, positions, value)
        return
    target = _view(w, array, index)
    if isinstance(value.kind, TupleKind):
        value = from_items(w, value)
    elif is_array(value):
        value = copy(w, value)  # the two may overlap
    fill(w, target, _broadcast(w, value, target.shape))


@contextmanager
def _each(w: Writer, shape: Sequence[ir.Value]) -> Iterator[list[ir.Value]]:
    with ExitStack() as loops:
        yield [loops.enter_context(counting(w, length)) for length in shape]


def _element(w: Writer, value: Value, positions: Sequence[ir.Value]) -> Value:
    return _load(w, value, positions) if is_array(value) else value


def fill(w: Writer, array: Value, source: Value) -> Value:
    """Write a number, or an array of the same shape, to an array."""
    is_flat = array.kind.is_contiguous and (not is_array(source) or source.kind.is_contiguous)
    target, source = (ravel(w, v) if is_flat and is_array(v) else v for v in (array, source))
    with _each(w, target.shape) as positions:
        _store(w, target, positions, _element(w, source, positions))
    return array


def copy(w: Writer, array: Value, dtype: Value | None = None) -> Value:
    return fill(w, empty(w, array.shape, dtype_of(dtype or array)), array)


def from_items(w: Writer, items: Value, dtype: Value | None = None) -> Value:
    chosen = dtype_of(dtype) if dtype else np.result_type(*map(dtype_of, items.items))
    array = empty(w, [INT64(len(items.items))], chosen)
    for k, item in enumerate(items.items):
        _store(w, array, [INT64(k)], item)
    return array


def _broadcast(w: Writer, value: Value, shape: Sequence[ir.Value]) -> Value:
    if not is_array(value):
        return value
    if (extra := len(shape) - value.kind.ndim) < 0:
        raise UntranslatableError("an array with too many axes")
    strides, faults = [_ZERO] * extra, []
    for length, stride, wanted in zip(value.shape, w.strides(value), shape[extra:], strict=True):
        differs = w.icmp_signed("!=", length, wanted)
        faults.append(w.and_(differs, w.icmp_signed("!=", length, _ONE)))
        strides.append(w.select(differs, _ZERO, stride))
    w.fail_if(w.any_of(faults), ValueError, "the shapes of two arrays do not match")
    kind = replace(value.kind, ndim=len(shape), is_contiguous=False)
    return Value(kind, [*value.parts[:2], *shape, *strides])


def elementwise(w: Writer, rule: Callable[..., Value], operands: Sequence[Value]) -> Value:
    """Apply a rule for numbers to broadcast arrays."""
    shapes = [operand.shape for operand in operands if is_array(operand)]
    shape = [_ONE] * max(map(len, shapes))
    for each in shapes:
        for axis, length in enumerate(each, len(shape) - len(each)):
            shape[axis] = w.select(w.icmp_signed("==", length, _ONE), shape[axis], length)
    dtypes = [dtype_of(operand) for operand in operands]
    dtype = dtype_of(rule(w, *(w.constant(each.type(1)) for each in dtypes)))
    if dtype.kind in "ui":  # integers in arrays keep their width
        dtype = np.result_type(*dtypes)
        if dtype.kind not in "ui":
            raise UntranslatableError(f"this operation on arrays of {dtypes}")
    result, operands = empty(w, shape, dtype), [_broadcast(w, each, shape) for each in operands]
    with _each(w, shape) as positions:
        _store(w, result, positions, rule(w, *(_element(w, each, positions) for each in operands)))
    return result


def ravel(w: Writer, array: Value) -> Value:
    array = array if array.kind.is_contiguous else copy(w, array)
    return Value(replace(array.kind, ndim=1), [*array.parts[:2], size(w, array)])


def reshape(w: Writer, array: Value, *wanted: Value) -> Value:
    if not array.kind.is_contiguous:
        raise UntranslatableError("reshaping an array that is not contiguous")
    shape, total = [length for each in wanted for length in lengths(w, each)], size(w, array)
    is_free = [w.icmp_signed("<", length, _ZERO) for length in shape]
    fixed = reduce(w.mul, [w.select(a, _ONE, b) for a, b in zip(is_free, shape, strict=True)])
    rest = w.udiv(total, w.select(w.icmp_signed("==", fixed, _ZERO), _ONE, fixed))
    shape = [w.select(a, rest, b) for a, b in zip(is_free, shape, strict=True)]
    differs = w.icmp_signed("!=", reduce(w.mul, shape), total)
    w.fail_if(differs, ValueError, "a new shape must keep the size of the array")
    return Value(replace(array.kind, ndim=len(shape)), [*array.parts[:2], *shape])


def reinterpret(w: Writer, array: Value, dtype: Value) -> Value:
    kind, before = replace(array.kind, dtype=dtype_of(dtype)), array.kind.dtype.itemsize
    if not kind.is_contiguous or before % kind.dtype.itemsize:
        raise UntranslatableError("a view that joins elements or skips some")
    last = w.mul(array.shape[-1], INT64(before // kind.dtype.itemsize))
    return Value(kind, [w.bitcast(array.scalar, kind.types()[0]), *array.parts[1:-1], last])


def transpose(w: Writer, array: Value) -> Value:
    layout = [*array.shape[::-1], *w.strides(array)[::-1]]
    return Value(replace(array.kind, is_contiguous=False), [*array.parts[:2], *layout])


def tuple_item(w: Writer, value: Value, index: Any) -> Value:
    """An item at an integer. If that is no constant, all items must fit in one kind."""
    items, index = value.items, integer(w, index)
    if index.known is not None:
        return items[index.known]
    position, chosen = from_either_end(w, index, INT64(len(items))), items[0]
    is_outside = w.icmp_unsigned(">=", position, INT64(len(items)))
    w.fail_if(is_outside, IndexError, "tuple index out of range")
    for k, item in enumerate(items[1:], 1):
        chosen = w.choose(w.icmp_signed("==", position, INT64(k)), item, chosen)
    return chosen


def length_of(value: Value) -> Value:
    return natural(value.shape[0] if is_array(value) else INT64(len(value.items)))
