"""Translate statements. A variable has a kind at each place, which widens where paths meet."""

import ast
import builtins
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir

from intervalad.kernels.translation import arrays
from intervalad.kernels.translation.expressions import OPERATORS, ExpressionWriter
from intervalad.kernels.translation.values import (
    INT64,
    NONE,
    Kind,
    UntranslatableError,
    Value,
    unify,
)


class StartOver(Exception):
    """The guesses have been corrected, so the function must be written again."""


class Guesses:
    """What earlier attempts at a function have found out about its variables."""

    def __init__(self) -> None:
        self.in_loops: dict[tuple[ast.stmt, str], Kind | None] = {}  # None if no kind fits
        self.zeroed: dict[str, Kind] = {}  # those that may be read before they are set


class _Unusable(NamedTuple):
    """A variable that only some paths have set, to this kind; or whose kinds clash, if None."""

    kind: Kind | None


_Variables = dict[str, Value | _Unusable]


class _Exit(NamedTuple):
    """A block that still lacks its last jump, and the variables at its end."""

    block: ir.Block
    variables: _Variables


class StatementWriter(ExpressionWriter):
    """`variables` is None where no path leads."""

    def write_body(
        self, body: list[ast.stmt], arguments: dict[str, Value], guesses: Guesses
    ) -> Value:
        """Write a function up to its one exit, and return its result."""
        self._guesses, start = guesses, self.block
        zeros = {name: Value(k, [t(None) for t in k.types()]) for name, k in guesses.zeroed.items()}
        self.variables: Any = zeros | arguments
        self._returns: list[tuple[ir.Block, Value]] = []
        self._loops: list[tuple[list[_Exit], list[_Exit]]] = []
        self.jump_from([start])
        self._run([*body, ast.Return(None)])
        if not self._returns:
            raise UntranslatableError("a function that never returns")
        blocks, values = zip(*self._returns, strict=True)
        self.jump_from(blocks)
        result = self.merge(blocks, values)
        if self.allocations:
            self.release(start, [result])
        return result

    def local(self, name: str) -> Value:
        value = self.variables.get(name, _Unusable(None))
        if isinstance(value, Value):
            return value
        if value.kind is None or name in self._guesses.zeroed:
            raise UntranslatableError(f"`{name}`, which has no single kind here")
        self._guesses.zeroed[name] = value.kind
        raise StartOver

    def _run(self, body: list[ast.stmt]) -> None:
        for statement in body:
            if self.variables is None:
                return
            try:
                self._statement(statement)
            except StartOver:
                raise
            except Exception as error:
                place = f"{self.source.__name__}, line {getattr(statement, 'lineno', '?')}"
                error.add_note(f"in {place}")
                raise

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign(targets, source):
                value = self.evaluate(source)
                for target in targets:
                    self._assign(target, value)
            case ast.AnnAssign(target, _, source):
                if source:
                    self._assign(target, self.evaluate(source))
            case ast.AugAssign():
                self._update(node)
            case ast.If():
                self._branch(node)
            case ast.For() | ast.While():
                self._loop(node)
            case ast.Expr(source):
                self.evaluate(source)
            case ast.Return(source):
                value = self.evaluate(source) if source else Value(NONE)
                self._returns.append((self.block, value))
                self.variables = None
            case ast.Break() | ast.Continue():
                self._loops[-1][isinstance(node, ast.Break)].extend(self._leave())
            case ast.Raise(ast.Call(ast.Name(name), [ast.Constant(str(message))], []), None):
                if self.evaluate(ast.Name(name)).kind.held is not getattr(builtins, name):
                    raise UntranslatableError("an error that is not built in")
                self.fail(getattr(builtins, name), message)
                self.variables = None
            case ast.Pass():
                pass
            case _:
                raise UntranslatableError(f"a statement of type {type(node).__name__}")

    def _assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name(name):
                self.variables[name] = value
            case ast.Subscript(owner, index):
                arrays.set_item(self, self.evaluate(owner), self.index(index), value)
            case ast.Tuple(targets):
                for each, item in zip(targets, self._unpack(value, len(targets)), strict=True):
                    self._assign(each, item)
            case _:
                raise UntranslatableError(f"a target of type {type(target).__name__}")

    def _unpack(self, value: Value, count: int) -> list[Value]:
        if not arrays.is_array(value):
            return value.items
        differs = self.icmp_signed("!=", value.shape[0], INT64(count))
        self.fail_if(differs, ValueError, "an array has the wrong length to be unpacked")
        return [self.item(value, [self.constant(k)]) for k in range(count)]

    def _update(self, node: ast.AugAssign) -> None:
        target = node.target
        if isinstance(target, ast.Subscript):
            owner, index = self.evaluate(target.value), self.index(target.slice)
            before = self.item(owner, index)
        else:
            before = self.evaluate(target)
        after = self.invoke(OPERATORS[type(node.op)], before, self.evaluate(node.value))
        if arrays.is_array(before):
            arrays.set_item(self, before, [slice(None)], after)
        elif isinstance(target, ast.Subscript):
            arrays.set_item(self, owner, index, after)
        else:
            self._assign(target, after)

    def _leave(self) -> list[_Exit]:
        variables, self.variables = self.variables, None
        return [] if variables is None else [_Exit(self.block, variables)]

    def _join(self, exits: list[_Exit]) -> None:
        if len(exits) < 2:
            self.variables = exits[0].variables if exits else None
            self.position_at_end(exits[0].block if exits else self.block)
            return
        blocks = [each.block for each in exits]
        self.jump_from(blocks)
        self.variables = {}
        for name in {name: None for each in exits for name in each.variables}:
            options: list[Any] = [each.variables.get(name) for each in exits]
            if all(option is options[0] for option in options):
                self.variables[name] = options[0]
                continue
            kind = _widest([option.kind for option in options if option is not None])
            is_usable = kind and all(isinstance(option, Value) for option in options)
            self.variables[name] = self.merge(blocks, options) if is_usable else _Unusable(kind)

    def _split(self, condition: ir.Value) -> list[list[_Exit]]:
        """The ways on if a condition holds, and if not. A constant leaves one of them out."""
        if isinstance(condition, ir.Constant):
            return [self._leave(), []][:: 1 if condition.constant else -1]
        blocks = self.append_basic_block(), self.append_basic_block()
        self.cbranch(condition, *blocks)
        return [[_Exit(block, dict(self.variables))] for block in blocks]

    def _branch(self, node: ast.If) -> None:
        ends = []
        starts = self._split(self.condition(node.test))
        for start, body in zip(starts, (node.body, node.orelse), strict=True):
            self._join(start)
            self._run(body)
            ends += self._leave()
        self._join(ends)

    def _loop(self, node: ast.For | ast.While) -> None:
        item: Callable[[ir.Value], Value] | None = None
        if isinstance(node, ast.For):
            count, item = self.sequence(node.iter)
        before, allocations = self.block, self.allocations
        self.jump_from([before])
        header, counter = self.block, self.phi(INT64)
        counter.add_incoming(INT64(0), before)
        carried = self._carry(node, before)
        if isinstance(node, ast.For):
            inside, outside = self._split(self.icmp_signed("<", counter, count))
        else:
            inside, outside = self._split(self.condition(node.test))
        self._join(inside)
        if isinstance(node, ast.For) and item:
            self._assign(node.target, item(counter))
        self._loops.append(([], []))
        self._run(node.body)
        continues, breaks = self._loops.pop()
        self._join(continues + self._leave())
        if self.variables is not None:
            latest = self._close(node, carried)
            if self.allocations > allocations:
                self.release(before, latest)
            for first, last in zip(carried.values(), latest, strict=True):
                for phi, part in zip(first.parts, last.parts, strict=True):
                    phi.add_incoming(part, self.block)
            counter.add_incoming(self.add(counter, INT64(1), flags=["nsw"]), self.block)
            self.branch(header)
            for each in outside + breaks:
                for name, value in self.variables.items():
                    each.variables.setdefault(name, _Unusable(value.kind))
        self._join(outside)
        self._run(node.orelse)
        self._join(self._leave() + breaks)

    def _carry(self, loop: ast.stmt, before: ir.Block) -> dict[str, Value]:
        """At the head of a loop, make room for the variables that it changes."""
        carried = {}
        for name in _assigned_in(loop):
            value = self.variables.get(name)
            if not isinstance(value, Value):
                continue
            kind = _widest([value.kind, self._guesses.in_loops.get((loop, name), value.kind)])
            if kind is None:
                self.variables[name] = _Unusable(None)
                continue
            value = self.convert_in(before, value, kind)
            phis = [self.phi(each) for each in kind.types()]
            for phi, part in zip(phis, value.parts, strict=True):
                phi.add_incoming(part, before)
            self.variables[name] = carried[name] = Value(kind, phis)
        return carried

    def _close(self, loop: ast.stmt, carried: dict[str, Value]) -> list[Value]:
        """The values for the next turn. They must fit the kinds that this turn began with."""
        wider = {
            (loop, name): kind
            for name, first in carried.items()
            if (kind := _widest([first.kind, self.variables[name].kind])) != first.kind
        }
        if wider:
            self._guesses.in_loops |= wider
            raise StartOver
        return [self.convert(self.local(name), first.kind) for name, first in carried.items()]


def _widest(kinds: list[Kind | None]) -> Kind | None:
    widest = kinds[0]
    for kind in kinds[1:]:
        widest = widest and kind and unify(widest, kind)
    return widest


def _assigned_in(loop: ast.stmt) -> dict[str, None]:
    names = (node for node in ast.walk(loop) if isinstance(node, ast.Name))
    return {name.id: None for name in names if isinstance(name.ctx, ast.Store)}
