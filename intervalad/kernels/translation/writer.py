"""An LLVM builder that knows values: their constants, conversions and joins, and their memory."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir

from intervalad.kernels.translation.values import (
    BIT,
    BOOL,
    BYTE,
    COMPLEX,
    DOUBLE,
    FLOAT,
    INT,
    INT32,
    INT64,
    NUMBERS,
    UNSIGNED,
    ArrayKind,
    Kind,
    PackKind,
    StaticKind,
    TupleKind,
    UntranslatableError,
    Value,
    kind_of,
    pack,
    unify,
)


def declare(module: ir.Module, name: str, result: ir.Type, *parameters: ir.Type) -> ir.Function:
    """A function from outside the module."""
    known = module.globals.get(name)
    return known or ir.Function(module, ir.FunctionType(result, parameters), name)


def call_outside(builder: ir.IRBuilder, name: str, result: ir.Type, *args: ir.Value) -> ir.Value:
    return builder.call(declare(builder.module, name, result, *(a.type for a in args)), args)


def call_address(builder: ir.IRBuilder, address: Value, *args: Value) -> list[ir.Value]:
    """For an `Intrinsic` that calls the C function at an address, from integers to an integer."""
    kind = ir.FunctionType(INT64, [INT64] * len(args)).as_pointer()
    return [builder.call(builder.inttoptr(address.scalar, kind), [arg.scalar for arg in args])]


def constant_table(module: ir.Module, content: ir.Constant) -> ir.GlobalVariable:
    table = ir.GlobalVariable(module, content.type, module.get_unique_name("table"))
    table.linkage, table.global_constant, table.unnamed_addr = "internal", True, True
    table.initializer, table.align = content, 16
    return table


def in_every_lane(builder: ir.IRBuilder, scalar: ir.Value, lanes: int) -> ir.Value:
    first = builder.insert_element(ir.VectorType(scalar.type, lanes)(None), scalar, INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INT32, lanes)([0] * lanes))


def on_stack(builder: ir.IRBuilder, kind: ir.Type) -> ir.Value:
    """Room for a value. It is made at the function's start, so that a loop makes it only once."""
    block = builder.block
    builder.position_at_start(builder.function.entry_basic_block)
    room = builder.alloca(kind)
    builder.position_at_end(block)
    return room


@contextmanager
def counting(builder: ir.IRBuilder, stop: ir.Value, step: int = 1) -> Iterator[ir.Value]:
    """Repeat what is written within for each of `range(0, stop, step)`."""
    before = builder.block
    test, body, done = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    counter = builder.phi(INT64)
    builder.cbranch(builder.icmp_signed("<", counter, stop), body, done)
    builder.position_at_end(body)
    yield counter
    counter.add_incoming(INT64(0), before)
    counter.add_incoming(builder.add(counter, INT64(step), flags=["nsw"]), builder.block)
    builder.branch(test)
    builder.position_at_end(done)


def common_kind(values: Sequence[Value]) -> Kind:
    kind = values[0].kind
    for value in values[1:]:
        if (kind := unify(kind, value.kind)) is None:
            raise UntranslatableError("a value that may be of two kinds")
    return kind


class Writer(ir.IRBuilder):
    """Writes one function, which returns 0, or else the number of an error in `errors`.

    Its first argument is the address of the list of the memory that this call from Python holds.
    """

    def __init__(self, function: ir.Function, errors: list[tuple[str, str]]) -> None:
        super().__init__(function.append_basic_block())
        self.errors, self.arena = errors, function.args[0]
        self.can_fail, self.allocations = False, 0

    def invoke(self, function: Any, *args: Value) -> Value:
        """Call anything that a kernel may call."""
        raise NotImplementedError

    def fail(self, error: type, message: str) -> None:
        self.errors.append((error.__name__, message))
        self.ret(INT64(len(self.errors)))
        self.can_fail = True

    def fail_if(self, condition: ir.Value, error: type, message: str) -> None:
        with self.if_then(condition, likely=False):
            self.fail(error, message)

    def constant(self, value: Any) -> Value:
        if isinstance(value, tuple):
            return pack([self.constant(item) for item in value], type(value))
        if not isinstance(value, int | float | complex | np.generic | np.ndarray):
            return Value(StaticKind(value))
        if isinstance(value, np.ndarray):
            return self._table(value)
        kind = kind_of(value)
        if kind == COMPLEX:
            return Value(kind, [DOUBLE(float(part)) for part in (value.real, value.imag)])
        number: Any = value.item() if isinstance(value, np.generic) else value
        if kind == INT and not -(2**63) <= number < 2**63:
            kind = UNSIGNED
            if not 0 <= number < 2**64:
                raise UntranslatableError("an integer of more than 64 bits")
        return Value(kind, [kind.types()[0](number)], kind == INT and number >= 0)

    def _table(self, array: np.ndarray) -> Value:
        kind, content = ArrayKind(array.dtype, array.ndim, is_writable=False), array.tobytes()
        data = ir.Constant(ir.ArrayType(BYTE, len(content)), bytearray(content))
        table = constant_table(self.module, data)
        return Value(kind, [table.bitcast(kind.types()[0]), *map(INT64, (0, *array.shape))])

    def truth(self, value: Value) -> ir.Value:
        if value.kind == BOOL:
            return value.scalar
        if value.kind == FLOAT:
            return self.fcmp_unordered("!=", value.scalar, DOUBLE(0.0))
        if value.kind in (INT, UNSIGNED):
            return self.icmp_signed("!=", value.scalar, INT64(0))
        raise UntranslatableError(f"the truth of {value.kind}")

    def convert(self, value: Value, kind: Kind) -> Value:
        """Any real number converts to any number. Other values only widen."""
        source = value.kind
        if source == kind:
            return value
        if source in NUMBERS and source != COMPLEX and kind in NUMBERS:
            is_natural = source == BOOL and kind == INT
            return Value(kind, self._converted_number(value, kind), is_natural)
        if source in NUMBERS and isinstance(kind, PackKind):
            return Value(kind, [in_every_lane(self, self.convert(value, FLOAT).scalar, kind.lanes)])
        if isinstance(source, TupleKind) and isinstance(kind, TupleKind):
            if len(source.items) == len(kind.items):
                return pack(list(map(self.convert, value.items, kind.items)), kind.maker)
        elif isinstance(kind, ArrayKind) and unify(source, kind) == kind:
            strides = () if kind.is_contiguous else self.strides(value)
            return Value(kind, [*value.parts[:2], *value.shape, *strides])
        raise UntranslatableError(f"{source} in place of {kind}")

    def _converted_number(self, value: Value, kind: Kind) -> list[ir.Value]:
        if kind == BOOL:
            return [self.truth(value)]
        if kind == COMPLEX:
            return [self.convert(value, FLOAT).scalar, DOUBLE(0.0)]
        if kind == FLOAT:
            return [(self.sitofp if value.kind == INT else self.uitofp)(value.scalar, DOUBLE)]
        if value.kind == FLOAT:
            # The plain instructions are undefined for a NaN, and out of range.
            name = f"llvm.{'fptosi' if kind == INT else 'fptoui'}.sat.i64.f64"
            signature = ir.FunctionType(INT64, [DOUBLE])
            cast = self.module.globals.get(name) or ir.Function(self.module, signature, name)
            return [self.call(cast, [value.scalar])]
        return [self.zext(value.scalar, INT64)]

    def strides(self, array: Value) -> Sequence[ir.Value]:
        """In bytes."""
        if not array.kind.is_contiguous:
            return array.parts[2 + array.kind.ndim :]
        strides = [INT64(array.kind.dtype.itemsize)]
        for length in array.shape[:0:-1]:
            strides.insert(0, self.mul(strides[0], length))
        return strides

    def choose(self, condition: ir.Value, if_true: Value, if_false: Value) -> Value:
        kind = common_kind([if_true, if_false])
        a, b = self.convert(if_true, kind), self.convert(if_false, kind)
        return Value(kind, [self.select(condition, *p) for p in zip(a.parts, b.parts, strict=True)])

    def convert_in(self, block: ir.Block, value: Value, kind: Kind) -> Value:
        """Convert at the end of a block, which may have its last jump already."""
        if value.kind == kind:
            return value
        with self.goto_block(block):
            return self.convert(value, kind)

    def merge(self, blocks: Sequence[ir.Block], values: Sequence[Value]) -> Value:
        """The value of whichever block has jumped to the present one."""
        kind, parts = common_kind(values), []
        values = [self.convert_in(*each, kind) for each in zip(blocks, values, strict=True)]
        for options in zip(*(value.parts for value in values), strict=True):
            if all(option is options[0] for option in options):
                parts.append(options[0])
                continue
            parts.append(self.phi(options[0].type))
            for option, block in zip(options, blocks, strict=True):
                parts[-1].add_incoming(option, block)
        return Value(kind, parts, all(value.is_natural for value in values))

    def jump_from(self, blocks: Sequence[ir.Block]) -> None:
        """Go on in a new block, which follows each of these."""
        joint = self.append_basic_block()
        for block in blocks:
            self.position_at_end(block)
            self.branch(joint)
        self.position_at_end(joint)

    def allocate(self, size: ir.Value) -> tuple[ir.Value, ir.Value]:
        """The address of some bytes, and their owner. See `runtime.allocate`."""
        self.allocations += 1
        address = call_outside(self, "intervalad.allocate", INT64, self.arena, size)
        self.fail_if(self.icmp_signed("==", address, INT64(0)), MemoryError, "out of memory")
        return address, self.newest_block()

    def newest_block(self) -> ir.Value:
        return self.load(self.inttoptr(self.arena, INT64.as_pointer()))

    def release(self, start: ir.Block, live: Sequence[Value]) -> None:
        """Free what was allocated since the end of `start`, but for what these values hold."""
        with self.goto_block(start):
            mark = self.newest_block()
        owners = [owner for value in live for owner in value.owners()]
        kept = on_stack(self, ir.ArrayType(INT64, len(owners)))
        for k, owner in enumerate(owners):
            self.store(owner, self.gep(kept, [INT64(0), INT64(k)]))
        args = self.arena, mark, self.ptrtoint(kept, INT64), INT64(len(owners))
        call_outside(self, "intervalad.release", INT64, *args)

    def any_of(self, conditions: Sequence[ir.Value]) -> ir.Value:
        result = BIT(False)
        for condition in conditions:
            result = self.or_(result, condition)
        return result
