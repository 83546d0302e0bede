"""The reproduction of Deussen and Naumann's Table 1."""

import pytest

from examples.papers import separability


@pytest.mark.parametrize("row", separability.TABLE, ids=lambda row: f"{row[0].__name__}{row[2]}")
def test_the_three_searches_find_one_minimum(row):
    f, side, n, *_ = row
    (_, plain), (_, marked), (_, auto) = separability.compare(f, side, n // 4 + 1)
    assert plain == pytest.approx(auto, rel=1e-6, abs=1e-6)
    assert marked == pytest.approx(auto, rel=1e-6, abs=1e-6)


def test_boxes_grow_linearly_with_separators_only():
    few, many = (separability.compare(separability.styblinski_tang, (-5, 5), n) for n in (2, 4))
    assert many[1][0] < 3 * few[1][0] and many[0][0] > 10 * few[0][0]
