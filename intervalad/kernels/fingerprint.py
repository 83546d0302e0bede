"""A digest of everything in memory that decides a kernel's machine code.

It covers the kernel's bytecode and, recursively, each value that the bytecode reads. Files, line
numbers, comments and addresses play no part. A value of an unknown kind is refused, never skipped.
"""

import builtins
import dis
import enum
import functools
import hashlib
import sys
import types
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding, ir

from intervalad.kernels.translation.values import Subroutine

# A version number stands for the code of these. Modules that read the outside world are left out.
_LIBRARIES = frozenset(
    {"llvmlite", "numpy", "builtins", "math", "cmath", "operator", "_operator", "abc"}
    | {"functools", "_functools", "itertools", "collections", "_collections", "copy", "enum"}
    | {"typing", "types", "dataclasses", "reprlib", "_thread", "contextlib", "fractions"}
    | {"ast", "_ast", "inspect"}
)
_BACK_END = "intervalad.kernels.machine"  # every key has the processor and the source of this
_READS_UNSEEN = frozenset(
    map(id, (open, input, eval, exec, globals, __import__, np.load, np.loadtxt, np.fromfile))
)
# Python's own notes on a class, some of which appear only once the class has been used.
_CLASS_NOTES = frozenset(
    {"__doc__", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl"}
    | {"__annotations__", "__annotate_func__", "__annotations_cache__", "__orig_bases__"}
    | {"__dataclass_fields__", "__dataclass_params__", "__classdictcell__"}
)
_LITERALS = {type(None), type(...), type(NotImplemented), bool, int, str, bytes, range, Fraction}
_WRAPPERS: dict[type, tuple[str, ...]] = {
    complex: ("real", "imag"),
    slice: ("start", "stop", "step"),
    property: ("fget", "fset", "fdel"),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    types.MethodType: ("__func__", "__self__"),
    types.MemberDescriptorType: ("__name__",),
    types.MethodDescriptorType: ("__name__", "__objclass__"),
    types.WrapperDescriptorType: ("__name__", "__objclass__"),
    functools.partial: ("func", "args", "keywords"),
    type(functools.cache(abs)): ("__wrapped__",),
}
_LOADS_GLOBAL, _LOADS_NAME = dis.opmap["LOAD_GLOBAL"], dis.opmap["LOAD_NAME"]
_LOADS_ATTRIBUTE = {dis.opmap["LOAD_ATTR"], dis.opmap.get("LOAD_METHOD")}
_IMMUTABLE_TYPE = 1 << 8
_ATTRIBUTE_SHIFT = int(sys.version_info >= (3, 12))


class UncacheableError(Exception):
    """The machine code may depend on something that a digest cannot vouch for."""


class _Description(NamedTuple):
    """An object's own content, and the functions, classes and instances that it refers to."""

    content: bytes
    references: list[Any]


# The compiler's own functions and classes are described once. Every kernel reaches some of them.
_COMPILER = __name__.rpartition(".")[0] + "."
_described: dict[int, tuple[Any, _Description]] = {}


def fingerprint(*roots: Any) -> str:
    """The digest of some values, and of the versions of Python and the libraries."""
    versions = sys.version, sys.flags.optimize, np.__version__, llvmlite.__version__
    start = _Describer()
    start.add((roots, versions, binding.llvm_version_info))
    descriptions, positions, digest = [start.finish()], {}, hashlib.sha256()
    for description in descriptions:
        for each in description.references:
            if id(each) not in positions:
                positions[id(each)] = len(descriptions)
                descriptions.append(_describe(each))
        links = [positions[id(each)] for each in description.references]
        digest.update(description.content + repr(links).encode())
    return digest.hexdigest()


def _describe(value: Any) -> _Description:
    if id(value) in _described:
        return _described[id(value)][1]
    describer = _Describer()
    describer.add_object(value)
    description = describer.finish()
    if isinstance(value, types.FunctionType | type) and str(_home(value)).startswith(_COMPILER):
        _described[id(value)] = value, description
    return description


def _in_library(module: Any) -> bool:
    return module == _BACK_END or str(module).partition(".")[0] in _LIBRARIES


def _is_library_class(kind: type) -> bool:
    """A class that is made at run time can claim the module that made it, as its own."""
    if not _in_library(kind.__module__):
        return False
    is_written_in_c = "__module__" not in vars(kind) or kind.__flags__ & _IMMUTABLE_TYPE
    return (
        bool(is_written_in_c) or getattr(sys.modules.get(kind.__module__), kind.__name__, 0) is kind
    )


def _home(value: Any) -> Any:
    """The name of the module that defines a value. `functools.wraps` falsifies `__module__`."""
    if isinstance(value, types.FunctionType):
        return value.__globals__.get("__name__")
    return getattr(value, "__module__", None)


def _instructions(code: types.CodeType) -> Iterator[tuple[int, int]]:
    """Opcodes and operands. `dis.get_instructions` would slow every start."""
    carried, raw = 0, code.co_code
    for opcode, operand in zip(raw[::2], raw[1::2], strict=True):
        if opcode == dis.EXTENDED_ARG:
            carried = (carried | operand) << 8
        elif opcode:  # zero pads an inline cache
            yield opcode, carried | operand
            carried = 0


_scanned: dict[int, tuple[types.CodeType, bytes, list[tuple[str, ...]]]] = {}


def _scan(code: types.CodeType) -> tuple[bytes, list[tuple[str, ...]]]:
    """The digest of a code object, and each `name.attribute...` that it or its inner code reads."""
    if id(code) not in _scanned:
        describer, in_chain = _Describer(), False
        chains: list[tuple[str, ...]] = []
        counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
        names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
        describer.add(repr((code.co_code, code.co_exceptiontable, counts, names)))
        for opcode, operand in _instructions(code):
            if in_chain and opcode in _LOADS_ATTRIBUTE:
                chains[-1] += (code.co_names[operand >> _ATTRIBUTE_SHIFT],)
                continue
            in_chain = opcode in (_LOADS_GLOBAL, _LOADS_NAME)
            if in_chain:
                chains.append((code.co_names[operand >> (opcode == _LOADS_GLOBAL)],))
            elif dis.opname[opcode] == "IMPORT_NAME":
                chains.append(("__import__",))
            elif opcode in dis.hasconst:  # a docstring is never loaded
                constant = code.co_consts[operand]
                if isinstance(constant, types.CodeType):
                    constant, inner_chains = _scan(constant)
                    chains += inner_chains
                describer.add(constant)
        _scanned[id(code)] = code, describer.finish().content, list(dict.fromkeys(chains))
    return _scanned[id(code)][1:]


class _Describer:
    """Writes data out in full, and lists the objects in it, which may refer to each other."""

    def __init__(self) -> None:
        self._words: list[str] = []
        self._references: list[Any] = []

    def finish(self) -> _Description:
        return _Description(hashlib.sha256(repr(self._words).encode()).digest(), self._references)

    def add(self, value: Any) -> None:
        kind = type(value)
        if kind in _LITERALS:
            self._words.append(repr(value))
        elif kind is float:
            self._words.append(repr(value if value == value else np.float64(value).tobytes().hex()))
        elif kind in (tuple, list, dict):
            self._words.append(f"{kind.__name__} of {len(value)}")
            try:
                for item in value.items() if kind is dict else value:
                    self.add(item)
            except RecursionError:
                raise UncacheableError(f"a {kind.__name__} holds itself") from None
        elif id(value) in _READS_UNSEEN:
            raise UncacheableError(f"it calls {value!r}, whose result has no fingerprint")
        elif isinstance(value, types.FunctionType | type | Subroutine):
            self._refer(value)
        elif kind in _WRAPPERS:
            self.add((kind.__name__, *(getattr(value, name) for name in _WRAPPERS[kind])))
        elif kind in (set, frozenset) and all(type(item) in (int, float, str) for item in value):
            self.add((kind.__name__, sorted(map(repr, value))))
        elif (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
            content = hashlib.sha256(value.tobytes()).digest()
            self.add((kind.__name__, value.dtype, value.shape, value.strides, content))
        elif isinstance(value, tuple):
            self.add((kind, tuple(value), getattr(value, "__dict__", None)))
        elif isinstance(value, enum.Enum):
            self.add((kind, value.name, value.value))
        elif isinstance(value, types.ModuleType) and _in_library(value.__name__):
            self.add(("module", value.__name__))
        elif not any(map(_is_library_class, kind.__mro__[:-1])):
            self._refer(value)
        else:
            self._add_library_value(value)

    def _refer(self, value: Any) -> None:
        self._words.append("object")
        self._references.append(value)

    def _add_library_value(self, value: Any) -> None:
        kind, owner = type(value), getattr(value, "__self__", None)
        if isinstance(value, np.dtype | types.GenericAlias | types.UnionType):
            self.add((kind, repr(value)))
        elif isinstance(value, ir.Type | ir.Constant) or kind.__module__ == "typing":
            self.add((kind, str(value)))
        elif kind.__name__ == "_tuplegetter":
            self.add(("field", value.__reduce__()[1][0]))
        elif kind is types.BuiltinFunctionType:
            self.add((value.__name__, owner))
        elif (name := getattr(value, "__name__", "")) and value is getattr(np, name, None):
            self.add(("numpy", name))
        else:
            raise UncacheableError(f"it reads {value!r}, which has no fingerprint")

    def add_object(self, value: Any) -> None:
        if isinstance(value, types.FunctionType):
            self._add_function(value)
        elif isinstance(value, type):
            self.add(("class", value.__module__, value.__qualname__))
            if not _is_library_class(value):
                members = {k: v for k, v in vars(value).items() if k not in _CLASS_NOTES}
                self.add((type(value), value.__bases__, members))
        elif isinstance(value, Subroutine):
            self.add(("kernel", value.py_func))
        elif type(value).__new__ is object.__new__ and type(value) is not object:
            self.add((type(value), object.__getstate__(value)))  # its attributes and slots
        else:
            raise UncacheableError(f"it reads {value!r}, which has no fingerprint")

    def _add_function(self, function: types.FunctionType) -> None:
        self.add(("function", _home(function), function.__qualname__, function.__name__))
        for cell in function.__closure__ or ():  # a library's decorator holds outside code here
            try:
                self.add(cell.cell_contents)
            except ValueError:
                self.add("empty cell")
        if _in_library(_home(function)):
            return
        digest, chains = _scan(function.__code__)
        self.add((digest, function.__defaults__, function.__kwdefaults__, vars(function)))
        for name, *attributes in chains:
            value = function.__globals__.get(name, vars(builtins).get(name, NotImplemented))
            while attributes and isinstance(value, types.ModuleType):
                value = getattr(value, attributes.pop(0), NotImplemented)
            self.add(value)
