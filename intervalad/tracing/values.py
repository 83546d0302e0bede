"""Traced scalars and arrays, and how plain data become nodes.

An array holds *cells*: complex numbers whose imaginary part is one more than a node, or zero for a
plain number that sits in the real part. NumPy itself then does all indexing, viewing, padding and
joining, so aliases behave as they do in the plain function.
"""

import math
import numbers
from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from intervalad.graph.nodes import Nodes
from intervalad.primitives import Primitive
from intervalad.tracing.recorder import ACTIVE, Recorder, active, refuse

Cells = NDArray[np.complex128]

# NumPy's letters for truth values, whole numbers and floats, each wider than the last.
KINDS = "bif"
DTYPES: dict[str, np.dtype[Any]] = {"b": np.dtype(bool), "i": np.dtype(int), "f": np.dtype(float)}
_EXACT_INTEGERS = 2**53


class Traced:
    """A value that may depend on the variables. `protocols` gives it its operators and methods."""

    __slots__ = ("kind", "recorder")
    __pandas_priority__ = 5000
    __array_priority__ = 5000

    kind: str
    recorder: Recorder
    cells: Any
    native = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.cells.shape

    @property
    def ndim(self) -> int:
        return self.cells.ndim

    @property
    def size(self) -> int:
        return self.cells.size

    @property
    def dtype(self) -> np.dtype[Any]:
        return DTYPES[self.kind]


class Scalar(Traced):
    """One node. It is `native` where the plain function would hold a Python number, not NumPy's."""

    __slots__ = ("native", "node")

    def __init__(self, recorder: Recorder, node: int, kind: str = "f", native: bool = False):
        self.recorder, self.node, self.kind, self.native = recorder, node, kind, native

    @property
    def cells(self) -> Cells:
        return np.array(complex(0, self.node + 1))

    def __repr__(self) -> str:
        return "<traced number>"


class Array(Traced):
    """A mutable array of cells."""

    __slots__ = ("cells",)

    def __init__(self, recorder: Recorder, cells: Cells, kind: str = "f") -> None:
        self.recorder, self.cells, self.kind = recorder, cells, kind

    def __len__(self) -> int:
        return len(self.cells)

    def __iter__(self) -> Iterator[Any]:
        return (from_cells(row, self.kind, self.recorder) for row in self.cells)

    def __repr__(self) -> str:
        return f"<traced array of shape {self.shape}>"


def is_traced(value: object) -> bool:
    """Whether the value belongs to a recording."""
    return isinstance(value, Traced)


def varies(value: Any) -> bool:
    """Whether the value, or anything in it, holds a node."""
    if isinstance(value, Traced):
        return not isinstance(value, Array) or bool(value.cells.imag.any())
    if isinstance(value, list | tuple):
        return any(map(varies, value))
    if getattr(value, "dtype", None) is np.dtype(object):
        return any(map(varies, np.asarray(value).flat))
    return False


def plain(value: Any) -> Any:
    """A value that does not vary, in NumPy's own types. Arrays are copied."""
    if isinstance(value, Array):
        return value.cells.real.astype(value.dtype)
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    return value


def from_cells(cells: Any, kind: str, recorder: Recorder) -> Any:
    """An array for an array of cells; a traced or plain scalar for a single cell."""
    if isinstance(cells, np.ndarray):
        return Array(recorder, cells, kind)
    if cells.imag:
        return Scalar(recorder, int(cells.imag) - 1, kind)
    return DTYPES[kind].type(cells.real)


def from_nodes(nodes: Nodes | int, kind: str = "f") -> Any:
    """The traced value of some nodes."""
    if isinstance(nodes, np.ndarray) and nodes.ndim:
        cells = np.zeros(nodes.shape, complex)
        cells.imag = nodes + 1
        return Array(active(), cells, kind)
    return Scalar(active(), int(nodes), kind)


def as_array(value: Any) -> Array:
    """Any numbers, traced or not, as an array. An `Array` is returned itself."""
    if isinstance(value, Array):
        active(value.recorder)
        return value
    if isinstance(value, Scalar):
        return Array(active(value.recorder), value.cells, value.kind)
    recorder = active()
    if isinstance(value, list | tuple) and not set(map(type, value)) <= {float, np.float64}:
        parts = [as_array(part) for part in value]
        return Array(recorder, np.array([part.cells for part in parts]), widest(*parts))
    if hasattr(value, "lo") and hasattr(value, "hi"):
        if not (np.isfinite(value.lo).all() and np.isfinite(value.hi).all()):
            refuse("a constant Interval is empty or unbounded", "Give it finite ends.")
        return as_array(from_nodes(recorder.builder.constant(value.lo, value.hi)))
    if isinstance(value, np.matrix | np.ma.MaskedArray):
        refuse(f"a {type(value).__name__} meets a traced value", "Convert it to a plain array.")
    data = np.asarray(value)
    kind = data.dtype.kind.replace("u", "i")
    if kind == "f" and data.itemsize < 8:
        recorder.met_narrow_floats = True
    if (
        kind == "b"
        or (kind == "f" and data.itemsize <= 8)
        or (kind == "i" and (np.abs(data, dtype=float) < _EXACT_INTEGERS).all())
    ):
        return Array(recorder, data.astype(complex), kind)
    if data.ndim == 0:
        element = data.item()
        return as_array(element if isinstance(element, Scalar) else _enclosed(element))
    flat = as_array(list(data.flat))
    return Array(recorder, flat.cells.reshape(data.shape), flat.kind)


def _enclosed(number: Any) -> Scalar:
    """A constant that may not be a float, between the floats on either side of it."""
    if not isinstance(number, numbers.Real | Decimal) or not hasattr(number, "as_integer_ratio"):
        not_a_number(number)
    try:
        exact = Fraction(*number.as_integer_ratio())
        near = float(exact)
    except (OverflowError, ValueError):
        refuse("a constant is NaN or beyond the range of floats", "Rescale the problem.")
    lo = near if near <= exact else math.nextafter(near, -math.inf)
    hi = near if near >= exact else math.nextafter(near, math.inf)
    recorder = active()
    return Scalar(recorder, recorder.constant(lo, hi), "i" if isinstance(number, int) else "f")


def not_a_number(value: Any) -> NoReturn:
    refuse(
        f"a value of type {type(value).__name__} stands where a real number is needed",
        "Compute with real numbers and arrays of them.",
    )


def nodes_of(value: Any, recorder: Recorder) -> Nodes | int:
    """The nodes of any numbers, with new constants for the plain ones."""
    cls = type(value)
    if cls is Scalar and value.recorder is recorder:
        return value.node
    if cls is float or cls is np.float64 or (cls is int and abs(value) <= _EXACT_INTEGERS):
        return recorder.constant(float(value))
    if cls is np.ndarray and value.dtype == float and value.ndim:
        return recorder.constants(value)
    cells = as_array(value).cells
    if cells.ndim == 0:
        return int(cells.imag) - 1 if cells.imag else recorder.constant(float(cells.real))
    nodes = cells.imag.astype(np.int32)
    if np.count_nonzero(nodes) < nodes.size:
        is_plain = nodes == 0
        if is_plain.all():
            return recorder.constants(cells.real)
        nodes[is_plain] = recorder.constants(cells.real[is_plain]) + 1
    return nodes - 1


def kind_of(value: Any) -> str:
    if isinstance(value, Traced):
        return value.kind
    if isinstance(value, float):
        return "f"
    return "i" if type(value) is int else as_array(value).kind


def widest(*values: Any) -> str:
    """The kind that holds all the values."""
    return max(map(kind_of, values), key=KINDS.index, default="f")


def op(name: str, *args: Any, kind: str = "f") -> Any:
    """Record a primitive on numbers of any sort, with broadcasting."""
    recorder = ACTIVE.get() or active()
    nodes: list[Any] = [nodes_of(arg, recorder) for arg in args]
    for arg in nodes:
        if type(arg) is not int:
            return from_nodes(recorder.operations(name, *nodes), kind)
    return Scalar(recorder, recorder.operation(name, *nodes), kind)


def apply(primitive: Primitive, *args: Any) -> Any:
    """Record a primitive on traced values, numbers and intervals, with broadcasting."""
    return op(primitive.name, *args)


def exact(value: Any) -> Any:
    """The value with a node for every element, so that no arithmetic on it is done in floats."""
    return from_nodes(nodes_of(value, active()), kind_of(value))


def rearranged(function: Callable[..., Any], value: Any, *args: Any, **options: Any) -> Any:
    """Apply a NumPy function that only moves elements about."""
    array = as_array(value)
    moved = function(array.cells, *args, **options)
    if isinstance(moved, list | tuple):
        return type(moved)(from_cells(part, array.kind, array.recorder) for part in moved)
    return from_cells(moved, array.kind, array.recorder)


def separator(value: Any, name: str) -> Any:
    """Mark an intermediate value as a separator, to be verified when the function is recorded.

    A separator is a value through which alone its variables reach the result.

    Parameters
    ----------
    value : float, Interval or array
        Each element of an array is marked, as ``name[0]``, ``name[1]`` and so on.
    name : str
        What reports call it.

    Returns
    -------
    value
        Unchanged.

    Examples
    --------
    >>> import intervalad as ia
    >>> ia.separator(2.5, "radius")
    2.5
    """
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, got {name!r}")
    if ACTIVE.get() is not None and varies(value):
        recorder = active()
        for index, node in np.ndenumerate(nodes_of(value, recorder)):
            label = unique = f"{name}{list(index) or ''}"
            # A name used again, as in a loop, is numbered.
            count = 1
            while recorder.marks.setdefault(unique, int(node)) != node:
                count += 1
                unique = f"{label}#{count}"
    return value
