"""The kernel cache saves time, and none of its faults changes an answer."""

import importlib.util
import os
import random
import shutil
import subprocess
import sys
from collections import namedtuple
from types import SimpleNamespace

import pytest

from intervalad.kernels import compiler, machine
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
    compiler.writable_cache()  # links the runtime, whose file would otherwise be counted here
    monkeypatch.setenv("INTERVALAD_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def run(tmp_path, folder, monkeypatch):
    """Load two tiny kernels afresh. Return the answer, and whether it came from the cache."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    compile_, compiled = machine.object_code, []
    monkeypatch.setattr(machine, "object_code", lambda m: compiled.append(m) or compile_(m))

    def load_and_call(increment=1, before_call=lambda: None):
        for name, source in (("tiny_callee", CALLEE.format(increment)), ("tiny_caller", CALLER)):
            (tmp_path / f"{name}.py").write_text(source)
            spec = importlib.util.spec_from_file_location(name, tmp_path / f"{name}.py")
            module = importlib.util.module_from_spec(spec)
            monkeypatch.setitem(sys.modules, name, module)
            spec.loader.exec_module(module)
        before_call()
        compiled.clear()
        return module.twice(0.0), not (compiled or module.twice.refusals)

    return load_and_call


def test_a_second_load_compiles_nothing(run):
    before = compiler.compile_seconds()
    assert [run(), run()] == [(2, False), (2, True)]
    assert compiler.compile_seconds() > before


def test_a_change_in_the_file_of_a_callee_is_noticed(run):
    assert [run(1), run(5), run(1)] == [(2, False), (10, False), (2, True)]


def test_an_update_between_import_and_compile_stores_no_stale_code(run, tmp_path):
    def update():
        (tmp_path / "tiny_callee.py").write_text(CALLEE.format(5))

    assert [run(1, before_call=update), run(5), run(1)] == [(2, False), (10, False), (2, False)]


def test_comments_and_unrelated_functions_recompile_nothing(run):
    assert [run("1"), run("1  # one\n\n\ndef unrelated(): pass")] == [(2, False), (2, True)]


def test_a_constant_from_another_module_is_noticed(run, monkeypatch):
    def with_constant(value):
        monkeypatch.setitem(sys.modules, "tiny_constants", SimpleNamespace(STEP=value))
        return run("STEP\nfrom tiny_constants import STEP")

    assert [with_constant(value) for value in (1, 5, 1)] == [(2, False), (10, False), (2, True)]


def test_code_is_stored_under_the_constant_that_it_was_compiled_with(run):
    def compile_then_change():
        compiler.kernel(sys.modules["tiny_caller"].twice.py_func)(0.0)
        sys.modules["tiny_callee"].STEP = 5

    assert run("STEP\nSTEP = 1", before_call=compile_then_change) == (10, False)
    assert [run("STEP\nSTEP = 5"), run("STEP\nSTEP = 1")] == [(10, True), (2, True)]


def test_a_constant_that_changes_during_the_compile_stores_nothing(run, folder, monkeypatch):
    def change_then_compile(module, compile_=machine.object_code):
        sys.modules["tiny_callee"].STEP = 5
        return compile_(module)

    monkeypatch.setattr(machine, "object_code", change_then_compile)
    assert run("STEP\nSTEP = 1") == (2, False) and not folder.exists()


def test_a_kernel_without_a_fingerprint_runs_and_is_not_stored(run, folder):
    source = """outside()
import os
from intervalad.kernels.translation.values import DOUBLE, FLOAT, Intrinsic
outside = Intrinsic(lambda builder: [DOUBLE(float(os.environ.get("TINY_STEP", 1)))], FLOAT)"""
    assert [run(source), run(source)] == [(2, False), (2, False)]
    assert not folder.exists()


def test_the_fields_of_an_argument_are_part_of_the_key(folder):
    def first(fields):
        return compiler.kernel(lambda pair: pair.a)(namedtuple("Pair", fields)(1.0, 2.0))

    assert [first("a b"), first("b a")] == [1, 2]


def test_random_damage_is_found_before_linking_and_repaired(run, folder, monkeypatch):
    run()
    (path,) = folder.iterdir()
    rng, linked = random.Random(0), []
    link = machine.link
    monkeypatch.setattr(
        machine, "link", lambda code, *rest: linked.append(code) or link(code, *rest)
    )
    for trial in range(18):
        content = bytearray(path.read_bytes())
        at = rng.randrange(len(content) - 256)
        match trial % 6:
            case 0:
                content[at : at + 256] = rng.randbytes(256)
            case 1:
                content[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
            case 2:
                del content[at:]
            case 3:
                content += rng.randbytes(8)
            case 4:
                content.clear()
            case 5:
                content[32:] = b"{}\nforeign"
        path.write_bytes(content)
        assert [run(), run()] == [(2, False), (2, True)]
    assert len(linked) == 36 and len(set(linked)) == 1
    assert list(folder.iterdir()) == [path]


def test_a_folder_that_cannot_be_made_costs_only_time(run, folder):
    folder.write_text("a file is in the way")
    assert [run(), run()] == [(2, False), (2, False)]


def test_code_filed_under_other_types_is_not_run(run, folder):
    run()
    (for_floats,) = folder.iterdir()
    sys.modules["tiny_caller"].twice(0)
    (for_integers,) = set(folder.iterdir()) - {for_floats}
    shutil.copy(for_integers, for_floats)
    assert [run(), run()] == [(2, False), (2, True)]


def test_a_kernel_that_only_kernels_call_gets_no_entry_of_its_own(run, folder):
    run()
    step = sys.modules["tiny_callee"].step
    assert not step.versions and not list(folder.glob("*step*"))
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
        processes = [start("0.5"), start("0.5"), start("1")]
        outputs = [process.communicate() for process in processes]
        assert outputs == [("3.5\n", ""), ("3.5\n", ""), ("4\n", "")]


def test_closures_that_two_processes_cached_keep_their_own_code(start, tmp_path):
    (tmp_path / "tiny_closures.py").write_text("""from intervalad.engine import kernel
def adding(amount):
    @kernel
    def inner(x):
        return x + amount
    return kernel(lambda x: inner(x) + inner(-x) - inner(2 * x))
""")
    for amounts in ([1], [2], [1, 2]):
        argument = f"sum(__import__('tiny_closures').adding(k)(0.0) for k in {amounts})"
        assert start(argument).communicate() == (f"{sum(amounts) + 3.0}\n", "")


def test_numba_disable_jit_holds_for_the_users_functions_only(start, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    preamble = """
import numba, numpy as np
from intervalad.kernels.compiler import kernel
assert kernel(lambda n: np.zeros(n).sum() + max(n, 1))(3) == 3  # no source, so Numba compiles it
assert numba.njit(plain := lambda: 0) is plain"""
    assert start(preamble=preamble).communicate() == ("3.5\n", "")
