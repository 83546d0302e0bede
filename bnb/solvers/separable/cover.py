"""Boxes around the minimisers of a separated problem, from what its subproblems know.

A subproblem covers only the points where its part takes the very end of its range. That serves
where f is proven to fall all the way to that end. Other parts keep all that contraction leaves.
"""

from dataclasses import replace

import numpy as np

from bnb.analysis.families import HIGH, LOW, distinct_columns
from bnb.analysis.separation import directions
from bnb.model.boxes import Boxes
from bnb.model.clusters import cluster_hulls, label_by_gaps
from bnb.model.problem import Indices, Problem
from bnb.search.split import split
from bnb.solvers.separable.ranges import PartRanges
from intervalad.engine import Contractor, Floats

_ROUNDS = 48
_MOST_NUMBERS = 20_000  # boxes times arguments, in the space of the parts' values
_NOT_PINNED = -1


def cover(ranges: PartRanges, lower: Floats, limit: int) -> Boxes:
    """Boxes that hold the minimisers: one for each instance, if `limit` allows no more."""
    separation, problem = ranges.separation, ranges.run.problem
    values, ends = _live_values(ranges, limit)
    k, owner = len(separation), values.owner
    lo, hi = problem.lo[:, owner], problem.hi[:, owner]
    lo[separation.free], hi[separation.free] = values.lo[k:], values.hi[k:]
    boxes, origin = Boxes(lo, hi, lower[owner], owner), np.arange(values.size)
    if separation.needs_every_part:
        inputs = problem.inputs(lo, hi, owner)
        lo, hi, possible, _ = Contractor(separation.parts).contract(
            *inputs, values.lo[:k], values.hi[:k]
        )
        loose = np.append(ends == _NOT_PINNED, np.zeros((1, values.size), bool), 0)[
            separation.part_of
        ]
        np.copyto(boxes.lo, lo[: problem.n], where=loose)
        np.copyto(boxes.hi, hi[: problem.n], where=loose)
        origin = np.flatnonzero(possible)
    boxes, origin = _distinct(boxes, ends, origin)

    for family, subproblem in ranges.started():
        if not (ends[family.part] == family.end[:, None]).any():
            continue
        live = subproblem.live_boxes()
        found = cluster_hulls(live, label_by_gaps(live))
        pieces = found, found.hulls() if found.size else found
        instances = np.full((2, k, problem.n_instances), -1)
        instances[family.requests] = family.instance
        for part, first in zip(*np.unique(family.part, return_index=True), strict=True):
            end = ends[part, origin]
            instance = np.where(end == _NOT_PINNED, -1, instances[end, part, boxes.owner])
            variables = family.variables[:, first]
            boxes, origin = _product(boxes, origin, variables, instance, pieces, limit)
    return boxes.hulls() if boxes.size > limit else boxes


def _live_values(ranges: PartRanges, limit: int) -> tuple[Boxes, Indices]:
    """Boxes that hold the outer arguments of every minimiser, and the ends that parts must take."""
    lo, hi = ranges.outer_box
    outer, upper = replace(ranges.separation.outer, lo=lo, hi=hi), ranges.run.incumbent.upper
    contractor, k = Contractor(outer.graph), len(ranges.separation)
    boxes = Boxes.whole_domain(outer)
    done: list[tuple[Boxes, Indices]] = []
    room = min(_MOST_NUMBERS // outer.n, 16 * limit)
    for remaining in reversed(range(_ROUNDS)):
        # Only values above the incumbent are cut off. The outer function's own minimisers need not
        # be values that the parts take, so no rule of optimality applies here.
        allowed = np.full((1, boxes.size), -np.inf), upper[None, boxes.owner]
        inputs = outer.inputs(boxes.lo, boxes.hi, boxes.owner)
        lo, hi, possible, _ = contractor.contract(*inputs, *allowed)
        boxes = boxes._replace(lo=lo[: outer.n], hi=hi[: outer.n]).take(np.flatnonzero(possible))
        ends = _pinned_ends(outer, boxes, k)
        is_open = (ends == _NOT_PINNED).any(axis=0) | (outer.n > k)
        is_open &= bool(remaining) and 2 * is_open.sum() <= room
        children, unsplit = split(outer, boxes, None, is_open.astype(np.intp))
        done.append((boxes.take(np.flatnonzero(unsplit)), ends[:, unsplit]))
        room -= int(unsplit.sum())
        if unsplit.all():
            break
        boxes = children.take(np.flatnonzero(np.repeat(~unsplit, 2 - unsplit)))
    return Boxes.join([boxes for boxes, _ in done]), np.hstack([ends for _, ends in done])


def _pinned_ends(outer: Problem, boxes: Boxes, k: int) -> Indices:
    """For each part and box, the end of its range that the part takes at any minimiser there."""
    lo, hi, _, owner = boxes
    signs = directions(outer.enclose(lo, hi, owner, order=1), strict=True)
    signs[k:] = 0
    # If the strict slope holds from the box to the end, any other value of the part is beaten.
    lo, hi = (
        np.where(signs > 0, outer.lo[:, owner], lo),
        np.where(signs < 0, outer.hi[:, owner], hi),
    )
    signs *= directions(outer.enclose(lo, hi, owner, order=1), strict=True) == signs
    return np.select([signs[:k] > 0, signs[:k] < 0], [LOW, HIGH], _NOT_PINNED)


def _distinct(boxes: Boxes, ends: Indices, kept: Indices) -> tuple[Boxes, Indices]:
    """The kept boxes, without those that would give the same product again."""
    keys = np.vstack([boxes.lo, boxes.hi, ends, boxes.owner])[:, kept]
    kept = kept[np.sort(distinct_columns(keys)[0])] if len(kept) else kept
    return boxes.take(kept), kept


def _product(
    boxes: Boxes,
    origin: Indices,
    variables: Indices,
    instance: Indices,
    choices: tuple[Boxes, Boxes],
    limit: int,
) -> tuple[Boxes, Indices]:
    """Give each box, once for each piece of its instance, that piece as its sides in `variables`.

    The finest pieces that fit within the limit are used. An instance of -1 leaves the box alone.
    """
    for pieces in choices:
        first = pieces.owner.searchsorted(instance)
        counts = np.where(instance < 0, 1, pieces.owner.searchsorted(instance, "right") - first)
        if counts.sum() <= limit:
            break
    if (counts != 1).any():
        parent = np.arange(boxes.size).repeat(counts)
        first = (first - counts.cumsum() + counts)[parent] + np.arange(len(parent))
        boxes, origin, instance = boxes.take(parent), origin[parent], instance[parent]
    columns = np.flatnonzero(instance >= 0)
    boxes.lo[variables[:, None], columns] = pieces.lo[:, first[columns]]
    boxes.hi[variables[:, None], columns] = pieces.hi[:, first[columns]]
    return boxes, origin
