"""Copies of the user's code in which `math`, `np` and the like accept traced values.

Nothing is patched in place. A function is copied with its own globals and closure, in which each
thing that it names is replaced in the same way: helpers, objects, containers and modules. What this
misses meets a traced value unprepared, and `__float__` then refuses. What cannot be copied is
entered in the `Journal`, which undoes the writes to it.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from functools import lru_cache, partial
from numbers import Number
from types import (
    BuiltinMethodType,
    CellType,
    FunctionType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from intervalad.tracing.core.binding import unwrap
from intervalad.tracing.core.recorder import Recorder
from intervalad.tracing.core.source import CACHED, is_users, survey
from intervalad.tracing.core.values import varies
from intervalad.tracing.rules.output import Template, stand_in_for_logging, with_templates
from intervalad.tracing.rules.python import BUILTINS, REPLACEMENTS
from intervalad.tracing.rules.scientific import stand_in_for_object
from intervalad.tracing.rules.vectorizing import vectorized
from intervalad.tracing.stand_ins.copies import (
    CONTAINERS,
    INERT,
    NOT_USERS,
    copy_array,
    copy_class,
    copy_container,
    copy_object,
)
from intervalad.tracing.stand_ins.libraries import NUMERIC, Library, Module, module_of
from intervalad.tracing.stand_ins.recompiling import with_merging
from intervalad.tracing.stand_ins.snapshots import Snapshot

_CHANCE = ("numpy.random", "random", "_random", "secrets", "time")
_MAX_DEPTH = 60
# With these, code can reach a global without naming it.
_BACK_DOORS = frozenset({"globals", "eval", "exec", "modules", "import_module"})
_VALUES = (Number, Enum, np.generic, np.dtype)


class StandIns:
    """Call it on anything to get what the recorded copy of the function should see instead."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        # The originals are kept too, so that their ids are not used again.
        self._made: dict[int, tuple[Any, Any]] = {}
        self._namespaces: dict[int, tuple[dict[str, Any], set[str]]] = {}
        self._builtins = BUILTINS | {"__import__": self._import}
        self._depth = 0
        self.watcher: Snapshot | None = None

    def __call__(self, value: Any) -> Any:
        stand_in = self._stand_in(value)
        if self.watcher is not None and not self._depth:  # as from a cache, or an import
            self.watcher.add(stand_in)
        return stand_in

    def _stand_in(self, value: Any) -> Any:
        if type(value) is str and "%" in value:
            return Template(value)
        if type(value) in INERT:
            return value
        if self._depth > _MAX_DEPTH:
            self._recorder.journal.watch(value)
            return value
        if id(value) in self._made:
            return self._made[id(value)][1]
        self._depth += 1
        try:
            stand_in = self.remember(value, REPLACEMENTS.get(id(value)) or self._make(value))
        finally:
            self._depth -= 1
        if stand_in is value and type(value) not in (tuple, frozenset):
            self._recorder.journal.watch(value)
        return stand_in

    def remember(self, original: Any, stand_in: Any) -> Any:
        """Note a stand-in, before its parts are made, which may refer back to it."""
        self._made[id(original)] = original, stand_in
        return stand_in

    def _make(self, value: Any) -> Any:
        cls = type(value)
        if cls is np.ndarray:
            return copy_array(value, self)
        if cls in CONTAINERS:
            return copy_container(value, self)
        if cls is BuiltinMethodType and isinstance(value.__self__, (*CONTAINERS, np.ndarray)):
            return getattr(self(value.__self__), value.__name__)
        if callable(value) and (plain := unwrap(value)) is not value:
            return self(plain)
        if cls is FunctionType and is_users(value.__code__.co_filename):
            return self.copy_function(value)
        if cls is MethodType and isinstance(value.__self__, logging.Logger):
            return getattr(self(value.__self__), value.__name__)
        if cls is MethodType:
            owner = self(value.__self__)
            if module_of(value.__self__).startswith("scipy."):
                return getattr(owner, value.__name__)
            return MethodType(self(value.__func__), owner) if owner is not value.__self__ else value
        if cls is partial:
            return partial(self(value.func), *self(value.args), **self(value.keywords))
        if cls is staticmethod or cls is classmethod:
            return cls(self(value.__func__))
        if cls is property:
            return property(self(value.fget), self(value.fset), value.fdel)
        if cls is CACHED:
            return self._cached(value)
        if cls is np.vectorize and _is_plain_vectorize(value):
            return _if_varying(partial(vectorized, self(value.pyfunc), bool(value.otypes)), value)
        return self._make_by_origin(value)

    def _cached(self, cached: Any) -> Callable[..., Any]:
        """The user's cache gets plain keys only, and what it holds is handed out as a copy."""
        copy = self(cached.__wrapped__)
        private = lru_cache(**cached.cache_parameters())(copy)

        def call(*args: Any, **options: Any) -> Any:
            if _is_plain_key((*args, *options.values())):
                return self(cached(*args, **options))
            return _if_varying(copy, private)(*args, **options)

        return call

    def _make_by_origin(self, value: Any) -> Any:
        module = module_of(value)
        package = module.partition(".")[0]
        self._recorder.met_chance |= module.startswith(_CHANCE) and package in ("numpy", *_CHANCE)
        if isinstance(value, ModuleType):
            is_followed = package in (*NUMERIC, "logging", "heapq") or package not in NOT_USERS
            return Module(value, self) if is_followed else value
        if package == "logging":
            return stand_in_for_logging(value)
        if package == "pandas" and hasattr(value, "iloc") and not isinstance(value, type):
            return value.copy()  # it may be given a column of traced values
        if package == "numba" and hasattr(value, "py_func"):
            return self(value.py_func)
        if value is np.vectorize:
            return lambda *args, **options: self(np.vectorize(*args, **options))
        if package in NUMERIC:
            is_function = callable(value) and hasattr(value, "__name__")
            if is_function and not isinstance(value, type):
                return Library(value, self)
            return stand_in_for_object(value) or value
        if isinstance(value, type):
            return copy_class(value, self)
        return copy_object(value, self)

    def snapshot(self, *values: Any, goes_on: bool = False) -> Snapshot:
        """What these can reach. If it `goes_on`, it takes in each stand-in that is handed out."""
        snapshot = Snapshot(*values)
        self.watcher = snapshot if goes_on else self.watcher
        return snapshot

    def namespace(self, original: dict[str, Any], names: Any) -> dict[str, Any]:
        """The one copy of a module's globals, with at least the given names replaced."""
        if id(original) not in self._namespaces:
            self._namespaces[id(original)] = original | {"__builtins__": self._builtins}, set()
        copy, replaced = self._namespaces[id(original)]
        for name in names:
            if name not in replaced:
                replaced.add(name)
                if name in original:
                    copy[name] = self(original[name])
        return copy

    def copy_function(self, function: FunctionType) -> FunctionType:
        """A function with the same code, which sees stand-ins."""
        code, originals = function.__code__, function.__closure__ or ()
        names, handles = survey(code)
        self._recorder.met_try |= handles and is_users(code.co_filename)
        # `super()` must find the original class, which comes after its copy in the method order.
        new = [
            cell
            for name, cell in zip(code.co_freevars, originals, strict=True)
            if name != "__class__" and id(cell) not in self._made
        ]
        for cell in new:
            self.remember(cell, CellType())
        cells = tuple(self._made.get(id(cell), (cell, cell))[1] for cell in originals)
        if is_users(code.co_filename):
            if self._recorder.merging:
                code = with_merging(code, code.co_filename)
            code = with_templates(code, code.co_filename)
        if names & _BACK_DOORS and is_users(code.co_filename):
            self._recorder.journal.watch(function.__globals__)
        if "eval" in names:  # the text may name anything
            names |= {k for k, v in list(function.__globals__.items()) if _is_code(v)}
        copy = FunctionType(code, self.namespace(function.__globals__, ()), closure=cells)
        if is_users(code.co_filename):
            self.remember(function, copy)
        for cell in new:
            with suppress(ValueError):  # an empty cell
                self._made[id(cell)][1].cell_contents = self(cell.cell_contents)
        self.namespace(function.__globals__, names)
        copy.__defaults__ = self(function.__defaults__)
        copy.__kwdefaults__ = self(function.__kwdefaults__)
        vars(copy).update(self(vars(function)))
        return copy

    def _import(self, *args: Any, **options: Any) -> Any:
        return self(__import__(*args, **options))


def _if_varying(traced: Callable[..., Any], plain: Callable[..., Any]) -> Callable[..., Any]:
    def either(*args: Any, **options: Any) -> Any:
        return (traced if varies([*args, *options.values()]) else plain)(*args, **options)

    return either


def _is_plain_key(key: Any) -> bool:
    if type(key) in (tuple, frozenset):
        return all(map(_is_plain_key, key))
    return type(key) in INERT or (isinstance(key, _VALUES) and not varies(key))


def _is_plain_vectorize(function: Any) -> bool:
    gives_floats = all(np.dtype(kind) == float for kind in function.otypes or ())
    return gives_floats and not (function.excluded or function.signature)


def _is_code(value: Any) -> bool:
    return callable(value) or isinstance(value, ModuleType)
