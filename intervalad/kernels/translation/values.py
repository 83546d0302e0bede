"""The values of a kernel. Each has a kind, known when it is compiled, and a few LLVM scalars."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir

DOUBLE, BIT, BYTE = ir.DoubleType(), ir.IntType(1), ir.IntType(8)
INT32, INT64 = ir.IntType(32), ir.IntType(64)


class UntranslatableError(Exception):
    """The kernel uses something that is left to Numba."""


class Kind:
    """The type of a value."""

    def types(self) -> list[ir.Type]:
        """The types of its LLVM scalars."""
        return []


@dataclass(frozen=True)
class NumberKind(Kind):
    """All integers have 64 bits, and wrap around. Only arrays hold narrower ones."""

    code: str  # as in `numpy.dtype.kind`

    def types(self) -> list[ir.Type]:
        return {"b": [BIT], "f": [DOUBLE], "c": [DOUBLE, DOUBLE]}.get(self.code, [INT64])


# Two kinds of number meet in the later one.
NUMBERS = BOOL, UNSIGNED, INT, FLOAT, COMPLEX = tuple(map(NumberKind, "buifc"))


@dataclass(frozen=True)
class PackKind(Kind):
    """A SIMD vector of floats, on which only intrinsics work."""

    lanes: int

    def types(self) -> list[ir.Type]:
        return [ir.VectorType(DOUBLE, self.lanes)]


@dataclass(frozen=True)
class RangeKind(Kind):
    """Its scalars are the start, the step, and the length, which may be negative."""

    item: Kind

    def types(self) -> list[ir.Type]:
        return [INT64] * 3


@dataclass(frozen=True)
class ArrayKind(Kind):
    """Its scalars are the data, its owner, the shape and, unless it is contiguous, the strides."""

    dtype: np.dtype
    ndim: int
    is_contiguous: bool = True
    is_writable: bool = True

    def __post_init__(self) -> None:
        number_kind(self.dtype)
        if not self.ndim:
            raise UntranslatableError("an array without axes")

    @property
    def element(self) -> ir.Type:
        if self.dtype.kind == "c":
            return ir.ArrayType(DOUBLE, 2)
        return DOUBLE if self.dtype.kind == "f" else ir.IntType(8 * self.dtype.itemsize)

    def types(self) -> list[ir.Type]:
        return [self.element.as_pointer()] + [INT64] * (1 + self.ndim * (2 - self.is_contiguous))


@dataclass(frozen=True)
class TupleKind(Kind):
    """A plain or a named tuple."""

    items: tuple[Kind, ...]
    maker: type = tuple

    def types(self) -> list[ir.Type]:
        return [each for item in self.items for each in item.types()]


@dataclass(frozen=True)
class StaticKind(Kind):
    """A Python object that exists only while compiling, such as a function, a dtype or `None`."""

    held: Any


NONE = StaticKind(None)


class Value:
    """`is_natural` marks an index that never counts from the end, or a range of such."""

    def __init__(self, kind: Any, parts: Sequence[ir.Value] = (), is_natural: bool = False) -> None:
        self.kind, self.parts = kind, tuple(parts)
        self.is_natural = is_natural or kind in (BOOL, UNSIGNED)

    @property
    def scalar(self) -> ir.Value:
        """A real number, or the pointer to an array's data."""
        return self.parts[0]

    @property
    def known(self) -> Any:
        """The value of a real constant, or else None."""
        is_constant = len(self.parts) == 1 and isinstance(self.scalar, ir.Constant)
        return self.scalar.constant if is_constant and self.kind in NUMBERS else None

    @property
    def shape(self) -> tuple[ir.Value, ...]:
        return self.parts[2 : 2 + self.kind.ndim]

    @property
    def items(self) -> list["Value"]:
        if not isinstance(self.kind, TupleKind):
            raise UntranslatableError(f"{self.kind} in place of a tuple")
        parts = iter(self.parts)
        return [Value(kind, [next(parts) for _ in kind.types()]) for kind in self.kind.items]

    def owners(self) -> Iterator[ir.Value]:
        """The blocks of memory that it keeps alive."""
        if isinstance(self.kind, ArrayKind):
            yield self.parts[1]
        elif isinstance(self.kind, TupleKind):
            for item in self.items:
                yield from item.owners()


class Subroutine:
    """A function that kernels may call. It is translated for the kinds of its arguments."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func = function

    def __call__(self, *args: Any) -> Any:
        raise TypeError("only a kernel can call this")


class Intrinsic:
    """A function for kernels that is written in LLVM instructions.

    `write` takes a builder and a `Value` for each parameter, and returns the scalars of the result.
    A parameter of `None` takes a contiguous array as it comes. A number fills a pack.
    A last parameter of `...` repeats the one before it.
    """

    def __init__(
        self, write: Callable[..., Sequence[ir.Value]], result: Kind, *parameters: Any
    ) -> None:
        self.write, self.result, self.parameters = write, result, parameters

    def kinds_for(self, count: int) -> tuple[Kind | None, ...]:
        """The parameters of a call with so many arguments."""
        *leading, last = self.parameters or [None]
        kinds = (
            (*leading, *leading[-1:] * (count - len(leading))) if last is ... else self.parameters
        )
        if len(kinds) != count:
            raise TypeError(f"an intrinsic takes {len(kinds)} arguments, not {count}")
        return kinds

    def __call__(self, *args: Any) -> Any:
        raise TypeError("only a kernel can call this")


def number_kind(dtype: np.dtype) -> NumberKind:
    if not dtype.isnative or not (dtype.kind in "bui" or dtype.char in "dD"):
        raise UntranslatableError(f"numbers of type {dtype}")
    return NumberKind(dtype.kind)


def kind_of(value: Any) -> Kind:
    """The kind of an argument or a constant."""
    if type(value) is np.ndarray and value.flags.aligned:
        return ArrayKind(value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable)
    if isinstance(value, tuple):
        return TupleKind(tuple(map(kind_of, value)), type(value))
    is_numpys = isinstance(value, np.number | np.bool_) and type(value) is value.dtype.type
    if type(value) in (bool, int, float, complex) or is_numpys:
        return number_kind(np.dtype(type(value)))
    if value is None:
        return NONE
    raise UntranslatableError(f"a value of type {type(value).__name__}")


def pack(items: Sequence[Value], maker: type = tuple) -> Value:
    kind = TupleKind(tuple(item.kind for item in items), maker)
    return Value(kind, [part for item in items for part in item.parts])


def natural(count: ir.Value) -> Value:
    return Value(INT, [count], is_natural=True)


def unify(a: Kind, b: Kind) -> Kind | None:
    """The kind that can hold both, if there is one."""
    if a == b:
        return a
    if isinstance(a, NumberKind) and isinstance(b, NumberKind):
        return max(a, b, key=NUMBERS.index)
    if isinstance(a, ArrayKind) and isinstance(b, ArrayKind):
        flags = a.is_contiguous and b.is_contiguous, a.is_writable and b.is_writable
        return (
            ArrayKind(a.dtype, a.ndim, *flags) if a.dtype == b.dtype and a.ndim == b.ndim else None
        )
    if isinstance(a, TupleKind) and isinstance(b, TupleKind):
        items: Any = tuple(map(unify, a.items, b.items))
        if a.maker is b.maker and len(a.items) == len(b.items) and None not in items:
            return TupleKind(items, a.maker)
    return None
