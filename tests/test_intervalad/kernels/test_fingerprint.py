"""A fingerprint changes with all that decides the machine code, and with nothing else."""

import os
import subprocess
import sys

import pytest

from intervalad.kernels.fingerprint import UncacheableError, fingerprint

PREAMBLE = """
import functools, os, threading, types, numpy as np
from collections import namedtuple
from intervalad.engine import kernel
from intervalad.kernels.translation.values import Intrinsic
module = types.ModuleType("constants")
"""
READ_G = "\ndef f(): return g"


def digest(source, filename="<source>"):
    names = {"__name__": "example"}
    exec(compile(PREAMBLE + source, filename, "exec"), names)
    return fingerprint(names["f"])


@pytest.mark.parametrize(
    ("source", "one", "other"),
    [
        ("def f(x): return x @ 1", "+", "-"),
        ("def f(): return @", "0.0", "-0.0"),
        ("def f(): return @", "1", "1.0"),
        ("def f(x=@): return x", "1", "True"),
        ("def f(*, x=@): return x", "1", "2"),
        ("f = (lambda k: lambda: k)(@)", "1", "2"),
        ("g = @\ndef f(): return lambda: [g for _ in ()]", "1", "2"),
        ("module.K = @\ndef f(): return module.K", "1", "2"),
        ("g = (1, {'a': [@]})" + READ_G, "1", "2"),
        ("g = np.zeros(5000); g[2500] = @" + READ_G, "1", "2"),
        ("g = np.zeros(2, @)" + READ_G, "np.int64", "np.float64"),
        ("g = namedtuple('Pair', @)" + READ_G, "'a b'", "'b a'"),
        ("g = @" + READ_G, "np.sin", "np.cos"),
        ("g = kernel(lambda: @)" + READ_G, "1", "2"),
        ("g = Intrinsic(lambda builder: @, None)" + READ_G, "1", "2"),
        ("g = functools.cache(functools.wraps(abs)(lambda: @))" + READ_G, "1", "2"),
        ("g = functools.partial(max, @)" + READ_G, "1", "2"),
        ("class A:\n  def m(self): return @\nclass g(A): pass" + READ_G, "1", "2"),
        ("g = type('A', (), {'__module__': 'types', 'k': @})" + READ_G, "1", "2"),
        ("class A: pass\ng = A(); g.me, g.k = g, @" + READ_G, "1", "2"),
    ],
)
def test_what_a_function_reaches_counts_and_its_place_does_not(source, one, other):
    first = digest(source.replace("@", one))
    assert digest("\n# moved\n" + source.replace("@", one), "elsewhere.py") == first
    assert digest(source.replace("@", other)) != first


def test_the_words_of_a_docstring_do_not_count():
    assert digest("def f():\n 'One.'\n return 1") == digest("def f():\n 'Two.'\n return 1")


@pytest.mark.parametrize(
    "source",
    [
        "g = threading.Lock()" + READ_G,
        "g = np.array([None])" + READ_G,
        "g = []; g.append(g)" + READ_G,
        "g = iter([1])" + READ_G,
        "def f(): return getattr(module, 'K')",
        "def f(): return os.getenv('K')",
        "def f(): return open('K')",
        "def f(): return np.load('K')",
        "def f():\n import constants",
    ],
)
def test_what_cannot_be_seen_is_refused(source):
    with pytest.raises(UncacheableError):
        digest(source)


def run(code, **variables):
    environment = os.environ | variables
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().splitlines()


PRODUCT = """
import gc, importlib, pkgutil, bnb, intervalad
walks = [pkgutil.walk_packages(p.__path__, p.__name__ + ".") for p in (bnb, intervalad)]
for name in sorted((module.name for walk in walks for module in walk), reverse={reverse}):
    importlib.import_module(name)
from {home} import fingerprint
from intervalad.kernels.compiler import Kernel
{change}
print("loops", fingerprint(intervalad.sweeps.instructions._loop))
for each in gc.get_objects():
    if type(each) is Kernel:
        print(each.__name__, fingerprint(each))
"""


def product(seed, change=""):
    code = PRODUCT.format(reverse=seed % 2, home=fingerprint.__module__, change=change)
    return set(run(code, PYTHONHASHSEED=str(seed)))


def test_every_kernel_is_cacheable_alike_in_each_process_and_follows_the_rules():
    digests = product(1)
    assert len(digests) > 50 and product(2) == digests
    change = "vars(intervalad.engine.PRIMITIVES['sin'])['enclose'] = lambda x: x"
    changed = {line.split()[0] for line in product(3, change) - digests}
    assert "loops" in changed and len(changed) < 10


def test_the_processor_counts_and_other_settings_do_not():
    def key_with(**variables):
        code = "from intervalad.kernels.compiler import _Source; print(_Source()._key)"
        return run(code, **variables)[0]

    plain = key_with()
    assert key_with(NUMBA_NUM_THREADS="1", NUMBA_CACHE_DIR="elsewhere") == plain
    assert plain not in (key_with(NUMBA_CPU_NAME="generic"), key_with(NUMBA_CPU_FEATURES="-fma"))
