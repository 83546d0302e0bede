"""The kernel cache saves time, and none of its faults changes an answer."""

import importlib.util
import os
import shutil
import subprocess
import sys

import pytest

from intervalad.sweeps import compiler
from tests.test_packaging import READ_ONLY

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


def test_code_that_a_race_filed_under_other_types_is_not_run(run, folder):
    run()
    sys.modules["tiny_caller"].twice(0)
    for_floats, for_integers = sorted(folder.glob("*twice*.nbc"))
    shutil.copy(for_integers, for_floats)
    assert [run(), run()] == [(2, False), (2, True)]


def test_a_kernel_that_only_kernels_call_gets_no_entry_of_its_own(run, folder):
    run()
    step = sys.modules["tiny_callee"].step
    assert step.signatures == [] and not list(folder.glob("*step*"))
    assert step(1.5) == 2.5


@pytest.fixture
def start(tmp_path, folder, pytestconfig):
    """Start a process that compiles or loads two kernels, and prints their answer."""
    (tmp_path / "tiny_callee.py").write_text(CALLEE.format(1))
    (tmp_path / "tiny_caller.py").write_text(CALLER)

    def start_process(argument="0.5", stderr=subprocess.PIPE, preamble=""):
        code = f"""{preamble}
import sys; sys.path.insert(0, {str(tmp_path)!r})
from tiny_caller import step, twice
print(step(twice({argument})))"""
        command, root = [sys.executable, "-c", code], pytestconfig.rootpath
        return subprocess.Popen(command, cwd=root, stdout=subprocess.PIPE, stderr=stderr, text=True)

    return start_process


def shown_in_a_terminal(start, **options):
    screen, terminal = pytest.importorskip("pty").openpty()
    try:
        assert start(stderr=terminal, **options).communicate()[0] == "3.5\n"
        os.write(terminal, b"$")
        shown = b""
        while not shown.endswith(b"$"):
            shown += os.read(screen, 4096)
        return shown[:-1].decode()
    finally:
        os.close(screen)
        os.close(terminal)


def test_a_terminal_is_told_of_the_first_compile_once(start):
    (line,) = shown_in_a_terminal(start).splitlines()
    assert "compiling" in line and "once only" in line
    assert shown_in_a_terminal(start) == ""


def test_a_read_only_folder_costs_only_time_and_names_the_remedy(start, folder):
    folder.mkdir()
    assert "set INTERVALAD_CACHE_DIR" in shown_in_a_terminal(start, preamble=READ_ONLY)
    assert not list(folder.iterdir())


def test_processes_may_compile_at_once_and_in_silence(start):
    for _ in ("compiling", "loading"):
        processes = [start("0.5"), start("1")]
        assert [process.communicate() for process in processes] == [("3.5\n", ""), ("4\n", "")]
