"""Long jobs as generators that pause, so that limits and Ctrl-C are seen in time."""

from collections.abc import Generator, Iterator
from itertools import pairwise
from typing import TypeVar

import numpy as np

from intervalad.engine import Floats, Indices

# Work is counted in rows of tables, which take some 100 ns each.
STEP_WORK = 500_000

# Each yields the work done since it last paused. An attempt returns whether it succeeded.
Work = Iterator[float]
Attempt = Generator[float, None, bool]

_Result = TypeVar("_Result")


def run_through(job: Generator[float, None, _Result]) -> _Result:
    """The result of a job, without its pauses."""
    try:
        while True:
            next(job)
    except StopIteration as end:
        return end.value


def in_pieces(ends: Floats | Indices) -> Iterator[tuple[int, int, float]]:
    """Cut items with these running totals of work into ranges of about one step's work."""
    cuts = [0, len(ends)]
    if ends[-1] > STEP_WORK:
        cuts[1:1] = (np.diff(ends // STEP_WORK).nonzero()[0] + 1).tolist()
    for first, last in pairwise(cuts):
        yield first, last, float(ends[last - 1] - (ends[first - 1] if first else 0)) + 1
