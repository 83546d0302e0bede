"""The witness audit: check each step of a solve against points whose values are known.

It follows SCIP's debug solution. While it is on, it wraps `apply` of every rule and `step` of every
solver that exists, so a new one joins by being defined, and the product holds no trace of it. A
solver with inner steps of its own adds a probe to `PROBES`, so that a failure can name them.

    with Audit(witnesses=[[1.0, 2.0]], starve=0.1):
        bnb.minimize(f, bounds)
"""

import importlib
import pkgutil
import sys
import threading
from collections import Counter
from contextlib import ExitStack
from functools import cache, wraps
from unittest import mock

import numpy as np

import bnb
from bnb.model.boxes import Boxes
from bnb.points import descent
from bnb.points.incumbent import Incumbent
from bnb.run.contract import Run, Solver
from bnb.search.rule import Rule
from intervalad import engine
from tests.hunt import probes
from tests.hunt.cutting import probe_branch_and_cut
from tests.hunt.ridge_probe import probe_ridges
from tests.hunt.set_probes import probe_sets
from tests.hunt.subdomain_probe import probe_subdomains
from tests.hunt.witnesses import Sampler, Witnesses, known_exactly

_MOST_EXACT_VALUES = 12  # for one solve; each takes about a millisecond
PROBES = (
    probes.probe_separators,
    probes.probe_tables,
    probes.probe_cuts,
    probe_ridges,
    probe_branch_and_cut,
    probe_sets,
    probe_subdomains,
)


class WrongStepError(AssertionError):
    """A step has lost a witness, or has claimed a bound above its value."""


@cache
def defined_kinds(base):
    """The product's classes below a base class."""
    for module in pkgutil.walk_packages(bnb.__path__, "bnb."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    found, pending = [], [base]
    while pending:
        found += (more := [kind for kind in pending.pop().__subclasses__() if kind not in found])
        pending += more
    return [kind for kind in found if kind.__module__.startswith("bnb.")]


class Audit:
    """Audits the solves within its block, which must all be of one problem, as minimised.

    Parameters
    ----------
    witnesses : sequence of points
        Feasible ones. The audit adds its own, for every box and every subproblem.
    exact : callable, optional
        The objective at 200 bits, or `None` where it is undefined.
    minimiser, minimum : fractions, optional
        A global minimiser, which even the arguments from optimality must keep.
    starve : float, optional
        Turns local descent off, and worsens each point's value by this share of `1 + abs(f)`.
    """

    def __init__(self, witnesses=(), exact=None, minimiser=None, minimum=None, starve=None, seed=0):
        self.rng, self.reached = np.random.default_rng(seed), Counter()
        self._given, self._exact, self._starve = list(witnesses), exact, starve
        self._planted = None
        if minimiser is not None:
            self._planted = known_exactly([minimiser], [minimum], len(minimiser))
        self._samplers, self._hints, self._steps = {}, {}, Counter()
        self._top, self._exact_values = set(), 0
        self._lock, self._patches = threading.RLock(), ExitStack()

    def __enter__(self):
        for kind in defined_kinds(Rule):
            if "apply" in vars(kind):
                self.wrap(kind, "apply", self._around_rule)
        for kind in defined_kinds(Solver):
            if "step" in vars(kind):
                self.wrap(kind, "step", self._around_step)
        self.wrap(Run, "__post_init__", self._around_new_run)
        self.wrap(Run, "for_subproblem", self._around_subproblem)
        for probe in PROBES:
            probe(self)
        if self._starve is not None:
            self._starve_the_incumbent()
        return self

    def __exit__(self, *error):
        self._patches.close()

    def wrap(self, owner, name, around):
        """Call `around(original, *args)` in place of a method or a module's function."""
        original = getattr(owner, name)

        @wraps(original)
        def wrapped(*args, **named):
            return around(original, *args, **named)

        is_class = isinstance(owner, type)
        for holder, key in [(owner, name)] if is_class else _importers(original):
            self._patches.enter_context(mock.patch.object(holder, key, wrapped))

    def require(self, holds, step, describe):
        """Fail unless all holds. `describe` gets the index of the first case that does not."""
        if not np.all(holds):
            index = np.unravel_index(np.argmin(holds), np.shape(holds))
            raise WrongStepError(f"{step}: {describe(*index)}")

    def sampler(self, problem):
        """The witnesses of a problem, which are made when it is first met."""
        with self._lock:
            if problem not in self._samplers:
                sampler = self._samplers[problem] = Sampler(problem, self.rng)
                if problem in self._top:
                    self._hand_over(sampler)
                for points, owner in self._hints.pop(problem, ()):
                    sampler.learn(points, owner)
                sampler.explore(Boxes.whole_domain(problem))
                self._check_rewrites(sampler)
            return self._samplers[problem]

    def hint(self, problem, points, owner):
        """Points that may be witnesses of a subproblem."""
        self._hints.setdefault(problem, []).append((points, owner))

    def minimiser_of(self, run):
        """The planted minimiser, if it is this run's and no assumption may prune it."""
        is_free = not run.assumptions and not run.incumbent.assumptions
        return self._planted if run.problem in self._top and is_free else None

    def check_lower(self, step, witnesses, lower):
        """`lower` has a bound for each instance."""
        self.require(
            lower[witnesses.owner] <= witnesses.value,
            step,
            lambda k: f"claims {lower[witnesses.owner[k]]!r}, but {witnesses.describe(k)}",
        )

    def _around_new_run(self, original, run):
        original(run)
        self._top.add(run.problem)

    def _around_subproblem(self, original, run, problem, *args, **named):
        was_top = problem in self._top
        child = original(run, problem, *args, **named)
        if not was_top:
            self._top.discard(problem)
        if problem.n == run.problem.n and problem.n_instances == 1:
            points = self.sampler(run.problem).known.below
            self.hint(problem, points, np.zeros(points.shape[1], np.intp))
        return child

    def _hand_over(self, sampler):
        n, points = sampler.problem.n, self._given
        sampler.exact = self._exact if sampler.problem.rows is None else None  # or it is too slow
        if self._exact is None:
            sampler.learn(np.reshape(points, (-1, n)).T.copy(), np.zeros(len(points), np.intp))
        else:
            pairs = [(p, value) for p in points if (value := self._exact(p)) is not None]
            sampler.known = known_exactly([p for p, _ in pairs], [v for _, v in pairs], n)
        if self._planted is not None:
            sampler.known = Witnesses.join([self._planted, sampler.known])

    def _check_rewrites(self, sampler):
        """Both forms of each rewrite must agree, wherever the problem's variables may go."""
        problem, graph = sampler.problem, sampler.problem.graph
        if not graph.has_rewrites:
            return
        forms = graph.args[graph.ops == engine.OP_CODES["meet"], :2].T
        points, owner = sampler.inside(Boxes.whole_domain(problem), 8)
        rows = engine.Program(graph.with_outputs(forms)).enclose(
            *problem.inputs(points, points, owner)
        )
        lo, hi, level = (part.reshape(2, -1, len(owner)) for part in rows)
        self.require(
            (level.min(axis=0) < engine.DEFINED) | (lo.max(axis=0) <= hi.min(axis=0)),
            "rewrite",
            lambda k, p: f"its two forms are {lo[:, k, p]} at {points[:, p].tolist()}",
        )

    def _around_rule(self, original, rule, batch):
        before = batch.boxes.take(np.arange(batch.size))
        original(rule, batch)
        if not batch.size:
            return
        after, step = batch.boxes, f"rule {type(rule).__name__}"
        with self._lock:
            if any((old != new).any() for old, new in zip(before, after, strict=True)):
                self.reached.update(kind.__name__ for kind in type(rule).__mro__[:-3])
                self._check_rule(step, rule, batch.run, before, after)

    def _check_rule(self, step, rule, run, before, after):
        sampler, is_open = self.sampler(run.problem), before.lower < np.inf
        fresh, kept, least = sampler.verified(*sampler.inside(before, 3))
        candidates = Witnesses.join([sampler.known, _best_points(run)])
        boxes, known = np.nonzero(candidates.within(before))
        witnesses = Witnesses.join([fresh, candidates.take(known)])
        boxes = np.append(kept % before.size, boxes)
        is_raised = (after.lower > before.lower)[boxes]
        lower = np.where(is_raised, after.lower[boxes], -np.inf)
        stays = (after.lo[:, boxes] <= witnesses.below) & (witnesses.above <= after.hi[:, boxes])
        stays = stays.all(axis=0)

        def describe(k):
            box = boxes[k]
            return (
                f"{witnesses.describe(k)}, but {_show(before, box)} became {_show(after, box)} "
                f"under a cutoff of {run.incumbent.upper[before.owner[box]]!r}"
            )

        # Rounding an integer variable can move a sample out of its box.
        is_inside = (before.lo[:, boxes] <= witnesses.below) & (
            witnesses.above <= before.hi[:, boxes]
        )
        counts = is_open[boxes] & is_inside.all(axis=0)
        counts &= witnesses.reached <= run.incumbent.upper[witnesses.owner]
        if rule.drops_copies:
            # Only the points in order must stay. The checks of the solver see to the minimum.
            self.require(not run.all_minimizers, step, lambda: "drops minimisers that are wanted")
            for a, b in rule.order.pairs:
                counts &= witnesses.above[a] <= witnesses.below[b]
            counts &= (witnesses.below[list(rule.order.positive)] >= 0).all(axis=0)
            self.require(~counts | (stays & ~is_raised), step, describe)
            return
        is_projection = type(rule).__name__ == "Monotonicity"
        if not rule.uses_optimality:
            self._sharpen(sampler, witnesses, counts & stays, least, lower)
            self.require(~counts | (stays & (lower <= witnesses.value)), step, describe)
        elif is_projection:
            # A point may go if its projection on what is left is as good.
            moved = np.clip(witnesses.below, after.lo[:, boxes], after.hi[:, boxes])
            lo, _, _, is_undefined = sampler.sweep(moved, witnesses.owner)
            is_float = (witnesses.below == witnesses.above).all(axis=0)
            is_matched = (lo <= witnesses.reached) & ~is_undefined
            self.require(~(counts & is_float) | stays | is_matched, step, describe)
            self.require(~counts | (lower <= witnesses.value) | (lower == np.inf), step, describe)
        if self.minimiser_of(run) is not None:
            is_minimiser = np.append(np.zeros(len(kept), bool), known == 0) & is_open[boxes]
            stays |= is_projection and not run.all_minimizers  # it may leave a tie instead
            self.require(~is_minimiser | (stays & (lower <= witnesses.value)), step, describe)

    def _sharpen(self, sampler, witnesses, counts, least, lower):
        """Ask the oracle where a bound lies within the rounding error of a fresh witness."""
        count = len(least)
        is_close = counts[:count] & (least < lower[:count])
        for k in np.flatnonzero(is_close)[:3] if sampler.exact else ():
            if self._exact_values < _MOST_EXACT_VALUES:
                self._exact_values += 1
                point = witnesses.below[:, k]
                if (value := sampler.exact(point)) is not None:
                    witnesses.value[k] = known_exactly([point], [value], len(point)).value[0]

    def _around_step(self, original, solver):
        original(solver)
        run, step = solver.run, f"solver {type(solver).__name__}"
        self.reached[type(solver).__name__] += 1
        known = self.sampler(run.problem).known
        self.check_lower(step, known, solver.lower())
        count = self._steps[solver] = self._steps[solver] + 1
        if self.rng.random() < (0.5 if run.all_minimizers else 0.15) / count:
            self._check_cover(step, solver, known)

    def _check_cover(self, step, solver, known):
        """The live boxes hold a minimiser, so f must get as low on them as at any witness."""
        run, problem = solver.run, solver.run.problem
        boxes = solver.live_boxes(2000)
        lower = np.full(problem.n_instances, np.inf)
        if boxes.size:
            sweep = problem.enclose(boxes.lo, boxes.hi, boxes.owner)
            bounds = np.where(sweep.level > engine.EMPTY, sweep.value.lo, np.inf)
            np.minimum.at(lower, boxes.owner, np.maximum(bounds, boxes.lower))
        counts = known.reached <= run.incumbent.upper[known.owner]
        self.check_lower(f"the live boxes of {step}", known.take(counts), lower)
        if run.all_minimizers and (planted := self.minimiser_of(run)) is not None:
            holds = planted.within(boxes)[:, 0] & (boxes.lower <= planted.value[0])
            self.require(holds.any(), step, lambda: f"has lost {planted.describe(0)}")

    def _starve_the_incumbent(self):
        def worsened(original, incumbent, points, owner, values):
            is_assumed = getattr(incumbent, "_assumed", None) and incumbent._assumed.value in values
            margin = 0.0 if is_assumed else self._starve * (1 + np.abs(values))
            original(incumbent, points, owner, np.fmax(values + margin, values))

        if self._starve:
            self.wrap(Incumbent, "keep_best", worsened)
        self.wrap(descent, "descend", lambda _, problem, points, *rest, **named: np.array(points))


def _best_points(run):
    """The incumbent's own, which alone lie under the cutoff once descent has found the minimum."""
    problem, incumbent = run.problem, run.incumbent
    with incumbent._lock:
        points, upper = incumbent.x.copy(), incumbent.upper.copy()
    # Otherwise the value may be that of a point next to x.
    is_own = not problem.is_constrained and problem.inner is None
    best = Witnesses(points, points, np.arange(len(upper)), upper, upper)
    return best.take((upper < np.inf) & is_own)


@cache
def _importers(function):
    """The product's modules that hold a function, and its name in each."""
    modules = [module for name, module in sys.modules.items() if name.startswith("bnb.")]
    return [(m, key) for m in modules for key, value in vars(m).items() if value is function]


def _show(boxes, k):
    return f"{np.c_[boxes.lo[:, k], boxes.hi[:, k]].tolist()} with bound {boxes.lower[k]!r}"
