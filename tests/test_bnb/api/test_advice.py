"""A newcomer's mistakes get an error that says what to write."""

import math
import warnings

import numpy as np
import pytest
from scipy.optimize import Bounds

import bnb

BOUNDS = [(-2, 2), (-1, 3)]


def bowl(x):
    return (x[0] - 1) ** 2 + x[1] ** 2


@pytest.mark.parametrize(
    "solve", [bnb.minimize, bnb.maximize, bnb.value_range, bnb.minimize_conditional]
)
@pytest.mark.parametrize(
    ("keyword", "advice"),
    [
        ("tol", "atol and rtol"),
        ("options", "directly"),
        ("jac", "Leave it out"),
        ("seed", "Use rng"),
        ("maxiter", "max_boxes"),
        ("constraint", "Did you mean constraints"),
        ("ydata", "goes in args"),
    ],
)
def test_an_unknown_keyword_names_its_counterpart(solve, keyword, advice):
    with pytest.raises(TypeError, match=f"'{keyword}'.*{advice}"):
        solve(bowl, BOUNDS, **{keyword: 1})


@pytest.mark.parametrize(
    ("args", "keywords", "advice"),
    [
        ((bowl,), {"x0": [0, 0]}, "second argument is bounds"),
        ((bowl, [0, 0]), {"bounds": BOUNDS}, "second argument is bounds"),
        ((bowl, BOUNDS, (), "auto"), {}, "by name"),
        ((bowl, np.zeros(3)), {}, "start point goes in x0"),
        ((bowl, (np.zeros(3), np.ones(3))), {}, r"zip\(lo, hi\)"),
        ((bowl, BOUNDS[:1]), {}, "vector of length 1"),
        ((lambda x, data: x[0] * data, BOUNDS), {}, "2 separate numbers"),
        ((lambda x: x[0] ^ 2, BOUNDS), {}, r"write `\*\*`"),
        ((lambda x: (x @ x, 2 * x), BOUNDS), {}, "no gradient"),
        ((bowl, BOUNDS), {"method": bnb.QBnB}, r"bnb.QBnB\(\)"),
        ((bowl, BOUNDS), {"callback": lambda x, convergence: None}, "one argument"),
        ((bowl, BOUNDS), {"callback": lambda xk: xk[0]}, "The point is .x"),
    ],
)
def test_a_mistake_names_its_remedy(args, keywords, advice):
    with pytest.raises(Exception, match=advice):
        bnb.minimize(*args, **keywords)


@pytest.mark.parametrize("method", ["auto", "qbnb2", bnb.DAC(max_evals=500, record=False)])
def test_a_lone_variable_may_be_used_as_a_number(method):
    result = bnb.minimize(lambda t: math.exp(t) - t, [(-1, 2)], method=method)
    assert result.lower <= 1 and result.fun == pytest.approx(1, abs=1e-5)
    assert result.x.shape == (1,)


@pytest.mark.parametrize("to_whole", [round, math.floor])
def test_a_lone_variable_is_recorded_as_a_number_if_a_vector_fails(to_whole):
    result = bnb.minimize(lambda t: to_whole(t) + (t - 1) ** 2, [(0, 0.25)])
    assert result.certified and result.lower <= 0.5625 <= result.upper


def test_bounds_and_constraints_may_be_iterators():
    assert bnb.minimize(bowl, iter(BOUNDS)).certified
    constraints = iter([{"type": "ineq", "fun": lambda x: 1 - x[1]}])
    values = bnb.value_range(bowl, iter(BOUNDS), constraints=constraints)
    assert values.lo <= 0 and 10 <= values.hi < 10.001


def test_the_layout_of_curve_fit_warns_only_where_it_is_ambiguous():
    with pytest.warns(UserWarning, match="lower ends, upper ends") as caught:
        bnb.minimize(bowl, ([0, 1], [5, 10]))
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        for bounds in ([[0, 1], [5, 10]], ((0, 1), (5, 10)), ([0, 1], [0, 1]), Bounds([0, 1], 5)):
            assert bnb.minimize(bowl, bounds).certified


def line(x, slope, offset):
    return slope * x + offset


def test_bounds_in_the_other_form_get_a_warning():
    with pytest.warns(UserWarning, match=r"0 <= slope <= 1 and 5 <= offset <= 10"):
        bnb.curve_fit(line, [0, 1, 2], [6, 6.4, 7.1], bounds=[(0, 5), (1, 10)])
    with pytest.warns(UserWarning, match="one pair for each variable"):
        bnb.minimize(bowl, [np.array([-5, -5]), np.array([5, 5])])
    with pytest.raises(ValueError, match=r"np\.transpose"):
        bnb.curve_fit(line, [0, 1, 2], [6, 6.4, 7.1], bounds=[(0, 10), (0, 5)])


def test_bounds_of_two_numbers_hold_for_each_entry_of_the_start():
    assert bnb.minimize(bowl, Bounds(-5, 5), x0=[0, 0]).x == pytest.approx([1, 0], abs=1e-3)


def test_a_constraint_that_lacks_its_args_gets_a_warning():
    constraint = {"type": "ineq", "fun": lambda p, a: np.sum(p) - a}
    with pytest.warns(UserWarning, match='give its dict "args"') as heard:
        bnb.minimize(lambda p, a: a * bowl(p), BOUNDS, args=(2,), constraints=constraint)
    assert heard[0].filename == __file__


def test_a_column_from_the_model_and_a_wrong_attribute_are_explained():
    with pytest.raises(ValueError, match=r"Add \[:, 0\]"):
        bnb.curve_fit(lambda x, a: a * x[:, None], [0, 1, 2], [0, 1, 2.1])
    with pytest.raises(AttributeError, match=r"result\.certified"):
        _ = bnb.curve_fit(line, [0, 1, 2], [0, 1, 2.1]).certified


def test_a_message_gives_no_advice_that_cannot_help():
    assert "may be unbounded" in bnb.minimize(lambda x: np.log(x[0]), [(0, 1)]).message
    assert "constraints" not in bnb.minimize(lambda x: x[0], [(0.2, 0.8)], integrality=1).message
