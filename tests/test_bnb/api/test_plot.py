"""`bnb.plot`."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bnb
from tests.long_problems import waves

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def pyplot():
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")


def drawn(ax):
    """For each label of boxes, their lower and upper corners."""
    ax.figure.canvas.draw()
    return {
        each.get_label(): np.array([path.vertices[[0, 2]] for path in each.get_paths()])
        for each in ax.collections
        if not each.get_label().startswith("_")
    }


@pytest.mark.parametrize("n", [1, 2])
@pytest.mark.parametrize("options", [{}, {"method": "qbnb2"}, {"max_boxes": 5}], ids=str)
def test_boxes_tile_the_domain(n, options):
    f, bounds = waves(n, 3.0)
    groups = drawn(bnb.plot.boxes(f, bounds, **options))
    corners = np.concatenate(list(groups.values()))[..., :n]
    points = np.random.default_rng(0).uniform(-3, 3, (500, 1, n))
    assert (((corners[:, 0] < points) & (points < corners[:, 1])).all(axis=2).sum(1) == 1).all()
    live, best = groups["may hold the minimum"][..., :n], bnb.minimize(f, bounds).x
    assert ((live[:, 0] - 1e-6 <= best) & (best <= live[:, 1] + 1e-6)).all(axis=1).any()
    assert ("qbnb2" in groups) == ("method" in options)


def test_boxes_take_names_args_constraints_and_axes(pyplot):
    ax = pyplot.subplots()[1]
    circle = {"type": "ineq", "fun": lambda u, v: u**2 + v**2 - 1}
    bounds = {"u": (-1, 2), "v": (0, 2)}
    assert ax is bnb.plot.boxes(
        lambda c, u, v: np.sqrt(u) + c * v, bounds, (2,), constraints=circle, ax=ax
    )
    assert drawn(ax) and (ax.get_xlabel(), ax.get_xlim()) == ("u", (-1, 2))


@pytest.mark.parametrize("n", [1, 2])
def test_a_function_that_is_defined_nowhere_is_drawn(n):
    ax = bnb.plot.boxes(lambda x: np.sqrt(-1 - x @ x), [(0, 1)] * n)
    assert "INFEASIBLE" in ax.get_title() and "may hold the minimum" not in drawn(ax)


@pytest.mark.parametrize(
    ("bounds", "options", "reason"),
    [
        ([(0, 1)] * 3, {}, "one or two variables"),
        ([(0, None)], {}, "finite bounds"),
        ([(0, 1)], {"method": "rdis"}, "no boxes to draw"),
        ([(0, 1)], {"checkpoint": "run"}, "no checkpoint"),
    ],
)
def test_what_cannot_be_drawn_is_refused(bounds, options, reason, pyplot):
    with pytest.raises(ValueError, match=reason):
        bnb.plot.boxes(np.sum, bounds, **options)
    assert not pyplot.get_fignums()


def test_convergence_draws_the_history():
    result = bnb.maximize(*waves(3, 3.0))
    upper, lower = bnb.plot.convergence(result).lines
    assert np.array_equal(np.c_[lower.get_xydata(), upper.get_ydata()], result.history)


def test_convergence_leaves_out_infinite_ends():
    ax = bnb.plot.convergence(bnb.minimize(lambda x: np.sqrt(-1 - x[0] ** 2), [(0, 1)]))
    ax.figure.canvas.draw()
    assert all(np.isnan(line.get_ydata()).all() for line in ax.lines)


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"intervalad\[plot\].* -m pip install .matplotlib"):
        bnb.plot.boxes(np.sum, [(0, 1)])


def test_importing_bnb_loads_no_extra():
    code = (
        "import sys, bnb; assert not {'matplotlib', 'distributed', 'llvmlite'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[3])
