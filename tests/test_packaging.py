"""What an installed copy promises: its files, its names, its extras, and a quick start."""

import dataclasses
import inspect
import re
import shlex
import subprocess
import sys
import tomllib

import pytest

import bnb
import intervalad as ia
from bnb.methods import Method
from intervalad.support import extras
from tests.test_docs import ROOT, SNIPPET

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (bnb, bnb.plot, ia, ia.testing)
    for name in module.__all__
    if name != "pi"  # a value has no docstring of its own
}
REFERENCE = ROOT / "docs" / "reference"
README_CODE = "\n".join(code for _, code in SNIPPET.findall((ROOT / "README.md").read_text()))

WITHOUT_EXTRAS = """
import sys
for name in "matplotlib hypothesis distributed dask pymetis pandas sklearn interval".split():
    sys.modules[name] = None
"""
# File modes do not bind root, so the interpreter itself refuses.
READ_ONLY = """
import os, sys
def refuse_writes(event, args):
    opens_to_write = event == "open" and args[2] & (os.O_WRONLY | os.O_RDWR)
    if (opens_to_write and args[0] != os.devnull) or event in ("os.mkdir", "os.rename"):
        raise OSError(30, "Read-only file system")
sys.addaudithook(refuse_writes)
"""
NO_COMPILING = """
from intervalad.kernels import machine
machine.object_code = lambda module: sys.exit(f"compiled {list(module.globals)}")
"""
# Each would slow every start.
NOT_IMPORTED = """
slow = "numba scipy highspy bnb.solvers.branch_cut intervalad.kernels.translation.module"
for name in slow.split():
    sys.modules[name] = None
"""


def run(code):
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.parametrize("package", ["bnb", "intervalad"])
def test_each_package_is_whole_and_typed(package):
    folders = {path.parent for path in (ROOT / package).rglob("*.py")}
    assert [folder for folder in folders if not (folder / "__init__.py").exists()] == []
    assert (ROOT / package / "py.typed").exists()


def test_imports_and_scalar_arithmetic_load_neither_numba_nor_scipy():
    code = """
import sys, bnb, intervalad as ia
print(ia.exp(ia.Interval(0, 1) / 3 - ia.pi) ** 2, bnb.QBnB(order=3))
print(sorted({"numba", "llvmlite", "scipy"} & set(sys.modules)))
"""
    assert run(code).endswith("\n[]\n")


def test_a_later_process_needs_no_extra_no_compile_and_no_writable_folder():
    exec(README_CODE, {})  # fills the cache
    limits = WITHOUT_EXTRAS + READ_ONLY + NO_COMPILING + NOT_IMPORTED
    assert "certified: True" in run(limits + README_CODE)


def test_rdis_runs_without_its_extra():
    code = """
import numpy as np, bnb
def chain(x):
    return np.sum(x**2 / 10 - 3 * np.cos(x)) + np.sum(np.sin(x[1:] - x[:-1]) ** 2)
print(round(bnb.minimize(chain, [(-20, 30)] * 60, method=bnb.RDIS(passes=5)).fun))
"""
    assert run(WITHOUT_EXTRAS + code) == "-180\n"


@pytest.mark.parametrize("extra", ["dask", "plot", "testing"])
def test_an_install_hint_installs_the_extra_into_this_environment(extra):
    command = shlex.split(extras.install_hint(extra).partition("Run: ")[2])
    requirements = PROJECT["optional-dependencies"][extra]
    assert command == [sys.executable, "-m", "pip", "install", *requirements]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_and_a_place_in_the_manual(name):
    text = inspect.getdoc(PUBLIC[name])
    assert "Examples\n--------\n" in text and ">>> " in text
    manual = "".join((REFERENCE / page).read_text() for page in ("api.md", "functions.md"))
    assert re.search(rf"`[\w.]*\b{name.rpartition('.')[2]}\b", manual)


@pytest.mark.parametrize("name", [n for n in PUBLIC if dataclasses.is_dataclass(PUBLIC[n])])
def test_the_fields_of_a_method_are_documented(name):
    method = PUBLIC[name]
    fields = [field.name for field in dataclasses.fields(method)]
    entries = re.findall(r"^([\w, ]+) : ", inspect.getdoc(method), re.MULTILINE)
    assert {field for entry in entries for field in entry.split(", ")} == set(fields)
    if not issubclass(method, Method):  # a result, which users do not construct
        return
    listed = re.search(rf"`{method.__name__}\((.*?)\)`", (REFERENCE / "api.md").read_text())
    assert re.findall(r"(\w+)=", listed[1]) == fields


def test_the_manual_gives_the_signature_of_minimize():
    listed = re.search(r"^minimize\((.*?)\)\n```", (REFERENCE / "api.md").read_text(), re.S | re.M)
    parameters = inspect.signature(eval(f"lambda {' '.join(listed[1].split())}: 0")).parameters
    for solve in (bnb.minimize, bnb.maximize):
        actual = inspect.signature(solve).parameters.values()
        assert [p.replace(annotation=p.empty) for p in actual] == list(parameters.values())
