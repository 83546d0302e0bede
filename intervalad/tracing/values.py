"""Traced scalars and arrays, and how plain data become nodes.

An array holds *cells*: complex numbers whose imaginary part is one more than a node, or zero for a
plain number that sits in the real part. NumPy itself then does all indexing, viewing, padding and
joining, so aliases behave as they do in the plain function.
"""

import math
import numbers
import zlib
from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from intervalad.graph.nodes import Nodes
from intervalad.primitives import Primitive
from intervalad.tracing.recorder import ACTIVE, Recorder, active, refuse

Cells = NDArray[np.complex128]

# NumPy's letters for truth values, whole numbers and floats, each wider than the last.
KINDS = "bif"
DTYPES: dict[str, np.dtype[Any]] = {"b": np.dtype(bool), "i": np.dtype(int), "f": np.dtype(float)}
_OBJECT = np.dtype(object)
_SEQUENCES = (list, tuple)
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

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...
        def __getitem__(self, key: Any) -> Any: ...
        def __mul__(self, other: Any) -> Any: ...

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
        return f"<traced number {self.node}>"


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
        # Distinct values print distinctly, in case the text serves as the key of a cache.
        return f"<traced array {zlib.crc32(self.cells.tobytes()):x} of shape {self.shape}>"


class Selection(Array):
    """`array[mask]` for a traced mask, whose length depends on the variables.

    Elementwise work, sums and assignment under the same mask use `full` and `mask`. Whatever else
    reads the cells settles the mask, with a branch for each element.
    """

    __slots__ = ("full", "mask", "settled")

    def __init__(self, full: Array, mask: Array) -> None:
        self.recorder, self.kind, self.full, self.mask = full.recorder, full.kind, full, mask
        self.settled: Cells | None = None

    @property
    def cells(self) -> Cells:
        if self.settled is None:
            self.settled = self.full.cells[settled(self.mask)]
        return self.settled


def is_lazy(value: Any, mask: Array | None = None) -> bool:
    """Whether the value is an unsettled selection, under the given mask if there is one."""
    if type(value) is not Selection or value.settled is not None:
        return False
    return mask is None or np.array_equal(mask.cells, value.mask.cells)


def is_traced(value: object) -> bool:
    """Whether the value belongs to a recording."""
    return isinstance(value, Traced)


def holds(value: Any, test: Callable[[Traced], bool] = is_traced) -> bool:
    """Whether the value, or anything in it, is a traced value that passes the test."""
    if isinstance(value, Traced):
        return test(value)
    if isinstance(value, _SEQUENCES):
        return any(holds(part, test) for part in value if type(part) is not float)
    if getattr(value, "dtype", None) is _OBJECT:
        return holds(list(np.asarray(value).flat), test)
    return False


def _has_nodes(value: Traced) -> bool:
    return type(value) is not Array or bool(np.count_nonzero(value.cells.imag))


def varies(value: Any) -> bool:
    """Whether the value, or anything in it, holds a node."""
    return holds(value, _has_nodes)


def settled(value: Any) -> Any:
    """The value in NumPy's own types. Traced truths and whole numbers branch; floats are refused.

    Arrays are read-only copies, so that a write which would be lost fails instead.
    """
    if type(value) in (list, tuple):
        return type(value)(map(settled, value))
    if isinstance(value, Scalar):
        return {"b": bool, "i": int, "f": float}[value.kind](value)
    if not isinstance(value, Array):
        return value
    numbers = value.cells.real.astype(value.dtype)
    for index in np.argwhere(value.cells.imag).tolist():
        numbers[*index] = settled(from_cells(value.cells[*index], value.kind, value.recorder))
    numbers.flags.writeable = False
    return numbers


def fillable(value: Any) -> Any:
    """A plain array of floats as one that can hold nodes, if this recording needs that."""
    recorder = ACTIVE.get()
    if recorder is None or not recorder.fillable:
        return value
    if type(value) in (list, tuple):
        return type(value)(map(fillable, value))
    if type(value) is not np.ndarray or value.dtype != float:
        return value
    cells = value.astype(complex)
    cells.flags.writeable = value.flags.writeable
    return Array(recorder, cells)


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
        return as_array(from_nodes(recorder.constants(np.asarray(value.lo), np.asarray(value.hi))))
    if isinstance(value, Traced):
        not_a_number(1j)
    if isinstance(value, np.matrix | np.ma.MaskedArray):
        refuse(f"a {type(value).__name__} meets a traced value", "Convert it to a plain array.")
    recorder.met_pandas |= hasattr(value, "iloc")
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


def choose(truth: Any, yes: Any, no: Any) -> Any:
    """`np.where` for a truth value. Where that is a plain constant, the other arm is dropped."""
    kind, mask = widest(yes, no), as_array(truth)
    cells = np.where(mask.cells.real != 0, as_array(yes).cells, as_array(no).cells)
    if varies(mask):
        cells = np.where(mask.cells.imag != 0, op("where", truth, yes, no).cells, cells)
    return from_cells(cells if cells.ndim else cells[()], kind, mask.recorder)


def cast(value: Any, dtype: Any) -> Any:
    """`astype`, without a copy if the kind stays."""
    if dtype is None or np.dtype(dtype) == object:
        return value
    dtype, kind = np.dtype(dtype), kind_of(value)
    if dtype.kind not in KINDS or dtype.itemsize < {"b": 1, "i": 4, "f": 8}[dtype.kind]:
        refuse(f"a cast to {dtype} changes the function", "Keep traced values in float64.")
    if dtype.kind == kind:
        return value
    if not varies(value):
        return Array(active(), np.asarray(settled(value), dtype).astype(complex), dtype.kind)
    if dtype.kind == "b":
        return value != 0
    if kind == "f":
        return op("trunc", value, kind="i")
    return from_nodes(nodes_of(value, active()), dtype.kind)


def rearranged(function: Callable[..., Any], value: Any, *args: Any, **options: Any) -> Any:
    """Apply a NumPy function that only moves elements about."""
    array = as_array(value)
    options = {name: settled(option) for name, option in options.items()}
    moved = function(array.cells, *settled(args), **options)
    if isinstance(moved, list | tuple):
        return type(moved)(from_cells(part, array.kind, array.recorder) for part in moved)
    return from_cells(moved, array.kind, array.recorder)


def separator(value: Any, name: str) -> Any:
    """Mark an intermediate value as a separator, to be verified when the function is recorded.

    A separator is a value through which alone its variables reach the result. A false mark is a
    `TraceError` that names it. Solvers find separators without marks.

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
