"""Solve one generated program under the audit, with options that its seed picks."""

import math
import tempfile
import warnings
from collections import Counter
from contextlib import ExitStack
from itertools import combinations
from pathlib import Path
from unittest import mock

import numpy as np

import bnb
import intervalad as ia
from bnb.rules.taylor_models.rule import TaylorModelBound
from bnb.run.contract import Solver
from bnb.search.rule import Rule
from bnb.strategy import defaults
from intervalad.rewriting import branches, idioms, polynomials
from tests.hunt.audit import Audit, defined_kinds
from tests.hunt.programs import draw
from tests.hunt.witnesses import known_exactly
from tests.random_programs import mp

_REWRITES = (
    branches.COMMON_TERMS,
    branches.KINKS,
    idioms.IDIOMS,
    polynomials.PRODUCTS,
    polynomials.SUMS,
)
_SMOOTH_METHODS = [
    *("lipschitz", "lipschitz-gradient", "alpha-bb", "qbnb2", "qbnb2-constrained", "qbnb3"),
    *("qbnb2+3", "conditional"),
]
_INNER_STEPS = [
    *("ranges of parts", "bounds of terms", "monotone rows", "messages", "splitting of cells"),
    *("convex bound", "cuts", "resuming", "all minimisers", "threads"),
]
_NO_DELAYS = {"SCOUT_GRACE": 0, "RELAXATION_SETUP": 0, "RELAXATION_SETUP_PER_ENTRY": 0}
# These take only some functions, so test_audit.py gives each a problem of its own.
_TESTED_APART = {"AssumedConditional", "ShrinkingBoxes", "SmoothingScout"}
# Those of `roots`, `prove` and `pave`, which test_sets.py audits.
_TESTED_APART |= {"Propagation", "Slicing", "Cases", "SystemNewton", "Shaving", "SignTest"}
_TESTED_APART |= {"RootSearch", "ClaimSearch", "PavingSearch", "Prover"}
# test_shapes.py has generators for these.
_TESTED_APART |= {"Envelopes", "Ridges", "Substituted", "Arms", "Convexity", "Minimax", "Ratio"}
_TESTED_APART |= {"BranchAndCut", "Diver"}  # on the problems of mixed_integer.py
_TESTED_APART |= {"Logarithms", "BestCoordinates", "Semidefinite"}
_TESTED_APART |= {"IntegratedBound"}  # in test_taylor_models.py
_TESTED_APART |= {"Hull", "Coinciding"}  # on those of random_fits.py
_TESTED_APART |= {"Midpoint", "SeparatorCheck"}  # by test_subdomain.py


def all_steps():
    """The name of each rewrite, rule, solver and inner step that a hunt should reach."""
    rewrites = {f"rewrite {rule.__name__}" for rules in _REWRITES for rule in rules.values()}
    rules = {kind.__name__ for kind in defined_kinds(Rule) if not kind.__abstractmethods__}
    solvers = {kind.__name__ for kind in defined_kinds(Solver) if not kind.__abstractmethods__}
    return (rewrites | rules | solvers | set(_INNER_STEPS)) - _TESTED_APART


def run_trial(seed, most_boxes=math.inf):
    """Raise an `AssertionError` on a wrong step or result. Return what was reached."""
    case, rng = draw(seed), np.random.default_rng([1, seed])
    starve = _pick(rng, [None, None, 0.0, 0.0, 1e-7, 1e-2, 1.0, 1.0])
    audit = Audit(case.witnesses.T, case.exact, case.minimiser, case.minimum, starve, seed)
    with ExitStack() as stack, np.errstate(all="ignore"):
        stack.enter_context(audit)
        for rules in _REWRITES:
            counted = {name: _counted(rule, audit.reached) for name, rule in rules.items()}
            stack.enter_context(mock.patch.dict(rules, counted))
        stack.enter_context(warnings.catch_warnings(action="error", category=RuntimeWarning))
        limits, path = [_pick(rng, [40, 200, 500, 1000]) * _room(case)], None
        if rng.random() < 0.5:  # or solvers that wait for a slow search would never get a turn
            stack.enter_context(mock.patch.multiple(defaults, **_NO_DELAYS))
        if seed % 8 == 5:  # the bounds for recurrences hold for any function
            stack.enter_context(mock.patch("bnb.model.problem.is_recurrence", lambda _: True))
            stack.enter_context(mock.patch.object(TaylorModelBound, "setup", 0.0))
        if rng.random() < 0.12:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "run.bnb")
            limits = [_pick(rng, [1, 40, 400]), *limits, 1]
            audit.reached["resuming"] += 1
        for max_boxes in (min(limit, most_boxes) for limit in limits):
            options = {"max_boxes": max_boxes, "checkpoint": path} | _draw_options(rng, case)
            try:
                result, sign = _solve(case, options, maximises=seed % 4 == 3)
                check_result(case, result, sign)
            except ia.TraceError:
                return Counter(["refused"])
            except Exception as error:
                error.add_note(f"seed {seed}, starved by {starve}, {options}\n{case!r}")
                raise
            audit.reached["all minimisers"] += options["all_minimizers"]
            audit.reached["threads"] += options["workers"] > 1
            audit.reached["certified"] += result.certified
    return +audit.reached + Counter(f"with {feature}" for feature in case.features)


def check_result(case, result, sign=1):
    """What the result itself claims, against the program's own oracle and with no tolerance."""
    lower, upper = (sign * end for end in (result.lower, result.upper)[::sign])
    pairs = [(p, value) for p in case.witnesses.T if (value := case.exact(p)) is not None]
    pairs += [(case.minimiser, case.minimum)] * (case.minimiser is not None)
    known = known_exactly([p for p, _ in pairs], [value for _, value in pairs], case.n)
    assert (lower <= known.value).all(), f"{result}\nbut {known.describe(known.value.argmin())}"
    if result.assumptions:
        return
    if case.minimiser is not None:
        assert upper >= case.minimum, f"{result}\nbut the minimum is {case.minimum}"
        if result.minimizers is not None:
            lo, hi = result.minimizers.lo, result.minimizers.hi
            holds = (lo <= known.below[:, -1]) & (known.above[:, -1] <= hi)
            assert holds.all(axis=1).any(), f"{result}\nlacks {known.describe(-1)}"
    has_equality = any(each["type"] == "eq" for each in case.constraints) or _is_pinched(case)
    # Where an equality holds only next to x, or the bounds hold no float, x itself proves nothing.
    is_inside = result.x is not None and all(
        lo <= v <= hi for v, (lo, hi) in zip(result.x.tolist(), case.bounds, strict=True)
    )
    # Far out, `1 + exp(x)` and its like cancel in more bits than the oracle has.
    if is_inside and not has_equality and np.abs(result.x).max() < 100:
        value = case.exact(result.x)
        assert case.is_feasible(result.x), f"{result}\nis not feasible"
        assert value is not None, f"{result}\nis not defined"
        assert value - upper <= mp.mpf(2) ** -150 * (1 + abs(value)), f"{result}\nbut f = {value}"


def _is_pinched(case):
    """Whether two inequalities are opposite, and so make an equality."""
    points = np.random.default_rng(0).uniform(1, 2, (case.n, 3))
    values = [each["fun"](points) for each in case.constraints]
    return any(
        np.allclose(a * b[0], b * a[0]) and a[0] * b[0] < 0 for a, b in combinations(values, 2)
    )


def _room(case):
    """The rows of tables are cheap, and the first round alone has thousands."""
    return 12 if case.features & {"chain", "chains"} and not case.constraints else 1


def _pick(rng, choices):
    return choices[rng.integers(len(choices))]


def _counted(rule, reached):
    def counted(view, node):
        form = rule(view, node)
        reached[f"rewrite {rule.__name__}"] += form is not None
        return form

    return counted


def _draw_options(rng, case):
    is_finite = all(abs(end) < math.inf for side in case.bounds for end in side)
    is_plain = is_finite and case.n < 4 and not case.constraints and not case.integrality.any()
    method = _pick(rng, ["auto"] * 7 + ["interval"])
    if is_plain and rng.random() < 0.02:
        heuristics = [bnb.RDIS(passes=1), bnb.DAC(max_evals=100, record=True)]
        method, neutral = _pick(rng, heuristics), {"all_minimizers": False, "workers": 1}
        return {"method": method, "max_boxes": None, "checkpoint": None, **neutral}
    return {
        "method": _pick(rng, _SMOOTH_METHODS) if is_plain and rng.random() < 0.2 else method,
        "atol": _pick(rng, [0, 1e-9, 1e-6, 1e-6, 1e-2]),
        "rtol": _pick(rng, [0, 1e-6, 1e-6, 1e-2]),
        "all_minimizers": bool(rng.random() < 0.25),
        "workers": 2 if rng.random() < 0.03 else 1,
    }


def _solve(case, options, maximises):
    if options["method"] == "conditional" and not maximises:
        rest = {name: value for name, value in options.items() if name != "method"}
        return bnb.minimize_conditional(case.f, case.bounds, **rest), 1
    options = options | {"constraints": case.constraints, "integrality": case.integrality}
    options["method"] = "qbnb2" if options["method"] == "conditional" else options["method"]
    if maximises:
        return bnb.maximize(lambda x: -case.f(x), case.bounds, **options), -1
    return bnb.minimize(case.f, case.bounds, **options), 1
