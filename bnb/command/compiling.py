"""`bnb --compile`: small problems of every kind, which together call every kernel."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import odeint

from bnb.api.optimize import minimize
from bnb.api.sets import pave, prove, roots
from bnb.methods.dac import DAC
from bnb.methods.rdis import RDIS
from intervalad import Interval

_TIMES = np.linspace(0, 10, 40)
_WAVE = 2 * np.exp(-0.3 * _TIMES) * np.cos(4 * _TIMES) + 0.1 * np.sin(_TIMES**3)
_COUPLINGS = np.sin(np.arange(196.0) ** 2).reshape(14, 14)


def fill_cache() -> Path:
    """Compile all kernels that the cache lacks, and return its folder."""
    from intervalad.engine import load_all_loops, writable_cache  # loads LLVM

    folder = writable_cache()
    load_all_loops()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of these problems, which are not the user's
        for call in samples():
            call()
    return folder


def samples() -> Iterator[Callable[[], Any]]:
    """Each stops at a count, never at a time, so it reaches the same kernels on any machine."""
    solve = partial(minimize, max_boxes=3000, progress=False)
    yield lambda: np.exp(Interval(_TIMES, _TIMES + 1) * 2)
    yield partial(solve, _damped_wave, [(0, 5), (0, 2), (0, 10), (-3, 3)])
    yield partial(solve, _two_peaks, [(0, 5), (0, 10), (0.3, 3)] * 2)
    yield partial(solve, _chain, [(-5, 6)] * 12, max_boxes=100_000)
    yield partial(solve, _chain, [(-5, 6)] * 8, all_minimizers=True, max_boxes=100_000)
    yield partial(solve, _rugged, [(-2, 3)] * 2, all_minimizers=True)
    yield partial(solve, _greatest_arm, [(-2, 2)] * 6, method="interval", max_boxes=30_000)
    yield partial(solve, _ridges, [(-3, 3)] * 4, max_boxes=30_000)
    yield partial(solve, _long_fit, [(-3, 3)] * 2, max_boxes=30)
    yield partial(solve, _quadratic, [(0, 1)] * 14, (_COUPLINGS,))
    yield partial(solve, _greatest_eigenvalue, [(-1, 1)] * 2, max_boxes=30)
    yield partial(solve, _oscillator, [(0.5, 3), (0, 1)], max_boxes=30)
    for method in ("lipschitz-gradient", "alpha-bb", "qbnb2+3"):
        yield partial(solve, _rugged, [(-2, 3)] * 2, method=method)
    for heuristic in (DAC(max_evals=2000), DAC(max_evals=200, operator=_jitter), RDIS(passes=2)):
        yield partial(minimize, _chain, [(-5, 6)] * 30, method=heuristic, progress=False)
    yield partial(minimize, _valley, [(-2, 2)] * 30, method=RDIS(passes=2), progress=False)
    yield partial(minimize, _valley, [(-2, 2)] * 4, method="aigo", progress=False)

    sphere = [
        {"type": "eq", "fun": lambda x: np.sum(x**2) - 40},
        {"type": "ineq", "fun": lambda x: np.prod(x) - 25},
    ]
    yield partial(solve, _rugged, [(1, 5)] * 4, constraints=sphere)
    weights = np.abs(np.sin(np.arange(42.0) ** 2)).reshape(3, 14).round(2)
    budget = {"type": "ineq", "fun": lambda x: 9 - np.sum(x)}
    knapsack = {"type": "ineq", "fun": lambda x: 3 - weights @ x}
    yield partial(solve, _ridges, [(0, 2)] * 18, constraints=budget, max_boxes=100)
    for form in (_COUPLINGS, _COUPLINGS @ _COUPLINGS.T):
        yield partial(
            solve,
            _quadratic,
            [(0, 1)] * 14,
            (form,),
            constraints=knapsack,
            integrality=1,
            max_boxes=200,
        )

    yield partial(
        roots, lambda x, y: [x**2 + y**2 - 25, np.sin(x) - y], [(-9, 9)] * 2, progress=False
    )
    yield partial(prove, lambda x: np.cos(x) >= 1 - x**2 / 2, [(-9, 9)], progress=False)
    yield partial(pave, lambda x, y: x**2 + y**2 <= 1, [(-2, 2)] * 2, width=0.1, progress=False)


def _damped_wave(p: Any) -> Any:
    return np.sum((_WAVE - p[0] * np.exp(-p[1] * _TIMES) * np.cos(p[2] * _TIMES + p[3])) ** 2)


def _two_peaks(p: Any) -> Any:
    peaks = sum(a * np.exp(-(((_TIMES - at) / width) ** 2)) for a, at, width in p.reshape(2, 3))
    return np.sum((np.abs(_WAVE) - peaks) ** 2)


def _chain(x: Any) -> Any:
    return np.sum(x**2 / 10 - np.cos(3 * x + 1)) + np.sum(np.sin(x[1:] * x[:-1]))


def _valley(x: Any) -> Any:
    return np.sum((x[1:] - x[:-1] ** 2) ** 2) + np.sum((1 - x) ** 2)


def _rugged(x: Any) -> Any:
    return np.sum(x**4 / 9 + np.sin(3 * x)) + np.cos(x[0] * x[1])


def _greatest_arm(p: Any) -> Any:
    return np.max(np.sin(_COUPLINGS[:9, :6] @ p) + p[0] * p[1]) + np.sqrt(9 + p[0] * (p[0] + 1))


def _quadratic(x: Any, form: Any) -> Any:
    return x @ form @ x - 4 * np.sum(x)


def _greatest_eigenvalue(p: Any) -> Any:
    a, b, c = (_COUPLINGS[k : k + 4, :4] + _COUPLINGS[k : k + 4, :4].T for k in range(3))
    return np.linalg.eigvalsh(a + p[0] * b + p[1] * c)[-1]


def _ridges(x: Any) -> Any:
    return np.sum(np.sin(3 * np.resize(_COUPLINGS, (8, len(x))) @ x + 1)) + np.sum(x**2) / 10


def _long_fit(p: Any) -> Any:
    t = np.linspace(0, 1, 3000)
    return np.sum(np.log1p((np.sin(t**3) - p[0] * np.exp(p[1] * t)) ** 2)) + np.cos(p[0] * p[1])


def _oscillator(p: Any) -> Any:
    def rates(y: Any, t: float) -> Any:
        return [y[1], (t < 1) - p[0] * np.sin(y[0]) - p[1] * y[1]]

    return np.sum((odeint(rates, [1, 0], _TIMES[:9])[:, 0] - _WAVE[:9]) ** 2)


def _jitter(parts: Any, *_: Any) -> Any:
    return parts / 2
