"""Operators and NumPy's dispatch for traced values."""

from typing import Any

import numpy as np

from intervalad.primitives import PRIMITIVES
from intervalad.tracing.recorder import refuse
from intervalad.tracing.values import Array, Traced, as_array, from_cells, op, rearranged

_NAMES = {
    "subtract": "sub",
    "multiply": "mul",
    "divide": "div",
    "negative": "neg",
    "absolute": "abs",
}


def _ufunc(name: str, *args: Any) -> Any:
    if name == "power" and isinstance(args[1], int | float):
        if args[1] == 0.5:
            return op("sqrt", args[0])
        if args[1] % 1 == 0 and abs(args[1]) <= 2**52:
            return op("square", args[0]) if args[1] == 2 else op("pown", *args)
    if name == "matmul" and as_array(args[1]).ndim == 1:
        return _fold("add", op("mul", *args), -1)
    if _NAMES.get(name, name) not in PRIMITIVES:
        _refuse()
    return op(_NAMES.get(name, name), *args)


def _fold(name: str, a: Any, axis: int | None = None) -> Any:
    a = rearranged(np.ravel, a) if axis is None else rearranged(np.moveaxis, a, axis, 0)
    while len(a) > 1:
        half = len(a) // 2
        pairs = op(name, a[:half], a[half : 2 * half])
        a = Array(a.recorder, np.concatenate([pairs.cells, a.cells[2 * half :]]))
    return a[0]


def _refuse(*args: Any, **options: Any) -> Any:
    refuse("this operation is not supported", "Use arithmetic and NumPy's ufuncs.")


def _array_ufunc(self: Any, ufunc: Any, method: str, *args: Any, **options: Any) -> Any:
    return _refuse() if options or method != "__call__" else _ufunc(ufunc.__name__, *args)


def _array_function(self: Any, function: Any, types: Any, args: Any, options: Any) -> Any:
    name = {np.sum: "add", np.prod: "mul"}.get(function)
    if function is np.mean and len(args) == 1 and not options:
        return _fold("add", self) / self.size
    return _refuse() if name is None else _fold(name, *args, **options)


def install() -> None:
    """Give the traced classes their methods."""
    methods: dict[str, Any] = dict.fromkeys(("__bool__", "__float__", "__eq__", "__ne__"), _refuse)
    for short, name in (
        ("add", "add"), ("sub", "sub"), ("mul", "mul"), ("truediv", "div"), ("pow", "power"),
        ("matmul", "matmul"),
    ):  # fmt: skip
        methods[f"__{short}__"] = lambda a, b, name=name: _ufunc(name, a, b)
        methods[f"__r{short}__"] = lambda a, b, name=name: _ufunc(name, b, a)
    methods |= {"__neg__": lambda a: op("neg", a), "__abs__": lambda a: op("abs", a)}
    methods |= {"__array_ufunc__": _array_ufunc, "__array_function__": _array_function}
    for name, method in methods.items():
        setattr(Traced, name, method)
    Array.__getitem__ = lambda a, key: from_cells(a.cells[key], a.kind, a.recorder)  # type: ignore
