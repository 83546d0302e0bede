"""The kernel cache saves time, and none of its faults changes an answer."""

import importlib.util
import shutil
import sys

import pytest

from intervalad.sweeps import compiler

CALLEE = "from intervalad.engine import kernel\n@kernel\ndef step(x):\n    return x + {}\n"
CALLER = """from intervalad.engine import kernel
from tiny_callee import step
@kernel
def twice(x):
    return step(step(x))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("INTERVALAD_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def run(tmp_path, folder, monkeypatch):
    """Load two tiny kernels afresh. Return the answer, and whether it came from the cache."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load_and_call(increment=1):
        for name, source in (("tiny_callee", CALLEE.format(increment)), ("tiny_caller", CALLER)):
            (tmp_path / f"{name}.py").write_text(source)
            spec = importlib.util.spec_from_file_location(name, tmp_path / f"{name}.py")
            module = importlib.util.module_from_spec(spec)
            monkeypatch.setitem(sys.modules, name, module)
            spec.loader.exec_module(module)
        return module.twice(0.0), bool(module.twice.stats.cache_hits)

    return load_and_call


def test_a_second_load_compiles_nothing(run):
    before = compiler.compile_seconds()
    assert [run(), run()] == [(2, False), (2, True)]
    assert compiler.compile_seconds() > before


def test_a_change_in_the_file_of_a_callee_is_noticed(run):
    assert [run(1), run(5), run(1)] == [(2, False), (10, False), (2, True)]


def test_a_change_in_a_rule_changes_the_key(tmp_path, monkeypatch):
    digest = compiler._shared_digest.__wrapped__
    original = digest()
    ignored = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(compiler._PACKAGE, tmp_path / "package", ignore=ignored)
    monkeypatch.setattr(compiler, "_PACKAGE", copy)
    assert digest() == original
    with open(copy / "primitives" / "waves.py", "a") as file:
        file.write("\n")
    assert digest() != original


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", ["truncated", "overwritten"])
def test_a_damaged_file_is_replaced(run, folder, suffix, damage):
    run()
    for path in folder.glob(f"*.{suffix}"):
        content = path.read_bytes()
        path.write_bytes(content[: len(content) // 2] if damage == "truncated" else b"nonsense")
    assert [run(), run()] == [(2, False), (2, True)]


def test_a_folder_that_cannot_be_made_costs_only_time(run, folder):
    folder.write_text("a file is in the way")
    assert [run(), run()] == [(2, False), (2, False)]


def test_a_read_only_folder_is_still_read(run, folder):
    run(1)
    folder.chmod(0o555)
    try:
        assert [run(1), run(5)] == [(2, True), (10, False)]
    finally:
        folder.chmod(0o755)
