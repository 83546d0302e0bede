"""SciPy's functions, distributions and interpolants that objectives often use."""

from collections.abc import Callable
from typing import Any

import numpy as np

from intervalad.tracing.dispatch import attempt, rule, unsupported
from intervalad.tracing.rules.linear_algebra import norm
from intervalad.tracing.rules.ordering import interpolate, piecewise
from intervalad.tracing.ufuncs import UFUNCS, irrational
from intervalad.tracing.values import as_array, choose, exact, op, rearranged, settled, varies


@rule("logsumexp", "scipy.special")
def _logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: bool = False) -> Any:
    if b is None:
        return np.logaddexp.reduce(exact(a), axis, keepdims=keepdims)
    return np.log(np.sum(b * np.exp(exact(a)), axis, keepdims=keepdims))


@rule("log_softmax", "scipy.special")
def _log_softmax(x: Any, axis: Any = None) -> Any:
    return exact(x) - _logsumexp(x, axis, keepdims=True)


rule("softmax", "scipy.special")(lambda x, axis=None: np.exp(_log_softmax(x, axis)))
rule("softplus", "scipy.special")(lambda x: op("logaddexp", 0, x))


@rule("rosen", "scipy.optimize")
def _rosen(x: Any) -> Any:
    x = exact(x)
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2, axis=0)


_DISTANCES: dict[str, Callable[[Any], Any]] = {
    "euclidean": lambda d: norm(d, axis=-1),
    "sqeuclidean": lambda d: np.sum(d**2, axis=-1),
    "cityblock": lambda d: norm(d, 1, axis=-1),
    "chebyshev": lambda d: norm(d, np.inf, axis=-1),
}
for _name, _distance in _DISTANCES.items():
    rule(_name, "scipy.spatial.distance")(lambda u, v, f=_distance: f(exact(u) - v))


@rule("pdist", "scipy.spatial.distance")
def _pdist(points: Any, metric: str = "euclidean") -> Any:
    first, second = np.triu_indices(len(points), 1)
    return _DISTANCES[metric](exact(points)[first] - exact(points)[second])


@rule("cdist", "scipy.spatial.distance")
def _cdist(a: Any, b: Any, metric: str = "euclidean") -> Any:
    return _DISTANCES[metric](exact(a)[:, None] - b)


@rule("squareform", "scipy.spatial.distance")
def _squareform(distances: Any) -> Any:
    from scipy.spatial.distance import squareform

    (count,) = np.shape(distances)
    return rearranged(
        lambda cells: np.append(0, cells)[squareform(np.arange(count) + 1)], distances
    )


def _xlogy(x: Any, y: Any) -> Any:
    return UFUNCS["xlogy"](x, y)


def _gammaln(x: Any) -> Any:
    return op("gammaln", x)


def _log_pi(times: float) -> Any:
    return np.log(times * irrational(np.pi))


# In standard form: the log of the density or mass on the support, and the distribution function.
_DENSITIES: dict[str, tuple[Callable[..., Any], Callable[..., Any] | None]] = {
    "norm": (lambda z: -(z**2 + _log_pi(2)) / 2, UFUNCS["ndtr"]),
    "laplace": (lambda z: -abs(z) - op("log", 2), None),
    "cauchy": (lambda z: -np.log1p(z**2) - _log_pi(1), lambda z: 0.5 + np.arctan(z) / irrational(np.pi)),
    "logistic": (lambda z: -z - 2 * np.logaddexp(0, -z), UFUNCS["expit"]),
    "gumbel_r": (lambda z: -z - np.exp(-z), lambda z: np.exp(-np.exp(-z))),
    "expon": (lambda z: -z, lambda z: -np.expm1(-z)),
    "uniform": (lambda z: 0 * z, lambda z: z),
    "t": (
        lambda z, n: (
            _gammaln((n + 1) / 2) - _gammaln(n / 2) - (np.log(n) + _log_pi(1)) / 2
            - (n + 1) / 2 * np.log1p(z**2 / n)
        ),
        None,
    ),
    "lognorm": (
        lambda z, s: -((np.log(z) / s) ** 2 + _log_pi(2)) / 2 - np.log(s * z),
        lambda z, s: UFUNCS["ndtr"](np.log(z) / s),
    ),
    "gamma": (lambda z, a: _xlogy(a - 1, z) - z - _gammaln(a), None),
    "beta": (lambda z, a, b: _xlogy(a - 1, z) + _xlogy(b - 1, 1 - z) - UFUNCS["betaln"](a, b), None),
    "weibull_min": (
        lambda z, c: np.log(c) + _xlogy(c - 1, z) - z**c, lambda z, c: -np.expm1(-(z**c))
    ),
}  # fmt: skip
_MASSES: dict[str, Callable[..., Any]] = {
    "poisson": lambda k, mu: _xlogy(k, mu) - _gammaln(k + 1) - mu,
    "bernoulli": lambda k, p: _xlogy(k, p) + _xlogy(1 - k, 1 - p),
    "binom": lambda k, n, p: (
        _gammaln(n + 1)
        - _gammaln(k + 1)
        - _gammaln(n - k + 1)
        + _xlogy(k, p)
        + _xlogy(n - k, 1 - p)
    ),
}


def _only_where(truth: Any, value: Any, otherwise: Any) -> Any:
    """`np.where`, with no choice left on the tape if the box decides it."""
    truth = as_array(truth)
    nodes = truth.cells.imag.astype(np.int32) - 1
    lo, hi = truth.recorder.ranges(np.maximum(nodes, 0))
    cells = np.where((nodes >= 0) & (lo == hi), lo, truth.cells)
    return choose(type(truth)(truth.recorder, cells, "b"), value, otherwise)


def _continuous(family: Any, method: str, x: Any, shapes: Any, loc: Any, scale: Any) -> Any:
    log_density, cdf = _DENSITIES[family.name]
    z = (exact(x) - loc) / scale
    before, after = z < family.a, z > family.b
    if method in ("pdf", "logpdf"):
        value = log_density(z, *map(exact, shapes)) - op("log", scale)
        value, outside = (np.exp(value), 0.0) if method == "pdf" else (value, -np.inf)
        if np.isfinite([family.a, family.b]).any():
            value = _only_where(before | after, outside, value)
    elif cdf is not None and method in ("cdf", "sf", "logcdf", "logsf"):
        if family.name == "norm":  # symmetry avoids cancellation in the tail
            value = cdf(-z if method.endswith("sf") else z)
        else:
            value = _only_where(before, 0.0, _only_where(after, 1.0, cdf(z, *map(exact, shapes))))
            value = 1 - value if method.endswith("sf") else value
        value = np.log(exact(value)) if method.startswith("log") else value
    else:
        unsupported(f"scipy.stats.{family.name}.{method}")
    for parameter in (*shapes, scale):
        value = _only_where(np.greater(parameter, 0), value, np.nan)
    return value


def _discrete(family: Any, method: str, k: Any, shapes: Any, loc: Any, scale: Any) -> Any:
    k = np.asarray(settled(k)) - settled(loc)
    most = {"poisson": np.inf, "bernoulli": 1}.get(family.name) or settled(shapes[0])
    if method not in ("pmf", "logpmf") or np.any((k < 0) | (k > most) | (k % 1 != 0)):
        unsupported(f"scipy.stats.{family.name}.{method}, or a count outside its support,")
    rate = exact(shapes[-1])
    value = _MASSES[family.name](k * 1.0, *shapes[:-1], rate)
    valid = rate >= 0 if family.name == "poisson" else (rate >= 0) & (rate <= 1)
    return _only_where(valid, np.exp(value) if method == "pmf" else value, np.nan)


class Distribution:
    """Stands in for a family of `scipy.stats`, or for a member with its parameters frozen."""

    def __init__(self, family: Any, *args: Any, **options: Any) -> None:
        self._family, self._args, self._options = family, args, options

    def __call__(self, *args: Any, **options: Any) -> "Distribution":
        return Distribution(self._family, *args, **options)

    def __getattr__(self, name: str) -> Any:
        family, plain = self._family, getattr(self._family, name)

        def method(*args: Any, **options: Any) -> Any:
            args, options = (*args, *self._args), self._options | options
            if not varies([*args, *options.values()]):
                return plain(*settled(args), **{k: settled(v) for k, v in options.items()})
            if family.name not in _DENSITIES | _MASSES or not args:
                unsupported(f"scipy.stats.{family.name}.{name}")
            names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
            given = {"loc": 0, "scale": 1} | dict(zip(names, args[1:], strict=False)) | options
            *shapes, loc, scale = (given[key] for key in names)
            formula = _continuous if family.name in _DENSITIES else _discrete
            return attempt(name, formula, family, name, args[0], shapes, loc, scale)

        return method if callable(plain) else plain


def _spline(spline: Any, x: Any) -> Any:
    """A `PPoly` such as `CubicSpline`, with its coefficients taken as the data."""
    if spline.c.ndim != 2 or spline.extrapolate == "periodic" or spline.x[0] > spline.x[-1]:
        raise ValueError("this kind of spline")
    x = exact(x)
    value = piecewise(
        x, spline.x[1:-1], lambda k: np.polyval(spline.c[:, k + 1], x - spline.x[k + 1])
    )
    inside = spline.extrapolate or (x >= spline.x[0]) & (x <= spline.x[-1])
    return _only_where(inside, value, np.nan)


def _linear_interpolant(table: Any, x: Any) -> Any:
    if table._kind != "linear" or table.y.ndim != 1:
        raise ValueError("only a linear interp1d of one column is supported; use CubicSpline")
    x, knots, values = exact(x), exact(table.x), exact(table.y)
    value = interpolate(x, table.x, table.y)
    if isinstance(table.fill_value, str):  # "extrapolate"
        slopes = np.diff(values) / np.diff(knots)
        below, above = np.minimum(x - knots[0], 0), np.maximum(x - knots[-1], 0)
        return value + slopes[0] * below + slopes[-1] * above
    left, right = np.broadcast_to(np.nan if table.bounds_error else table.fill_value, 2)
    if table.bounds_error and not np.all((x >= knots[0]) & (x <= knots[-1])):
        raise ValueError("the bounds let x leave the table")
    return _only_where(x < knots[0], left, _only_where(x > knots[-1], right, value))


def _sparse_product(matrix: Any, x: Any) -> Any:
    entries, x = matrix.tocoo(), as_array(x)
    if matrix.shape[1] != len(x):
        raise ValueError("dimension mismatch")
    product = np.zeros_like(x, float, shape=(matrix.shape[0], *x.shape[1:]))
    np.add.at(product, entries.row, (x[entries.col].T * entries.data).T)
    return product


class _Intercepted:
    """An object of SciPy's, with a rule in place of some methods when they meet traced values."""

    def __init__(self, original: Any, methods: tuple[str, ...], rule: Callable[..., Any]) -> None:
        self._original, self._methods, self._rule = original, methods, rule

    def __getattr__(self, name: str) -> Any:
        plain = getattr(self._original, name)
        if name not in self._methods:
            return stand_in_for_object(plain) or plain

        def method(*args: Any) -> Any:
            if varies(args):
                return attempt(type(self._original).__name__, self._rule, self._original, *args)
            return plain(*settled(args))

        return method

    def __call__(self, *args: Any) -> Any:
        return self.__getattr__("__call__")(*args)

    def __matmul__(self, other: Any) -> Any:
        return self.__getattr__("__matmul__")(other)


def stand_in_for_object(value: Any) -> Any:
    """The stand-in for one of SciPy's objects, or `None`."""
    bases = {cls.__name__ for cls in type(value).__mro__ if cls.__module__.startswith("scipy.")}
    if not type(value).__module__.startswith("scipy."):
        return None
    if "rv_generic" in bases and type(value).__name__ == f"{value.name}_gen":
        return Distribution(value)
    if "rv_frozen" in bases and stand_in_for_object(value.dist) is not None:
        return Distribution(value.dist, *value.args, **value.kwds)
    if "PPoly" in bases or "interp1d" in bases:
        return _Intercepted(
            value, ("__call__",), _spline if "PPoly" in bases else _linear_interpolant
        )
    if bases & {"sparray", "spmatrix"}:
        return _Intercepted(value, ("__matmul__", "dot"), _sparse_product)
    return None
