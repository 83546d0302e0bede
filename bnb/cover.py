"""The region that may still hold minimisers, in a form that any solver can give and take."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bnb.problem import Problem
from bnb.search.boxes import Boxes
from intervalad.engine import Floats


class Part(NamedTuple):
    """Boxes in some of the variables, a chunk at a time. A cover is a list of parts.

    A minimiser that the cover holds lies in a box of every part, one whose `lower` is at most the
    minimum. One part in all variables describes a dense search, and many small ones a decomposed.
    """

    variables: tuple[int, ...]
    chunks: Iterable[Boxes]


def joined_ranges(lo: Floats, hi: Floats) -> Floats:
    """The union of some ranges, as ascending and disjoint rows of (lo, hi)."""
    order = np.argsort(lo)
    lo, hi = lo[order], np.maximum.accumulate(hi[order])
    breaks = np.ones(len(lo) + 1, bool)
    breaks[1:-1] = lo[1:] > hi[:-1]
    return np.c_[lo[breaks[:-1]], hi[breaks[1:]]]


def ranges_of(cover: list[Part], problem: Problem) -> list[Floats]:
    """For each variable, ranges that the cover confines it to."""
    ranges = list(np.c_[problem.lo, problem.hi][:, None])
    # The part with the fewest variables comes last, and has the last word.
    for part in sorted(cover, key=lambda part: -len(part.variables)):
        for row, variable in enumerate(part.variables):
            found = [joined_ranges(chunk.lo[row], chunk.hi[row]) for chunk in part.chunks]
            ranges[variable] = joined_ranges(*np.concatenate([np.empty((0, 2)), *found]).T)
    return ranges


def whole_boxes(cover: list[Part], problem: Problem) -> Iterator[Boxes]:
    """Boxes in all variables that hold what the cover holds. They are moved out of it."""
    for variables, chunks in cover:
        if variables == tuple(range(problem.n)) and isinstance(chunks, list):
            while chunks:
                yield chunks.pop()  # so that no box is in memory twice
            return
    ranges = ranges_of(cover, problem)
    if all(map(len, ranges)):
        lo, hi = np.array([(each[0, 0], each[-1, 1]) for each in ranges]).T
        yield Boxes.whole_domain(problem)._replace(lo=lo[:, None].copy(), hi=hi[:, None].copy())
