"""Make a Python function of a kernel's machine code, by writing a plan for `runtime.enter`."""

import builtins
import ctypes
import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from intervalad.kernels import machine, runtime
from intervalad.kernels.translation.values import (
    NONE,
    NUMBERS,
    ArrayKind,
    Kind,
    NumberKind,
    TupleKind,
    UntranslatableError,
)

_FASTCALL = 0x80
_NUMBER_TYPES: list[Any] = [bool, int, float, complex, *(np.dtype(c).type for c in "?bhilqBHILQdD")]
_CLASSES = {
    kind: frozenset(each for each in _NUMBER_TYPES if np.dtype(each).kind == kind.code)
    for kind in NUMBERS
}


def python_function(
    address: int, arguments: Sequence[Kind], result: Kind, errors: Sequence[Sequence[str]]
) -> Callable[..., Any]:
    """It returns `NotImplemented` if its arguments are of other kinds."""
    raised = tuple((getattr(builtins, name), message) for name, message in errors)
    rows_in = _rows(arguments, 0)
    rows_out = _rows([result], len(rows_in))
    n_words = max(len(TupleKind(tuple(arguments)).types()), len(result.types()))
    counts = len(arguments), len(rows_in), len(rows_out), n_words
    plan = np.array([(address, *counts, id(raised), id(NotImplemented)), *rows_in, *rows_out], "i8")
    make = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    holder = plan, raised, tuple(arguments), result  # all that the plan has the address of
    return make(("PyCFunction_NewEx", ctypes.pythonapi))(_definition(), holder, None)


@functools.cache
def _definition() -> int:
    """The address of a `PyMethodDef`."""
    name = machine.kept(ctypes.create_string_buffer(b"kernel"))
    fields = ctypes.addressof(name), machine.SYMBOLS["intervalad.enter"], _FASTCALL, 0
    return ctypes.addressof(machine.kept((ctypes.c_int64 * 4)(*fields)))


def _rows(kinds: Sequence[Kind], first_row: int) -> list[tuple[int, ...]]:
    """A row for each value, and after those, rows for the items of each tuple."""

    def placed(items: Sequence[Kind], word: int) -> list[tuple[Kind, int]]:
        sizes = [len(item.types()) for item in items]
        return [(item, word + sum(sizes[:k])) for k, item in enumerate(items)]

    rows: list[tuple[int, ...]] = []
    queue = placed(kinds, 0)
    for kind, word in queue:
        if isinstance(kind, TupleKind):
            place, is_named = first_row + len(queue), kind.maker is not tuple
            rows.append((runtime.IS_TUPLE, id(kind.maker), place, len(kind.items), is_named, 0, 0))
            queue += placed(kind.items, word)
        elif isinstance(kind, ArrayKind):
            flags = runtime.CONTIGUOUS * kind.is_contiguous | runtime.WRITABLE * kind.is_writable
            details = kind.ndim, flags | runtime.ALIGNED, id(kind.dtype), 0
            rows.append((runtime.IS_ARRAY, id(np.ndarray), word, *details))
        elif isinstance(kind, NumberKind):
            rows.append(
                (runtime.IS_BOOL + NUMBERS.index(kind), id(_CLASSES[kind]), word, 0, 0, 0, 0)
            )
        else:
            rows.append((runtime.IS_NONE, id(None), word, 0, 0, 0, 0))
    return rows


def encode(kind: Kind) -> Any:
    """The kind of a result, for JSON."""
    if isinstance(kind, TupleKind):
        name = [kind.maker.__module__, kind.maker.__qualname__]
        if _class_named(*name) is not kind.maker or not issubclass(kind.maker, tuple):
            raise UntranslatableError("a result whose class cannot be found by its name")
        return {"class": name, "items": [encode(item) for item in kind.items]}
    if isinstance(kind, ArrayKind):
        return [kind.dtype.str, kind.ndim, kind.is_contiguous, kind.is_writable]
    if isinstance(kind, NumberKind):
        return kind.code
    if kind != NONE:
        raise UntranslatableError(f"a result of {kind}")
    return None


def decode(data: Any) -> Kind:
    if isinstance(data, dict):
        return TupleKind(tuple(map(decode, data["items"])), _class_named(*data["class"]))
    if isinstance(data, list):
        return ArrayKind(np.dtype(data[0]), *data[1:])
    return NONE if data is None else NumberKind(data)


def _class_named(module: str, name: str) -> Any:
    return getattr(sys.modules.get(module), name, None)
