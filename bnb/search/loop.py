"""Best-first branch and bound, a batch of boxes at a time."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bnb.model.boxes import Boxes
from bnb.model.cover import Projection, dense_boxes
from bnb.model.problem import Mask
from bnb.points.incumbent import best_of_each
from bnb.result import Status
from bnb.run.contract import Run, Solver
from bnb.search.batch import Batch
from bnb.search.pool import Pool, Shelf
from bnb.search.rule import Pace, Rule
from bnb.search.split import split
from bnb.support.work import CALL_WORK, STEP_WORK
from intervalad.engine import Floats

_LARGEST_BATCH = 4096
_STARTS = 8  # local descents fill the SIMD lanes at no extra cost
_POLISH_WORK = 200_000  # but for a long sum, whose rows fill them already
_GRACE_BOXES = 20_000


class Outcome(NamedTuple):
    """What is left of a batch: parts to bound next, and boxes that need or allow no more work."""

    children: Boxes
    settled: list[Boxes]
    stuck: list[Boxes]


class Search(Solver):
    """Solves all instances of a problem together, with the given rules in the given order.

    A live box is in the pool, or settled (its bound closes the gap), or stuck (rounding keeps its
    bound from rising). All three count in the lower bound.
    """

    # Boxes are split several times over in one step only to make up this many.
    most_children = 512
    has_own_cover = True

    def __init__(self, run: Run, rules: Sequence[Rule], boxes: Boxes | None = None) -> None:
        self.run, self.rules = run, rules
        # Called with each rule's name, its boxes before and after it ran, and which stay open.
        self.observer: Callable[[str, Boxes, Boxes, Mask], None] | None = None
        self._paces = {rule: Pace() for rule in rules if rule.optional}
        self._cost = 100 + 50 * run.problem.n + sum(r.cost() for r in rules if not r.optional)
        # A rule that factors the Hessian is optional, but must not make its steps take seconds.
        # It factors again whenever a variable meets a face, so more often as n grows.
        n = run.problem.n
        factoring = n**3 * max(n / 16, 1) if run.problem.affords(2) else 0
        fitting = 2 * STEP_WORK / max(8 * self._cost, factoring)
        self.batch_size = int(min(max(fitting, 8), _LARGEST_BATCH))
        self.pool = Pool(max(self.batch_size // 4, 8), run.budget)
        self._settled, self._stuck = (Shelf(run.budget, run.incumbent.upper) for _ in range(2))
        self._settled_lower, self._stuck_lower = np.full((2, run.problem.n_instances), np.inf)
        self._steps = self._boxes_done = 0
        self._give_up_at = np.inf
        self._polished = np.full(run.problem.n_instances, np.inf)
        self.add(Boxes.whole_domain(run.problem) if boxes is None else boxes)

    def step(self) -> None:
        share = self.run.share
        if self.pool.size and not (share and share(self)) and self.pool.waiting:
            count = int(max(min(self.batch_size, self.run.budget.boxes_left), 1))
            self.absorb(self.process(self.pool.pop(count)))
        if not self.pool.size or self._is_hopeless():
            self.exhausted = Status.PRECISION_LIMIT
        elif self.run.budget.nbytes > self.run.budget.max_memory:
            self.exhausted = Status.MEMORY_LIMIT

    def lower(self) -> Floats:
        lower = np.minimum(self._settled_lower, self._stuck_lower)
        if len(lower) == 1:
            lower = np.minimum(lower, self.pool.best_rank)
        else:
            for chunk in self.pool:
                np.minimum.at(lower, chunk.owner, chunk.lower)
        return np.minimum(lower, self.run.incumbent.upper)

    def live_boxes(self, limit: int) -> Boxes:
        none = Boxes.whole_domain(self.run.problem).take(np.arange(0))
        chunks = *self.pool, *self._settled, *self._stuck
        # A chunk at a time, so that a full pool is never in memory twice.
        parts = (part for part in map(self._alive, chunks) if part.size)
        if sum(self._alive(chunk).size for chunk in chunks) > limit:
            parts = (part.hulls() for part in parts)
        return Boxes.join([none, *parts])

    def cover(self) -> list[Projection]:
        chunks = map(self._alive, (*self.pool, *self._settled, *self._stuck))
        return [Projection(tuple(range(self.run.problem.n)), chunks)]

    def restrict(self, cover: list[Projection]) -> None:
        self.drain()
        # The cover may hold only a minimiser that a symmetry would drop.
        self.rules = [rule for rule in self.rules if not rule.drops_copies]
        for boxes in dense_boxes(cover, self.run.problem):
            self.add(boxes)

    def drain(self) -> list[Outcome]:
        """Give up all boxes. To `absorb` the outcomes in turn keeps the order of a dive."""
        none = Boxes.whole_domain(self.run.problem).take(np.arange(0))
        outcomes = [Outcome(chunk, [], []) for chunk in self.pool]
        self._settled_lower[:] = self._stuck_lower[:] = np.inf
        self.pool, self.exhausted = Pool(self.pool.chunk_size, self.run.budget), None
        return [*outcomes, Outcome(none, self._settled.clear(), self._stuck.clear())]

    def add(self, boxes: Boxes) -> None:
        """Put boxes in the pool."""
        ranks = boxes.lower
        if self.run.problem.n_instances > 1:
            ranks = np.fmax(ranks - self.run.incumbent.upper[boxes.owner], -np.inf)
        self.pool.push(boxes, ranks)

    def reopen(self) -> None:
        """Take up the settled boxes again, after `run.atol` was lowered."""
        if self._settled:
            self.add(self._alive(Boxes.join(self._settled.clear())))
        self.exhausted = None
        self._settled_lower[:] = np.inf

    def process(self, boxes: Boxes) -> Outcome:
        """Bound a batch and split what stays open. This leaves the pool alone."""
        batch, settled = Batch(self.run, boxes), list[Boxes]()
        self._set_aside(batch, settled, "value")
        self.run.budget.spend(nboxes=batch.size, work=CALL_WORK + batch.size * self._cost)
        self._boxes_done += batch.size
        for rule in self.rules:
            if not rule.optional:
                self._apply(rule, batch, settled)
        if not any(rule.finds_points for rule in self.rules):
            self._polish(batch)
        self._set_aside(batch, settled, "value")
        share = 1 - batch.size / max(boxes.size, 1)
        for rule, pace in self._paces.items():
            if self.run.budget.work < rule.setup:
                continue
            if (size := batch.size) and not self.run.budget.is_late and pace.is_due():
                self._apply(rule, batch, settled)
                self.run.budget.spend(work=size * rule.cost())
                pace.record(1 - batch.size / size, rule.cost() / self._cost, share)
        return self._split(batch, settled)

    def absorb(self, outcome: Outcome) -> None:
        """Take in what `process` returned."""
        self.add(outcome.children)
        for parts, kept, lower in (
            (outcome.settled, self._settled, self._settled_lower),
            (outcome.stuck, self._stuck, self._stuck_lower),
        ):
            for boxes in parts:
                kept.append(boxes)
                np.minimum.at(lower, boxes.owner, boxes.lower)

    def _alive(self, boxes: Boxes) -> Boxes:
        # A box whose bound exceeds the value at a known point holds no minimiser.
        upper = self.run.incumbent.upper[boxes.owner]
        return boxes.take(np.flatnonzero((boxes.lower <= upper) & (boxes.lower < np.inf)))

    def _apply(self, rule: Rule, batch: Batch, settled: list[Boxes]) -> None:
        if batch.size:
            before = batch.boxes.take(np.arange(batch.size)) if self.observer else None
            rule.apply(batch)
            batch.round_integers()
            self._set_aside(batch, settled, rule.name, before)

    def _is_open(self, batch: Batch) -> Mask:
        return batch.lower < self.run.targets()[batch.owner]

    def _set_aside(
        self, batch: Batch, settled: list[Boxes], rule: str, before: Boxes | None = None
    ) -> None:
        """Keep in the batch only the boxes that still hold the gap open."""
        is_open = self._is_open(batch)
        if self.observer is not None:
            self.observer(rule, before or batch.boxes, batch.boxes, is_open)
        if is_open.all():
            return
        close = np.flatnonzero(~is_open & (batch.lower <= batch.cutoff) & (batch.lower < np.inf))
        if len(close):
            settled.append(batch.boxes.take(close))
        batch.keep(np.flatnonzero(is_open))

    def _polish(self, batch: Batch) -> None:
        """Descend from new best points and, at steps 1, 2, 4, ..., from the batch's best too."""
        incumbent, problem = self.run.incumbent, self.run.problem
        self._steps += 1
        owner = np.flatnonzero(incumbent.upper < self._polished)
        points = incumbent.x[:, owner]
        if batch.size and not incumbent.is_guided and not self._steps & (self._steps - 1):
            if problem.n_instances > 1:
                best = best_of_each(batch.owner, batch.sampled_value)
            else:
                count = max(min(_STARTS, int(_POLISH_WORK / self._cost)) - 1, not len(owner))
                count = _STARTS - 1 if problem.needs_models else count  # a pack costs as one point
                best = np.argsort(batch.sampled_value, kind="stable")[:count]
            best = best[batch.sampled_value[best] < np.inf]
            points = np.concatenate([points, batch.sampled[:, best]], axis=1)
            owner = np.concatenate([owner, batch.owner[best]])
        if len(owner):
            incumbent.polish(points, owner)
            self._polished = self.run.targets()

    def _slack(self) -> Floats:
        return np.nan_to_num(self.run.incumbent.upper - self.run.targets())

    def _split(self, batch: Batch, settled: list[Boxes]) -> Outcome:
        stuck = []
        noisy = batch.lower >= batch.noise_floor
        if noisy.any():
            stuck.append(batch.boxes.take(np.flatnonzero(noisy)))
            batch.keep(np.flatnonzero(~noisy))
        # While boxes are few, splitting several times over costs less than further steps would.
        wanted = min(0.4 * CALL_WORK / self._cost, self.batch_size, self.most_children)
        wanted -= self.pool.size
        usual = max(int(max(wanted, 0) / max(batch.size, 1)).bit_length() - 1, 1)
        rounds = np.full(batch.size, usual)
        if batch.size:
            # Diving into the most promising box finds good points long before the others' turn.
            is_lowest = batch.lower == batch.lower.min()
            best = int(np.where(is_lowest, batch.sampled_value, np.inf).argmin())
            if batch.lower[best] == -np.inf and self._boxes_done > _GRACE_BOXES:
                # Following the smallest such box soon tells whether a pole is for good. The pool
                # serves the last of equal boxes first.
                sizes = np.log(np.clip(batch.hi - batch.lo, 1e-323, 1e300)).sum(axis=0)
                batch.keep(np.argsort(np.where(batch.lower == -np.inf, -sizes, -np.inf)))
                best = batch.size - 1
            rounds[best] = max(usual, min(self.batch_size, self.most_children).bit_length() - 4)
        children, unsplit = split(
            self.run.problem, batch.boxes, batch.weights, rounds, batch.styles
        )
        if unsplit.any():
            # A rule may just have shrunk such a box, so it gets a last bound of its own.
            last = Batch(self.run, batch.boxes.take(np.flatnonzero(unsplit)))
            for rule in self.rules:
                self._apply(rule, last, settled)
            stuck.append(last.boxes)
            batch.keep(np.flatnonzero(~unsplit))
            children, _ = split(
                self.run.problem, batch.boxes, batch.weights, rounds[~unsplit], batch.styles
            )
        return Outcome(children, settled, stuck)

    def _is_hopeless(self) -> bool:
        """Whether stuck boxes hold the gap open, and the search for a better point has had time."""
        stuck = self._stuck_lower
        if not self._stuck or not (stuck < self.run.targets()).any():
            self._give_up_at = np.inf
            return False
        self._give_up_at = min(self._give_up_at, 2 * self._boxes_done + _GRACE_BOXES)
        if self._boxes_done < self._give_up_at:
            return False
        return bool((self.lower() >= np.minimum(stuck - self._slack(), self.run.targets())).all())
