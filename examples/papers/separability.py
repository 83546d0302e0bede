"""Table 1 of Deussen and Naumann, "Subdomain separability in global optimization".

A replica of their search, which halves every side at once, gives counts that compare with theirs.
Beside it are method="subdomain", with and without the marks, and method="auto".

Run: python -m examples.papers.separability [--full]
"""

import argparse
import itertools
import time
from typing import NamedTuple

import numpy as np

import bnb
import intervalad as ia

CHUNK = 50_000
MOST_BOXES = 30_000_000


def styblinski_tang(x, mark):
    square = x**2  # `x**4` has wider adjoints: see separability_causes.py
    return 0.5 * np.sum(mark(square**2 - 16 * square + 5 * x, "summand"))


def exponential(x, mark):
    return -np.exp(-0.5 * np.sum(mark(x**2, "square")))


def recursive_exponential(x, mark):
    y = 1.0
    for v in x:
        y = np.exp(v**2 + mark(y, "y") - 1)
    return y


def shubert(x, mark):
    return np.prod(mark(sum(j * np.cos((j + 1) * x + j) for j in range(1, 6)), "factor"))


def salomon(x, mark):
    radius = np.sqrt(np.sum(mark(x**2, "square")))
    return 1 - np.cos(2 * np.pi * radius) + 0.1 * radius


def no_mark(value, name):
    return value


# The function, each variable's range, n, and the paper's boxes without and with separators.
TABLE = [
    (styblinski_tang, (-5, 5), 4, 4609, 285),
    (styblinski_tang, (-5, 5), 8, 5018817, 569),
    (exponential, (-1, 1), 4, 18, 17),
    (exponential, (-1, 1), 8, 258, 33),
    (recursive_exponential, (-2.1, 2), 4, 273, 252),
    (recursive_exponential, (-2.1, 2), 8, 4609, 549),
    (shubert, (-10, 10), 4, 248618257, 5272861),
    (salomon, (-100, 100), 4, 2322, 2322),
    (salomon, (-100, 100), 8, 655618, 655618),
]


class Choices(NamedTuple):
    """What the paper leaves open."""

    width: float = 1e-6  # no side is halved below this
    upper: float = np.inf  # an upper bound that is known from the start
    midpoints: bool = True  # or else upper bounds come from the enclosures on whole boxes


class PaperSearch:
    """Minimises `sign * tape` on each of several domains, breadth first.

    Boxes are arrays of shape (count, 2, n), and `owner` names the domain of each.
    """

    def __init__(self, tape, domains, separators=(), signs=None, choices=None):
        self.choices = choices or Choices()
        self.tape, self.domains, self.separators = tape, domains, separators
        self.signs = np.ones(len(domains)) if signs is None else signs
        self.upper = np.full(len(domains), self.choices.upper)
        self.nboxes = self.too_high = 0

    def run(self):
        """The narrow boxes that are left and their owners, or `None` if it takes too many."""
        pending, finished = [(self.domains.copy(), np.arange(len(self.domains)))], []
        width = self.choices.width
        while True:
            boxes, owner = join([self.check(*chunk) for chunk in pending])
            boxes, owner, separated = self.separate(boxes, owner)
            narrow = ~is_wide(boxes, width).any(axis=1) & ~separated
            finished.append((boxes[narrow], owner[narrow]))
            if narrow.all():
                return join(finished)
            halve = ~narrow & ~separated
            if self.nboxes + (2 ** is_wide(boxes[halve], width).sum(axis=1)).sum() > MOST_BOXES:
                self.nboxes = np.inf
                return None
            again = [(boxes[separated], owner[separated])] if separated.any() else []
            pending = itertools.chain(again, bisect(boxes[halve], owner[halve], width))

    def check(self, boxes, owner):
        """The value check, the first-order check, and the value at the midpoint."""
        self.nboxes += len(boxes)
        values = self.tape.enclose(intervals(boxes)) * self.signs[owner]
        kept = values.lo <= self.upper[owner]
        self.too_high += np.count_nonzero(~kept)
        if not self.choices.midpoints:
            np.minimum.at(self.upper, owner, values.hi)
        boxes, owner = boxes[kept], owner[kept]
        slopes = self.tape.gradient(intervals(boxes)) * self.signs[owner, None]
        # The paper also drops a box on a weak sign, which can lose the minimiser.
        inside = boxes != self.domains[owner]
        lost = ((slopes.lo > 0) & inside[:, 0]) | ((slopes.hi < 0) & inside[:, 1])
        boxes[:, 1] = np.where(slopes.lo >= 0, boxes[:, 0], boxes[:, 1])
        boxes[:, 0] = np.where(slopes.hi <= 0, boxes[:, 1], boxes[:, 0])
        boxes, owner = boxes[~lost.any(axis=1)], owner[~lost.any(axis=1)]
        if self.choices.midpoints:
            middles = self.tape.enclose(ia.Interval(boxes.mean(axis=1))) * self.signs[owner]
            np.minimum.at(self.upper, owner, middles.hi)
        return boxes, owner

    def separate(self, boxes, owner):
        """Where f is monotone in a separator, narrow its variables to the subproblem's solution."""
        separated, width = np.zeros(len(boxes), bool), self.choices.width
        for separator in self.separators if len(boxes) else ():
            own = np.isin(np.arange(boxes.shape[2]), separator.variables)
            adjoint = separator.adjoint(intervals(boxes))
            signs = np.select([adjoint.lo >= 0, adjoint.hi <= 0], [1.0, -1.0])
            applies = (signs != 0) & is_wide(boxes, width)[:, own].any(axis=1)
            if not applies.any():
                continue
            # Many boxes share a subproblem.
            keys = np.c_[(boxes * own).reshape(len(boxes), -1), signs][applies]
            keys, which = np.unique(keys, axis=0, return_inverse=True)
            domains = keys[:, :-1].reshape(len(keys), 2, -1)
            choices = self.choices._replace(upper=np.inf)
            inner = PaperSearch(separator.tape, domains, (), keys[:, -1], choices)
            solutions, solved = inner.run()
            self.nboxes += inner.nboxes
            rows, columns = np.nonzero(which.reshape(-1, 1) == solved)
            narrowed = np.where(own, solutions[columns], boxes[applies][rows])
            boxes = np.concatenate([boxes[~applies], narrowed])
            owner = np.concatenate([owner[~applies], owner[applies][rows]])
            separated = np.concatenate([separated[~applies], np.ones(len(rows), bool)])
        return boxes, owner, separated


def intervals(boxes):
    return ia.Interval(boxes[:, 0], boxes[:, 1])


def is_wide(boxes, width):
    return boxes[:, 1] - boxes[:, 0] > width


def join(chunks):
    """One array of boxes and one of owners. Neighbours that shrank to one face count once."""
    boxes, owner = map(np.concatenate, zip(*chunks, strict=True))
    keys = np.c_[boxes.reshape(len(boxes), 2 * boxes.shape[2]), owner]
    first = np.unique(keys, axis=0, return_index=True)[1]
    return boxes[first], owner[first]


def bisect(boxes, owner, width):
    """Halve every wide side of each box at once, a chunk at a time."""
    step = max(CHUNK >> int(is_wide(boxes, width).sum(axis=1).max(initial=0)), 1)
    for start in range(0, len(boxes), step):
        parts, owners = boxes[start : start + step].copy(), owner[start : start + step]
        for axis in range(boxes.shape[2]):
            wide = is_wide(parts[:, :, axis, None], width)[:, 0]
            upper_halves = parts[wide]
            parts[wide, 1, axis] = upper_halves[:, 0, axis] = upper_halves[:, :, axis].mean(axis=1)
            parts, owners = np.concatenate([parts, upper_halves]), np.append(owners, owners[wide])
        yield parts, owners


def replicate(f, side, n, with_separators, **choices):
    """The replica, after its run."""
    tape = ia.record(f, n, args=(ia.separator,))
    marked = [separator for separator in tape.separators() if separator.name and with_separators]
    domain = np.array(side, float).repeat(n).reshape(1, 2, n)
    search = PaperSearch(tape, domain, marked, choices=Choices(**choices))
    search.run()
    return search


def compare(f, side, n):
    """Boxes and least values: the replica and "subdomain", each without and with, then "auto"."""
    searches = [replicate(f, side, n, with_separators) for with_separators in (False, True)]
    methods = [bnb.Subdomain(separators=source, descents=False) for source in ("none", "marked")]
    results = [bnb.minimize(f, [side] * n, (ia.separator,), method=method) for method in methods]
    results.append(bnb.minimize(f, [side] * n, args=(no_mark,)))
    return [(s.nboxes, s.upper[0]) for s in searches] + [(r.nboxes, r.upper) for r in results]


def shown(count):
    return f"{count:,}" if count < np.inf else f"over {MOST_BOXES:,}"


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="also the rows that take long")
    full, start = parser.parse_args(argv).full, time.process_time()
    columns = 'Paper, without | Replica | Paper, with | Replica | "subdomain", without | With'
    print(f'| Function | n | {columns} | "auto" | Minimum |')
    print("|---" * 10 + "|")
    for f, side, n, without, separated in TABLE:
        if full or without < 100_000:
            (plain, marked, *others), (*_, least) = zip(*compare(f, side, n), strict=True)
            counts = " | ".join(map(shown, (without, plain, separated, marked, *others)))
            print(f"| {f.__name__} | {n} | {counts} | {least:.6f} |", flush=True)
    print(f"\n{time.process_time() - start:.1f} s of CPU time")


if __name__ == "__main__":
    main()
