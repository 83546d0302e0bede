"""Problems of the kinds that users bring, written by a language model as they would state them.

Each maker takes a seed and returns (f, bounds). `FIELD` lists them at the sizes that are measured.
"""

import itertools
from functools import partial

import numpy as np

rng = np.random.default_rng
PI = np.pi


def _fit(model, truth, t, noise, bounds, r):
    y = model(np.array(truth), t) + r.normal(0, noise, len(t))
    return lambda p: np.sum((y - model(p, t)) ** 2), bounds


def peaks(k, shape, seed):
    r, t = rng(seed), np.linspace(0, 10, 100)
    line = {"gauss": lambda u: np.exp(-0.5 * u**2), "lorentz": lambda u: 1 / (1 + u**2)}[shape]
    model = lambda p, t: (
        p[-1] + sum(p[3 * i] * line((t - p[3 * i + 1]) / p[3 * i + 2]) for i in range(k))
    )
    centres = np.linspace(3, 7, k) + r.uniform(-0.5, 0.5, k)
    truth = [v for c in centres for v in (r.uniform(1, 3), c, r.uniform(0.4, 0.9))] + [0.3]
    return _fit(model, truth, t, 0.05, [(0, 5), (0, 10), (0.1, 3)] * k + [(-1, 1)], r)


def tones(k, seed):
    r = rng(seed)
    t = np.sort(r.uniform(0, 10, 80))
    model = lambda p, t: sum(p[3 * i] * np.sin(p[3 * i + 1] * t + p[3 * i + 2]) for i in range(k))
    truth = [
        v
        for w in np.linspace(2, 7, k)
        for v in (r.uniform(1, 2), w + r.uniform(-1, 1), r.uniform(-2, 2))
    ]
    return _fit(model, truth, t, 0.3, [(0, 4), (0.1, 10), (-PI, PI)] * k, r)


def decays(k, seed):
    r, t = rng(seed), np.geomspace(0.02, 30, 60)
    model = lambda p, t: sum(p[2 * i] * np.exp(-t / p[2 * i + 1]) for i in range(k))
    truth = [
        v for tau in np.geomspace(0.2, 8, k) for v in (r.uniform(1, 3), tau * r.uniform(0.7, 1.4))
    ]
    return _fit(model, truth, t, 0.02, [(0, 10), (0.01, 100)] * k, r)


def impedance(seed):
    r, w = rng(seed), np.geomspace(0.1, 1e4, 40)
    z = lambda p: p[0] + p[1] / (1 + 1j * w * p[1] * p[2]) + p[3] / (1 + 1j * w * p[3] * p[4])
    data = z([10, 80, 2e-5, 150, 3e-3] * r.uniform(0.8, 1.2, 5)) * (1 + r.normal(0, 0.01, 40))
    return lambda p: np.sum(np.abs((z(p) - data) / data) ** 2), [(0, 100)] + [
        (1, 1e3),
        (1e-7, 0.1),
    ] * 2


def robust_regression(n, seed):
    r = rng(seed)
    a = r.normal(size=(60, n))
    y = a @ r.uniform(-2, 2, n) + r.normal(0, 0.2, 60) + (r.random(60) < 0.25) * r.normal(0, 8, 60)
    return lambda x: np.sum(np.log1p(((y - a @ x) / 0.5) ** 2)), [(-5, 5)] * n


def tiny_network(seed):
    r, t = rng(seed), np.linspace(-2, 2, 30)
    model = lambda p, t: p[0] * np.tanh(p[1] * t + p[2]) + p[3] * np.tanh(p[4] * t + p[5])
    return _fit(model, [1, 2.5, 2, -1.3, 2, -1.5], t, 0.05, [(-3, 3)] * 6, r)


def normal_mixture(seed):
    r = rng(seed)
    x = np.concatenate([r.normal(-1, 0.7, 60), r.normal(2, 1.0, 90)])
    pdf = lambda m, s: np.exp(-0.5 * ((x - m) / s) ** 2) / (s * np.sqrt(2 * PI))
    f = lambda p: -np.sum(np.log(p[0] * pdf(p[1], p[2]) + (1 - p[0]) * pdf(p[3], p[4])))
    return f, [(0.05, 0.95), (-5, 5), (0.3, 3), (-5, 5), (0.3, 3)]


def garch(seed):
    r, e, h = rng(seed), [], 1.0
    for z in r.normal(size=300):
        e.append(z * h**0.5)
        h = 0.1 + 0.15 * e[-1] ** 2 + 0.75 * h

    def f(p):
        h, total = np.var(e), 0
        for v in e:
            total += np.log(h) + (v - p[3]) ** 2 / h
            h = p[0] + p[1] * (v - p[3]) ** 2 + p[2] * h
        return total / 2

    return f, [(1e-3, 2), (0, 0.6), (0, 0.99), (-1, 1)]


def weibull(seed):
    x = 3 * rng(seed).weibull(1.7, 100)
    f = lambda p: -np.sum(np.log(p[0] / p[1]) + (p[0] - 1) * np.log(x / p[1]) - (x / p[1]) ** p[0])
    return f, [(0, 20), (0, 50)]


def logistic_regression(n, seed):
    r = rng(seed)
    a = r.normal(size=(500, n))
    y = r.random(500) < 1 / (1 + np.exp(-a @ r.normal(0, 0.4, n)))

    def f(w):
        p = 1 / (1 + np.exp(-a @ w))
        return -np.sum(y * np.log(p) + (1 - y) * np.log(1 - p))

    return f, [(-5, 5)] * n


def sharpe(n, seed):
    r = rng(seed)
    a, gain = r.normal(0, 0.1, (n, 3)), r.uniform(0.02, 0.15, n)
    risk = a @ a.T + np.diag(r.uniform(0.01, 0.04, n))
    return lambda w: -(gain @ w) / np.sqrt(w @ risk @ w), [(0.01, 1)] * n


def box_qp(n, seed):
    r = rng(seed)
    q, c = np.triu(r.integers(-50, 51, (n, n))), r.integers(-100, 101, n)
    q = q + q.T
    return lambda x: 0.5 * x @ q @ x + c @ x, [(0, 1)] * n


def k_means(k, seed):
    r = rng(seed)
    points = r.uniform(2, 8, (k, 2))[r.integers(k, size=60)] + r.normal(0, 0.8, (60, 2))
    f = lambda c: np.sum(np.min(np.sum((points[:, None] - c.reshape(k, 2)) ** 2, axis=2), axis=1))
    return f, [(0, 10)] * (2 * k)


def sensors(k, seed):
    r = rng(seed)
    anchors, truth = np.array([[0, 0], [10, 0], [0, 10.0]]), r.uniform(1, 9, (k, 2))
    i, j = np.triu_indices(k + 3, 1)
    i, j = i[i < k], j[i < k]
    lengths = lambda p: np.sqrt(np.sum((p[i] - p[j]) ** 2, axis=1))
    seen = lengths(np.vstack([truth, anchors])) + r.normal(0, 0.2, len(i))
    return lambda x: np.sum((lengths(np.vstack([x.reshape(k, 2), anchors])) - seen) ** 2), [
        (0, 10)
    ] * (2 * k)


def lennard_jones(k, seed):
    """The first atoms are pinned to remove translation and rotation."""

    def f(x):
        p = np.concatenate([[0, 0, 0, x[0], 0, 0, x[1], x[2], 0], x[3:]]).reshape(k, 3)
        squares = [np.sum((p[i] - p[j]) ** 2) for i, j in itertools.combinations(range(k), 2)]
        return sum(4 * (s**-6 - s**-3) for s in squares)

    return f, [(0, 1.2), (0, 1.2), (0, 1.2)] + [(-1.2, 1.2)] * (3 * k - 9)


def thomson(k, seed):
    def f(x):
        polar, azimuth = np.concatenate([[0], x[: k - 1]]), np.concatenate([[0, 0], x[k - 1 :]])
        p = np.stack(
            [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)],
            axis=1,
        )
        return sum(1 / np.linalg.norm(p[i] - p[j]) for i, j in itertools.combinations(range(k), 2))

    return f, [(0, PI)] * (k - 1) + [(-PI, PI)] * (k - 2)


def arm(n, seed):
    r = rng(seed)
    length, goal, rest = r.uniform(0.5, 1.5, n), r.uniform(-2, 2, 2), r.uniform(-1, 1, n)

    def f(q):
        a = np.cumsum(q)
        return (
            (length @ np.cos(a) - goal[0]) ** 2
            + (length @ np.sin(a) - goal[1]) ** 2
            + 0.05 * np.sum((q - rest) ** 2)
        )

    return f, [(-PI, PI)] * n


def tied_wells(n, seed):
    tilt = rng(seed).normal(0, 0.3, n)
    return lambda x: np.sum((x**2 - 1) ** 2 + tilt * x) + 0.5 * (np.sum(x) - n / 4) ** 2, [
        (-2, 2)
    ] * n


def waves(n, seed):
    r = rng(seed)
    w, phase, c = r.normal(0, 1, (2 * n, n)), r.uniform(0, 6, 2 * n), r.uniform(0.3, 1, 2 * n)
    return lambda x: c @ np.sin(w @ x + phase) + 0.1 * np.sum(x**2), [(-3, 3)] * n


FIELD = {
    "two_gauss_peaks": partial(peaks, 2, "gauss"),
    "three_lorentz_peaks": partial(peaks, 3, "lorentz"),
    "two_tones": partial(tones, 2),
    "three_tones": partial(tones, 3),
    "two_decays": partial(decays, 2),
    "three_decays": partial(decays, 3),
    "impedance": impedance,
    "robust_regression6": partial(robust_regression, 6),
    "tiny_network": tiny_network,
    "normal_mixture": normal_mixture,
    "garch": garch,
    "weibull": weibull,
    "logistic_regression30": partial(logistic_regression, 30),
    "sharpe8": partial(sharpe, 8),
    "box_qp20": partial(box_qp, 20),
    "box_qp40": partial(box_qp, 40),
    "k_means3": partial(k_means, 3),
    "sensors5": partial(sensors, 5),
    "lennard_jones5": partial(lennard_jones, 5),
    "thomson5": partial(thomson, 5),
    "arm7": partial(arm, 7),
    "tied_wells30": partial(tied_wells, 30),
    "waves8": partial(waves, 8),
}
