"""Copies of the user's code in which `math`, `np` and the like accept traced values.

Nothing is patched in place. A function is copied with its own globals and closure, in which each
thing that it names is replaced in the same way: helpers, objects, containers and modules. What this
misses meets a traced value unprepared, and `__float__` then refuses.
"""

import builtins
import logging
import sys
from abc import ABCMeta
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from types import (
    CellType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from intervalad.tracing.binding import unwrap
from intervalad.tracing.complex_numbers import Complex
from intervalad.tracing.dispatch import call, call_ufunc
from intervalad.tracing.output import Template, stand_in_for_logging, with_templates
from intervalad.tracing.recorder import Recorder
from intervalad.tracing.rewriting import with_merging
from intervalad.tracing.rules.arrays import vectorized
from intervalad.tracing.rules.python import REPLACEMENTS
from intervalad.tracing.rules.scientific import stand_in_for_object
from intervalad.tracing.source import LIBRARIES, is_users
from intervalad.tracing.values import Array, fillable, holds, varies

_INERT = {float, int, bool, complex, str, bytes, type(None), np.float64, np.int64, range, slice}
_NUMERIC = ("numpy", "scipy", "math", "cmath", "statistics", "uarray")  # the last wraps scipy.fft
_CONTAINERS = {list, tuple, dict, set, frozenset, deque, defaultdict, OrderedDict, Counter}
_CHANCE = ("numpy.random", "random", "_random", "secrets", "time")
_NOT_USERS = {*sys.stdlib_module_names, *LIBRARIES, "intervalad"} - {"__main__"}
_MAX_DEPTH = 60
_CACHED = type(lru_cache(abs))


@lru_cache(maxsize=1024)
def _survey(code: CodeType) -> tuple[frozenset[str], bool]:
    """The names that some code uses, and whether it handles exceptions."""
    inner = [_survey(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    names = frozenset(code.co_names).union(*(names for names, _ in inner))
    return names, bool(code.co_exceptiontable) or any(handles for _, handles in inner)


def _module_of(value: Any) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    owner = (
        getattr(value, "__self__", None)
        if type(value).__name__ == "builtin_function_or_method"
        else None
    )
    if owner is not None:
        return _module_of(owner)
    return (value if isinstance(value, type | FunctionType) else type(value)).__module__ or ""


class _Library:
    """A function of NumPy, SciPy or `math`, which finds traced values inside lists too."""

    def __init__(self, function: Any, stand_ins: "StandIns", method: str | None = None) -> None:
        self._function, self._stand_ins, self._method = function, stand_ins, method

    def __call__(self, *args: Any, **options: Any) -> Any:
        function, method = self._function, self._method
        if holds(args) or (options and holds(tuple(options.values()))):
            if method is None:
                return call(function, *args, **options)
            return call_ufunc(function, method, *args, **options)
        result = (function if method is None else getattr(function, method))(*args, **options)
        if (function is np.empty or function is np.empty_like) and result.dtype == float:
            result.fill(np.nan)  # an element that is never written shows up
        return result if type(result) is np.float64 else self._stand_ins.for_result(result)

    def __getattr__(self, name: str) -> Any:
        if name in ("reduce", "accumulate", "outer", "at"):
            return _Library(self._function, self._stand_ins, name)
        return getattr(self._function, name)


class _Module:
    """A module whose members are replaced as they are read."""

    def __init__(self, module: ModuleType, stand_ins: "StandIns") -> None:
        object.__setattr__(self, "_parts", (module, stand_ins))

    def __getattr__(self, name: str) -> Any:
        module, stand_ins = self._parts
        if name not in vars(module) or module.__name__.partition(".")[0] in _NUMERIC:
            vars(self)[name] = stand_ins(getattr(module, name))
            return vars(self)[name]
        return stand_ins.namespace(vars(module), [name])[name]

    def __setattr__(self, name: str, value: Any) -> None:
        module, stand_ins = self._parts
        stand_ins.namespace(vars(module), [name])[name] = value


class StandIns:
    """Call it on anything to get what the recorded copy of the function should see instead."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        # The originals are kept too, so that their ids are not used again.
        self._made: dict[int, tuple[Any, Any]] = {}
        self._namespaces: dict[int, tuple[dict[str, Any], set[str]]] = {}
        self._builtins = _BUILTINS | {"__import__": self._import}
        self._depth = 0

    def __call__(self, value: Any) -> Any:
        if type(value) is str and "%" in value:
            return Template(value)
        if type(value) in _INERT or self._depth > _MAX_DEPTH:
            return value
        if id(value) in self._made:
            return self._made[id(value)][1]
        self._depth += 1
        try:
            return self._remember(value, REPLACEMENTS.get(id(value)) or self._make(value))
        finally:
            self._depth -= 1

    def for_result(self, value: Any) -> Any:
        """The stand-in for what a library returned."""
        if type(value) is np.ndarray and value.dtype == complex and self._recorder.fillable:
            return Complex(fillable(value.real.copy()), fillable(value.imag.copy()))
        return self(value) if isinstance(value, ModuleType) else fillable(value)

    def is_module(self, value: Any) -> bool:
        """Whether the value stands in for a module."""
        return type(value) is _Module

    def is_pure(self, function: Any) -> bool:
        """Whether a stand-in is known to have no effects when it is called on single numbers."""
        if type(function) is _Library:
            plain = function._function
            is_elementwise = isinstance(plain, np.ufunc) and function._method is None
            return is_elementwise or plain is np.clip or _module_of(plain) == "math"
        return any(function is _BUILTINS[name] for name in ("abs", "min", "max", "pow", "float"))

    def _remember(self, original: Any, stand_in: Any) -> Any:
        self._made[id(original)] = original, stand_in
        return stand_in

    def _make(self, value: Any) -> Any:
        cls = type(value)
        if cls is np.ndarray:
            return self._copy_array(value) if value.dtype == float else value
        if cls in _CONTAINERS or (isinstance(value, tuple) and _is_named_tuple(cls)):
            return self._copy_container(value)
        if callable(value) and (plain := unwrap(value)) is not value:
            return self(plain)
        if cls is FunctionType and is_users(value.__code__.co_filename):
            return self.copy_function(value)
        if cls is MethodType and isinstance(value.__self__, logging.Logger):
            return getattr(self(value.__self__), value.__name__)
        if cls is MethodType:
            owner = self(value.__self__)
            if _module_of(value.__self__).startswith("scipy."):
                return getattr(owner, value.__name__)
            return MethodType(self(value.__func__), owner) if owner is not value.__self__ else value
        if cls is partial:
            return partial(self(value.func), *self(value.args), **self(value.keywords))
        if cls is staticmethod or cls is classmethod:
            return cls(self(value.__func__))
        if cls is property:
            return property(self(value.fget), self(value.fset), value.fdel)
        if cls is _CACHED:
            return _if_varying(self(value.__wrapped__), value)
        if cls is np.vectorize and not (value.otypes or "d").strip("d") and not value.excluded:
            return _if_varying(partial(vectorized, self(value.pyfunc)), value)
        return self._make_by_origin(value)

    def _make_by_origin(self, value: Any) -> Any:
        module = _module_of(value)
        package = module.partition(".")[0]
        self._recorder.met_chance |= module.startswith(_CHANCE) and package in ("numpy", *_CHANCE)
        if isinstance(value, ModuleType):
            is_followed = package in (*_NUMERIC, "logging") or package not in _NOT_USERS
            return _Module(value, self) if is_followed else value
        if package == "logging":
            return stand_in_for_logging(value)
        if package == "numba" and hasattr(value, "py_func"):
            return self(value.py_func)
        if value is np.vectorize:
            return lambda *args, **options: self(np.vectorize(*args, **options))
        if package in _NUMERIC:
            is_function = callable(value) and hasattr(value, "__name__")
            if is_function and not isinstance(value, type):
                return _Library(value, self)
            return stand_in_for_object(value) or value
        if isinstance(value, type):
            return self._copy_class(value)
        return self._copy_object(value)

    def _copy_array(self, array: Any) -> Any:
        """Views of one array remain so, as a write to either must show in both."""
        base = array.base
        shares = type(base) is np.ndarray and base.dtype == float and base.base is None
        if not (self._recorder.fillable and shares and base.flags.forc and array.size):
            return self.for_result(array)
        if type(whole := self(base)) is not Array:
            return self.for_result(array)
        # A cell is twice as wide as a float.
        offset, strides = 2 * (array.ctypes.data - base.ctypes.data), [2 * s for s in array.strides]
        cells = np.ndarray(array.shape, complex, whole.cells.ravel("K"), offset, strides)
        cells.flags.writeable = array.flags.writeable and cells.flags.writeable
        return Array(self._recorder, cells)

    def _copy_container(self, value: Any) -> Any:
        """Keys are replaced too, so that a copied object still finds its entry."""
        is_inert = set(map(type, value)) <= _INERT
        if isinstance(value, tuple | frozenset):
            build = getattr(type(value), "_make", type(value))
            return value if is_inert else build(map(self, value))
        copy = self._remember(value, value.copy())
        if isinstance(value, dict):
            copy.clear()
            for key, item in list(value.items()):
                copy[self._key(key)] = self(item)
        elif not is_inert:
            copy.clear()
            if isinstance(value, set):
                copy.update(map(self._key, list(value)))
            else:
                copy.extend(map(self, list(value)))
        return copy

    def _key(self, key: Any) -> Any:
        try:
            hash(stand_in := self(key))
        except AttributeError:  # its hash reads a field that is still being copied
            return key
        return stand_in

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
        names, handles = _survey(code)
        self._recorder.met_try |= handles and is_users(code.co_filename)
        # `super()` must find the original class, which comes after its copy in the method order.
        new = [
            cell
            for name, cell in zip(code.co_freevars, originals, strict=True)
            if name != "__class__" and id(cell) not in self._made
        ]
        for cell in new:
            self._remember(cell, CellType())
        cells = tuple(self._made.get(id(cell), (cell, cell))[1] for cell in originals)
        if is_users(code.co_filename):
            if self._recorder.merging:
                code = with_merging(code, code.co_filename)
            code = with_templates(code, code.co_filename)
        if "eval" in names:  # the text may name anything
            names |= {k for k, v in list(function.__globals__.items()) if _is_code(v)}
        copy = FunctionType(code, self.namespace(function.__globals__, ()), closure=cells)
        if is_users(code.co_filename):
            self._remember(function, copy)
        for cell in new:
            with suppress(ValueError):  # an empty cell
                self._made[id(cell)][1].cell_contents = self(cell.cell_contents)
        self.namespace(function.__globals__, names)
        copy.__defaults__ = self(function.__defaults__)
        copy.__kwdefaults__ = self(function.__kwdefaults__)
        vars(copy).update(self(vars(function)))
        return copy

    def _copy_class(self, cls: type) -> type:
        """A subclass that overrides each method with its copy."""
        if not _is_plain_class(cls):
            return cls
        bases = [copy for base in cls.__bases__ if (copy := self(base)) is not base]
        members = {"_stands_in_for": cls, "__module__": cls.__module__, "__slots__": ()}
        copy = self._remember(cls, type(cls)(cls.__name__, (cls, *bases), members))
        for name, member in vars(cls).items():
            if isinstance(member, cached_property):
                stand_in = cached_property(self(member.func))
                stand_in.__set_name__(copy, name)
                setattr(copy, name, stand_in)
            elif (callable(member) or not name.startswith("__")) and self(member) is not member:
                setattr(copy, name, self(member))
        return copy

    def _copy_object(self, value: Any) -> Any:
        cls = type(value)
        if cls is not SimpleNamespace and not _is_plain_class(cls):
            return value
        try:
            copy = SimpleNamespace() if cls is SimpleNamespace else object.__new__(self(cls))
        except TypeError:  # it extends a built-in type
            return value
        self._remember(value, copy)
        for base in cls.__mro__[: -1 - (cls is SimpleNamespace)]:
            for slot in vars(base).values():
                if isinstance(slot, MemberDescriptorType):
                    with suppress(AttributeError):
                        slot.__set__(copy, self(slot.__get__(value)))
        with suppress(AttributeError):
            object.__getattribute__(copy, "__dict__").update(
                self(vars(value) if cls.__dictoffset__ else {})
            )
        return copy

    def _import(self, *args: Any, **options: Any) -> Any:
        return self(__import__(*args, **options))


_BUILTINS = {name: REPLACEMENTS.get(id(value), value) for name, value in vars(builtins).items()}


def _if_varying(traced: Callable[..., Any], plain: Callable[..., Any]) -> Callable[..., Any]:
    def either(*args: Any, **options: Any) -> Any:
        return (traced if varies([*args, *options.values()]) else plain)(*args, **options)

    return either


def _is_code(value: Any) -> bool:
    return callable(value) or isinstance(value, ModuleType)


def _is_named_tuple(cls: type) -> bool:
    return hasattr(cls, "_fields") and hasattr(cls, "_make") and not cls.__dictoffset__


def _is_plain_class(cls: type) -> bool:
    """Whether a class is the user's, and can be subclassed and its instances copied unnoticed."""
    hooks = ("__init_subclass__", "__del__", "_stands_in_for")
    return (
        type(cls) in (type, ABCMeta)
        and not issubclass(cls, BaseException)
        and bool(cls.__flags__ & (1 << 9) and cls.__flags__ & (1 << 10))  # made at run time; a base
        and cls.__module__.partition(".")[0] not in _NOT_USERS
        and not any(hook in vars(base) for base in cls.__mro__[:-1] for hook in hooks)
    )
