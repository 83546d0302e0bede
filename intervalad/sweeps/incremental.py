"""Evaluate a graph in floats after a few inputs change, running only the nodes that they reach.

Every other node is a constant, read from the known values at a base point. One pass tries eight
changes: lanes 0 to 3 on one base point, and lanes 4 to 7 on another. Values carry no guarantee.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from intervalad.graph.nodes import CONSTANT, MAX_ARITY, OP_CODES, Floats, Graph, Nodes
from intervalad.kernels.compiler import kernel
from intervalad.kernels.translation.values import (
    DOUBLE,
    INT,
    INT32,
    INT64,
    NONE,
    UNSIGNED,
    Intrinsic,
    Value,
)
from intervalad.kernels.translation.writer import in_every_lane
from intervalad.sweeps.instructions import run_on_points
from intervalad.sweeps.program import Program

_LANES, _WORD = 8, 64
_ADD, _SUB, _MUL, _SQUARE = (OP_CODES[name] for name in ("add", "sub", "mul", "square"))


class Memo(NamedTuple):
    """Every node's value at some base points, and room to try changes to them.

    Call `mark_groups` for up to 16 groups of inputs. For each in turn, call `list_reached`, write
    the inputs' rows of `lanes`, call `run_reached`, and perhaps `adopt_lane`.
    """

    code: NDArray[np.uint32]  # rows of (op, three arguments); a missing one repeats the first
    output: int
    known: Floats  # (base points, nodes)
    lanes: Floats  # (nodes and a few spares, 8)
    marks: NDArray[np.uint16]  # for each node, a bit for each group that reaches it
    reached: NDArray[np.uint32]
    instruction: Nodes  # for the interpreter, which reads its arguments from the spare lanes


def build_memo(program: Program, points: Floats) -> Memo:
    """`program` is from `every_node`. `points` has a column for each base point."""
    graph = program.graph
    size = len(graph)
    args = np.where(graph.args < 0, np.maximum(graph.args[:, :1], 0), graph.args)
    memory = np.zeros((size + MAX_ARITY + 1) * _LANES)
    aligned = memory[-(memory.ctypes.data // 8) % _LANES :][: len(memory) - _LANES]
    return Memo(
        np.column_stack([graph.ops, args]).astype(np.uint32),
        int(graph.outputs[0]),
        np.ascontiguousarray(program.approximate(points)[1:].T),
        aligned.reshape(-1, _LANES),
        np.zeros(size + -size % _WORD, np.uint16),
        np.empty(size, np.uint32),
        np.array([[0, 0, *range(size, size + MAX_ARITY)]], np.int32),
    )


def every_node(graph: Graph) -> Program:
    """The program for the first output and then the value of each node."""
    return Program(graph.with_outputs(np.append(graph.outputs[0], np.arange(len(graph)))))


def _on_lanes(operation: str | None) -> Any:
    """An intrinsic that stores an operation on two nodes in a row of lanes; `None` copies one."""

    def write(builder: ir.IRBuilder, *values: Value) -> list[ir.Value]:
        lanes, first, second, marks, bit, target, a, b = (value.scalar for value in values)
        vector = ir.VectorType(DOUBLE, _LANES)
        rows = builder.bitcast(lanes, vector.as_pointer())
        halves = ir.Constant(ir.VectorType(INT32, _LANES), [0] * 4 + [1] * 4)

        def read(node: ir.Value) -> ir.Value:
            pair = ir.Constant(ir.VectorType(DOUBLE, 2), [0.0, 0.0])
            for half, known in enumerate((first, second)):
                value = builder.load(builder.gep(known, [node]))
                pair = builder.insert_element(pair, value, INT32(half))
            mark = builder.zext(builder.load(builder.gep(marks, [node])), INT64)
            changed = builder.icmp_unsigned("!=", builder.and_(mark, bit), INT64(0))
            with builder.if_else(changed) as (then, otherwise):
                with then:
                    fresh = builder.load(builder.gep(rows, [node]), align=8), builder.block
                with otherwise:
                    fixed = builder.shuffle_vector(pair, pair, halves), builder.block
            chosen = builder.phi(vector)
            chosen.add_incoming(*fresh)
            chosen.add_incoming(*fixed)
            return chosen

        result = read(a) if operation is None else getattr(builder, operation)(read(a), read(b))
        builder.store(result, builder.gep(rows, [target]), align=8)
        return []

    return Intrinsic(write, NONE, *[None] * 4, *[INT] * 4)


_add, _subtract, _multiply, _copy = map(_on_lanes, ("fadd", "fsub", "fmul", None))


def _count_zeros(builder: ir.IRBuilder, word: Value) -> list[ir.Value]:
    return [builder.cttz(word.scalar, ir.IntType(1)(0))]


def _test_marks(builder: ir.IRBuilder, marks: Value, start: Value, bit: Value) -> list[ir.Value]:
    """One bit for each of the 64 marks from `start`, set if that mark has `bit`."""
    vector = ir.VectorType(ir.IntType(16), _WORD)
    address = builder.bitcast(builder.gep(marks.scalar, [start.scalar]), vector.as_pointer())
    zeros = ir.Constant(vector, [0] * _WORD)
    every = in_every_lane(builder, builder.trunc(bit.scalar, vector.element), _WORD)
    common = builder.and_(builder.load(address, align=2), every)
    return [builder.bitcast(builder.icmp_unsigned("!=", common, zeros), INT64)]


_trailing_zeros = Intrinsic(_count_zeros, UNSIGNED, UNSIGNED)
_marked_in_word = Intrinsic(_test_marks, UNSIGNED, None, INT, INT)


@kernel
def mark_groups(memo: Memo, n_inputs: int, inputs: NDArray[np.int64], starts: Any) -> None:
    """Find what up to 16 groups reach. Group g is `inputs[starts[g]:starts[g + 1]]`."""
    code, marks = memo.code, memo.marks
    marks[:] = 0
    for group in range(len(starts) - 1):
        for position in range(starts[group], starts[group + 1]):
            marks[inputs[position]] |= 1 << group
    for node in range(np.uint64(n_inputs), np.uint64(len(code))):
        if code[node, 0] != CONSTANT:
            marks[node] = marks[code[node, 1]] | marks[code[node, 2]] | marks[code[node, 3]]


@kernel
def list_reached(memo: Memo, group: int) -> Any:
    """List the nodes that a marked group reaches, its own inputs first, and count them."""
    marks, reached, count = memo.marks, memo.reached, np.uint64(0)
    for start in range(0, len(marks), _WORD):
        word = _marked_in_word(marks, start, 1 << group)
        while word:
            reached[count] = np.uint64(start) + _trailing_zeros(word)
            word &= word - np.uint64(1)
            count += np.uint64(1)
    return np.int64(count)


@kernel
def run_reached(memo: Memo, group: int, size: int, count: int, one: int, other: int) -> Floats:
    """The output in each lane, from two base points. The group has `size` inputs."""
    code, lanes, marks, reached = memo.code, memo.lanes, memo.marks, memo.reached
    first, second, bit, instruction = (
        memo.known[one],
        memo.known[other],
        1 << group,
        memo.instruction,
    )
    for position in range(np.uint64(size), np.uint64(count)):
        node = reached[position]
        op, a, b = code[node, 0], code[node, 1], code[node, 2]
        # The commonest operations skip the interpreter, whose call costs more than they do.
        if op == _ADD:
            _add(lanes, first, second, marks, bit, node, a, b)
        elif (op == _MUL) | (op == _SQUARE):
            _multiply(lanes, first, second, marks, bit, node, a, b)
        elif op == _SUB:
            _subtract(lanes, first, second, marks, bit, node, a, b)
        else:
            for k in range(MAX_ARITY):
                _copy(lanes, first, second, marks, bit, len(code) + k, code[node, 1 + k], 0)
            instruction[0, 0], instruction[0, 1] = op, node
            run_on_points(instruction, 0, lanes, _LANES, _LANES)
    _copy(lanes, first, second, marks, bit, len(code), memo.output, 0)
    return lanes[len(code)]


@kernel
def adopt_lane(memo: Memo, count: int, target: int, base: int, lane: int) -> None:
    """Make base point `target` the point that a lane tried on base point `base`."""
    known, source, lanes, reached = memo.known[target], memo.known[base], memo.lanes, memo.reached
    if target != base:
        for node in range(np.uint64(len(known))):
            known[node] = source[node]
    for position in range(np.uint64(count)):
        known[reached[position]] = lanes[reached[position], np.uint64(lane)]
