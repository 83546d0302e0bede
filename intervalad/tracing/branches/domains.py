"""Where values are undefined, as truth values on the tape, for code that reacts to that.

A value is NaN where an operation behind it has left its domain, as `sqrt(-1)`. At a pole, as
`1 / 0`, floats give an infinity, which may go on to become NaN or a number.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from intervalad.graph.nodes import OP_NAMES, Nodes
from intervalad.primitives.base import DEFINED
from intervalad.tracing.core.operations import nodes_of, op
from intervalad.tracing.core.recorder import Recorder, active, refuse
from intervalad.tracing.core.source import may_catch
from intervalad.tracing.core.values import from_cells, from_nodes


def _is_integer(x: Any) -> Any:
    return op("equal", x, op("floor", x))


def _both(p: Any, q: Any) -> Any:
    return op("minimum", p, q)


def _from(edge: float, pole: bool = False) -> Callable[..., tuple[Any, Any]]:
    return lambda x: (op("less", x, edge), pole and op("equal", x, edge))


def _within_one(pole: bool) -> Callable[..., tuple[Any, Any]]:
    return lambda x: (op("less", 1, op("abs", x)), pole and op("equal", 1, op("abs", x)))


def _zero_to_negative(x: Any, y: Any) -> Any:
    return _both(op("equal", x, 0), op("less", y, 0))


# For each operation that is not defined everywhere: (outside its domain, at a pole).
# No float is a pole of `tan`, and `arctan2(0, 0)` is a number to NumPy.
_FAILURES: dict[str, Callable[..., tuple[Any, Any]]] = {
    **dict.fromkeys(("sqrt", "xlogx"), _from(0)),
    **dict.fromkeys(("log", "log2", "log10"), _from(0, pole=True)),
    **dict.fromkeys(("arcsin", "arccos"), _within_one(pole=False)),
    "log1p": _from(-1, pole=True),
    "arccosh": _from(1),
    "arctanh": _within_one(pole=True),
    "div": lambda x, y: (False, op("equal", y, 0)),
    "pown": lambda x, k: (False, _zero_to_negative(x, k)),
    "power": lambda x, y: (
        _both(op("less", x, 0), op("equal", _is_integer(y), 0)),
        _zero_to_negative(x, y),
    ),
    "pow": lambda x, y: (op("less", x, 0), _both(op("equal", x, 0), op("less_equal", y, 0))),
    **dict.fromkeys(
        ("bessel_y", "bessel_scaled_k"), lambda x, order: (op("less", x, 0), op("equal", x, 0))
    ),
    "gammaln": lambda x: (False, _both(op("less_equal", x, 0), _is_integer(x))),
}
_CAN_FAIL = np.isin(OP_NAMES, list(_FAILURES))

# In place of a truth node. Adding one gives the imaginary part of a cell, as for nodes.
NEVER, ALWAYS = -1, -2


class Domains:
    """Finds the truth node for "this node is NaN", or with `poles`, "this node is not finite"."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._surveyed = 0
        # For each node that may fail of itself on the box, its truth nodes; and then for any node.
        self._own: tuple[dict[int, int], dict[int, int]] = ({}, {})
        self._found: tuple[dict[int, int], dict[int, int]] = ({}, {})
        self.behind: dict[Any, dict[int, int]] = {}  # what `poles` has found

    def failures(self, nodes: Nodes | int, poles: bool) -> Nodes:
        """The truth node for each node, or `NEVER` or `ALWAYS`."""
        self._survey()
        non_finite = self._recorder.non_finite
        if not (self._own[False] or (poles and self._own[True]) or non_finite.sources):
            return np.full(np.shape(nodes), NEVER, np.int32)
        flat = np.ravel(nodes).tolist()
        non_finite.inspected.update(flat)
        return np.array([self.find(n, poles) for n in flat], np.int32).reshape(np.shape(nodes))

    def never_nan(self, nodes: Nodes | int) -> None:
        """Note nodes that test their own operands. Testing those tests would grow exponentially."""
        self._found[False].update(dict.fromkeys(np.ravel(nodes).tolist(), NEVER))

    def never_fails(self, nodes: Nodes | int) -> None:
        """Note nodes that are defined everywhere."""
        for found in self._found:
            found.update(dict.fromkeys(np.ravel(nodes).tolist(), NEVER))

    def own_pole(self, node: int) -> int:
        """The truth node for "this operation is at its pole", where its operands are defined."""
        return self._own[True].get(node, NEVER)

    def _survey(self) -> None:
        recorder, start = self._recorder, self._surveyed
        ops = recorder.builder.ops[start : recorder.builder.size]
        tests = []
        for code in set(ops[_CAN_FAIL[ops]].tolist()):
            nodes = start + np.flatnonzero(ops == code)
            args = [from_nodes(arg) for arg in recorder.builder.args[nodes].T if arg[0] >= 0]
            for own, truth in zip(self._own, _FAILURES[OP_NAMES[code]](*args), strict=True):
                if truth is not False:
                    tests.append((own, nodes, np.asarray(nodes_of(truth, recorder))))
        for own, nodes, truths in tests:
            possible = recorder.ranges(truths)[1] > 0
            own.update(zip(nodes[possible].tolist(), truths[possible].tolist(), strict=True))
        self._surveyed = recorder.builder.size

    def find(self, root: int, poles: bool) -> int:
        """`failures` for one node that it has seen."""
        recorder, found, pending = self._recorder, self._found[poles], [root]
        while pending:
            node = pending.pop()
            if node in found:
                continue
            if node in recorder.non_finite.sources:
                is_nan = node not in recorder.non_finite.infinities
                found[node] = ALWAYS if poles or is_nan else NEVER
                continue
            name, args = recorder.parts(node)
            if name == "ode_read":  # no NaN need reach it, and its own level says if it exists
                found[node] = NEVER
                continue
            if missing := [arg for arg in args if arg not in found]:
                pending += [node, *missing]
                continue
            causes = [found[arg] for arg in args]
            if name == "where":
                causes[1:] = [self.where(args[0], *causes[1:])]
            causes += [own.get(node, NEVER) for own in self._own[: 1 + poles]]
            # Each later cause is asked only where the earlier ones, and so its operands, are fine.
            truth = NEVER
            for cause in dict.fromkeys(causes):
                truth = cause if truth == NEVER else self._either(truth, cause)
            found[node] = truth
        return found[root]

    def _either(self, first: int, second: int) -> int:
        if ALWAYS in (first, second):
            return ALWAYS
        return first if second == NEVER else self.where(first, ALWAYS, second)

    def where(self, truth: int, yes: int, no: int) -> int:
        """A choice between truth nodes, any of which may be `NEVER` or `ALWAYS`."""
        if yes == no or truth < 0:
            return no if truth == NEVER else yes
        if (yes, no) == (ALWAYS, NEVER):
            return truth
        arms = [a if a >= 0 else self._recorder.constant(float(a == ALWAYS)) for a in (yes, no)]
        return self._recorder.operation("where", truth, *arms)


def as_truth(found: Nodes) -> Any:
    """The traced value of truth nodes, among which may be `NEVER` and `ALWAYS`."""
    cells = np.where(found == ALWAYS, 1, (found + 1) * 1j)
    return from_cells(cells if cells.ndim else cells[()], "b", active())


def nan_mask(value: Any) -> Any:
    """Where the value has left a domain, or `None` if nowhere. At a pole it stays undefined."""
    recorder = active()
    found = recorder.domains.failures(nodes_of(value, recorder), poles=False)
    return as_truth(found) if np.count_nonzero(found != NEVER) else None


def not_finite(value: Any) -> Any:
    """Where the value is undefined."""
    recorder = active()
    return as_truth(recorder.domains.failures(nodes_of(value, recorder), poles=True))


def may_fail(node: int) -> bool:
    """Whether a node may be undefined somewhere on the box."""
    from intervalad.sweeps.program import Program

    recorder = active()
    lo, hi = (end[:, None] for end in recorder.box)
    return bool(Program(recorder.builder.finish([node])).enclose(lo, hi).level[0, 0] < DEFINED)


class DomainError(Exception):
    """Marks an exception as the tracer's own model of a call outside its domain."""


def raises_where_undefined(value: Any, error: Exception, *operands: Any) -> Any:
    """Return `value`, from a call that raises `error` where it, but no operand, is undefined."""
    recorder = active()
    if recorder.met_try and may_catch():
        if _raised(value, operands):
            raise error from DomainError()
    else:
        recorder.path.required.append((value, operands))
    return value


def raises_where(truth: Any, error: Exception) -> None:
    """Model a call that raises `error` where a truth value holds."""
    raises_where_undefined(op("sqrt", op("neg", truth)), error)


def only_where_defined(value: Any) -> None:
    """Let the path's result be no more defined than these values, of which any stands for all."""
    active().path.required.append((value, None))


def _raised(value: Any, operands: tuple[Any, ...]) -> Any:
    truth = not_finite(value)
    for operand in operands:
        if (nan := nan_mask(operand)) is not None:
            truth = op("where", np.any(nan), 0, truth, kind="b")
    return truth


def restricted(result: Nodes | int, required: list[tuple[Any, Any]]) -> Nodes | int:
    """The result of a path, made undefined where a call on that path would have raised."""
    if not required:
        return result
    recorder = active()
    # What the result needs in any case is no further restriction.
    needed = _always_needed([result] if isinstance(result, int) else [])
    for value, operands in required:
        if operands is None:
            result = _tied(result, np.ravel(nodes_of(value, recorder)).tolist())
        elif nodes_of(value, recorder) not in needed:
            truth = _raised(value, operands)
            if truth is not np.False_:
                arms = from_nodes(recorder.undefined()), from_nodes(result)
                result = nodes_of(op("where", truth, *arms), recorder)
    return result


def _always_needed(pending: list[int]) -> set[int]:
    recorder, needed = active(), set[int]()
    while pending:
        if (node := pending.pop()) not in needed:
            needed.add(node)
            name, args = recorder.parts(node)
            pending += args[:1] if name == "where" else args
    return needed


def _tied(result: Nodes | int, nodes: list[int]) -> Nodes | int:
    """Add zero times a node to the last result. That keeps the shape of a sum, unlike a choice."""
    recorder, results = active(), np.array(result, np.int32)
    if _always_needed(results.ravel().tolist()).isdisjoint(nodes):
        nothing = recorder.operation("mul", nodes[0], recorder.constant(0.0))
        results.flat[-1] = recorder.operation("add", int(results.flat[-1]), nothing)
    return int(results) if isinstance(result, int) else results


def refuse_caught_warnings(value: Any) -> None:
    """Refuse a value whose failure NumPy would turn into an exception that the user may catch."""
    raising = "raise" in (np.geterr()["invalid"], np.geterr()["divide"]) or (
        "warn" in (np.geterr()["invalid"], np.geterr()["divide"])
        and any(f[0] == "error" and issubclass(RuntimeWarning, f[2]) for f in warnings.filters)
    )
    if raising and may_catch() and not_finite(value).any() is not np.False_:
        refuse(
            "it may catch a floating-point error or warning of NumPy's",
            "Test the operand with `if`, or the result with `np.isfinite`.",
        )
