"""Compile kernels with Numba's public interface: those that cannot be translated, and in tests.

Numba's own cache stays off, as it would not notice a change in a callee's file.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba import extending, types

from intervalad.kernels import machine
from intervalad.kernels.translation.source import inner_code
from intervalad.kernels.translation.values import (
    ArrayKind,
    Intrinsic,
    Kind,
    NumberKind,
    PackKind,
    Subroutine,
    TupleKind,
    Value,
)
from intervalad.kernels.translation.writer import in_every_lane

_Guard = Callable[[], AbstractContextManager[None]]
_NUMBERS = {"b": types.boolean, "u": types.uint64, "i": types.int64, "f": types.float64}
_converted: dict[Subroutine | Intrinsic, Any] = {}


class _Pack(types.Type):
    def __init__(self, kind: PackKind) -> None:
        super().__init__(f"pack{kind.lanes}")
        self.kind = kind


@extending.register_model(_Pack)
class _PackModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, pack: _Pack) -> None:
        super().__init__(manager, pack, *pack.kind.types())


def dispatcher(kernel: Subroutine, guard: _Guard) -> Callable[..., Any]:
    """Numba's version of a kernel. `guard` surrounds each compilation."""
    if kernel not in _converted:
        with _compiling(guard):
            _convert(kernel, guard)
    return _converted[kernel]


def routine_address(routine: Intrinsic, guard: _Guard) -> int:
    """The address of a C function that calls an intrinsic of six integers."""
    with _compiling(guard):
        body = _convert(routine, guard)
        compile_ = numba.cfunc(types.void(*[types.int64] * 6), error_model="numpy")
        return machine.kept(compile_(lambda a, b, c, d, e, f: body(a, b, c, d, e, f))).address


@contextmanager
def _compiling(guard: _Guard) -> Iterator[None]:
    with guard():
        for name, address in machine.SYMBOLS.items():
            if name.startswith("intervalad."):
                binding.add_symbol(name, address)
        # Kernels hold LLVM instructions, so they cannot run as Python under NUMBA_DISABLE_JIT.
        settings = vars(numba.config)
        is_disabled, settings["DISABLE_JIT"] = settings.get("DISABLE_JIT", 0), 0
        try:
            yield
        finally:
            settings["DISABLE_JIT"] = is_disabled


def _convert(value: Any, guard: _Guard) -> Any:
    if not isinstance(value, Subroutine | Intrinsic):
        return value
    if value not in _converted:
        if isinstance(value, Intrinsic):
            _converted[value] = _intrinsic(value)
        else:
            _convert_function(value, guard)
    return _converted[value]


def _convert_function(kernel: Subroutine, guard: _Guard) -> None:
    """Numba gets a copy of the function, which sees Numba's versions of all that it calls."""
    function: Any = kernel.py_func
    code, names = function.__code__, dict(function.__globals__)
    cells = tuple(CellType(_convert(c.cell_contents, guard)) for c in function.__closure__ or ())
    copy = FunctionType(code, names, function.__name__, function.__defaults__, cells)
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(copy)
    compiled.compile = _compiling(guard)(compiled.compile)
    _converted[kernel] = compiled
    read = {name for each in (code, *inner_code(code)) for name in each.co_names}
    for name in names.keys() & read:
        value = names[name] = _convert(names[name], guard)
        if isinstance(value, ModuleType):
            used = {key: vars(value)[key] for key in vars(value).keys() & read}
            if any(isinstance(each, Subroutine | Intrinsic) for each in used.values()):
                names[name] = ModuleType(value.__name__)
                vars(names[name]).update({k: _convert(each, guard) for k, each in used.items()})


def _intrinsic(intrinsic: Intrinsic) -> Any:
    result = _type(intrinsic.result)

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        values = []
        for k, (given, kind) in enumerate(
            zip(signature.args[0], intrinsic.kinds_for(len(signature.args[0])), strict=True)
        ):
            values.append(
                _value(context, builder, builder.extract_value(packed[0], k), given, kind)
            )
        parts = intrinsic.write(builder, *values)
        if isinstance(intrinsic.result, TupleKind):
            return context.make_tuple(builder, result, parts)
        return parts[0] if parts else context.get_dummy_value()

    def signature(context: Any, *args: Any) -> Any:
        return result(types.StarArgTuple.from_types(args)), generate

    return extending.intrinsic(signature)


def _type(kind: Kind) -> Any:
    if isinstance(kind, TupleKind):
        return types.Tuple([_type(item) for item in kind.items])
    if isinstance(kind, PackKind):
        return _Pack(kind)
    return _NUMBERS[kind.code] if isinstance(kind, NumberKind) else types.void


def _value(context: Any, builder: Any, value: Any, given: Any, kind: Kind | None) -> Value:
    if kind is None:
        if given.layout != "C":
            raise TypeError("an intrinsic needs a contiguous array")
        array = context.make_array(given)(context, builder, value)
        shape = [builder.extract_value(array.shape, axis) for axis in range(given.ndim)]
        kind = ArrayKind(np.dtype(given.dtype.name), given.ndim)
        return Value(kind, [array.data, shape[0].type(0), *shape])
    if isinstance(kind, PackKind) and not isinstance(given, _Pack):
        number = context.cast(builder, value, given, types.float64)
        return Value(kind, [in_every_lane(builder, number, kind.lanes)])
    value = context.cast(builder, value, given, _type(kind))
    if isinstance(kind, TupleKind):
        return Value(kind, [builder.extract_value(value, k) for k in range(len(kind.items))])
    return Value(kind, [value])
