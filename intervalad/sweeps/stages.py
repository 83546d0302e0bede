"""Sweep a graph with differential equations in stages: parameters, integration, then the rest."""

from collections.abc import Callable
from typing import Any

import numpy as np

from intervalad.graph.nodes import Floats, Graph
from intervalad.graph.odes import Call, find_calls, opened
from intervalad.graph.passes import extract
from intervalad.primitives.base import EMPTY, PARTIAL, SMOOTH
from intervalad.support.pauses import pause
from intervalad.sweeps.taylor.basis import HI, LO, affordable_order
from intervalad.sweeps.taylor.integrator import Integrator
from intervalad.sweeps.taylor.models import input_models, packs_of, relative_widths

_PRODUCT_COST = 100  # only the range of a model is kept, which gains little from a high order
_NEARLY_A_POINT = 1e-13


class Stages:
    """Encloses a graph's reads, which the `rest` takes as further inputs: values, then levels."""

    def __init__(self, graph: Graph, program: Callable[[Graph], Any]) -> None:
        graph = extract(graph)
        self._calls, self._integrators = find_calls(graph), dict[tuple[int, bool], Integrator]()
        rest, moved = opened(graph, self._calls, True) if self._calls else (graph, np.arange(0))
        self._parameters = [program(rest.with_outputs(moved[c.parameters])) for c in self._calls]
        self.rest = extract(rest)

    @property
    def work(self) -> float:
        """About the work for one point."""
        return sum(self._integrator(k, False).typical_work for k in range(len(self._calls)))

    def inputs(self, lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
        """The inputs of the `rest` for a batch of boxes."""
        n, count = len(lo), (self.rest.n_inputs - len(lo)) // 2
        ends, first = np.zeros((2, n + 2 * count, lo.shape[1])), n
        ends[:, :n] = lo, hi
        for k, call in enumerate(self._calls):
            rows = np.arange(first, first := first + len(call.reads))
            least, most, level = self._integrate(k, call, *self._parameters[k].enclose(*ends))
            ends[:, rows], ends[:, rows + count] = (least, most), level
        return ends[0], ends[1]

    def _integrator(self, k: int, is_wide: bool) -> Integrator:
        if (k, is_wide) not in self._integrators:
            m = len(self._calls[k].parameters)
            order = affordable_order(m, _PRODUCT_COST, 4) if is_wide else 0
            self._integrators[k, is_wide] = Integrator(self._calls[k], m, order)
        return self._integrators[k, is_wide]

    def _integrate(self, k: int, call: Call, lo: Floats, hi: Floats, levels: Any) -> Floats:
        found = np.empty((3, len(call.reads), lo.shape[1]))
        # A parameter that is defined nowhere may be one that the rates never use.
        lo, hi = np.where(levels == EMPTY, -np.inf, lo), np.where(levels == EMPTY, np.inf, hi)
        widths = relative_widths(lo, hi)
        for is_wide in (False, True):
            if not len(chosen := np.flatnonzero((widths > _NEARLY_A_POINT) == is_wide)):
                continue
            integrator = self._integrator(k, is_wide)
            integrate, models = integrator.start(), input_models(lo, hi, len(lo), integrator.order)
            for columns in (chosen[pack] for pack in packs_of(widths[chosen])):
                pause(integrator.typical_work)
                solution = integrate(models[:, :, columns])
                found[:, :, columns] = (
                    solution.models[:, LO],
                    solution.models[:, HI],
                    solution.levels,
                )
        found[2] = np.minimum(
            found[2], np.maximum(levels.min(axis=0, initial=int(SMOOTH)), PARTIAL)
        )
        return found
