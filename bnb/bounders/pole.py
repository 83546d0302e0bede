"""Bound f next to a value of one variable at which it has a pole, `0 / 0` or `inf - inf`."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bnb.bounders.limits import PROBE, Case, LimitRule, stacked
from bnb.problem import Ends, Indices, Problem
from bnb.search.batch import Batch
from intervalad import Interval
from intervalad.engine import (
    CONSTANT,
    CONTINUOUS,
    EMPTY,
    OP_CODES,
    OP_NAMES,
    PRIMITIVES,
    SMOOTH,
    Graph,
    GraphBuilder,
    Nodes,
    Program,
    jacobian,
)

_MOST_WORK = 300_000  # nodes times variables; the pass is plain Python
_MOST_SITES = 32
_HIGHEST_ORDER = 3
_NEAR = 1e-2  # of the domain's width, or of 1 if that is less
_IS_SINGULAR = np.isin(OP_NAMES, ["log", "log2", "log10", "div", "pown", "power"])


class _Site(NamedTuple):
    """At `variable = root`, each node of `orders` has a zero of at least that order.

    `derivatives` gives those nodes, and then each one's derivative of its order `k`, over `k!`.
    """

    variable: int
    root: float
    orders: dict[int, int]
    derivatives: Program

    def factors(self, box: Ends, side: int) -> Ends:
        """Each node over its power of `u`, on boxes that lie to one side of the root.

        By Taylor's theorem that is its derivative, somewhere between the root and the box.
        """
        lo, hi, count = box.lo.copy(), box.hi.copy(), len(self.orders)
        (lo if side > 0 else hi)[self.variable] = self.root
        lo, hi, level = self.derivatives.enclose(lo, hi)
        holds = (level[:count] >= SMOOTH) & (level[count:] > EMPTY)
        lo, hi = np.where(holds, lo[count:], -np.inf), np.where(holds, hi[count:], np.inf)
        flips = side ** np.array([*self.orders.values()], int)[:, None] < 0
        return Ends(np.where(flips, -hi, lo), np.where(flips, -lo, hi))


class Pole(LimitRule):
    """With `u = abs(x - root)`, a box has three cases: `x` below the root, at it, and above."""

    name = "pole"
    _is_needed = False

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        is_small = len(problem.graph) * problem.n < _MOST_WORK
        return bool(is_small and _IS_SINGULAR[problem.graph.ops].any())

    def cost(self) -> float:
        return 0  # it only sweeps the few boxes next to a root

    def apply(self, batch: Batch) -> None:
        if not self._is_needed and (
            batch.run.budget.is_late or (batch.on_box(1).level >= CONTINUOUS).all()
        ):
            return  # finding the sites can take seconds
        self._is_needed = True
        near = [(site, self._near(site, batch)) for site in self._sites]
        if covers := [self._cases(site, batch, columns) for site, columns in near if len(columns)]:
            self.check(batch, covers)

    def _near(self, site: _Site, batch: Batch) -> Indices:
        """Plain bounds suffer beside the root too."""
        (lo, hi), i = self.hull, site.variable
        reach = _NEAR * min(hi[i, 0] - lo[i, 0], 1)
        return np.flatnonzero(
            (batch.lo[i] <= site.root + reach) & (batch.hi[i] >= site.root - reach)
        )

    def _cases(self, site: _Site, batch: Batch, near: Indices) -> Iterator[Case]:
        i, root = site.variable, site.root
        for side in (-1, 0, 1):
            below, above = batch.lo[i, near] - root, batch.hi[i, near] - root  # exact in sign
            columns = near[{-1: below < 0, 0: (below <= 0) & (above >= 0), 1: above > 0}[side]]
            if not len(columns):
                continue
            lo, hi, _, owner = batch.boxes.take(columns)
            lo[i] = lo[i] if side < 0 else np.maximum(lo[i], root)
            hi[i] = hi[i] if side > 0 else np.minimum(hi[i], root)
            box = self.problem.inputs(lo, hi, owner)
            if not side:
                yield Case(columns, self.plain.enclose(*box))
                continue
            u = abs(Interval(lo[i], hi[i]) - root)
            program = self.factored(site.orders, i, root + side * PROBE, batch.run.budget)
            yield Case(
                columns, program.enclose(*stacked(box, (u.lo, u.hi), site.factors(box, side)))
            )

    @cached_property
    def _sites(self) -> list[_Site]:
        """Where a divisor, a base or a logarithm's argument is zero, whatever the others are."""
        problem, (lo, hi) = self.problem, self.hull
        tried = [
            (i, root)
            for i in range(problem.n)
            for root in sorted({0.0, 1.0, float(lo[i, 0]), float(hi[i, 0])})
            if lo[i, 0] <= root <= hi[i, 0] and math.isfinite(root)
        ]
        zeros = Program(problem.graph.with_outputs(_critical(problem.graph)))
        least, most, level = zeros.enclose(*self._slices(tried))
        is_site = np.any((least == 0) & (most == 0) & (level > EMPTY), axis=0)
        return [self._site(*tried[k]) for k in np.flatnonzero(is_site)[:_MOST_SITES]]

    def _slices(self, places: list[tuple[int, float]]) -> Ends:
        lo, hi = (end.repeat(len(places), axis=1) for end in self.hull)
        for column, (variable, root) in enumerate(places):
            lo[variable, column] = hi[variable, column] = root
        return Ends(lo, hi)

    def _site(self, variable: int, root: float) -> _Site:
        graph, at_root = self.graph, self._slices([(variable, root)])
        nodes = np.flatnonzero(graph.ops != CONSTANT)
        lo, hi, level = (a[:, 0] for a in Program(graph.with_outputs(nodes)).enclose(*at_root))
        nodes = nodes[(lo == 0) & (hi == 0) & (level >= SMOOTH)]
        count, orders = len(nodes), np.ones(len(nodes), int)
        graph = jacobian(graph.with_outputs(nodes), [variable])
        for order in range(1, _HIGHEST_ORDER):
            lo, hi, level = (a[count:, 0] for a in Program(graph).enclose(*at_root))
            higher = np.flatnonzero((orders == order) & (lo == 0) & (hi == 0) & (level > EMPTY))
            if not len(higher):
                break
            orders[higher] += 1
            graph = jacobian(graph, [variable])
            outputs = graph.outputs[: 2 * count].copy()
            outputs[count + higher] = graph.outputs[3 * count + higher]
            graph = graph.with_outputs(outputs)
        known = dict(zip(nodes.tolist(), orders.tolist(), strict=True))
        return _Site(variable, root, known, Program(_over_factorials(graph, orders)))


def _critical(graph: Graph) -> Nodes:
    """The arguments at whose zeros an operation is singular."""
    first, second, _ = graph.args.T
    is_negative = graph.constants[second, 0] < 0
    is_plain = (graph.ops == OP_CODES["pown"]) & ~is_negative
    is_plain |= (graph.ops == OP_CODES["power"]) & (graph.constants[second, 0] > 0)
    chosen = np.where(graph.ops == OP_CODES["div"], second, first)
    return np.unique(chosen[_IS_SINGULAR[graph.ops] & ~is_plain])


def _over_factorials(graph: Graph, orders: Indices) -> Graph:
    builder = GraphBuilder(graph.n_inputs)
    values, derivatives = np.split(builder.include(graph, builder.inputs)[graph.outputs], 2)
    factorials = builder.constant([math.factorial(order) for order in orders])
    return builder.finish([values, builder.apply(PRIMITIVES["div"], derivatives, factorials)])
