"""What is known of the ranges of a separation's parts, and the subproblems that find out more."""

from collections.abc import Callable, Iterator

import numpy as np

from bnb.analysis.families import HIGH, LOW, SIGNS, Family, Shapes
from bnb.analysis.separation import Separation, directions
from bnb.model.problem import Ends, Mask, Problem
from bnb.run.contract import Run
from bnb.run.subproblem import Subproblem
from intervalad.engine import Floats

# Each round of root finding divides a segment this many times, so 14 rounds reach rounding.
_SECTIONS = 15
_ROUNDS = 14


class PartRanges:
    """Arrays have the shape (2, parts, instances), and hold each end times its sign.

    Attributes
    ----------
    proven, attained
        Each end lies between these.
    points : (2, n, instances)
        Where the parts take the values `attained`.
    """

    def __init__(
        self, run: Run, separation: Separation, subproblem: Callable[[Problem], Subproblem]
    ) -> None:
        problem, k = run.problem, len(separation)
        self.run, self.separation = run, separation
        self.owner = np.arange(problem.n_instances)
        self.proven = np.stack([separation.domain.lo[:k], -separation.domain.hi[:k]])
        self.attained = np.full(self.proven.shape, np.inf)
        self.points = np.stack([np.clip(0.0, problem.lo, problem.hi)] * 2)
        # Where f is monotone in a part, one end is enough.
        rises = directions(separation.on_domain)[:k]
        asked, domain = np.stack([rises >= 0, rises <= 0]), Ends(problem.lo, problem.hi)
        families = Shapes(separation).families(asked, domain, self.owner, problem.inner)
        self.subproblems = [(family, subproblem(family.problem)) for family in families]

    @property
    def outer_box(self) -> Ends:
        """Holds the outer function's arguments at every point of the domain."""
        lo, hi = (ends.copy() for ends in self.separation.domain)
        known = ~self.is_empty
        np.copyto(lo[: len(self.separation)], self.proven[LOW], where=known)
        np.copyto(hi[: len(self.separation)], -self.proven[HIGH], where=known)
        return Ends(lo, hi)

    @property
    def is_empty(self) -> Mask:
        """Which parts are proven to be defined nowhere."""
        return (self.proven == np.inf).any(axis=0) | (self.proven[LOW] > -self.proven[HIGH])

    def improvable(self, wanted: Mask, atol: Floats) -> list[tuple[Subproblem, Floats]]:
        """The subproblems that can still narrow a wanted end, each with its tolerances."""
        found = []
        for family, subproblem in self.subproblems:
            if wanted[family.requests].any():
                least = np.full(family.problem.n_instances, np.inf)
                np.minimum.at(least, family.instance, atol[family.requests])
                if subproblem.can_improve(least):
                    found.append((subproblem, least))
        return found

    def offer(self, points: Floats) -> None:
        """Offer each subproblem its share of one point for each instance."""
        for family, subproblem in self.subproblems:
            shares = points[family.variables, family.box]
            subproblem.run.incumbent.offer(shares, family.instance)
            if family.problem.n_instances == 1:
                subproblem.run.start = shares[:, 0]

    def update(self) -> None:
        """Take in what the subproblems have found."""
        for family, subproblem in self.started():
            best, requests, instance = subproblem.run.incumbent, family.requests, family.instance
            self.proven[requests] = np.maximum(self.proven[requests], subproblem.lower[instance])
            self.attained[requests] = best.upper[instance]
            places = family.end, family.variables, family.box
            found = best.upper[instance] < np.inf
            self.points[places] = np.where(found, best.x[:, instance], self.points[places])

    def shortfall(self, values: Floats) -> Floats:
        """How far values of the parts lie beyond each attained end; negative if within it."""
        return self.attained - SIGNS[:, None, None] * values

    def point_near(self, target: Floats) -> Floats:
        """For each instance, a point whose image is near the outer function's argument `target`.

        It is only a proposal: a part with a jump or a hole may not take the value at all.
        """
        separation, k = self.separation, len(self.separation)
        beyond, known = self.shortfall(target[:k]) >= 0, self.attained < np.inf
        share = np.where(known[LOW] & (beyond[LOW] | ~known[HIGH]), 0.0, 1.0)
        between = ~beyond.any(axis=0)
        if between.any():
            share = np.where(between, self._crossing(target[:k]), share)
        point = self._on_segments(share[..., None])[..., 0]
        point[separation.free] = target[k:]
        return point

    def started(self) -> Iterator[tuple[Family, Subproblem]]:
        """The subproblems on which some work was done."""
        return (pair for pair in self.subproblems if pair[1].has_started)

    def _on_segments(self, shares: Floats) -> Floats:
        """Points between each part's lowest and highest, for shares (parts, instances, count)."""
        shares, (low, high) = shares[self.separation.part_of], self.points[..., None]
        return (1 - shares) * low + shares * high

    def _crossing(self, values: Floats) -> Floats:
        """Where on its segment each part passes a value, by repeated section of all at once."""
        problem, start, width = self.run.problem, np.zeros(values.shape), 1.0
        owner = self.owner.repeat(_SECTIONS)
        for _ in range(_ROUNDS):
            width /= _SECTIONS + 1
            points = self._on_segments(start[..., None] + width * np.arange(1, _SECTIONS + 1))
            points = points.reshape(problem.n, -1)
            points[problem.is_integer] = np.rint(points[problem.is_integer])
            found = self.separation.program.approximate(problem.inputs(points, points, owner).lo)
            passed = found.reshape(*values.shape, _SECTIONS) > values[..., None]
            start += width * np.where(passed.any(axis=-1), passed.argmax(axis=-1), _SECTIONS)
            self.run.budget.nfev += len(owner)
        return start
