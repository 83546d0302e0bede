"""Each library function records as what it computes."""

import cmath
import math
import statistics
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import fft, integrate, interpolate, linalg, optimize, signal, sparse, special, stats
from scipy.spatial import distance

import intervalad as ia
from intervalad import Interval, TraceError
from intervalad.engine import OP_CODES, Program, extract
from intervalad.tracing.overloads.ufuncs import UFUNCS
from tests.test_intervalad.tracing.agreement import assert_agrees, record

T = np.linspace(0.1, 2, 6)
NAMES = {
    **{module.__name__.split(".")[-1]: module for module in (math, cmath, distance, stats)},
    **{"np": np, "special": special, "linalg": linalg, "integrate": integrate},
    **{"optimize": optimize, "Fraction": Fraction, "T": T, "series": pd.Series(T)},
    "A": np.random.default_rng(0).normal(size=(6, 6)),
    "S": sparse.csr_array(np.triu(np.arange(36.0).reshape(6, 6), 2)),
    "spline": interpolate.CubicSpline(T, np.sin(3 * T)),
    "table": interpolate.interp1d(T, T**2, fill_value="extrapolate"),
    "gaps": np.array([1, np.nan, 2, 3, np.nan, 4]),
    "signal": signal,
    "fft": fft,
    "statistics": statistics,
    "frozen": stats.norm(1, 2),
}

# Each is a function of x, of shape (6,), and of m = x.reshape(2, 3).
EXPRESSIONS = """
x**2.0 + x**3 + x**-2 + x**0 + abs(x)**0.5 + abs(x)**1.7 + 2**x + 10.0**x + 1.5**x
x ** np.arange(6) + abs(x) ** T + T**x
x**1.5
x % 0.7 + x // 0.3 + divmod(x, -0.4)[1]
(x > 0) + (x > 1)
(x > 0) * 2 + (x > 1) - ~(x < 0.5) * 1.0 + ((x > 0) & (x < 1) | (x < -1))
(float(x[0]) > 0) + (float(x[1]) > 0)
sum(v > 0 for v in x) + np.sum(x > 0) + np.count_nonzero(x > 1)
[abs(x[0]), sum(x), min(x), max(x[0], x[1], 0), pow(x[0], 2)]
[round(x[1]), round(x[2], 1), int(x[3]), *math.modf(x[4])]
sorted(x, reverse=True)
[statistics.mean(x), statistics.fmean(x), statistics.stdev(x), statistics.median(x)]
np.fromiter((v * v for v in x), float) + x.view() + T.clip(x[0], 1.5)
np.nan_to_num(np.sqrt(x), True, 5.0)
np.logspace(x[0], x[1], 4)
np.linalg.eigvalsh(m[:, :2])
linalg.toeplitz(x) + linalg.toeplitz(x, T) + linalg.circulant(x) + linalg.block_diag(m, m, m).sum()
[linalg.solve_triangular(A + x[0] / 99, x, t, low) for t in (0, "T") for low in (True, False)]
linalg.solve_triangular(A, np.c_[x, x], unit_diagonal=True, check_finite=False)
[linalg.cholesky(m[:, :2] + 5 * np.eye(2), low) for low in (True, False)]
[linalg.cho_factor(m[:, :2] + 5 * np.eye(2), low)[0] for low in (True, False)]
[linalg.cho_solve(linalg.cho_factor(m[:, :2] + 5 * np.eye(2), k), m) for k in (True, False)]
[linalg.solve(m[:, :2] + 5 * np.eye(2), m, assume_a=k) for k in ("pos", "sym", "gen")]
signal.lfilter(x[:2], [3, x[2], x[3]], T) + signal.lfilter([1, 2], 2, x)
stats.multivariate_normal.logpdf(m, x[:3], np.eye(3) + np.outer(x[3:], x[3:]))
stats.multivariate_normal(T[:2], 2).pdf(x[:2]) + stats.multivariate_normal(x[:2], T[:2]).pdf([0, 1])
stats.chi2.logpdf(T, 3 + x[0])
max(x[:3], key=abs)
[math.sin(x[0]), math.atan2(x[0], x[1]), math.hypot(*x), math.floor(x[2]), math.fsum(v for v in x)]
[math.log(abs(x[0]), 3), math.pow(x[1], 2), math.erf(x[2]), math.gamma(x[3]), math.prod(x)]
[math.dist(x[:3], x[3:]), math.copysign(2, x[0]), math.radians(x[1]), math.fmod(x[2], 0.3)]
np.array([[x[0], 1], [2.5, x[1]]]) @ np.asarray(x[:2], dtype=float)
np.sin([x[0], x[1]]) + np.sum([x[0], 2]) + np.float64(x[2])
x[[0, 2, 2]] + x[::-2] + x[T > 1] + m.T[:, 0] + m[1, [0, 1, 2]] + m.flatten()[:3]
np.concatenate([x, [1, 2], T]) + np.r_[x[0], x, 1, T]
np.stack([x, T], axis=1) + np.column_stack([T, x]) + np.vstack([x, x]).T + np.c_[x, T]
np.roll(x, 2) + np.flip(x) + np.tile(x[:2], 3) + np.repeat(x[:3], 2) + np.append(x[1:], 3)
np.insert(x, 2, 7.5) + np.pad(x, (1, 0), constant_values=2) + np.pad(x, (0, 1), mode="edge")
np.triu(np.outer(x, x), 1) + np.diag(x) + np.subtract.outer(x, T) + np.block([[m, m]] * 3)
np.diff(x, 2, prepend=0, append=[1]) + np.cumsum(x) + np.cumprod(x) + np.maximum.accumulate(x)
np.diff(m, axis=0) + m.cumsum(axis=0) + m.sum(0) + m.mean(axis=1, keepdims=True) + m.max(axis=0)
[x.var(), np.std(x, ddof=1), np.ptp(x), np.average(x, weights=T), np.prod(x), np.min(x, initial=0)]
np.where(x > 0, np.sqrt(x), -x) + np.where(T > 1, x, 0) + np.select([x < 0, x < 1], [x, 2 * x], 5)
np.piecewise(x, [x < 0, x > 1], [lambda v: -v, 3, np.sin])
np.clip(x, 0, np.inf) + x.clip(-1, 1) + np.clip(T, None, x[0]) + np.minimum(np.inf, x)
np.round(x, 1) + x.astype(int) + np.sinc(x) + np.isclose(x, 1, atol=0.5) + np.fix(x)
[x @ A @ x, np.dot(x, T), A.dot(x).sum(), np.inner(x, x), np.vdot(m, m), np.trace(m @ m.T)]
np.cross(m[0], m[1]) + np.cross([1, 2, 3], m) + np.kron(x[:2, None], x[3:])
[np.einsum("i,ij,j", x, A, x), np.einsum("ii", np.outer(x, T)), np.tensordot(m, m)]
np.einsum("...j,kj->k...", m, A[:, :3]) + np.einsum("ba", m @ A[:3])
np.stack([m, m]) @ m.T + np.linalg.matrix_power(m @ m.T, 3)
np.polyval(x, T) + np.polyval([1, 2, 3], x) + np.poly1d([1, 0, 2])(x)
np.polynomial.polynomial.polyval(T, x) + np.polynomial.chebyshev.chebval(T, x)
np.polynomial.Polynomial([1, 2, 3])(x) + np.polynomial.legendre.legval(x, [1, 2, 3])
[np.linalg.norm(x, p) for p in (None, 0, 1, 2, 3, np.inf, -np.inf)]
[np.linalg.norm(m, p) for p in (None, "fro", 1, np.inf)] + list(linalg.norm(m, axis=1))
[np.linalg.det(A[:3, :3] + np.diag(m[0])), np.linalg.slogdet(m @ m.T)[1]]
np.linalg.inv(m @ m.T + np.eye(2)) + np.linalg.cholesky(m @ m.T + np.eye(2))
np.linalg.solve(A, x) + np.linalg.solve(A + np.diag(x), T)
np.sort(x) + np.sort(m, axis=None) + np.median(x) + np.median(x[1:]) + np.percentile(x, 30)
np.sort(np.sqrt(x))[:2]
[np.argmin(x), x[np.argmax(x)], T[np.argmax(x[:3])], np.searchsorted(T, x[0])]
x[np.argsort(x)] + T[np.argmin(m, axis=0)].sum()
np.interp(x, T, T**2) + np.interp(T, T * 1.1, x, left=3) + np.interp(T, T + x[0], x)
[np.trapezoid(x, T), integrate.trapezoid(x, dx=0.1), integrate.simpson(x[:5], x=T[:5])]
integrate.cumulative_trapezoid(x, T, initial=0) + np.gradient(x) + np.gradient(x, T)
np.concatenate([np.convolve(x, T[:k], mode) for k in (3, 4) for mode in ("full", "same", "valid")])
np.concatenate([np.correlate(x[:k], T[:4], mode) for k in (2, 6) for mode in ("full", "same")])
np.cov(m) + np.corrcoef(x, T)
np.linspace(x[0], x[1], 6) + np.full(6, x[2]) + np.ones_like(x) + np.meshgrid(x, T)[0]
np.apply_along_axis(lambda row: row @ row, 1, m) + np.bincount([0, 1, 1, 0, 1, 1], x)
np.vectorize(lambda v: v if v > 0 else math.exp(v))(np.tile(x, 4) + np.arange(24) / 24)
np.vander(x, 3)
np.fft.fft2(m).imag
abs(np.fft.fft(x) + 1j + np.fft.ifft(x + 1j * T, norm="ortho") + np.fft.fft(x, 6, norm="forward"))
[*np.fft.rfft(x, 9).imag, *fft.rfft(x, 4).real, *np.fft.fft(m, axis=0).real.ravel()]
[*np.fft.irfft(x + 1j * x**2), *np.fft.irfft(np.fft.rfft(x) * T[:4], 5), *fft.irfft(x, 15)]
np.hstack(np.linalg.lstsq(np.column_stack([np.exp(x[0] * T / 9), T]), x)[:3])
np.linalg.lstsq(A[:, :3], np.outer(x, T))[0]
[*np.polyfit(T, x, 2), *np.polyfit(T + x[0] / 9, T**2, 1), *np.linalg.pinv(A[:2] + x[0] / 99)[0]]
[max(abs(e := np.linalg.eigvals(m[:, :2]))), e.real.max(), *np.sort(np.imag(e) * x[5] + 1)]
stats.gamma.logpdf(T, 3 + x[0], scale=3 + x[1]) + (x / 3 < np.inf) + (x / 3 <= -np.inf)
[np.sum(x[x > 0] ** 2), np.sum(T[x > 0] * x[x > 0]), np.mean(x[x > -9]), len(x[x > 1])]
np.divide(1, x, out=np.zeros(6), where=x > 0)
[np.nansum(gaps - x), np.nanmean((gaps - x) ** 2), np.sum((gaps * x)[~np.isnan(gaps)])]
[np.nansum(np.sqrt(x)), np.nanmax(np.sqrt(np.append(x, 1))), max(0, np.sqrt(x[0]))]
np.nan_to_num(np.sqrt(x)) + np.fmin(np.log(x), 0.1) + np.where(np.isfinite(np.log(x)), 1, x)
np.where(np.sqrt(x) > 1, x, -x) + (np.arcsin(x) != 0)
1 / (np.abs(x[:, None] - x) + np.diag([np.inf] * 6)) ** 2
[special.logsumexp(x), special.logsumexp(x, b=T), optimize.rosen(x), *special.softmax(x)]
[*distance.pdist(m.T), *distance.cdist(m, A[:2, :3], "cityblock").ravel()]
distance.squareform(distance.pdist(m.T)) + distance.euclidean(m[0], m[1])
stats.norm.pdf(T, x[0], x[1]) + stats.norm.logpdf(x, scale=2) + stats.norm.cdf(x) + frozen.sf(x)
stats.norm(loc=x[0], scale=2).logcdf(T) + stats.t.logpdf(x, df=T) + stats.cauchy.cdf(x)
stats.gamma.pdf(x, T) + stats.expon.cdf(x) + stats.lognorm.pdf(x, 2) + stats.beta.pdf(x, 2, T)
stats.weibull_min.sf(x, T) + stats.uniform.pdf(x) + stats.laplace.pdf(x) + stats.logistic.pdf(x)
stats.poisson.logpmf([0, 3], x[0]) + stats.binom.pmf([0, 3], 5, abs(x[1]) / 2)
spline(x) + table(x) + S @ x + S.T.dot(x)
(series - x) ** 2 + (x * series).values + x * T.astype(np.float32) + x / np.arange(1, 7)
np.abs(1 / (x[0] + 1j * T * x[1]) + np.exp(1j * x) ** 2) + np.angle((x + 1j) ** 0.3)
[np.sum(np.exp(-1j * T) * x).real, abs(complex(x[0], x[1]) ** -2), cmath.sqrt(x[2] + 1j).imag]
np.real(np.array([[x[0], 1j], [2, x[1]]]) @ np.conj(x[:2] + 1j)) + abs(np.polyval(x, 1j * T[:2]))
""".strip().splitlines()


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_expression(expression):
    f = eval(f"lambda x: (lambda m: {expression})(x.reshape(2, 3))", dict(NAMES))
    assert_agrees(f, [(-2, 2)] * 6, vector=True, count=12)


@pytest.mark.parametrize("name", sorted(UFUNCS.keys() - {"clip"}))
def test_ufunc(name):
    if name in ("matvec", "vecmat") and not hasattr(np, name):
        pytest.skip("new in NumPy 2.2")
    ufunc = special.i0 if name == "i0" else getattr(np, name, None) or getattr(special, name)

    def f(x):
        operands = [x[:4], x[4:]][: ufunc.nin]
        if name.startswith("bitwise") or name == "invert":
            operands = [operand > 0 for operand in operands]
        if (name[0] in "jyik" and name[1:] in ("v", "ve", "n")) or name.startswith("hankel"):
            operands = [np.array([0, 1, -2, 3]), abs(operands[1])]
        if name == "voigt_profile":
            operands.append(x[:4] ** 2)
        if name in ("wofz", "hankel1", "hankel2"):
            return np.angle(ufunc(*operands)) + abs(ufunc(*operands))
        if name == "ldexp":
            operands[1] = 3
        if name in ("matvec", "vecmat"):
            operands[name == "vecmat"] = np.outer(x[:4], x[4:])
        return ufunc(*operands)

    positive = name in ("huber", "pseudo_huber", "rel_entr", "kl_div", "voigt_profile")
    assert_agrees(f, [(0 if positive else -2, 2)] * 8, vector=True, count=6)


@pytest.mark.parametrize(
    "constant", [2**53 + 1, Fraction(1, 3), Decimal("0.1"), np.int64(2**60 + 1)]
)
def test_a_constant_that_is_no_float_is_enclosed(constant):
    graph = record(lambda x: x[0] * constant, [(1, 1)], trusted=True).graph
    lo, hi, _ = Program(graph).enclose(np.ones((1, 1)), np.ones((1, 1)))
    value = Fraction(int(constant) if isinstance(constant, np.integer) else constant)
    assert Fraction(lo.item()) < value < Fraction(hi.item())


@pytest.mark.parametrize("exponents", [np.arange(6), np.arange(6.0) - 2, [1, 2, 3, 4, 5, 6]])
def test_whole_exponents_become_integer_powers(exponents):
    graph = extract(assert_agrees(lambda x: np.sum(x**exponents), [(-2, 2)] * 6).graph)
    assert OP_CODES["pown"] in graph.ops
    assert OP_CODES["power"] not in graph.ops


def test_a_refusal_names_the_function_that_was_called_and_its_rewrite():
    with pytest.raises(TraceError, match=r"(?s)dblquad has no rule.*fixed nodes"):
        record(lambda x: integrate.dblquad(lambda s, t: x[0] * s * t, 0, 1, 0, 1)[0], [(0, 1)])


def test_an_interval_constant_keeps_both_ends():
    graph = record(lambda x: Interval(1, 2) * x[0] + x[0] * Interval(3, 4), [(0, 1)]).graph
    lo, hi, _ = Program(graph).enclose(np.ones((1, 1)), np.ones((1, 1)))
    assert lo.item() <= 4 < 6 <= hi.item() < 6.001


def test_a_mean_divides_exactly():
    graph = record(np.mean, [(0, 9)] * 49).graph
    assert set(graph.constants.ravel()) == {0, 49}


@pytest.mark.parametrize(
    "expression",
    [
        "x.astype(np.float32).sum()",
        "np.float32(x[0])",
        "np.sum(x, dtype=np.float32)",
        "np.linalg.eigh(np.outer(x, x))[1][0, 0] + 1",
        "np.linalg.eigvals(A + x[0]).real.max()",
        "special.jv(x[0], x[1])",
        "special.ellipk(x[0])",
        "np.linalg.lstsq(np.column_stack([T, T + x[0]]), T**2)[0][0]",
        "np.linalg.lstsq(np.column_stack([T, T]), T * x[0])[0][0]",
        "np.linalg.lstsq(np.column_stack([T, T**2]), T * x[0])[3][0]",
        "np.linalg.eigvals(np.diag(x))[0].real",
        "np.sum(np.linalg.eigvals(np.diag(x)).real * [1, 2])",
        "np.sum(np.linalg.eigvals(np.diag(x)).real * x)",
        "np.abs(np.sqrt(linalg.eigvals(np.diag(x)))).max()",
        "np.nextafter(x[0], 1)",
        "integrate.quad(lambda t: t * x[0], 0, 1)[1]",
        "stats.norm.ppf(x[0])",
        "len(x.tobytes())",
        "np.log(x[0] + 1.099 - series / 20).sum()",
        "float('%.2f' % x[0])",
        "float(f'{x[0]:.2f}')",
        "{0.5: 1}.get(x[0], 2)",
        "np.exp(np.where(x[0] > 0, x[1], -np.inf))",
        "np.sum(np.ma.array(T, mask=T > 1) * x[0])",
    ],
)
def test_what_has_no_rule_is_refused(expression):
    with pytest.raises(TraceError, match=r'(?s)cannot record.*File "<string>", line 1'):
        record(eval(f"lambda x: {expression}", dict(NAMES)), [(-1, 1)] * 2)


def test_unique_is_followed_through_an_older_numpys_python_and_else_refused():
    try:
        tape = ia.record(lambda x: np.unique(x).sum(), 3)
    except TraceError as error:
        assert "cannot record" in str(error) and np.lib.NumpyVersion(np.__version__) >= "2.1.0"
    else:
        for point, total in (([3, 1, 2], 6), ([2, 2, 5], 7), ([4, 4, 4], 4)):
            assert total in tape.enclose(ia.Interval(point))
