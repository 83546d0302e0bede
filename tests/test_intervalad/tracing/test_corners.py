"""Objectives that are tricky in one thin strip only, and what recording leaves in their state."""

import argparse
import collections
import math
import typing

import numpy as np
import pytest

from intervalad import TraceError
from intervalad.tracing import bind, trace
from tests.test_intervalad.tracing.agreement import listing_in, record, taped

BOX = [(-2, 2)] * 2
CENTRE = 0.7312
POINTS = [(CENTRE + d, y) for d in (-3e-5, 2e-5, 0.4) for y in (-1.7, -0.3, 0.6, 1.45)]
TABLE = np.array([3.0, 1.0, 2.0])
FAITHFUL, REFUSED = [], []
faithful, refused = listing_in(FAITHFUL, REFUSED)


def gap(x):
    """Negative in the strip alone."""
    return abs(x[0] - CENTRE) - 1e-4


@faithful
def vectorize_takes_its_type_from_the_first_result(x):
    return np.vectorize(lambda r: 0 if r < 0 else r)(np.array([gap(x), x[1] + 3])).sum()


@faithful
def catches_an_error_from_vectorize(x):
    try:
        return np.vectorize(lambda r: math.sqrt(r))(np.array([gap(x), 2.0])).sum()
    except ValueError:
        return -9.0


@faithful
def ignores_what_vectorize_raised_for(x):
    return np.vectorize(lambda r: math.sqrt(r))(np.array([gap(x), 2.0]))[1] + x[1]


@faithful
def catches_an_index_out_of_range(x):
    try:
        return (TABLE * x[1])[np.where(np.array([gap(x)]) < 0, 3, 1)].sum()
    except IndexError:
        return -9.0


def takes_the_size_of_a_complex_root(x):
    return abs(float(gap(x)) ** 0.5 + 1)


def takes_the_real_part_of_a_complex_root(x):
    return (float(gap(x)) ** (1 / 3)).real


@faithful
def guards_a_root(x):
    r = float(gap(x))
    return abs(r**0.5 - 1) if r > 0 else abs(x[1])


@refused("ZeroDivisionError")
def divides_by_a_clamped_value(x):
    try:
        return 1 / max(gap(x), 0.0)
    except ZeroDivisionError:
        return -9.0


@faithful
def divides_by_a_safely_clamped_value(x):
    try:
        return 1 / max(gap(x), 0.5)
    except ZeroDivisionError:
        return -9.0


@refused("truths")
def adds_truths_of_a_clamped_value(x):
    r = max(gap(x), 0.0)
    return 1.0 * ((r < 1) + (r < 2))


@refused("plain float")
def fills_an_alias_of_a_computed_array(x):
    a = np.arange(4) / 2
    if gap(x) < 0:
        np.reshape(a, (2, 2))[0, 0] = x[1]
    return a.sum()


@faithful
def writes_through_a_copy_in_c_order(x):
    a = np.outer(x, TABLE).T.copy()
    a.ravel()[1] = gap(x)
    return a.sum()


@faithful
def writes_through_einsum(x):
    a = np.outer(x, x)
    np.einsum("ii->i", a)[:] = gap(x)
    return a.sum()


@faithful
def multiplies_matrices_of_truths(x):
    m = np.array([gap(x), gap(x)]) < 0
    return 1.0 * (m @ m) + 2.0 * np.dot(m, m) + 4.0 * np.einsum("i,i", m, m) + 8.0 * np.inner(m, m)


@refused("integers")
def subtracts_small_unsigned_integers(x):
    return 1.0 * np.sum((x < 0) * np.uint8(3) - np.array([0, 1], np.uint8))


@faithful
def raises_nan_to_an_array_with_zero(x):
    return (np.sqrt(gap(x)) ** np.arange(3))[0]


@faithful
def rounds_and_divides_negatives(x):
    v = -3.33 + x[1]
    wholes = round(v) + int(v) + v // 0.7 + math.trunc(v) + int(v) // 2 + int(v) % -3
    return wholes + v % 0.7 + v % -0.7 + math.fmod(v, 0.7) + round(v / 7, 1) + v**3 + v**-2.0


@faithful
def raises_a_negative_base_to_a_traced_whole_power(x):
    return (-2.0) ** np.floor(x[1]) + (-1) ** int(x[1] + 2)


@faithful
def truncates_in_integer_arrays(x):
    a, b = np.zeros(2, int), np.array([1, 2]) * (x > 0)
    a[0], b[1] = 2 * x[1], 3 * x[1]
    return a.sum() + b.sum() + np.full_like(b, x[1]).sum()


@faithful
def breaks_ties(x):
    keys = np.floor(np.array([x[1], x[1] + 0.2, gap(x)]))
    first = max(range(3), key=lambda k: keys[k]) + sorted(range(3), key=lambda k: -keys[k])[1]
    return first + 3 * np.argmin(keys) + 9 * np.argsort(keys, kind="stable")[0]


@faithful
def leaves_by_finally(x):
    def terms():
        for k in range(3):
            try:
                if (r := gap(x) + k) < 0 or -1 < x[1] < k - 1:
                    continue
                yield math.log(r)
            finally:
                yield x[1]

    return sum(terms())


class Base:
    def cost(self, x):
        return x[1]


class Derived(Base):
    def cost(self, x):
        return 1 + super(Derived, self).cost(x)  # noqa: UP008


FAITHFUL.append(Derived().cost)


class Typed(typing.Generic[typing.AnyStr]):
    def __call__(self, x):
        return math.sin(x[0])


class Parameters(dict):
    def wave(self, x):
        return math.sin(self["rate"] * x[0])


FAITHFUL += [Typed(), Parameters(rate=2.0).wave]
STACK = []
push = STACK.append


@faithful
def uses_a_bound_method_of_a_list(x):
    STACK.clear()
    push(x[1])
    return sum(STACK)


@faithful
def reshapes_by_assignment(x):
    a = x * 2
    a.shape = (2, 1)
    return (a @ a.T).sum()


@faithful
def fills_a_converted_array(x):
    a = np.array([1, 2, 3], dtype=float)
    a[1] = x[1]
    return a @ a


@faithful
def fills_what_may_be_integers(x):
    a = np.array([max(0, gap(x)), 1])
    a[1] = 0.5
    return a.sum()


@faithful
def vectorizes_a_clamp_to_a_whole_zero(x):
    return np.vectorize(lambda r: 2 * max(0, r))(np.array([gap(x), x[1] + 3])).sum()


@faithful
def vectorizes_with_keywords_and_a_type(x):
    ramp = np.vectorize(lambda r, slope: 0 if r < 0 else slope * r, otypes=[float])
    return ramp(np.array([gap(x), x[1] + 3]), slope=x[1]).sum()


@faithful
def shows_a_piece_its_own_elements(x):
    r = np.array([gap(x), x[1] - 2, x[1] + 3])
    return (
        np.piecewise(r, [r < 0], [lambda t: t - t.mean(), lambda t: np.clip(t, 0, 3) / len(t)])
        @ TABLE
    )


@faithful
def writes_to_a_copy_of_a_transposed_product(x):
    a = np.outer(x, TABLE).T * 2
    a.ravel()[1] = gap(x)
    b = np.ascontiguousarray(a)
    b[0] = 0
    return a.sum()


@faithful
def reduces_in_another_type(x):
    below = np.array([gap(x), gap(x), 1.0]) < 0
    return (
        1.0 * np.sum(below, dtype=bool)
        + np.mean(below, dtype=int)
        + np.cumsum(below, dtype=bool)[1]
    )


@refused("sorted")
def searches_what_is_not_always_sorted(x):
    return 1.0 * np.searchsorted(np.array([-1.0, 0.0, gap(x), 9.0]), x[1])


@faithful
def hands_on_what_may_be_integers(x):
    a = (2 * np.hstack([max(0, gap(x)), 1])).copy()
    b = np.zeros_like(a)
    b[0] = 0.5
    return b.sum() + isinstance(max(0, gap(x)), int)


@faithful
def clamps_an_array_of_floats_many_times(x):
    u = np.zeros(2)
    for _ in range(30):
        u = u.copy()
        u[0] = max(0, x[1] - u[0] / 2)
    return u.sum()


@faithful
def looks_up_whole_numbers(x):
    return {True: 1.0, False: 2.0}[gap(x) > 0] + dict.fromkeys(range(-2, 3), 5.0)[int(x[1])]


@faithful
def catches_each_division_by_zero(x):
    total, size = 0.0, float(abs(x[1]))
    for divide in (
        lambda: 1 / round(size, 0),
        lambda: divmod(5, int(size))[0],
        lambda: math.remainder(5, int(size)),
    ):
        try:
            total += divide()
        except (ZeroDivisionError, ValueError):
            total -= 9
    return total


@faithful
def drops_a_quotient_that_raises(x):
    return [x[0], 1.0 / math.floor(x[1])][0]


@refused("shift")
def swallows_what_has_no_rule(x):
    try:
        return 1.0 * (int(x[0]) << 1)
    except Exception:
        return 0.0


@faithful
def writes_to_a_slice_of_flat(x):
    a = np.outer(x, x)
    a.flat[:2][0], a.flat[3] = 7, gap(x)
    return a.sum()


class Pair(typing.NamedTuple):
    rate: float

    def wave(self, x):
        return math.sin(self.rate * x[0])


class Attributes(dict):
    def __init__(self, **items):
        super().__init__(**items)
        self.__dict__ = self

    def wave(self, x):
        self["rate"] = x[1]
        return math.sin(self.rate * x[0])


FAITHFUL += [Pair(2.0).wave, Attributes(rate=1.0).wave]


def plain(f, point):
    try:
        with np.errstate(all="ignore"):
            return float(f(np.array(point)))
    except (ValueError, ZeroDivisionError):
        return np.nan


@pytest.mark.parametrize("f", FAITHFUL)
def test_the_tape_is_the_function_in_the_strip(f, unchecked):
    tape = record(f, BOX)
    found = [taped(tape, point) for point in POINTS]
    np.testing.assert_allclose(found, [plain(f, point) for point in POINTS], rtol=1e-9)


@pytest.mark.parametrize(("f", "message"), REFUSED)
def test_refusal(f, message, unchecked):
    with pytest.raises(TraceError, match=rf"(?s)(?=.*{message}).*test_corners.py"):
        record(f, BOX)


def swallows_a_type_error(x):
    if CENTRE < x[0] < CENTRE + 1e-6:
        try:
            return len(memoryview(x))
        except Exception:
            return 0.0
    return x[1]


def reads_its_own_text(x):
    return x[1] if gap(x) > 0 else float(f"{x[0]:.1f}" == "0.7")


def compares_by_identity(x):
    return x[1] if gap(x) > 0 else float((float(x[0]) > 0) is True)


def compares_the_mean_of_nothing(x):
    weight = np.maximum(gap(x), 0)
    return np.where(weight * x[1] / weight > 0, 1.0, -1.0)


@pytest.mark.parametrize(
    "f",
    [
        swallows_a_type_error,
        reads_its_own_text,
        compares_by_identity,
        compares_the_mean_of_nothing,
        lambda x: 9.0 if (float(gap(x)) > 0) is False else x[1],
        lambda x: np.maximum(x[0] - 1.95, 0) * (x.__class__ is np.ndarray),
        takes_the_size_of_a_complex_root,
        takes_the_real_part_of_a_complex_root,
        lambda x: np.exp(-1 / np.maximum(gap(x), 0)),
        lambda x: 1.0 if x[0] > 1.9 and x[1] > 1.9 and x.__class__ is np.ndarray else x[0],
    ],
)
def test_the_check_seeks_out_thin_regions(f):
    with pytest.raises(TraceError, match="its tape"):
        record(f, BOX)


class History(list):
    pass


@pytest.mark.parametrize(
    "log",
    [[], History(), collections.UserList(), argparse.Namespace(items=[]), np.empty(1, object)],
    ids=lambda log: type(log).__name__,
)
def test_no_traced_value_is_left_behind(log, unchecked):
    def f(x):
        getattr(log, "items", log)[:] = [x[0]]
        return x[0]

    record(f, BOX)
    assert "traced" not in repr(log)


@pytest.mark.parametrize("dtype", [float, int, bool])
def test_a_write_in_one_arm_reaches_neither_the_other_nor_the_users_array(dtype, unchecked):
    weights = np.ones(3, dtype)

    def f(x, view):
        if gap(x) < 0:
            view[0] = 0
        return weights.sum() * x[1]

    tape = record(f, BOX, (weights[::-1],))
    assert weights.all()
    assert [taped(tape, [x, 1]) for x in (CENTRE, 0)] == [2, 3]


def test_an_update_that_numpy_rejects_is_not_truncated(unchecked):
    def f(x):
        counts = (x > 0) * 1
        if gap(x) < 0:
            counts += x
        return counts.sum()

    with pytest.raises(TypeError, match="cast"):
        record(f, BOX)


@pytest.mark.parametrize(
    "f",
    [lambda x: np.inf, lambda x: x[0] * np.nan, lambda x: np.float32(x[0]), lambda x: [x[0], "a"]],
)
def test_an_error_never_shows_the_line_of_a_solver(f):
    """The solver is this test, which `is_users` cannot tell from an objective's own code."""
    with pytest.raises(TraceError, match=r"line \d+\n.*lambda x"):
        trace(bind(f, 1), vector=True)
