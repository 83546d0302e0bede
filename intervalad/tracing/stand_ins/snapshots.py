"""What some of the user's functions can reach, to tell whether a call has written to any of it."""

from collections import ChainMap, deque
from contextlib import suppress
from functools import partial
from operator import is_
from types import BuiltinMethodType, CellType, FunctionType, MemberDescriptorType, MethodType
from typing import Any

import numpy as np

from intervalad.tracing.core.source import survey
from intervalad.tracing.core.values import Array, Scalar, Traced, varies
from intervalad.tracing.stand_ins.copies import NOT_USERS, RECORDS
from intervalad.tracing.stand_ins.libraries import NUMERIC, Module, module_of

_NUMBERS = {float, int, bool, str, type(None), np.float64}


class Snapshot:
    """The contents of each container, object and array. A library's own objects are not opened."""

    def __init__(self, *roots: Any) -> None:
        self._contents: dict[int, tuple[Any, frozenset[str], list[Any], bytes]] = {}
        self._names = frozenset[str]()  # all that the functions use, which may be a module's
        self._is_adding = self.holds_variables = False
        self.add(roots)

    def add(self, root: Any) -> None:
        """Take in what is new to it."""
        if self._is_adding:  # reading a module's member hands out a stand-in
            return
        self._is_adding, pending = True, [root]
        while pending:
            while pending:
                if id(value := pending.pop()) not in self._contents:
                    pending += self._open(value)
            for value, names, *_ in list(self._contents.values()):
                if type(value) is Module and names != self._names:
                    pending += self._open(value)
        self._is_adding = False

    def _open(self, value: Any) -> list[Any]:
        names = self._names
        if type(value) is FunctionType:
            names = survey(value.__code__)[0]
            self._names |= names
        parts = _parts(value, names)
        self._contents[id(value)] = value, names, parts, _bytes(value)
        self.holds_variables |= isinstance(value, Traced) and varies(value)
        return [part for part in parts if type(part) not in _NUMBERS]

    @property
    def has_changed(self) -> bool:
        for value, names, before, data in list(self._contents.values()):
            now = _parts(value, names)
            if len(now) != len(before) or not all(map(is_, now, before)) or _bytes(value) != data:
                return True
        return False


def _bytes(value: Any) -> bytes:
    if _is_table(value):
        cells = value.to_numpy()
        data = repr(cells.tolist()).encode() if cells.dtype == object else cells.tobytes()
        return repr(cells.shape).encode() + data
    cells = value.cells if type(value) is Array else value
    return cells.tobytes() if type(cells) is np.ndarray else b""


def _is_table(value: Any) -> bool:
    return module_of(value).startswith("pandas") and type(value).__name__ in ("Series", "DataFrame")


def _is_users(value: Any) -> bool:
    package = module_of(value).partition(".")[0]
    return package not in (*NOT_USERS, *NUMERIC, "intervalad") or isinstance(
        value, (*RECORDS, ChainMap)
    )


def _parts(value: Any, names: frozenset[str]) -> list[Any]:
    """What an object refers to. Of a module, that is the `names` that a function uses."""
    parts: list[Any] = []
    if isinstance(value, dict):
        parts += [*value, *value.values()]
    elif isinstance(value, list | tuple | set | frozenset | deque):
        parts += value
    elif type(value) is np.ndarray and value.dtype == object:
        parts += value.flat
    elif type(value) is CellType:
        with suppress(ValueError):  # an empty cell
            parts.append(value.cell_contents)
    elif type(value) is MethodType:
        return [value.__func__, value.__self__]
    elif type(value) is BuiltinMethodType:
        return [value.__self__]
    elif type(value) in (staticmethod, classmethod):
        return [value.__func__]
    elif type(value) is property:
        return [value.fget, value.fset]
    elif _is_table(value):  # a number in a table of objects may be boxed afresh at each reading
        cells = value.to_numpy()
        return [c for c in cells.flat if isinstance(c, Traced)] if cells.dtype == object else []
    elif type(value) is partial:
        return [value.func, value.args, value.keywords]
    elif type(value) is FunctionType:
        parts += [*(value.__closure__ or ()), value.__defaults__, value.__kwdefaults__, vars(value)]
        is_ours = value.__globals__.get("__name__", "").startswith("intervalad.")
        return parts + ([] if is_ours else [value.__globals__.get(name) for name in sorted(names)])
    elif type(value) is Module:
        module = value._parts[0]
        return [getattr(value, n) for n in sorted(names & vars(module).keys()) if _is_users(module)]
    elif isinstance(value, Traced) and type(value) not in (Scalar, Array):
        return [getattr(value, "__dict__", None)]
    if isinstance(value, type):
        return [*value.__mro__[1:-1], *vars(value).values()] if _is_users(value) else []
    if _is_users(value):
        members = (m for cls in type(value).__mro__ for m in vars(cls).values())
        slots = [member.__name__ for member in members if type(member) is MemberDescriptorType]
        parts += [type(value), getattr(value, "__dict__", None)]
        parts += [getattr(value, name, None) for name in slots]
    return parts
