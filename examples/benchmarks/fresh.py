"""Ten problems that a language model wrote after the tuning. Nothing may be tuned on them.

`FRESH` maps a name to (objective, bounds). No minimum is published for them, so the race checks
the peers' brackets against ours.
"""

import numpy as np

RNG = np.random.default_rng(12)


def fit(model, truth, t, noise):
    y = model(np.array(truth), t) + noise * RNG.normal(size=len(t))
    return lambda p: np.sum((y - model(p, t)) ** 2)


def bird(x):
    a, b = x
    return (np.sin(a) * np.exp((1 - np.cos(b)) ** 2) + np.cos(b) * np.exp((1 - np.sin(a)) ** 2)) + (
        a - b
    ) ** 2


def muller_brown(x):
    """A potential energy surface with three wells."""
    a, b = x[0] - np.array([1, 0, -0.5, -1]), x[1] - np.array([0, 0.5, 1.5, 1])
    exponent = [-1, -1, -6.5, 0.7] * a**2 + [0, 0, 11, 0.6] * a * b + [-10, -10, -6.5, 0.7] * b**2
    return np.sum([-200, -100, -170, 15] * np.exp(exponent))


def mixing_energy(x):
    """The Gibbs energy of three liquids, less a tangent plane. `x` holds their amounts."""
    share = x / np.sum(x)
    excess = 2.6 * share[0] * share[1] + 2.3 * share[1] * share[2] + 0.8 * share[0] * share[2]
    plane = share @ [0.1, -0.05, 0.02]
    return np.sum(share * np.log(share)) + excess - plane + (np.sum(x) - 1) ** 2


def array_gain(x):
    """The power that five antennas on a line send in three unwanted directions."""
    phases = 2 * np.pi * np.outer(np.sin([0.3, 0.7, 1.2]), np.append(x, 0))
    power = np.sum(np.cos(phases), axis=1) ** 2 + np.sum(np.sin(phases), axis=1) ** 2
    return np.sum(power) + 0.05 * np.sum(x)


def skewed_portfolio(w):
    returns = RETURNS @ w
    return np.mean(-returns + 2 * returns**2 - 3 * returns**3 + returns**4)


def pinned_chain(x):
    """Frenkel and Kontorova's atoms on springs, in a periodic potential."""
    return np.sum(0.5 * (np.diff(x) - 0.4) ** 2) + 0.15 * np.sum(1 - np.cos(2 * np.pi * x))


def rippled_bowl(x):
    weights = np.arange(1, len(x) + 1)
    return np.sqrt(1 + np.sum(weights * (x - 0.3) ** 2 + 2 * np.sin(weights * x) ** 2))


RETURNS = RNG.normal(0.05, 0.4, (12, 5))
HOURS = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 18, 24])
FRESH = {
    "bird": (bird, [(-6.3, 6.3)] * 2),
    "muller_brown": (muller_brown, [(-1.5, 1.2), (-0.5, 2)]),
    "mixing_energy": (mixing_energy, [(0.001, 1)] * 3),
    "array_gain": (array_gain, [(0.3, 1), (1, 2), (2, 3), (3, 4)]),
    "skewed_portfolio": (skewed_portfolio, [(-2, 2)] * 5),
    "oral_dose": (
        fit(
            lambda p, t: p[0] * (np.exp(-p[1] * t) - np.exp(-p[2] * t)), [12, 0.15, 1.3], HOURS, 0.3
        ),
        [(1, 50), (0.01, 1), (0.1, 5)],
    ),
    "gompertz": (
        fit(lambda p, t: p[0] * np.exp(-p[1] * np.exp(-p[2] * t)), [80, 4, 0.3], HOURS, 2),
        [(10, 500), (0.1, 20), (0.01, 2)],
    ),
    "chirp": (
        fit(
            lambda p, t: p[0] * np.sin(p[1] * t + p[2] * t**2),
            [1, 2, 0.6],
            np.linspace(0, 5, 25),
            0.2,
        ),
        [(0, 3), (0, 6), (0, 2)],
    ),
    "pinned_chain12": (pinned_chain, [(-1, 6)] * 12),
    "rippled_bowl15": (rippled_bowl, [(-4, 5)] * 15),
}
