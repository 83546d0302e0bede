"""The examples for Dym's paper, at their quick sizes."""

import numpy as np
import pytest

from examples import align
from examples.benchmarks import quasi_rules
from examples.papers import quasi, quasi_boundary


def test_the_three_experiments_run(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    quasi.main(["--plot", str(tmp_path / "quasi.png")])
    assert (tmp_path / "quasi.png").stat().st_size > 10_000
    unfinished = [line for line in capsys.readouterr().out.splitlines() if "gap" in line]
    assert [line.split(" | ")[0] for line in unfinished] == ["| lipschitz"]


def test_the_rules_rank_as_in_the_paper():
    curves = quasi.compare_rules(max_boxes=20_000)
    boxes = {name: depths.total() for name, (depths, _) in curves.items()}
    assert boxes == {name: result.nboxes for name, (_, result) in curves.items()}
    assert boxes["qbnb2+3"] < boxes["qbnb2"] < boxes["lipschitz-gradient"] < boxes["lipschitz"]
    assert 2 * max(curves["qbnb3"][0]) < max(curves["qbnb2"][0])


def test_the_gain_on_the_boundary_comes_from_sampling_centres():
    boxes = {name: n for (delta, name), (n, _) in quasi_boundary.main().items() if delta == -1}
    quasi_rule = boxes.pop("constrained qBnB(2)")
    for name, count in boxes.items():
        assert count > 6 * quasi_rule if name.endswith("centre") else count < quasi_rule


def test_both_alignments_find_the_motion():
    points, target = align.sample(10)
    proven, trusting = align.align(points, target), align.align_with_tree(points, target)
    assert proven.certified and trusting.success and not trusting.certified
    assert max(proven.lower, trusting.lower) <= min(proven.upper, trusting.upper)
    for result in (proven, trusting):
        assert np.allclose([*result.x.values()], [2.0, 0.1, -0.2], atol=0.02)


def test_every_rule_can_join_the_default_search(capsys):
    quasi_rules.main()
    printed = capsys.readouterr().out
    assert "geometric mean" in printed and "not certified" not in printed
