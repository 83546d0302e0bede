"""Translate expressions."""

import ast
import builtins
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from intervalad.kernels.translation import arrays, library
from intervalad.kernels.translation.values import (
    BOOL,
    RangeKind,
    StaticKind,
    TupleKind,
    UntranslatableError,
    Value,
    natural,
    pack,
)
from intervalad.kernels.translation.writer import Writer

OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
    ast.Not: operator.not_,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
}
_ENUMERATE = StaticKind(enumerate)


class ExpressionWriter(Writer):
    """Evaluates from left to right, and stops `and`, `or` and comparisons early, as Python does."""

    source: Any  # the Python function

    def local(self, name: str) -> Value:
        raise NotImplementedError

    def evaluate(self, node: ast.expr) -> Value:
        match node:
            case ast.Name(name):
                return self._name(name)
            case ast.Constant(literal):
                return self.constant(literal)
            case ast.Subscript(owner, index):
                return self.item(self.evaluate(owner), self.index(index))
            case ast.BinOp() if not any(type(n) is ast.Name for n in ast.walk(node)):
                # Python works this out beforehand, with `pow` and with integers of any size.
                return self.constant(eval(compile(ast.Expression(node), "<kernel>", "eval")))
            case ast.BinOp(left, op, right):
                return self.invoke(OPERATORS[type(op)], self.evaluate(left), self.evaluate(right))
            case ast.UnaryOp(sign, operand):
                return self.invoke(OPERATORS[type(sign)], self.evaluate(operand))
            case ast.Call():
                return self._call(node)
            case ast.Tuple(items):
                return pack(self._values(items))
            case ast.Attribute(owner, name):
                return library.attribute(self, self.evaluate(owner), name)
            case ast.Compare(left, ops, others):
                return self._compare(self.evaluate(left), ops, others)
            case ast.BoolOp(op, [first, *others]):
                value, rest = (
                    self.evaluate(first),
                    ast.BoolOp(op, others) if others[1:] else others[0],
                )
                arms: list[Callable[[], Value]] = [lambda: self.evaluate(rest), lambda: value]
                return self._either(self.truth(value), *(arms[:: -1 if type(op) is ast.Or else 1]))
            case ast.IfExp(test, first, second):
                arms = [lambda: self.evaluate(first), lambda: self.evaluate(second)]
                return self._either(self.condition(test), *arms)
        raise UntranslatableError(f"an expression of type {type(node).__name__}")

    def condition(self, node: ast.expr) -> ir.Value:
        """The truth of an expression. The operands of `and` and `or` need no common kind here."""
        if not isinstance(node, ast.BoolOp):
            return self.truth(self.evaluate(node))
        first, *others = node.values
        rest = ast.BoolOp(node.op, others) if others[1:] else others[0]
        is_or = isinstance(node.op, ast.Or)
        arms = [lambda: Value(BOOL, [self.condition(rest)]), lambda: self.constant(is_or)]
        return self._either(self.condition(first), *(arms[:: -1 if is_or else 1])).scalar

    def _either(self, condition: ir.Value, *arms: Callable[[], Value]) -> Value:
        if isinstance(condition, ir.Constant):
            return arms[not condition.constant]()
        starts, ends, values = [self.append_basic_block() for _ in arms], [], []
        self.cbranch(condition, *starts)
        for start, arm in zip(starts, arms, strict=True):
            self.position_at_end(start)
            values.append(arm())
            ends.append(self.block)
        self.jump_from(ends)
        return self.merge(ends, values)

    def _compare(self, left: Value, ops: list[ast.cmpop], others: list[ast.expr]) -> Value:
        right = self.evaluate(others[0])
        if isinstance(ops[0], ast.In | ast.NotIn):
            result = self.invoke(operator.contains, left, right)
            result = result if isinstance(ops[0], ast.In) else self.invoke(operator.not_, result)
        else:
            result = self.invoke(OPERATORS[type(ops[0])], left, right)
        if not ops[1:]:
            return result
        arms = lambda: self._compare(right, ops[1:], others[1:]), lambda: self.constant(False)
        return self._either(self.truth(result), *arms)

    def _name(self, name: str) -> Value:
        function, code = self.source, self.source.__code__
        if name in code.co_varnames or name in code.co_cellvars:
            return self.local(name)
        if name in code.co_freevars:
            return self.constant(function.__closure__[code.co_freevars.index(name)].cell_contents)
        names = function.__globals__
        return self.constant(names[name] if name in names else getattr(builtins, name))

    def _values(self, nodes: list[ast.expr]) -> list[Value]:
        values = []
        for node in nodes:
            is_starred = isinstance(node, ast.Starred)
            value = self.evaluate(node.value if isinstance(node, ast.Starred) else node)
            values += value.items if is_starred else [value]
        return values

    def _call(self, node: ast.Call) -> Value:
        target, nodes = node.func, node.args
        method = target.attr if isinstance(target, ast.Attribute) else None
        callee = self.evaluate(target.value if isinstance(target, ast.Attribute) else target)
        if method and isinstance(callee.kind, StaticKind):
            callee, method = library.attribute(self, callee, method), None
        if callee.kind == StaticKind(np.array) and isinstance(nodes[0], ast.List):
            nodes = [ast.Tuple(nodes[0].elts, ast.Load()), *nodes[1:]]
        args = self._values(nodes)
        keywords = {str(each.arg): self.evaluate(each.value) for each in node.keywords}
        if method:
            return library.call_method(self, callee, method, *args, **keywords)
        return self.invoke(callee.kind.held, *args, **keywords)

    def index(self, node: ast.expr) -> list[Value | slice]:
        index: list[Value | slice] = []
        for part in node.elts if isinstance(node, ast.Tuple) else [node]:
            if isinstance(part, ast.Slice):
                ends = part.lower, part.upper, part.step
                index.append(slice(*(end and self.evaluate(end) for end in ends)))
            else:
                index.append(self.evaluate(part))
        match index:
            case [Value(kind=TupleKind()) as whole] if not isinstance(node, ast.Tuple):
                return list(whole.items)
        return index

    def item(self, owner: Value, index: arrays.Index) -> Value:
        if arrays.is_array(owner):
            return arrays.get_item(self, owner, index)
        (part,) = index
        if isinstance(part, Value):
            return arrays.tuple_item(self, owner, part)
        ends = [part.start, part.stop, part.step]
        if any(end and end.known is None for end in ends):
            raise UntranslatableError("a slice of a tuple whose ends are not constants")
        return pack(owner.items[slice(*(end and end.known for end in ends))])

    def sequence(self, node: ast.expr) -> tuple[ir.Value, Callable[[ir.Value], Value]]:
        """What a `for` runs over: its length, which may be negative, and its item at a position."""
        match node:
            case ast.Call(ast.Name() as name, [inner], []) if (
                self.evaluate(name).kind == _ENUMERATE
            ):
                count, item = self.sequence(inner)
                return count, lambda k: pack([natural(k), item(k)])
        whole = self.evaluate(node)
        if not isinstance(whole.kind, RangeKind):
            return arrays.length_of(whole).scalar, lambda k: self.item(whole, [natural(k)])
        start, step, count = whole.parts

        def number(k: ir.Value) -> Value:  # it lies between the ends, so it does not wrap around
            at = self.add(start, self.mul(k, step, flags=["nsw"]), flags=["nsw"])
            return Value(whole.kind.item, [at], whole.is_natural)

        return count, number
