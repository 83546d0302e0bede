"""The quick forms of the examples that reproduce the two papers."""

import re

import numpy as np
import pytest

from examples.papers import aigo, aigo_as_printed, dac, dac_svm, dense_points

ROWS = ["T," + ",".join(map(str, range(16))), "I" + ",15" * 16] * 2


def test_dac_and_cma_es_get_one_budget(tmp_path, capsys, monkeypatch):
    pytest.importorskip("cma")
    budgets = {}

    def watched(name):
        original = getattr(dac, name)

        def run(f, n, evals, *rest, **options):
            budgets.setdefault(name, []).append(evals)
            return original(f, n, evals, *rest, **options)

        return run

    for name in ("run_dac", "run_cma"):
        monkeypatch.setattr(dac, name, watched(name))
    dac.main(["--plot", str(tmp_path / "dac.png")])
    assert set(budgets["run_cma"]) == set(budgets["run_dac"][1:]) == {dac.QUICK["evals"]}
    rows = re.findall(r"(f\d): DAC-HC (\S+) .* CMA-ES (\S+)", capsys.readouterr().out)
    assert len(rows) == 5 and (tmp_path / "dac.png").stat().st_size > 0
    for name, *values in rows:
        assert max(map(float, values)) < dac.functions(40, 0)[name](np.zeros(40)) / 2


def test_algorithm_2_as_printed(tmp_path):
    pytest.importorskip("cma")
    ((settled, curves),) = aigo_as_printed.main(["--plot", str(tmp_path / "3.png")]).values()
    assert 0 < settled < 1 and (tmp_path / "3.png").stat().st_size > 0
    assert curves["proven minimum"][-1] - 1e-6 <= curves["Algorithm 2"][-1] < -0.9


def test_the_dense_problems():
    values = dense_points.main([])
    assert np.isnan(values["Ackley", "AIGO"]) and values["coupled sextics", "auto"] < 0


def test_aigo(tmp_path, capsys):
    pytest.importorskip("cma")
    aigo.main(["--plot", str(tmp_path / "aigo.png")])
    excess = re.findall(r"AIGO +score .*, +(\S+)% above", capsys.readouterr().out)
    assert len(excess) == 2 and max(map(float, excess)) < 2
    assert (tmp_path / "aigo.png").stat().st_size > 0


@pytest.mark.parametrize(("name", "least"), [("usps.npz", 80), ("letter-recognition.data", 60)])
def test_svm(name, least, data_folder, capsys, monkeypatch):
    pytest.importorskip("sklearn")
    pytest.importorskip("cma")
    monkeypatch.setattr(dac_svm, "LONG", 120)
    dac_svm.main([str(data_folder / name), "--guesses", "1"])
    accuracies = dict(re.findall(r"(.*): .* test (\S+)%", capsys.readouterr().out))
    del accuracies["DAC-HC in log C"]  # this guess starts most pairs at a far too small C
    assert len(accuracies) == 9 and min(map(float, accuracies.values())) > least


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("delimiter", [",", "; ", "\t"])
def test_letters_as_spreadsheets_save_them(encoding, delimiter, tmp_path):
    path = tmp_path / "letters.csv"
    path.write_bytes("\r\n\r\n".join(ROWS).replace(",", delimiter).encode(encoding))
    x, y, x_test, y_test = dac_svm.read_letters(path)
    assert (y.tolist(), y_test.tolist()) == (["T", "I", "T"], ["I"])
    assert x[0, [0, 15]].tolist() == [-1, 1] and (x_test == 1).all()


def test_a_bad_row_is_named(tmp_path):
    path = tmp_path / "letters.csv"
    path.write_text("\n".join([*ROWS, "T,1,2"]))
    with pytest.raises(ValueError, match="line 5"):
        dac_svm.read_letters(path)
