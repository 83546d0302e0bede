"""`method="subdomain"` under the audit: alone, among the other rules, and with descent off."""

import math
from collections import Counter
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest

import bnb
import intervalad as ia
from bnb.rules import interval_rules, subdomain
from bnb.strategy import defaults
from bnb.strategy import subdomain as strategy
from tests.hunt.audit import Audit, WrongStepError
from tests.hunt.programs import draw
from tests.hunt.trials import check_result
from tests.random_programs import check_bracket
from tests.seeds import seeds
from tests.separable_programs import separable_programs

SEEDS = seeds(80)
STEPS = {"SeparatorCheck", "bounds by separators", "narrowing by separators"}


def solve(solver, f, bounds, seed):
    """With options that the seed picks. Subproblems are often cut short."""
    rng = np.random.default_rng([2, seed])
    is_mixed, descents, wants_all = (rng.random(3) < [0.4, 0.5, 0.3]).tolist()
    checks = subdomain.plain_checks

    def rules(problem, descents):
        return interval_rules(problem) if is_mixed else checks(problem, descents)

    with (
        mock.patch.object(strategy, "plain_checks", rules),
        mock.patch.object(bnb.Subdomain, "_tightens", is_mixed),
        mock.patch.object(defaults, "SUBDOMAIN_WORK", rng.choice([2e6, 8e6, 3e7])),
        np.errstate(all="ignore"),
    ):
        return solver(
            f,
            bounds,
            method=bnb.Subdomain(descents=descents),
            atol=rng.choice([0, 1e-6, 1e-2]),
            rtol=0,
            all_minimizers=wants_all,
            max_boxes=int(rng.choice([30, 400])),
        )


def starvation(seed):
    return [None, 0.0, 1e-2, 1.0][seed % 4]


def test_separable_programs():
    reached = Counter()
    for seed, program in separable_programs(SEEDS):
        sign = -1 if seed % 3 == 0 else 1
        with Audit(starve=starvation(seed), seed=seed) as audit:
            solver = bnb.minimize if sign > 0 else bnb.maximize
            result = solve(solver, program, program.bounds, seed)
        check_bracket(program, result, sign)
        reached.update((+audit.reached).keys())
    assert all(reached[step] >= 5 for step in STEPS)


def test_the_programs_of_the_hunt_with_their_planted_minimisers():
    reached = Counter()
    for seed in SEEDS:
        for case in map(draw, range(3 * seed, 3 * seed + 3)):
            is_finite = all(abs(end) < math.inf for side in case.bounds for end in side)
            if case.n < 2 or case.constraints or case.integrality.any() or not is_finite:
                continue
            known = case.witnesses.T, case.exact, case.minimiser, case.minimum
            try:
                with Audit(*known, starvation(seed), seed) as audit:
                    check_result(case, solve(bnb.minimize, case.f, case.bounds, seed))
            except ia.TraceError:
                continue
            reached.update((+audit.reached).keys())
    assert reached.keys() >= STEPS


def wells(x):
    """Least at 1/3 in each variable, in a narrow well. The product's adjoints change sign."""
    parts = [(v - 2) ** 2 / 9 * (3 * v - 1) ** 2 / (1e-4 + (3 * v - 1) ** 2) for v in x]
    parts = [part + (3 * v - 1) ** 2 / 999 for part, v in zip(parts, x, strict=True)]
    inner = ia.separator(parts[0], "a") * (ia.separator(parts[1], "b") + 1)
    return ia.separator(inner + parts[2], "c") * (2 + np.sin(9 * x[3])) + (3 * x[3] - 1) ** 2


@pytest.mark.parametrize("seed", range(8))
def test_nested_marks_on_a_domain_whose_end_is_no_float(seed):
    third = Fraction(1, 3)
    bounds = [(third, 3), (-1, 3), (-1, third), (-1, 3)]
    with Audit(minimiser=[third] * 4, minimum=0, starve=starvation(seed), seed=seed) as audit:
        result = solve(bnb.minimize, wells, bounds, seed)
    assert result.lower <= 0 <= result.upper and audit.reached["Search"]


def test_the_audit_notices_a_wrong_direction(monkeypatch):
    directions = subdomain.directions
    monkeypatch.setattr(subdomain, "directions", lambda *a, **named: -directions(*a, **named))
    with pytest.raises(WrongStepError, match="by separators"), Audit(starve=1.0):
        bnb.minimize(lambda x: np.sum(np.sin(3 * x) + x), [(-3, 3)] * 2, method="subdomain")
