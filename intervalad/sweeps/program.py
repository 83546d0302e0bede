"""Graphs made ready to run. A batch has one column for each box and one row for each input."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from intervalad.graph.nodes import Floats, Graph
from intervalad.graph.odes import has_odes
from intervalad.primitives.base import EMPTY
from intervalad.support.pauses import with_pauses
from intervalad.support.processor import check_processor
from intervalad.sweeps.instructions import VECTOR, load_loops
from intervalad.sweeps.interpreter import Code, Levels, sweep_boxes, sweep_points
from intervalad.sweeps.schedule import contraction_code, evaluation_code
from intervalad.sweeps.spectra import LINK, READ

_WIDEST_BLOCK = 128  # the levels of a block must fit in two vectors
_CACHE_BYTES = 2**19


class Enclosures(NamedTuple):
    """One row for each output. Where the level is `EMPTY`, the ends mean nothing."""

    lo: Floats
    hi: Floats
    level: Levels


class _Instructions:
    _is_stage = False

    def __init__(self, graph: Graph, schedule: Callable[[Graph], tuple[Code, int]]) -> None:
        self.graph, self._stages = graph, None
        if has_odes(graph) and not self._is_stage:
            from intervalad.sweeps.stages import Stages

            self._stages = Stages(graph, _Stage)
            graph = self._stages.rest
        self._code, n_registers = with_pauses(len(graph), schedule, graph)
        self._constants, self._n_registers = graph.constants, n_registers
        fitting = _CACHE_BYTES // (16 * max(n_registers, 1)) // VECTOR * VECTOR
        # Narrow blocks waste time on dispatch, so only huge graphs get the narrowest.
        self._width = min(
            max(fitting, 4 * VECTOR if n_registers < 2**16 else VECTOR), _WIDEST_BLOCK
        )

    def __len__(self) -> int:
        """The number of instructions, a measure of the cost for each box."""
        return len(self._code) + (int(self._stages.work) if self._stages else 0)

    def _block_width(self, count: int) -> int:
        return min(self._width, (count // VECTOR + 1) * VECTOR)

    @cached_property
    def _codes(self) -> frozenset[int]:
        return frozenset(np.bincount(self._code[:, 0]).nonzero()[0].tolist())

    def _run(self, sweep: Any, width: int, *arrays: Any) -> None:
        code, codes = self._code, self._codes
        load_loops(codes, sweep is sweep_points)
        spectra = np.empty((0, 0)) if READ in codes or LINK in codes else None
        with_pauses(
            len(code), sweep, code, self._constants, self._n_registers, width, *arrays, spectra
        )

    def _inputs(self, lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
        """The boxes, and below them what the differential equations give on them."""
        check_processor()
        lo, hi = _as_batch(lo, self.graph.n_inputs), _as_batch(hi, self.graph.n_inputs)
        if lo.shape != hi.shape:
            raise ValueError(f"lower ends of shape {lo.shape} meet upper ends of shape {hi.shape}")
        return self._stages.inputs(lo, hi) if self._stages else (lo, hi)

    def _sweep(self, lo: Floats, hi: Floats, n_results: int) -> Enclosures:
        shape = (n_results, lo.shape[1])
        out = Enclosures(np.empty(shape), np.empty(shape), np.empty(shape, np.uint8))
        width = self._block_width(shape[1])
        self._run(sweep_boxes, width, lo, hi, *out)
        return out


class Program(_Instructions):
    """Evaluates the outputs of a graph. It holds no state, so threads may share it."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph, evaluation_code)

    def enclose(self, lo: Floats, hi: Floats) -> Enclosures:
        """Enclose each output on each box."""
        return self._sweep(*self._inputs(lo, hi), len(self.graph.outputs))

    def approximate(self, points: Floats) -> Floats:
        """Each output at each point in plain floats, with no guarantee; NaN where undefined."""
        points = _as_batch(points, self.graph.n_inputs)
        if self._stages:
            lo, hi = self._stages.inputs(points, points)
            with np.errstate(invalid="ignore"):  # the middle of the whole line is NaN
                points = 0.5 * lo + 0.5 * hi
        out = np.empty((len(self.graph.outputs), points.shape[1]))
        width = self._block_width(points.shape[1])
        self._run(sweep_points, width, points, out)
        return out


class _Stage(Program):
    """A part of a graph whose equations are seen to. A read that is left says nothing."""

    _is_stage = True


class NarrowedBoxes(NamedTuple):
    """The narrowed boxes, whether each may still hold a point, and the outputs before narrowing."""

    lo: Floats
    hi: Floats
    possible: NDArray[np.bool_]
    outputs: Enclosures


class Contractor(_Instructions):
    """Shrinks boxes around the points where each output is defined and within an allowed range."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph, contraction_code)

    def contract(
        self, lo: Floats, hi: Floats, allowed_lo: Floats, allowed_hi: Floats
    ) -> NarrowedBoxes:
        """One forward and one backward sweep. The ranges have a row for each output."""
        n, (lo, hi) = self.graph.n_inputs, self._inputs(lo, hi)
        first, rows = len(lo), len(lo) + len(self.graph.outputs)
        lo, hi = np.concatenate([lo, allowed_lo]), np.concatenate([hi, allowed_hi])
        lo, hi, level = self._sweep(_as_batch(lo, rows), _as_batch(hi, rows), rows)
        outputs = Enclosures(lo[first:], hi[first:], level[first:])
        return NarrowedBoxes(lo[:n], hi[:n], level.min(axis=0) > int(EMPTY), outputs)


def _as_batch(values: Floats, n_rows: int) -> Floats:
    """The one array layout that the kernels are compiled for. They check no index themselves."""
    values = np.ascontiguousarray(values, np.float64)
    if values.ndim != 2 or len(values) != n_rows:
        raise ValueError(f"expected an array of shape ({n_rows}, batch), got {values.shape}")
    return values if values.flags.writeable else values.copy()
