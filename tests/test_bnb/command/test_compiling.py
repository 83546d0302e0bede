"""`bnb --compile` leaves no kernel for a later solve to compile."""

import ast
import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

from bnb.command.main import main

ROOT = Path(__file__).parents[3]
# In a process of its own, since other tests call kernels too.
LIST_REACHED = """
import gc, sys, traceback
from bnb.command.main import main
from intervalad.kernels import compiler
class Cached(compiler._Source):
    def __init__(self, *roots):
        super().__init__(*roots)
        if not self._key:
            print(f"{roots} has no fingerprint", file=sys.stderr)
compiler._Source = Cached
try:
    main(["--compile"])
finally:
    for each in gc.get_objects():
        if type(each) is compiler.Kernel:
            for error in each.refusals.values():
                traceback.print_exception(error)  # it names the line that is left to Numba
            if each.versions:
                print(f"{each.__module__}.{each.__name__}")
    assert "numba" not in sys.modules
"""


def is_kernel(node):
    return "kernel" in map(ast.unparse, getattr(node, "decorator_list", ()))


def outside_kernels(node):
    yield node
    if not is_kernel(node):
        for child in ast.iter_child_nodes(node):
            yield from outside_kernels(child)


def kernels_that_python_calls():
    """Those that plain code names, in their own module, after importing them, or through it."""
    homes, named = defaultdict(set), set()
    for path in [*ROOT.glob("bnb/**/*.py"), *ROOT.glob("intervalad/**/*.py")]:
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        nodes = list(outside_kernels(ast.parse(path.read_text(encoding="utf-8"))))
        origins = {node.name: module for node in nodes if is_kernel(node)}
        for name in origins:
            homes[name].add(module)
        for node in nodes:
            if isinstance(node, ast.ImportFrom):
                origins |= {alias.name: node.module for alias in node.names}
        for node in nodes:
            match node:
                case ast.Name(id=name) if name in origins:
                    named.add((origins[name], name))
                case ast.Attribute(value=ast.Name(id=owner), attr=name) if owner in origins:
                    named.add((f"{origins[owner]}.{owner}", name))
    return {
        f"{home}.{name}"
        for origin, name in named
        for home in homes[name]
        if origin in (home, "intervalad.engine")
    }


def test_every_kernel_that_python_calls_is_reached_and_cached():
    command = [sys.executable, "-c", LIST_REACHED]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    message, *reached = done.stdout.splitlines()
    assert message.startswith("The compiled code is in ")
    wanted = kernels_that_python_calls()
    assert set(reached) <= wanted
    assert sorted(wanted - set(reached)) == [], "add a sample to bnb/command/compiling.py"


@pytest.mark.skipif(
    not {"CI", "INTERVALAD_EXPLORE"} & set(os.environ),
    reason="Numba takes minutes, so it runs in CI or with INTERVALAD_EXPLORE=1",
)
def test_every_kernel_gives_the_same_bits_as_with_numba():
    command = [sys.executable, "-m", "tests.beside_numba"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.endswith(f" of {len(kernels_that_python_calls())} kernels\n")


def test_a_folder_that_cannot_be_written_is_refused_at_once(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("INTERVALAD_CACHE_DIR", str(tmp_path / "file" / "cache"))
    with pytest.raises(SystemExit, match="1"):
        main(["--compile"])
    assert "cannot be written. Set INTERVALAD_CACHE_DIR" in capsys.readouterr().err
