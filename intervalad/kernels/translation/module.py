"""Translate a function, and all that it calls, into one LLVM module."""

import inspect
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from llvmlite import ir

from intervalad.kernels.translation import library
from intervalad.kernels.translation.source import body_of
from intervalad.kernels.translation.statements import Guesses, StartOver, StatementWriter
from intervalad.kernels.translation.values import (
    BIT,
    BYTE,
    INT,
    INT64,
    NONE,
    ArrayKind,
    Intrinsic,
    Kind,
    Subroutine,
    TupleKind,
    UntranslatableError,
    Value,
    pack,
)
from intervalad.kernels.translation.writer import on_stack


class _Translated(NamedTuple):
    function: ir.Function
    result: Kind
    can_fail: bool
    allocates: bool


class Translation:
    """A module, and the errors that its functions may return."""

    def __init__(self) -> None:
        self.module = ir.Module()
        self.errors: list[tuple[str, str]] = []
        self._done: dict[Any, Any] = {}

    def export_entry(self, name: str, callee: Subroutine, kinds: Sequence[Kind]) -> Kind:
        """Define `name(arena, arguments, result)`, which keeps each scalar in a word of memory."""
        w = _FunctionWriter(self, self._declare(name, INT64, [INT64] * 3, is_exported=True))

        def word(start: ir.Value, k: int, kind: ir.Type) -> ir.Value:
            stored = INT64 if kind == BIT else kind
            return w.inttoptr(w.add(start, INT64(8 * k)), stored.as_pointer())

        _, arguments, results = w.function.args
        kind, parts = TupleKind(tuple(kinds)), []
        for k, each in enumerate(kind.types()):
            part = w.load(word(arguments, k, each))
            parts.append(w.trunc(part, BIT) if each == BIT else part)
        result = w.invoke(callee, *Value(kind, parts).items)
        for k, part in enumerate(result.parts):
            w.store(w.zext(part, INT64) if part.type == BIT else part, word(results, k, part.type))
        w.ret(INT64(0))
        self._inline_single_calls()
        return result.kind

    def export_routine(self, name: str, callee: Subroutine | Intrinsic, count: int) -> None:
        """Define a C function from some integers to one. It may neither allocate nor raise."""
        w = _FunctionWriter(self, self._declare(name, INT64, [INT64] * count, is_exported=True))
        result = w.invoke(callee, *(Value(INT, [each]) for each in w.function.args))
        if w.can_fail or w.allocations:
            raise UntranslatableError("a routine that allocates or raises")
        w.ret(INT64(0) if result.kind == NONE else w.convert(result, INT).scalar)
        self._inline_single_calls()

    def _inline_single_calls(self) -> None:
        """LLVM would inline these too, but would optimise each of them both before and after."""
        blocks = (block for function in self.module.functions for block in function.blocks)
        calls = (each for block in blocks for each in block.instructions if each.opname == "call")
        for callee, count in Counter(call.callee for call in calls).items():
            if count == 1 and getattr(callee, "name", "").startswith("kernel."):
                callee.attributes.add("alwaysinline")

    def subroutine(self, function: Any, kinds: TupleKind) -> _Translated:
        """It takes the arena, the place for its result, and the scalars of its arguments."""
        if (key := (function, kinds)) not in self._done:
            self._done[key] = None
            self._done[key] = self._translate(function, kinds)
        if self._done[key] is None:
            raise UntranslatableError("recursion")
        return self._done[key]

    def _translate(self, function: Any, kinds: TupleKind) -> _Translated:
        body, guesses = body_of(function), Guesses()
        types = [INT64, BYTE.as_pointer(), *kinds.types()]
        target = self._declare(f"kernel.{function.__name__}", INT64, types)
        _, place, *parts = target.args
        names = function.__code__.co_varnames[: function.__code__.co_argcount]
        arguments = dict(zip(names, Value(kinds, parts).items, strict=True))
        while True:
            w = _FunctionWriter(self, target, function)
            try:
                result = w.write_body(body, arguments, guesses)
                break
            except StartOver:
                target.blocks.clear()
        if result.parts:
            record = _record(w, result.kind, result.parts)
            w.store(record, w.bitcast(place, record.type.as_pointer()))
        w.ret(INT64(0))
        return _Translated(target, result.kind, w.can_fail, w.allocations > 0)

    def intrinsic(self, intrinsic: Intrinsic, kinds: TupleKind) -> ir.Function:
        """It is written once, and LLVM copies it to each call."""
        if (key := (intrinsic, kinds)) not in self._done:
            result = ir.LiteralStructType(intrinsic.result.types())
            self._done[key] = function = self._declare("intrinsic", result, kinds.types())
            function.attributes.add("alwaysinline")
            builder = ir.IRBuilder(function.append_basic_block())
            parts = intrinsic.write(builder, *Value(kinds, function.args).items)
            builder.ret(_record(builder, intrinsic.result, parts))
        return self._done[key]

    def _declare(
        self, name: str, result: ir.Type, types: list[ir.Type], is_exported: bool = False
    ) -> ir.Function:
        name = name if is_exported else self.module.get_unique_name(name)
        function = ir.Function(self.module, ir.FunctionType(result, types), name)
        function.linkage = "" if is_exported else "internal"
        function.attributes.add("nounwind")
        return function


class _FunctionWriter(StatementWriter):
    def __init__(self, translation: Translation, function: ir.Function, source: Any = None) -> None:
        super().__init__(function, translation.errors)
        self._translation, self.source = translation, source

    def invoke(self, function: Any, *args: Value, **keywords: Value) -> Value:
        if isinstance(function, Intrinsic) and not keywords:
            return self._call_intrinsic(function, args)
        if isinstance(function, Subroutine):
            arguments = self._bind(function.py_func, args, keywords)
            return self._call_subroutine(function.py_func, pack(arguments))
        if isinstance(function, type) and issubclass(function, tuple) and function is not tuple:
            return pack(self._bind(function, args, keywords), function)
        return library.apply(self, function, *args, **keywords)

    def _bind(self, function: Any, args: Sequence[Value], keywords: dict) -> list[Value]:
        bound = inspect.signature(function).bind(*args, **keywords)
        bound.apply_defaults()
        return [v if isinstance(v, Value) else self.constant(v) for v in bound.arguments.values()]

    def _call_intrinsic(self, intrinsic: Intrinsic, args: Sequence[Value]) -> Value:
        values = []
        for value, kind in zip(args, intrinsic.kinds_for(len(args)), strict=True):
            if not kind and not (isinstance(value.kind, ArrayKind) and value.kind.is_contiguous):
                raise UntranslatableError(f"{value.kind} in place of a contiguous array")
            values.append(self.convert(value, kind or value.kind))
        arguments = pack(values)
        function = self._translation.intrinsic(intrinsic, arguments.kind)
        return self._from_record(intrinsic.result, self.call(function, arguments.parts))

    def _call_subroutine(self, function: Any, arguments: Value) -> Value:
        callee = self._translation.subroutine(function, arguments.kind)
        place = on_stack(self, ir.LiteralStructType(callee.result.types()))
        parts = self.arena, self.bitcast(place, BYTE.as_pointer()), *arguments.parts
        status = self.call(callee.function, parts)
        if callee.can_fail:
            self.can_fail = True
            with self.if_then(self.icmp_signed("!=", status, INT64(0)), likely=False):
                self.ret(status)
        result = self._from_record(callee.result, self.load(place))
        self.allocations += callee.allocates and any(True for _ in result.owners())
        return result

    def _from_record(self, kind: Kind, record: ir.Value) -> Value:
        return Value(kind, [self.extract_value(record, k) for k in range(len(kind.types()))])


def _record(builder: ir.IRBuilder, kind: Kind, parts: Sequence[ir.Value]) -> ir.Value:
    record = ir.LiteralStructType(kind.types())(None)
    for k, part in enumerate(parts):
        record = builder.insert_value(record, part, k)
    return record
