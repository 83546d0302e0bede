"""The race on a folder of .nl files, with our side alone."""

from examples.benchmarks import minlplib
from tests.nl_files import GARDEN


def test_it_counts_what_is_solved_and_fails_on_a_bracket_that_misses(tmp_path, capsys, monkeypatch):
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.setenv(variable, "1")  # so that they are put back
    for name, text in {"a": GARDEN, "b": GARDEN[:-9], "c": GARDEN}.items():
        (tmp_path / f"{name}.nl").write_text(text)
    (tmp_path / "optima.csv").write_text("name,optimum\na,13.5\nb,13.5\nc,13.501\n")
    assert minlplib.main([str(tmp_path), "--ours-only", "--time-limit", "30"]) == 1
    out = " ".join(capsys.readouterr().out.split())
    assert "tuning: bnb solves 1 of 2" in out and "held-out: bnb solves 0 of 1" in out
    assert out.endswith("1 of our 3 brackets miss c")
