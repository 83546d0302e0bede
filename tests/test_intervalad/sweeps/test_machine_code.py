"""The rules become packed SIMD code, and stay sound on CPUs with fewer instructions."""

import os
import platform
import re
import subprocess
import sys

import pytest

from intervalad.kernels import machine
from intervalad.kernels.translation.module import Translation
from intervalad.sweeps import instructions
from tests import soundness

FEATURES = machine.processor().features.split(",")


@pytest.mark.skipif("+avx2" not in FEATURES, reason="reads the assembly of x86 with AVX2")
@pytest.mark.parametrize("name", ["mul", "div", "sin", "tan", "arctan", "exp", "log", "tanh"])
def test_assembly_is_packed_and_calls_no_library(name):
    translation = Translation()
    translation.export_routine("loop", instructions._loop(f"evaluate {name}"), 6)
    assembly = machine._target().emit_assembly(machine.optimize(translation.module))
    arithmetic = r"\bv(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)"
    assert re.search(arithmetic + r"pd\s.*%[yz]mm", assembly)
    assert not re.search(arithmetic + r"sd\s", assembly)
    outside = [f.name for f in translation.module.functions if f.is_declaration]
    assert all(function.startswith("llvm.") for function in outside), outside
    assert not re.search(r"[$\s]_?(sin|cos|tan|atan|exp|log|pow|fma|floor|rint)\b", assembly)


def run_soundness_checks(root, cpu, features):
    environment = os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features}
    command = [sys.executable, "-m", "tests.soundness", "30"]
    done = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert f"{len(soundness.CHECKED)} primitives are sound" in done.stdout


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names an x86 CPU")
def test_sweeps_are_sound_without_fma_or_avx(pytestconfig):
    run_soundness_checks(pytestconfig.rootpath, "generic", "")


@pytest.mark.skipif(
    "+avx512f" not in FEATURES or not os.environ.get("INTERVALAD_EXPLORE"),
    reason="costs a compile, so it runs with INTERVALAD_EXPLORE=1, on a CPU with AVX-512",
)
def test_sweeps_are_sound_with_avx2_alone(pytestconfig):
    run_soundness_checks(pytestconfig.rootpath, "haswell", "+avx,+avx2,+fma")
