"""Run a rule on symbolic values to write it out as LLVM vector instructions.

The vectors are explicit, so nothing depends on an auto-vectoriser, and no instruction carries a
fast-math flag, so LLVM may neither reorder nor fuse them.
"""

import copy
import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from llvmlite import ir

from intervalad.kernels.machine import processor
from intervalad.kernels.translation.values import BIT, DOUBLE, INT32, INT64
from intervalad.kernels.translation.writer import (
    call_outside,
    constant_table,
    in_every_lane,
    on_stack,
)
from intervalad.lanes import Symbolic, maximum, minimum

# Adding this to a small integer leaves that number in the lowest bits of the float.
_TO_LOW_BITS = 2.0**52
# AVX-512's rounding operands, with floating-point exceptions suppressed.
_ROUND_DOWN, _ROUND_UP = 9, 10


def _instruction(name: str, *leading: str, reflected: bool = False) -> Callable[..., "Lanes"]:
    def method(self: "Lanes", other: Any) -> "Lanes":
        operands = (other, self) if reflected else (self, other)
        write = getattr(self.emitter.builder, name)
        return Lanes(self.emitter, write(*leading, *map(self.emitter.vector, operands)))

    return method


class Lanes(Symbolic):
    """A vector of floats or of truth values."""

    def __init__(self, emitter: "Emitter", value: ir.Value) -> None:
        self.emitter, self.value = emitter, value

    __add__ = __radd__ = _instruction("fadd")
    __mul__ = __rmul__ = _instruction("fmul")
    __sub__, __rsub__ = _instruction("fsub"), _instruction("fsub", reflected=True)
    __truediv__, __rtruediv__ = _instruction("fdiv"), _instruction("fdiv", reflected=True)
    __lt__, __le__ = _instruction("fcmp_ordered", "<"), _instruction("fcmp_ordered", "<=")
    __gt__, __ge__ = _instruction("fcmp_ordered", ">"), _instruction("fcmp_ordered", ">=")
    __eq__ = _instruction("fcmp_ordered", "==")  # type: ignore[assignment]
    __ne__ = _instruction("fcmp_unordered", "!=")  # type: ignore[assignment]
    __and__ = __rand__ = _instruction("and_")
    __or__ = __ror__ = _instruction("or_")
    __xor__ = __rxor__ = _instruction("xor")

    def __neg__(self) -> "Lanes":
        return Lanes(self.emitter, self.emitter.builder.fneg(self.value))

    def __abs__(self) -> "Lanes":
        return self.emitter.call("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("a rule cannot branch on its data; use select or shortcut")


class Emitter:
    """The functions of `intervalad.lanes`, for the CPU that is being compiled for."""

    def __init__(self, builder: ir.IRBuilder, width: int | None = None) -> None:
        triple, _, feature_list = processor()
        features = set(feature_list.split(","))
        self.builder = builder
        self.has_fma = {"+fma", "+avx"} <= features or triple.startswith(("aarch64", "arm64"))
        self.has_directed_rounding = self.has_fma and "+avx512f" in features
        self.width = width or (8 if self.has_directed_rounding else 4)
        self.floats = ir.VectorType(DOUBLE, self.width)
        self.integers = ir.VectorType(INT64, self.width)

    def vector(self, value: Any) -> ir.Value:
        """The LLVM value of a symbolic vector, or of a Python constant in every lane."""
        if isinstance(value, Lanes):
            return value.value
        if isinstance(value, bool):
            return ir.Constant(ir.VectorType(BIT, self.width), [value] * self.width)
        return ir.Constant(self.floats, [float(value)] * self.width)

    def broadcast(self, scalar: ir.Value) -> Lanes:
        """One run-time float in every lane."""
        return Lanes(self, in_every_lane(self.builder, scalar, self.width))

    def call(self, name: str, *args: Any) -> Lanes:
        """Call one of LLVM's exact floating-point intrinsics."""
        return self._intrinsic(f"llvm.{name}.v{self.width}f64", [self.vector(a) for a in args])

    def directed(self, name: str, *args: Any, up: bool) -> Lanes:
        """One AVX-512 instruction with its own rounding direction."""
        operands = [*map(self.vector, args), INT32(_ROUND_UP if up else _ROUND_DOWN)]
        return self._intrinsic(f"llvm.x86.avx512.{name}.pd.512", operands)

    def select(self, mask: Lanes, if_true: Any, if_false: Any) -> Any:
        def choose(a: Any, b: Any) -> Lanes:
            return Lanes(self, self.builder.select(mask.value, self.vector(a), self.vector(b)))

        return _map_leaves(choose, if_true, if_false)

    def shortcut(
        self, mask: Lanes, quick: Callable[..., Any], general: Callable[..., Any], args: Sequence
    ) -> Any:
        builder, results, blocks = self.builder, [], []
        with builder.if_else(self._any(mask ^ True), likely=False) as arms:
            for arm, rule in zip(arms, (general, quick), strict=True):
                with arm:
                    results.append(rule(*args))
                    blocks.append(builder.block)

        def join(*values: Any) -> Lanes:
            phi = builder.phi(self.vector(values[0]).type)
            for value, block in zip(values, blocks, strict=True):
                phi.add_incoming(self.vector(value), block)
            return Lanes(self, phi)

        return _map_leaves(join, *results)

    def iterate(
        self, proceed: Callable[..., Lanes], step: Callable[..., tuple], start: tuple
    ) -> tuple:
        builder = self.builder
        entry = builder.block
        test, body, done = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        state = tuple(Lanes(self, builder.phi(self.floats)) for _ in start)
        active = proceed(*state)
        builder.cbranch(self._any(active), body, done)
        builder.position_at_end(body)
        stepped = self.select(active, tuple(step(*state)), state)
        for current, first, following in zip(state, start, stepped, strict=True):
            current.value.add_incoming(self.vector(first), entry)
            current.value.add_incoming(following.value, builder.block)
        builder.branch(test)
        builder.position_at_end(done)
        return state

    def call_shared(self, rule: Callable[..., Any], args: tuple) -> Any:
        operands = [self.vector(leaf) for leaf in _leaves(args)]
        builder = self.builder
        defined = vars(builder.module).setdefault("shared_rules", {})
        if rule not in defined:
            defined[rule] = self._define(rule, args)
        function, layout = defined[rule]
        slots = [on_stack(builder, self.floats) for _ in _leaves(layout)]
        results = (Lanes(self, builder.load(slot)) for slot in slots)
        builder.call(function, [*operands, *slots])
        return _map_leaves(lambda _: next(results), layout)

    def divide(self, a: Any, b: Any) -> Lanes:
        return a / b

    def sqrt(self, a: Lanes) -> Lanes:
        return self.call("sqrt", a)

    def floor(self, a: Lanes) -> Lanes:
        return self.call("floor", a)

    def rint(self, a: Lanes) -> Lanes:
        return self.call("rint", a)

    def copysign(self, a: Any, b: Any) -> Lanes:
        return self.call("copysign", a, b)

    def mul_add(self, a: Any, b: Any, c: Any) -> Lanes:
        return self.call("fma", a, b, c) if self.has_fma else a * b + c

    def power_of_two(self, k: Lanes) -> Lanes:
        biased = self._bits(k + (_TO_LOW_BITS + 1023))
        return self._from_bits(self.builder.shl(biased, self._integer(52)))

    def exponent(self, a: Lanes) -> Lanes:
        biased = self.builder.lshr(self._bits(abs(a)), self._integer(52))
        shifted = self._from_bits(self.builder.or_(biased, self._bits(_TO_LOW_BITS)))
        return shifted - (_TO_LOW_BITS + 1023)

    def lookup(self, table: tuple[float, ...], index: Any) -> Lanes:
        builder = self.builder
        entries = ir.Constant(ir.ArrayType(DOUBLE, len(table)), list(table))
        stored = constant_table(builder.module, entries)
        clamped = minimum(maximum(index, 0.0), len(table) - 1.0)
        positions = builder.fptosi(self.vector(clamped), ir.VectorType(INT32, self.width))
        result = self.vector(0.0)
        for lane in map(INT32, range(self.width)):
            entry = builder.gep(stored, [INT32(0), builder.extract_element(positions, lane)])
            result = builder.insert_element(result, builder.load(entry), lane)
        return Lanes(self, result)

    def next_up(self, a: Lanes) -> Lanes:
        a = a + 0.0  # turns -0 into +0
        step = self.builder.select((a >= 0).value, self._integer(1), self._integer(-1))
        return self.select(a < math.inf, self._from_bits(self.builder.add(self._bits(a), step)), a)

    def step(self, a: Lanes, mask: Lanes, up: bool) -> Lanes:
        """The next float where the mask holds. No lane may pass through zero or beyond infinity."""
        builder, bits = self.builder, self._bits(a)
        sign = builder.or_(builder.ashr(bits, self._integer(63)), self._integer(1))
        change = builder.and_(sign, builder.sext(mask.value, self.integers))
        return self._from_bits((builder.add if up else builder.sub)(bits, change))

    def any_sign_bit(self, *values: Lanes) -> Lanes:
        """Where one of the values is negative or -0."""
        bits = reduce(self.builder.or_, map(self._bits, values))
        return Lanes(self, self.builder.icmp_signed("<", bits, self._integer(0)))

    def _define(self, rule: Callable[..., Any], args: tuple) -> tuple[ir.Function, Any]:
        """Write a rule as a function of vectors, which stores its results through pointers."""
        # A run on plain floats shows how the result is laid out.
        layout = rule(*_map_leaves(lambda _: 1.0, args))
        kinds = [self.floats] * len(_leaves(args))
        kinds += [self.floats.as_pointer()] * len(_leaves(layout))
        module = self.builder.module
        name = module.get_unique_name(f"intervalad_shared_{rule.__name__}")
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), kinds), name)
        function.linkage = "internal"
        function.attributes.add("noinline")
        inner, parameters = copy.copy(self), iter(function.args)
        inner.builder = ir.IRBuilder(function.append_basic_block())
        result = rule(*_map_leaves(lambda _: Lanes(inner, next(parameters)), args))
        for leaf, slot in zip(_leaves(result), parameters, strict=True):
            inner.builder.store(inner.vector(leaf), slot)
        inner.builder.ret_void()
        return function, layout

    def _intrinsic(self, name: str, operands: list[ir.Value]) -> Lanes:
        return Lanes(self, call_outside(self.builder, name, self.floats, *operands))

    def _any(self, mask: Lanes) -> ir.Value:
        bits = self.builder.bitcast(mask.value, ir.IntType(self.width))
        return self.builder.icmp_unsigned("!=", bits, bits.type(0))

    def _integer(self, value: int) -> ir.Value:
        return ir.Constant(self.integers, [value] * self.width)

    def _bits(self, a: Any) -> ir.Value:
        return self.builder.bitcast(self.vector(a), self.integers)

    def _from_bits(self, bits: ir.Value) -> Lanes:
        return Lanes(self, self.builder.bitcast(bits, self.floats))


def _leaves(value: Any) -> list[Any]:
    if not isinstance(value, tuple):
        return [value]
    return [leaf for item in value for leaf in _leaves(item)]


def _map_leaves(function: Callable[..., Any], *values: Any) -> Any:
    """Apply a function to the matching leaves of nested tuples, and keep the tuples' types."""
    if not isinstance(values[0], tuple):
        return function(*values)
    items = [_map_leaves(function, *group) for group in zip(*values, strict=True)]
    return getattr(type(values[0]), "_make", tuple)(items)
