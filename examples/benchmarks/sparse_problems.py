"""Sums along thin graphs, written by a language model, each as (objective, bounds)."""

from itertools import pairwise

import numpy as np


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def chain(n):
    return np.arange(n - 1), np.arange(1, n)


def ring(n):
    return np.arange(n), (np.arange(n) + 1) % n


def tree(n, children):
    return (np.arange(1, n) - 1) // children, np.arange(1, n)


def grid(width, length):
    places = np.arange(width * length).reshape(length, width)
    return np.array([pair for line in (*places, *places.T) for pair in pairwise(line)]).T


def linked(term, links, lo, hi):
    """The sum of `term(a, b)` over the linked pairs."""
    first, second = links
    return lambda x: np.sum(term(x[first], x[second])), [(lo, hi)] * (np.max(links) + 1)


def rosenbrock(a, b):
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2


def egg(a, b):
    b = b + 47
    return -b * np.sin(np.sqrt(np.abs(b + a / 2))) - a * np.sin(np.sqrt(np.abs(a - b)))


def stretched_v(a, b):
    return (a**2 + b**2) ** 0.25 * (np.sin(50 * (a**2 + b**2) ** 0.1) ** 2 + 0.1)


def whitley(a, b):
    return rosenbrock(a, b) ** 2 / 4000 - np.cos(rosenbrock(a, b)) + 1


def schaffer(a, b):
    return 0.5 + (np.sin(np.sqrt(a**2 + b**2)) ** 2 - 0.5) / (1 + 0.001 * (a**2 + b**2)) ** 2


def ackley(a, b):
    return np.exp(-0.2) * np.sqrt(a**2 + b**2) + 3 * (np.cos(2 * a) + np.sin(2 * b))


def freudenstein_roth(a, b):
    return (a - 13 + ((5 - b) * b - 2) * b) ** 2 + (a - 29 + ((b + 1) * b - 14) * b) ** 2


def crescent(a, b):
    return np.maximum(a**2 + (b - 1) ** 2 + b - 1, -(a**2) - (b - 1) ** 2 + b + 1)


def chained_lq(a, b):
    return np.maximum(-a - b, -a - b + a**2 + b**2 - 1)


def chained_cb3(a, b):
    return np.maximum(np.maximum(a**4 + b**2, (2 - a) ** 2 + (2 - b) ** 2), 2 * np.exp(b - a))


def mifflin(a, b):
    return -a + 2 * (a**2 + b**2 - 1) + 1.75 * np.abs(a**2 + b**2 - 1)


def huber(r):
    return np.where(np.abs(r) < 0.2, r**2, 0.4 * np.abs(r) - 0.04)


def dixon_price(n):
    def f(x):
        return (x[0] - 1) ** 2 + np.sum(np.arange(2, n + 1) * (2 * x[1:] ** 2 - x[:-1]) ** 2)

    return f, [(-10, 10)] * n


def trid(n):
    return lambda x: np.sum((x - 1) ** 2) - np.sum(x[1:] * x[:-1]), [(-(n**2), n**2)] * n


def broyden(n):
    def f(x):
        padded = np.concatenate([[0], x, [0]])
        return np.sum(((3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1) ** 2)

    return f, [(-2, 2)] * n


def wells(links):
    (a, b), n = links, np.max(links) + 1
    field, coupling = 0.3 * noise(n), noise(len(a), 1)

    def f(x):
        return np.sum((x**2 - 1) ** 2 + field * x) + np.sum(coupling * x[a] * x[b])

    return f, [(-2, 2)] * n


def spins(links, field=0.5):
    (a, b), n = links, np.max(links) + 1
    phases, twists = 3 * noise(n), 3 * noise(len(a), 1)

    def f(x):
        return -np.sum(np.cos(x[a] - x[b] - twists)) - field * np.sum(np.cos(x - phases))

    return f, [(-np.pi, np.pi)] * n


def frenkel_kontorova(n):
    return lambda x: np.sum(0.5 * (np.diff(x) - 2) ** 2) + np.sum(1 - np.cos(x)), [(0, 3 * n)] * n


def smoothing(n, misfit, roughness, order=1):
    data = np.sign(np.sin(np.arange(n) / 7)) + 0.3 * noise(n)
    return lambda x: np.sum(misfit(x - data)) + np.sum(roughness(np.diff(x, order))), [(-3, 3)] * n


def cauchy(r):
    return np.log1p(10 * r**2)


def logistic_map(n, is_rate_free):
    states = [0.3]
    for _ in range(n - 1):
        states.append(3.7 * states[-1] * (1 - states[-1]))
    data = states + 0.05 * noise(n)

    def f(x):
        rate, x = x[n] if is_rate_free else 3.7, x[:n]
        return np.sum((x - data) ** 2) + 5 * np.sum((x[1:] - rate * x[:-1] * (1 - x[:-1])) ** 2)

    return f, [(0, 1)] * n + [(2, 4)] * is_rate_free


def hub(n):
    def f(x):
        return np.sum(np.sin(3 * x[1:-1] + x[0]) * np.cos(2 * x[2:])) + 0.1 * np.sum(x**2)

    return f, [(-3, 3)] * n


def banded(n):
    def f(x):
        return np.sum(np.sin(x[:-2] + 2 * x[1:-1] * x[2:])) + 0.2 * np.sum((x - noise(n)) ** 2)

    return f, [(-2, 2)] * n


def tree_sinusoid():
    a, b = tree(121, 3)

    def f(x):
        return np.sum(0.6 * x + 0.1 * x**2) + 12 * np.sum(np.sin(x[a]) * np.sin(x[b]))

    return f, [(-20 * np.pi, 20 * np.pi)] * 121


SPARSE = {
    "rosenbrock100": linked(rosenbrock, chain(100), -5, 10),
    "rosenbrock1000": linked(rosenbrock, chain(1000), -5, 10),
    "dixon_price25": dixon_price(25),
    "dixon_price200": dixon_price(200),
    "stretched_v50": linked(stretched_v, chain(50), -9, 10),
    "whitley20": linked(whitley, chain(20), -10.24, 10.24),
    "schaffer30": linked(schaffer, chain(30), -90, 100),
    "ackley_chain100": linked(ackley, chain(100), -35, 35),
    "freudenstein_roth100": linked(freudenstein_roth, chain(100), -20, 20),
    "crescent50": linked(crescent, chain(50), -3, 4),
    "chained_lq100": linked(chained_lq, chain(100), -3, 4),
    "chained_cb3_100": linked(chained_cb3, chain(100), -3, 4),
    "mifflin50": linked(mifflin, chain(50), -3, 4),
    "trid100": trid(100),
    "broyden50": broyden(50),
    "egg_ring10": linked(egg, ring(10), -512, 512),
    "egg_tree31": linked(egg, tree(31, 2), -512, 512),
    "egg_star30": linked(egg, tree(30, 30), -512, 512),
    "wells_chain1000": wells(chain(1000)),
    "wells_ring200": wells(ring(200)),
    "wells_ladder100": wells(grid(2, 50)),
    "wells_grid3x15": wells(grid(3, 15)),
    "wells_grid4x8": wells(grid(4, 8)),
    "spin_chain200": spins(chain(200)),
    "spin_chain1000": spins(chain(1000)),
    "spin_ring50": spins(ring(50)),
    "spin_ladder40": spins(grid(2, 20)),
    "spin_ring8_no_field": spins(ring(8), 0),
    "frenkel_kontorova30": frenkel_kontorova(30),
    "quadratic_smoothing200": smoothing(200, np.square, lambda d: 10 * d**2),
    "spline_smoothing50": smoothing(50, np.square, lambda d: 10 * d**2, 2),
    "cauchy_smoothing200": smoothing(200, cauchy, cauchy),
    "truncated_smoothing100": smoothing(100, np.square, lambda d: np.minimum(5 * d**2, 1)),
    "total_variation500": smoothing(500, np.square, np.abs),
    "median_smoothing100": smoothing(100, np.abs, lambda d: 2 * np.abs(d)),
    "trend_filter60": smoothing(60, np.square, np.abs, 2),
    "huber_smoothing100": smoothing(100, huber, lambda d: 5 * d**2),
    "cauchy_variation60": smoothing(60, cauchy, lambda d: 2 * np.abs(d)),
    "logistic_map100": logistic_map(100, False),
    "logistic_map_rate30": logistic_map(30, True),
    "hub30": hub(30),
    "banded50": banded(50),
    "tree_sinusoid121": tree_sinusoid(),
}
