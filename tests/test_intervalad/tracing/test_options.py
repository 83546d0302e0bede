"""Options, dtypes, masks and labels that change what a library function computes."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

from intervalad import TraceError
from tests.test_intervalad.tracing.agreement import assert_agrees, record

pytestmark = [pytest.mark.usefixtures("unchecked"), pytest.mark.filterwarnings("ignore")]

BOX = [(-2, 2)] * 4
T = np.linspace(-1, 1, 30)
NAMES = {"np": np, "signal": signal, "special": special, "stats": stats, "T": T}
NAMES["S"] = pd.Series([1.0, 2, 3, 4], index=[2, 0, 3, 1])

FAITHFUL = """
np.sum(x > 0, initial=0.5)
np.max(np.floor(x).astype(int), where=x < 1, initial=-0.5)
np.var(x, ddof=5)
np.median(x > 0)
np.logical_or.accumulate(x)
np.full_like(np.fix((x > 0) * 2), 1.5)
np.full_like(np.block([x > 0, x > 1]), 0.5)
np.interp([-1, 0.5, 1, 2], [0, 1, 1, 1], x)
np.interp(x, [-1, 0, 1], x[:3] > 0)
np.geomspace(x[0] - 3, -7, 4)
special.huber(x[0], x[1:]).sum()
special.pseudo_huber(np.maximum(x[0], -0.5) * (x[1] > 0), x[1:]).sum()
signal.fftconvolve(x[:2], x, "same")
signal.correlate(x[:2], x, "valid")
signal.convolve(x, T[:3])
np.max(np.sqrt(T - x[0] / 3)[T > x[0] / 3])
np.min((T - x[0])[T > x[1]])
np.std((T - x[0])[T > x[1]], ddof=1)
len(T[T > x[0]])
np.piecewise(T, [T > x[0]], [lambda t: np.where(t > 0, np.polyval(x, t), 1), np.ones_like])
(x * S)[1]
(x * S)[[0, 1]]
(x * S).iloc[1:][1]
(x * S).values[1] + np.asarray(x * S)[1]
np.exp(x * S).std() + np.std(x * S)
(x * S)[x > -1.9].var()
(x * S).clip(lower=0).cumsum().T[0]
(x * S).median()
1.0 * (3 in x * S)
stats.norm.logpdf(x=T, loc=x[0], scale=x[1])
stats.poisson.logpmf(k=[0, 3], mu=x[0])
stats.nbinom.pmf([0, 3], x[0] + 1, x[1] / 3 + 0.5)
stats.geom.pmf([1, 3], x[1] / 3 + 0.5)
stats.weibull_min.logsf(30 * x[0], 2.5)
stats.skewnorm.pdf(x[0], x[1])
stats.invgamma.pdf(np.maximum(x[0], 0), x[1] + 1)
stats.lognorm.pdf(np.maximum(x[0], 0), 1.5)
"""
FAMILIES = ("halfnorm()", "laplace()", "rayleigh()", "pareto(1.5)", "logistic()", "lognorm(2)")


def function(expression):
    return eval(f"lambda x: {expression}", dict(NAMES))


@pytest.mark.parametrize("expression", FAITHFUL.strip().splitlines())
def test_the_tape_is_the_function(expression):
    assert_agrees(function(expression), BOX, vector=True, excluded=np.inf, rtol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", ["pdf", "cdf", "sf", "logsf"])
def test_distribution(family, method):
    assert_agrees(function(f"stats.{family}.{method}(x[0] * 2)"), BOX)


@pytest.mark.parametrize(
    "expression", ["(x * S)[1:] - (x * S)[:-1]", "x * S - S[::-1]", "(x * S).argsort()"]
)
def test_what_would_move_labels_is_refused(expression):
    with pytest.raises(TraceError, match=r"(?s)Series.*to_numpy"):
        record(function(expression), BOX, vector=True)


def test_a_column_is_added_to_a_copy_of_the_frame():
    frame = pd.DataFrame({"t": T})

    def f(x):
        frame["model"] = x[0] * frame.t
        return (frame.model**2).sum()

    record(f, BOX)
    assert list(frame) == ["t"]
    assert_agrees(f, BOX)
