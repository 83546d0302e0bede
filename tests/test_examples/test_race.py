"""The race is fair: the peers get the same problem, and all solvers are judged alike."""

from contextlib import closing

import numpy as np
import pytest

from bnb.reading.statement import Statement
from examples.benchmarks import peers, race, scores
from examples.benchmarks.formulations import read_model, reformulations
from examples.benchmarks.timing import Child, Outcome


def formulations(f, bounds):
    model = read_model(Statement(f, bounds, (), 1.0, None, (), None).problem)
    return {"as written": model} | reformulations(model)


def test_terms_in_one_variable_share_a_new_variable():
    found = formulations(lambda x: np.sum(x**4 - 16 * x**2 + 5 * x) / 2, [(-1, 1)] * 3)
    assert list(found) == ["as written", "terms"]
    assert np.allclose(found["terms"].bounds[3:], [(-8, 0.5)] * 3)


@pytest.mark.parametrize(("peer", "package"), [("SCIP", "pyscipopt"), ("MAiNGO", "maingopy")])
def test_a_peer_finds_the_same_minimum_in_each_formulation(peer, package, monkeypatch):
    pytest.importorskip(package)
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.setenv(variable, "1")  # so that they are put back

    def f(x):  # 1000.1 is 2.4e-5 from the nearest single-precision number
        return 3 * (x[0] - 1000.1) ** 2 + (x[1] + 1) ** 2 / 2 - 2 * x[1] + 7

    found = formulations(f, [(999, 1000), (0, 0.5)])
    assert list(found) == ["as written", "terms", "residuals"]
    with closing(Child()) as child:
        for model in found.values():
            outcome = child.run(peers.PEERS[peer], model, 20)
            assert outcome.solved and outcome.upper == pytest.approx(7.155, abs=1e-5)


def test_a_closed_gap_counts_only_at_the_minimum(data_folder):
    entry, case = race.nist_entry("Lanczos3"), race.curve_fits.reference("Lanczos3")
    for point, status in [(case.values, "solved"), (case.values * 1.0001, "off minimum")]:
        outcome = Outcome("solved", 1.0, point=point.tolist())
        assert race.judged(outcome, entry, entry.minimum).status == status


def test_a_better_point_of_a_peer_refutes_our_bracket():
    entry = race.Entry(lambda x: x[0] ** 2, [(-1, 1)], None, {})
    ours = Outcome("solved", 1.0, 0.25, 0.25)
    assert race.is_refuted(ours, [Outcome("unfinished", 1.0, point=[0.4])], entry)
    assert not race.is_refuted(ours, [Outcome("unfinished", 1.0, point=[0.5])], entry)


def test_no_ratio_is_taken_of_a_time_limit():
    def row(name, theirs):
        return scores.Row(
            name, ["set"], 5, {"bnb": [Outcome("solved", 0.09)], "P": [theirs]}, False
        )

    rows = [row("a", Outcome("solved", 0.04)), row("b", Outcome("unfinished", 5.0))]
    assert [line.strip() for line in scores.compare(rows, "P")] == [
        "P solves 1, and 1 as written",
        "its time over ours is 0.50, on the 1 that both solve",
        "it is faster on 1: a (0.50)",
    ]
