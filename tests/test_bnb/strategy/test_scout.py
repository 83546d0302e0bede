"""RDIS and AIGO within `method="auto"`."""

import itertools

import numpy as np
import pytest

import bnb
from bnb.rules.envelopes.rule import Envelopes
from bnb.strategy import defaults, rivals
from bnb.strategy.auto import Chooser
from bnb.support.budget import Budget
from tests.hunt.audit import Audit


def glass(side):
    """A grid that is too wide for a proof. Its minimum is at 0, far from the domain's middle."""

    def f(x):
        x = x.reshape(side, side)
        links = np.sum(np.sin(x[1:] - x[:-1]) ** 2) + np.sum(np.sin(x[:, 1:] - x[:, :-1]) ** 2)
        return links + np.sum(x**2 / 5 + 2 * np.sin(3 * x) ** 2 + x * np.sin(x) / 9)

    return f, [(-3, 20)] * side**2


@pytest.fixture
def ticking_clock(monkeypatch):
    """Each look at the clock takes 0.2 ms, so the turns do not depend on the machine."""
    ticks = itertools.count()
    monkeypatch.setattr(Budget, "elapsed", property(lambda _: next(ticks) * 2e-4))


def test_a_prover_that_would_be_late_is_not_started(ticking_clock, monkeypatch):
    monkeypatch.setattr(Chooser, "start", None)
    f, bounds = glass(40)
    result = bnb.minimize(f, bounds, max_time=0.6)
    assert result.status is bnb.Status.TIME_LIMIT and not result.success
    assert result.structure == "points from RDIS" and result.method == "auto"
    descent = bnb.minimize(f, bounds, method=bnb.RDIS(passes=0))
    assert -np.inf < result.lower <= 0 <= result.upper < descent.upper / 2


def test_without_a_time_limit_it_joins_a_slow_search_and_repeats_exactly(monkeypatch):
    monkeypatch.setattr(defaults, "SCOUT_GRACE", 0)
    monkeypatch.setattr(Envelopes, "setup", np.inf)  # its relaxation finds this minimiser too
    f, bounds = glass(6)
    first, again = (bnb.minimize(f, bounds, callback=lambda r: r.nit >= 8) for _ in range(2))
    plain = bnb.minimize(f, bounds, method="interval", callback=lambda r: r.nit >= 4)
    assert "points from RDIS" in first.structure
    assert (first.x == again.x).all()
    assert first.lower <= 0 <= first.upper < plain.upper


def test_a_quick_proof_does_without_it():
    result = bnb.minimize(lambda x: np.sum(x**2 - np.cos(3 * x)), [(-3, 4)] * 100, max_time=600)
    assert result.certified and "RDIS" not in result.structure


def test_it_leaves_a_dense_problem_to_the_prover(monkeypatch):
    monkeypatch.setattr(rivals, "_work_of_first_step", lambda _: 1e18)
    result = bnb.minimize(lambda x: np.exp(np.sum(x**2 - x)), [(-1, 2)] * 40, max_time=600)
    assert result.certified and "RDIS" not in result.structure


def test_a_point_that_closes_the_gap_is_a_proof(monkeypatch):
    monkeypatch.setattr(rivals, "_work_of_first_step", lambda _: 1e18)

    def f(x):
        return -np.sum((x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    result = bnb.maximize(f, [(0, 3)] * 300, max_time=600)
    assert result.certified and result.structure == "points from RDIS"
    assert result.lower <= 0 <= result.upper


def sextics(x):
    """Each variable has three wells, and is coupled with all the others."""
    rng = np.random.default_rng(0)
    roots = np.linspace(-2, 2, 6) + rng.uniform(-1 / 3, 1 / 3, (32, 6))
    return np.sum(np.prod(x[:, None] - roots, axis=1)) + x @ rng.normal(size=(32, 32)) @ x / 6


@pytest.fixture
def no_delay(monkeypatch):
    monkeypatch.setattr(defaults, "SCOUT_GRACE", 0)
    monkeypatch.setattr(defaults, "EXPANSION_PER_NODE", 1)


def test_aigo_finds_the_point_of_a_rugged_dense_problem(no_delay, monkeypatch):
    def solve():
        return bnb.minimize(sextics, [(-2.2, 2.2)] * 32, callback=lambda r: r.nit >= 14)

    result = solve()
    monkeypatch.setattr(defaults, "EXPANSION_PER_NODE", np.inf)
    without = solve()
    assert "points from AIGO" in result.structure and "AIGO" not in without.structure
    assert without.lower <= result.upper < without.upper - 10


@pytest.mark.parametrize(("extra", "integrates"), [(np.multiply, True), (np.hypot, False)])
def test_aigo_passes_the_audit_and_leaves_what_it_cannot_integrate(extra, integrates, no_delay):
    def f(x):
        return sextics(x) + extra(x[0], x[1])

    with Audit(starve=0.0) as audit:
        result = bnb.minimize(f, [(-2.2, 2.2)] * 32, callback=lambda r: r.nit >= 8)
    assert audit.reached["SmoothingScout"] and ("AIGO" in result.structure) == integrates
