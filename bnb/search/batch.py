"""The boxes that the rules are working on, and what is known about them."""

import numpy as np

from bnb.model.boxes import Boxes
from bnb.model.problem import Ends, Indices, Mask, Sweep
from bnb.run.contract import Run
from intervalad.engine import DEFINED, LIPSCHITZ, Floats

_LARGEST = np.finfo(float).max
_SMALL = 1 / 64  # of the domain


class Batch:
    """Rules raise `lower`, and shrink `lo` and `hi` in place. Sweeps are made once and shared.

    A sweep stays valid when its box shrinks later, and so does a form centred on `centre`.

    Attributes
    ----------
    weights : (n, size) or None
        How much a unit of each variable's width harms the bound. Splitting follows it.
    styles : (n,) or None
        Where each variable is best split: see `split`.
    keeps_ties
        Whether a rule must keep a minimiser even if it keeps another that is as good.
    sampled, sampled_value, noise_floor
        The best point tried for each box, its value, and the bound beyond which only rounding is
        left to gain.
    """

    def __init__(self, run: Run, boxes: Boxes) -> None:
        self.run, self.problem = run, run.problem
        self.lo, self.hi, self.lower, self.owner = boxes
        self.weights: Floats | None = None
        self.styles: Indices | None = None
        self.keeps_ties = run.all_minimizers
        self.sampled = np.full(self.lo.shape, np.nan)
        self.sampled_value, self.noise_floor = np.full((2, boxes.size), np.inf)
        self._centre: Floats | None = None
        self._on_box: dict[int, Sweep] = {}
        self._at_centre: dict[int, Sweep] = {}

    @property
    def boxes(self) -> Boxes:
        return Boxes(self.lo, self.hi, self.lower, self.owner)

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def cutoff(self) -> Floats:
        """For each box, the incumbent's value. No point above it is a minimiser."""
        return self.run.incumbent.upper[self.owner]

    @property
    def centre(self) -> Floats:
        """A finite point of each box: its middle, where it has one."""
        if self._centre is None:
            middle = 0.5 * self.lo + 0.5 * self.hi
            if not self.problem.is_bounded:
                # A form is sharpest near its centre, and an infinite side never shrinks to it.
                best = np.nan_to_num(self.run.incumbent.x[:, self.owner])
                middle = np.where(
                    np.isfinite(middle), middle, np.where(np.abs(best) < 1e100, best, 0.0)
                )
            self._centre = np.minimum(np.maximum(middle, self.lo), self.hi)
        return self._centre

    def reach(self) -> Ends:
        """The boxes, widened to their `centre` where they have shrunk away from it."""
        if self._centre is None:
            return Ends(self.lo, self.hi)
        return Ends(np.minimum(self.lo, self._centre), np.maximum(self.hi, self._centre))

    @property
    def faces(self) -> Ends:
        """For each instance, the domain's faces: a minimiser between them can move both ways.

        A bound needs only the domain rounded outward. To keep the true minimisers, all that lies
        between the floats on either side of a true end must count as its face.
        """
        problem = self.problem
        inner = problem.inner if self.run.all_minimizers else None
        return inner or Ends(problem.lo, problem.hi)

    def on_box(self, order: int = 0) -> Sweep:
        """Enclosures on each box, with derivatives up to this order."""
        if order not in self._on_box:
            self._on_box[order] = self.problem.enclose(*self.reach(), self.owner, order)
        return self._on_box[order]

    def at_centre(self, order: int = 0) -> Sweep:
        """Enclosures at each `centre`, which is also offered to the incumbent."""
        if order not in self._at_centre:
            self._at_centre[order] = self.sample(self.centre, order)
        return self._at_centre[order]

    def sample(self, points: Floats, order: int = 0) -> Sweep:
        """Sweep one point of each box, and offer it to the incumbent."""
        sweep = self.problem.enclose(points, points, self.owner, order)
        proven = self.run.incumbent.offer(points, self.owner, sweep)
        lo, hi = sweep.value
        better = (sweep.level >= DEFINED) & (hi < self.sampled_value)
        np.copyto(self.sampled, points, where=better)
        np.copyto(self.sampled_value, hi, where=better)
        floor = lo - np.maximum(0.25 * (hi - lo), 4e-16 * np.abs(lo))
        is_noise = better & (proven <= hi) & (lo > -np.inf)
        if self.problem.is_recurrence:
            # Only the value's own sweep is kept from wrapping. If even that blows up, it may do so
            # at this point alone, which says nothing of a large box.
            is_small = self.shares(self.hi - self.lo).max(axis=0) < _SMALL
            is_noise &= (order == 0) & (is_small | (hi - lo < 1e-9 * np.abs(lo)))
        np.copyto(self.noise_floor, floor, where=is_noise)
        return sweep

    def shares(self, widths: Floats) -> Floats:
        """Widths as parts of the domain's. On an infinite side, of the distance from zero."""
        domain = (self.problem.hi - self.problem.lo)[:, self.owner]
        near = np.maximum(np.maximum(self.lo, -self.hi), 0.0)
        return np.nan_to_num(widths / np.where(domain < np.inf, domain, 1 + near), posinf=1e3)

    def is_unconstrained(self, sweep: Sweep) -> Mask:
        """Where the constraints are proven to hold with room to spare, on and around the box."""
        if not self.problem.is_constrained:
            return np.ones(self.size, bool)
        (lo, hi, level), (least, most) = sweep.constraints, self.problem.allowed
        above = (lo > least[:, None]) | (least[:, None] == -np.inf)
        below = (hi < most[:, None]) | (most[:, None] == np.inf)
        return (above & below & (level >= LIPSCHITZ)).all(axis=0)

    def raise_lower(self, bounds: Floats) -> None:
        """Take in a bound for each box. A NaN says nothing, and an overflow discards nothing."""
        np.fmax(self.lower, np.minimum(bounds, _LARGEST), out=self.lower)

    def discard(self, mask: Mask) -> None:
        """Drop boxes that are proven to hold no minimiser."""
        self.lower[mask] = np.inf

    def round_integers(self) -> None:
        """Move the ends of integer variables inward, and drop boxes that hold no integer."""
        if (integer := self.problem.integer) is not None:
            self.lo[integer], self.hi[integer] = (
                np.ceil(self.lo[integer]),
                np.floor(self.hi[integer]),
            )
            self.discard(np.any(self.lo > self.hi, axis=0))

    def keep(self, columns: Indices) -> None:
        """Go on with some of the boxes only."""
        self.lo, self.hi, self.lower, self.owner = self.boxes.take(columns)
        for name in ("weights", "sampled", "sampled_value", "noise_floor", "_centre"):
            if (array := getattr(self, name)) is not None:
                setattr(self, name, array.take(columns, axis=-1))
        for sweeps in (self._on_box, self._at_centre):
            for order, sweep in sweeps.items():
                sweeps[order] = sweep.take(columns)
