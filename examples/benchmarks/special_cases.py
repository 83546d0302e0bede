"""Problems with poles, jumps, kinks and infinite bounds, written by a language model.

The other sets have few of these. None was written for a particular rule or used in tuning one.
`PROBLEMS` maps a name to (objective, bounds).
"""

import numpy as np

RNG = np.random.default_rng(16)
FREE, POSITIVE = (None, None), (0, None)
T = np.linspace(0.25, 6, 24)
DESIGN, NOISE = RNG.normal(size=(24, 4)), RNG.normal(0, 0.05, 24)
READINGS = DESIGN @ [1.0, -2, 0.5, 0] + 4 * NOISE
TOWNS = RNG.uniform(0, 10, (8, 2))


def fit(model, truth, bounds):
    data = model(truth) + NOISE
    return lambda p: np.sum((model(p) - data) ** 2), bounds


def tariff(x):
    bill = 3 * x[0] + 2 * x[1] + (x[0] + x[1] - 9) ** 2 + 0.3 * x[0] * x[1]
    bill = bill + 4 if x[0] > 2 else bill
    return bill + (x[1] - 5) ** 2 if x[1] > 5 else bill


def huber(r):
    return np.where(np.abs(r) < 0.2, r**2 / 2, 0.2 * (np.abs(r) - 0.1))


def hinge(r):
    return np.where(r > 0, 3 * r, -r)


def distances(x):
    points = x.reshape(3, 2)
    table = np.sqrt(np.sum((points[:, None] - points) ** 2, axis=2))
    return np.sum((table - [[0, 3, 4], [3, 0, 5], [4, 5, 0]]) ** 2) + np.sum((x - 1) ** 2) / 9


PROBLEMS = {
    "free double well": (lambda x: (x[0] ** 2 - 1) ** 2 + x[1] ** 4 - 3 * x[0] * x[1], [FREE] * 2),
    "free Landau energy": (
        lambda x: np.sum(x**6 - 2 * x**4 + x**2) - x[0] * x[1] * x[2] + x[0] / 9,
        [FREE] * 3,
    ),
    "free quartic chain": (
        lambda x: np.sum((x**2 - 2) ** 2) + np.sum(np.sin(np.diff(x))),
        [FREE] * 12,
    ),
    "free springs": (lambda x: np.sum(np.diff(x) ** 2) + np.sum((x - T[:9]) ** 4), [FREE] * 9),
    "Planck's peak": (lambda x: -(x[0] ** 3) / np.expm1(x[0]), [POSITIVE]),
    "resonance": (lambda x: -x[0] * x[1] / ((1 + x[0] ** 2) * (4 + x[1] ** 2)), [POSITIVE] * 2),
    "order quantity": (lambda x: 40 / x[0] + x[0] / 3 + x[0] * np.exp(-x[0]), [POSITIVE]),
    "open-top box": (lambda x: x[0] * x[1] + 8 / x[0] + 8 / x[1], [POSITIVE] * 2),
    "Morse and Coulomb": (
        lambda x: (1 - np.exp(1 - x[0])) ** 2 + 1 / x[0] ** 2 - 1 / x[0],
        [(0, 9)],
    ),
    "annuity": fit(lambda p: p[0] * (1 - np.exp(-p[1] * T)) / p[1], [2, 0.4], [(0, 9), (-1, 2)]),
    "Box-Cox": fit(lambda p: p[0] * (T ** p[1] - 1) / p[1], [1.5, 0.3], [(0, 9), (-2, 2)]),
    "slit": fit(lambda p: p[0] * np.sin(p[1] * T) / (p[1] * T), [2, 1.7], [(0, 9), (0, 9)]),
    "saturation": fit(lambda p: p[0] * T / (p[1] + T), [3, 0.8], [(-9, 9), (-9, 9)]),
    "inhibition": fit(lambda p: p[0] * T / (p[1] + T + p[2] * T**2), [3, 1, 0.2], [(-9, 9)] * 3),
    "Pade fit": fit(
        lambda p: (p[0] + p[1] * T) / (1 + p[2] * T + p[3] * T**2), [1, 2, -0.5, 0.3], [(-5, 5)] * 4
    ),
    "dose response": fit(lambda p: p[0] / (1 + np.exp(p[1] - p[2] * T)), [3, 4, 1.5], [(0, 9)] * 3),
    "allometry": fit(lambda p: p[0] * T ** p[1] + p[2], [2, 0.7, 1], [(0, 9), (0, 3), (-5, 5)]),
    "counts": (
        lambda p: -np.sum(np.log(np.exp(-p[0] * T) * p[0] * p[1])) + 24 * p[1] ** 2,
        [(0.01, 9)] * 2,
    ),
    "tariff": (tariff, [(0, 10)] * 2),
    "lot sizes": (
        lambda x: 5 * np.ceil(x[0] / 3) + (x[0] + x[1] - 8.2) ** 2 + 2 * x[1],
        [(0, 12)] * 2,
    ),
    "set-up cost": (
        lambda x: np.where(x[0] + x[1] > 1, 0.5, 0) + (x[0] - 1) ** 2 + (x[1] - 0.8) ** 2,
        [(-3, 3)] * 2,
    ),
    "Huber fit": (lambda p: np.sum(huber(DESIGN @ p - READINGS)), [(-9, 9)] * 4),
    "quantile fit": (lambda p: np.sum(hinge(DESIGN @ p - READINGS)), [(-9, 9)] * 4),
    "minimax fit": (lambda p: np.max(np.abs(DESIGN @ p - READINGS)), [(-9, 9)] * 4),
    "norm of residuals": (lambda p: np.linalg.norm(DESIGN @ p - READINGS) ** 2, [(-9, 9)] * 4),
    "depot": (lambda x: np.sum(np.sqrt((x - TOWNS) ** 2)), [(0, 10)] * 2),
    "triangle": (distances, [(-4, 4)] * 6),
}
