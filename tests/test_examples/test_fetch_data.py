"""The script that fetches the public data, run on local files, and the fixture that finds it."""

import gzip
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from examples import fetch_data
from examples.benchmarks.minlplib import read_optima


@pytest.fixture
def sources(tmp_path, monkeypatch):
    monkeypatch.setenv("INTERVALAD_DATA", str(tmp_path / "data"))

    def publish(name, content):
        (tmp_path / name).write_bytes(content)
        return (tmp_path / name).as_uri()

    digits = publish("zip.gz", gzip.compress(b"6.0000 -1 0.5 \n3.0000 1 0.25 \n"))
    return {
        "minlplib/a.nl": [publish("a.nl", b"g3")],
        "minlplib/optima.csv": [publish("solu", b"=opt=  a  -1.5\n\n=best= b 2\n=inf= c\n")],
        "usps.npz": [digits, digits],
    }


def test_files_are_copied_and_converted(sources, tmp_path):
    assert fetch_data.main([], sources) == 0
    assert (tmp_path / "data/minlplib/a.nl").read_bytes() == b"g3"
    assert read_optima(tmp_path / "data/minlplib") == {"a": -1.5}
    with np.load(tmp_path / "data/usps.npz") as arrays:
        assert arrays["X_train"].tolist() == [[-1, 0.5], [1, 0.25]]
        assert arrays["y_test"].tolist() == [6, 3]


def test_a_failure_is_named_and_a_second_run_fetches_only_that_file(sources, tmp_path, capsys):
    (tmp_path / "a.nl").rename(tmp_path / "moved")
    assert fetch_data.main(["minlplib"], sources) == 1
    assert "minlplib/a.nl is missing" in capsys.readouterr().out
    assert [path.name for path in (tmp_path / "data").rglob("*.*")] == ["optima.csv"]
    (tmp_path / "moved").rename(tmp_path / "a.nl")
    (tmp_path / "solu").unlink()
    assert fetch_data.main(["minlplib"], sources) == 0


def test_the_data_is_complete(data_folder):
    assert [name for name in fetch_data.SOURCES if not (data_folder / name).exists()] == []


@pytest.mark.parametrize(
    ("ci", "status", "outcome"), [("true", 1, "1 error"), ("", 0, "1 skipped")]
)
def test_missing_data_fails_in_ci_and_is_skipped_elsewhere(ci, status, outcome, tmp_path):
    test = f"{__file__}::{test_the_data_is_complete.__name__}"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", test],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"CI": ci, "INTERVALAD_DATA": str(tmp_path / "absent")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == status
    assert outcome in done.stdout and "docs/data.md" in done.stdout
