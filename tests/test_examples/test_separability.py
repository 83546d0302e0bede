"""The reproduction of Deussen and Naumann's Table 1."""

import pytest

from examples.papers import separability, separability_causes


@pytest.mark.parametrize("row", separability.TABLE, ids=lambda row: f"{row[0].__name__}{row[2]}")
def test_all_searches_find_one_minimum(row):
    f, side, n, *_ = row
    *others, auto = (least for _, least in separability.compare(f, side, n // 4 + 1))
    assert others == pytest.approx([auto] * 4, rel=1e-6, abs=1e-6)


def test_boxes_grow_linearly_with_separators_only():
    few, many = (separability.compare(separability.styblinski_tang, (-5, 5), n) for n in (2, 4))
    assert many[1][0] < 3 * few[1][0] and many[0][0] > 10 * few[0][0]


def test_the_form_and_the_upper_bound_decide_the_counts():
    tang, shubert = separability_causes.main([])
    assert tang["styblinski_tang", 1e-8, False, 1] == (285 - 1) / 4
    assert tang["styblinski_tang", 1e-8, False, 4] == pytest.approx(4609, rel=0.05)
    assert tang["as_printed", 1e-8, True, 4] > 8 * 4609
    plain = [counts[0] for counts in shubert.values()]
    assert 0 < plain[0] == min(plain) < plain[-1] / 2
