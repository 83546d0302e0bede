"""The state of one recording: its nodes, their ranges on the box, and the first refusal."""

import math
from contextvars import ContextVar
from types import FrameType
from typing import Any, NoReturn

import numpy as np

from intervalad.errors import TraceError
from intervalad.graph.nodes import NO_NODE, Floats, Graph, GraphBuilder, Nodes
from intervalad.primitives import PRIMITIVES
from intervalad.primitives.base import EMPTY
from intervalad.tracing.source import Line, current_line, refusal

MAX_NODES = 20_000_000
_MERGED_SIZE = 4096  # longer arrays are not worth hashing

Box = tuple[Floats, Floats]

ACTIVE: ContextVar["Recorder | None"] = ContextVar("recorder", default=None)


class Recorder:
    """Appends nodes. Repeating a small operation gives the same nodes, so paths share them."""

    def __init__(self, n: int, box: Box | None) -> None:
        self.builder = GraphBuilder(n)
        self.marks: dict[str, int] = {}
        # A bare `except` can swallow the exception, but not this.
        self.refused: TraceError | None = None
        self.outermost: FrameType | None = None
        self.met_narrow_floats = False
        # Nodes that stand for NaN or an infinity, until `audit` has seen how they are used.
        self.non_finite: dict[int, tuple[float, str, Line | None]] = {}
        self._known: dict[Any, Any] = {}
        self._ranges = np.array(box if box is not None else [[-np.inf] * n, [np.inf] * n], float)
        self._n_ranges = n

    def operation(self, name: str, *args: int) -> int:
        """The node for a primitive of single nodes."""
        node = self._known.get(key := (name, *args))
        if node is None:
            node = self._known[key] = self.builder.apply_one(name, *args)
            if node >= MAX_NODES:
                self.reserve(1)
        return node

    def operations(self, name: str, *args: Nodes | int) -> Nodes:
        """The nodes for a primitive of broadcast arrays of nodes."""
        size, key = np.broadcast(*args).size, None
        if size <= _MERGED_SIZE:
            key = (name, *(a if isinstance(a, int) else (a.shape, a.tobytes()) for a in args))
        nodes = self._known.get(key)
        if nodes is None:
            self.reserve(size)
            nodes = self.builder.apply(PRIMITIVES[name], *args)
            if key is not None:
                self._known[key] = nodes
        return nodes

    def constant(self, lo: float, hi: float | None = None, place: str = "") -> int:
        """The node for a number, or for an interval around one."""
        node = self._known.get(key := (lo, hi))
        if node is None:
            if hi is None and not math.isfinite(lo):
                node = self.builder.apply_one("identity", self.undefined())
                self.non_finite[node] = (lo, place, current_line())
            else:
                node = self.builder.constant_one(lo, lo if hi is None else hi)
            self._known[key] = node
        return node

    def constants(self, values: Floats) -> Nodes:
        """The nodes for an array of numbers."""
        key = (values.shape, values.tobytes()) if values.size <= _MERGED_SIZE else None
        nodes = self._known.get(key)
        if nodes is None:
            self.reserve(values.size)
            finite = np.isfinite(values)
            if finite.all():
                nodes = self.builder.constant(values)
            else:
                nodes = self.builder.constant(np.where(finite, values, 0.0))
                for index in np.argwhere(~finite).tolist():
                    place = f" at index {index} of an array of shape {values.shape}"
                    nodes[*index] = self.constant(float(values[*index]), place=place)
            if key is not None:
                self._known[key] = nodes
        return nodes

    def undefined(self) -> int:
        """A node that is defined nowhere."""
        return self.operation("sqrt", self.constant(-1.0))

    def reserve(self, count: int) -> None:
        """Refuse before memory is spent on too large a tape."""
        if self.builder.size + count > MAX_NODES:
            refuse(
                f"it takes more than the limit of {MAX_NODES:,} operations",
                "Use fewer rows of data, or reduce the data before they meet the variables.",
            )

    def ranges(self) -> Floats:
        """Two rows that enclose each node so far, at the points of the box where it is defined."""
        from intervalad.sweeps.program import Program

        start, stop = self._n_ranges, self.builder.size
        if start < stop:
            # Only the new nodes are swept. The older ones that they read become inputs.
            args = self.builder.args[start:stop]
            is_old = (args < start) & (args != NO_NODE)
            old = np.union1d(args[is_old], [0])
            moved = np.where(args < start, args, args - start + len(old))
            moved[is_old] = np.searchsorted(old, args[is_old])
            head = GraphBuilder(len(old)).finish([])
            graph = Graph(
                len(old),
                np.concatenate([head.ops, self.builder.ops[start:stop]]),
                np.concatenate([head.args, moved]),
                np.concatenate([head.constants, self.builder.constants[start:stop]]),
                np.arange(len(old), len(old) + len(args), dtype=np.int32),
            )
            lo, hi, level = Program(graph).enclose(*self._ranges[:, old, None])
            if stop > self._ranges.shape[1]:
                self._ranges = np.concatenate([self._ranges, np.empty((2, stop))], axis=1)
            whole_line = [[-np.inf], [np.inf]]
            self._ranges[:, start:stop] = np.where(
                level[:, 0] == EMPTY, whole_line, [lo[:, 0], hi[:, 0]]
            )
            self._n_ranges = stop
        return self._ranges[:, :stop]


def refuse(problem: str, rewrite: str, line: Line | None = None) -> NoReturn:
    """Stop the recording, and remember why."""
    error = refusal(problem, rewrite, line or current_line())
    recorder = ACTIVE.get()
    if recorder is not None and recorder.refused is None:
        recorder.refused = error
    raise error


def active(*owners: Recorder) -> Recorder:
    """The running recording, to which the values at hand must belong."""
    recorder = ACTIVE.get()
    if recorder is None or owners.count(recorder) != len(owners):
        refuse(
            "a traced value is used outside the recording, or the thread, that made it",
            "Do not keep values that depend on the variables from one call to the next.",
        )
    return recorder
