"""The rule of Taylor models under the audit, on recurrences and differential equations."""

import numpy as np
import pytest
from scipy.integrate import odeint

import bnb
from bnb.rules.taylor_models.rule import TaylorModelBound
from tests.hunt.audit import Audit
from tests.seeds import seeds
from tests.soundness import EFFORT

TIMES = np.linspace(0, 3, 7)
RATES = [
    lambda y, p: [y[1], -3 * p[0] * np.sin(y[0]) - 0.3 * p[1] * y[1]],
    lambda y, p: [p[0] * y[0] * (1 - y[1]), p[1] * y[1] * (y[0] - 1)],
    lambda y, p: [-p[0] * y[0] / (0.5 + y[0]), p[0] * y[0] - p[1] * y[1] ** 2],
]
LOSSES = [
    lambda r, p: np.sum(r**2),
    lambda r, p: 3 * np.linalg.norm(r) - 1,
    lambda r, p: np.log(np.mean(r**2) + 1e-3),
    lambda r, p: np.sum(r**2) / 3 + np.cos(5 * p[0]) * p[1] - np.sum(r[:2] ** 2),
    lambda r, p: np.sum(np.abs(r)),
    lambda r, p: -np.sum(r**2),
]


def stepped(rates, p):
    y, states = np.array([1.2, 0.6]), []
    for step in range(36):
        y = y + np.array(rates(y, p)) / 12
        states += [y[0] + y[1]] * (step % 6 == 5)
    return np.array(states)


def integrated(rates, p):
    return odeint(lambda y, t: rates(y, p), [1.2, 0.6], TIMES, rtol=1e-11, atol=1e-13)[1:].sum(
        axis=1
    )


@pytest.mark.parametrize("simulate", [stepped, integrated])
@pytest.mark.parametrize("seed", seeds(6 * EFFORT))
def test_no_step_is_wrong_without_descent(simulate, seed, monkeypatch):
    monkeypatch.setattr(TaylorModelBound, "setup", 0.0)
    rng = np.random.default_rng(seed)
    rates, loss, truth = RATES[rng.integers(3)], LOSSES[seed % 6], rng.uniform(0.3, 2, 2)
    data = simulate(rates, truth) + rng.normal(0, 0.05, 6)

    def f(p):
        states = simulate(rates, p)
        if seed % 3 == 2:  # a second call, which is read at the same times
            states = states * (1 - simulate(rates, p[::-1]))
        return loss(states - data, p)

    options = {"all_minimizers": bool(rng.integers(2))}
    if seed % 4 == 1:
        limit = simulate(rates, truth)[-1] + 0.05
        options["constraints"] = {"type": "ineq", "fun": lambda p: simulate(rates, p)[-1] - limit}
    elif seed % 4 == 2:
        options["integrality"] = [0, 1]
    with Audit(starve=rng.choice([0.0, 1e-3, 0.05]), seed=seed) as audit:
        result = bnb.minimize(f, [(0.2, 2.2)] * 2, max_boxes=150, **options)
    assert audit.reached["TaylorModelBound"]
    # SciPy's solver is a second opinion that shares nothing with the audit's witnesses.
    points = rng.uniform(0.2, 2.2, (60, 2))
    points[:, 1] = np.clip(points[:, 1].round(), 1, 2) if "integrality" in options else points[:, 1]
    feasible = options.get("constraints", {"fun": lambda p: 1.0})["fun"]
    assert all(result.lower <= f(p) + 1e-8 for p in points if feasible(p) > 1e-8)
