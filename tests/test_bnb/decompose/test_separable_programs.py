"""Random separable programs, against 200-bit values and against the dense search.

INTERVALAD_SEEDS="first:last" runs other seeds, for long soundness runs.
"""

import os

import pytest

import bnb
from tests.random_programs import KINKED, SMOOTH, check_bracket
from tests.separable_programs import separable_program, separable_programs

FIRST, LAST = map(int, os.environ.get("INTERVALAD_SEEDS", "0:100").split(":"))


@pytest.mark.parametrize("first", range(FIRST, LAST, 20))
def test_bracket_holds_and_meets_that_of_the_dense_search(first):
    separated = 0
    for seed, program in separable_programs(range(first, first + 20)):
        sign = (1, -1)[seed % 2]
        solve = bnb.minimize if sign > 0 else bnb.maximize
        tolerances = {"atol": 0, "rtol": 0} if seed % 5 == 0 else {}
        result = solve(program, program.bounds, max_boxes=10_000, **tolerances)
        check_bracket(program, result, sign)
        dense = solve(program, program.bounds, method="interval", max_boxes=3000)
        assert max(result.lower, dense.lower) <= min(result.upper, dense.upper), seed
        separated += "separator" in result.structure
    assert separated


def test_continuous_programs_are_certified():
    programs = {seed: separable_program(seed, SMOOTH | KINKED) for seed in range(FIRST, LAST, 2)}
    results = {seed: bnb.minimize(p, p.bounds, max_boxes=300_000) for seed, p in programs.items()}
    assert [seed for seed, result in results.items() if not result.certified] == []
