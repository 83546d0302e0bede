"""Traced scalars and arrays.

An array holds *cells*: complex numbers whose imaginary part is one more than a node, or zero for a
plain number that sits in the real part. NumPy itself then does all indexing, viewing, padding and
joining, so aliases behave as they do in the plain function.
"""

import zlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from intervalad.graph.nodes import Nodes
from intervalad.tracing.core.recorder import ACTIVE, Recorder, active

Cells = NDArray[np.complex128]

# NumPy's letters for truth values, integers and floats, each wider than the last.
KINDS = "bif"
DTYPES: dict[str, np.dtype[Any]] = {"b": np.dtype(bool), "i": np.dtype(int), "f": np.dtype(float)}
_OBJECT = np.dtype(object)
_SEQUENCES = (list, tuple)


class Traced:
    """A value that may depend on the variables. `protocols` gives it its operators and methods."""

    __slots__ = ("kind", "recorder")
    __pandas_priority__ = 5000
    __array_priority__ = 5000

    kind: str
    recorder: Recorder
    cells: Any
    native: bool | None = False

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...
        def __getitem__(self, key: Any) -> Any: ...
        def __mul__(self, other: Any) -> Any: ...

    @property
    def shape(self) -> tuple[int, ...]:
        return self.cells.shape

    @shape.setter
    def shape(self, shape: Any) -> None:
        view = self.cells.reshape(shape)
        if view.size and not np.may_share_memory(view, self.cells):
            raise AttributeError("this shape needs a copy, so use reshape")
        self.cells = view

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
    """One node.

    It is `native` where the plain function would hold a Python number, not NumPy's. That is `None`
    where it depends on the variables, as for `max(x[0], 0.0)`.
    """

    __slots__ = ("native", "node")

    def __init__(self, recorder: Recorder, node: int, kind: str = "f", native: bool | None = False):
        self.recorder, self.node, self.kind, self.native = recorder, node, kind, native

    @property
    def cells(self) -> Cells:
        return np.array(complex(0, self.node + 1))

    def __repr__(self) -> str:
        return f"<traced number {self.node}>"


class Array(Traced):
    """A mutable array of cells. One that would be a pandas Series has its index as `labels`."""

    __slots__ = ("cells", "labels")

    def __init__(self, recorder: Recorder, cells: Cells, kind: str = "f") -> None:
        self.recorder, self.cells, self.kind = recorder, cells, kind
        self.labels: Any = None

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
        self.labels = None

    @property
    def cells(self) -> Cells:
        if self.settled is None:
            mask, labels = settled(self.mask), self.full.labels
            self.settled = self.full.cells[mask]
            self.labels = None if labels is None else labels[mask]
        return self.settled


def is_lazy(value: Any, mask: Array | None = None) -> bool:
    """Whether the value is an unsettled selection, under the given mask if there is one."""
    if type(value) is not Selection or value.settled is not None:
        return False
    return mask is None or np.array_equal(mask.cells, value.mask.cells)


def is_native(value: Any) -> bool | None:
    """Whether the plain function would hold a Python number; `None` if at some points only."""
    return value.native if type(value) is Scalar else type(value) in (float, int, bool)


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
    """The value in NumPy's own types. Traced truths and integers branch; floats are refused.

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
