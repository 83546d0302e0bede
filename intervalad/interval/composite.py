"""Call any function on intervals: record it with the intervals as inputs, and run the graph."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from intervalad.errors import TraceError, UndecidedError
from intervalad.graph.nodes import CONSTANT, NO_NODE, OP_NAMES, Floats
from intervalad.interval.conversion import NOTHING, Ends
from intervalad.interval.evaluation import run_elementwise, swept_ends
from intervalad.interval.sets import IntervalSet, plain
from intervalad.primitives.base import EMPTY, ENTIRE, PRIMITIVES, SMOOTH, Span
from intervalad.support.processor import check_processor
from intervalad.tracing import bind, is_traced, trace


def leaves(value: Any) -> Iterator[Any]:
    """The items of nested lists, tuples, dicts and arrays of objects."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def _substitute(value: Any, stand_ins: Iterator[Any]) -> Any:
    """The value with the next stand-in in place of each interval, in the order of `leaves`."""
    if isinstance(value, IntervalSet):
        return next(stand_ins)
    if not any(isinstance(leaf, IntervalSet) for leaf in leaves(value)):
        return value
    if isinstance(value, np.ndarray):
        return np.stack(_substitute(list(value.flat), stand_ins)).reshape(value.shape)
    if isinstance(value, dict):
        return {key: _substitute(item, stand_ins) for key, item in value.items()}
    return _like(value, [_substitute(item, stand_ins) for item in value])


def _like(model: Any, items: list[Any]) -> Any:
    return getattr(type(model), "_make", type(model))(items)  # `_make` builds a named tuple


class _Call:
    """A call whose intervals have become the inputs of a graph."""

    def __init__(
        self, function: Callable[..., Any], arguments: tuple[Any, dict[str, Any]], trusted: bool
    ) -> None:
        intervals = [leaf for leaf in leaves(arguments) if isinstance(leaf, IntervalSet)]
        # One spare input, so that there is one even if all the arrays have no elements.
        self.lo = np.concatenate([*(np.ravel(x.lo) for x in intervals), [0.0]])
        self.hi = np.concatenate([*(np.ravel(x.hi) for x in intervals), [0.0]])
        stops = np.cumsum([x.size for x in intervals]).tolist()
        self._results: Any = None

        def flattened(inputs: Any, function: Callable[..., Any]) -> Any:
            stand_ins = (
                inputs[stop - x.size : stop].reshape(x.shape) if x.shape else inputs[stop - 1]
                for x, stop in zip(intervals, stops, strict=True)
            )
            args, kwargs = _substitute(arguments, stand_ins)
            results = function(*args, **kwargs)
            if is_traced(inputs):
                self._results = results
            return np.concatenate([np.ravel(part) for part in self._parts(results)])

        is_empty = self.lo > self.hi
        box = np.where(is_empty, -math.inf, self.lo), np.where(is_empty, math.inf, self.hi)
        bound = bind(flattened, len(self.lo), (function,))
        try:
            self.graph = trace(bound, box=box, vector=True, trusted=trusted).graph
        except TraceError as error:
            if not trusted:
                raise
            # NumPy's own code expects a TypeError from a function that does not take a type.
            raise TypeError(
                f"{function.__name__} does not work on these intervals. Write it out with "
                "arithmetic and the elementary functions. Its values at the ends do not bound it"
            ) from error

    @staticmethod
    def _parts(results: Any) -> Sequence[Any]:
        return results if isinstance(results, tuple | list) else [results]

    def shapes(self) -> list[tuple[int, ...]]:
        return [_shape(part) for part in self._parts(self._results)]

    def answer(self, kind: Any, parts: list[Ends]) -> Any:
        """The results in the form that the function gave them. Truth values must be decided."""
        answers = []
        for model, (lo, hi) in zip(self._parts(self._results), parts, strict=True):
            if getattr(model, "dtype", None) != np.dtype(bool):
                answers.append(kind._of((lo, hi)))
            elif np.all(lo == hi):
                answers.append(plain(lo != 0))
            else:
                raise UndecidedError("the answer is true at some points and false at others")
        several = isinstance(self._results, tuple | list)
        return _like(self._results, answers) if several else answers[0]


def _shape(value: Any) -> tuple[int, ...]:
    if isinstance(value, list | tuple) and value:
        return (len(value), *_shape(value[0]))
    return value.shape if hasattr(value, "shape") else np.shape(value)


def call(
    kind: Any, function: Callable[..., Any], args: Any, kwargs: Any, *, trusted: bool = True
) -> Any:
    """Enclose `function(*args, **kwargs)` in the class `kind`. A user's own is not `trusted`."""
    check_processor()
    recorded = _Call(function, (args, kwargs), trusted)
    lo: Floats
    hi: Floats
    if trusted and not any(_shape(leaf) for leaf in leaves((args, kwargs))):
        lo, hi = np.array(_run_in_python(recorded)).reshape(-1, 2).T
    else:
        from intervalad.graph.passes import extract
        from intervalad.sweeps.program import Program

        program = Program(recorded.graph if trusted else extract(recorded.graph))
        lo, hi = swept_ends(program.enclose(recorded.lo[:, None], recorded.hi[:, None]))
    parts: list[Ends] = []
    start = 0
    for shape in recorded.shapes():
        rows = slice(start, start := start + math.prod(shape))
        parts.append((lo[rows].reshape(shape), hi[rows].reshape(shape)))
    return recorded.answer(kind, parts)


def call_elementwise(kind: Any, function: Callable[..., Any], args: Sequence[Any]) -> Any:
    """Like `call`, but it records one element, and gives each element a lane of the sweep."""
    if not any(map(_shape, args)):
        return call(kind, function, args, {})
    from intervalad.sweeps.program import Program

    varies = [isinstance(arg, IntervalSet) or bool(_shape(arg)) for arg in args]
    element = [kind.entire() if lane else arg for arg, lane in zip(args, varies, strict=True)]
    recorded = _Call(function, (element, {}), trusted=True)
    operands = [kind(arg)._ends for arg, lane in zip(args, varies, strict=True) if lane]
    return recorded.answer(kind, run_elementwise(Program(recorded.graph), [*operands, (0.0, 0.0)]))


def _run_in_python(recorded: _Call) -> list[Ends]:
    """The sweep of a small graph, without compiling."""
    graph = recorded.graph
    values = [
        (Span(lo, hi), SMOOTH) if lo <= hi else (ENTIRE, EMPTY)
        for lo, hi in zip(recorded.lo.tolist(), recorded.hi.tolist(), strict=True)
    ]
    for node in range(graph.n_inputs, len(graph)):
        if graph.ops[node] == CONSTANT:
            values.append((Span(*graph.constants[node].tolist()), SMOOTH))
        else:
            args = [values[arg] for arg in graph.args[node] if arg != NO_NODE]
            values.append(PRIMITIVES[OP_NAMES[graph.ops[node]]].evaluate(*zip(*args, strict=True)))
    outputs = (values[node] for node in graph.outputs)
    return [NOTHING if level == EMPTY else (lo + 0.0, hi + 0.0) for (lo, hi), level in outputs]
