"""LLVM's back end: the processor to compile for, machine code, and linking it into this process."""

import ctypes
import functools
import itertools
import os
from collections.abc import Iterable
from typing import Any, NamedTuple

from llvmlite import binding, ir

# The addresses of the functions and tables that machine code may name, beside the C library's.
SYMBOLS: dict[str, int] = {}
_library_numbers = itertools.count()


class Processor(NamedTuple):
    triple: str
    name: str
    features: str


@functools.cache
def processor() -> Processor:
    """This one, unless Numba's variables name another. It matches what Numba would compile for."""
    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name == "generic" else None)
    if features is None:
        try:
            found = binding.get_host_cpu_features()
        except RuntimeError:  # LLVM cannot read them on every system
            found = binding.FeatureMap()
        # Virtual machines that pose as this old model may list instructions that they lack.
        default = "0" if binding.get_host_cpu_name() == "nocona" else "1"
        if os.environ.get("NUMBA_ENABLE_AVX", default) == "0":
            found.update({feature: False for feature in found if feature.startswith("avx")})
        features = found.flatten()
    return Processor(binding.get_process_triple(), name or binding.get_host_cpu_name(), features)


@functools.cache
def _target() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, name, features = processor()
    target = binding.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        name,
        features,
        opt=2,
        reloc=relocation,
        codemodel="jitdefault",
        jit=True,
    )


def optimize(module: ir.Module) -> Any:
    """LLVM's own form of a module, checked and optimised."""
    target = _target()
    module.triple, module.data_layout = processor().triple, str(target.target_data)
    parsed = binding.parse_assembly(str(module))
    parsed.verify()
    # Level 3 with unrolling compiles half as long again, and the kernels gain only 1% on average.
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.loop_interleaving = True
    options.slp_vectorization = options.loop_unrolling = False
    passes = binding.create_pass_builder(target, options)
    passes.getModulePassManager().run(parsed, passes)
    return parsed


def object_code(module: ir.Module) -> tuple[bytes, list[str]]:
    """Machine code, and the names that it takes from outside."""
    parsed = optimize(module)
    names = [
        each.name for each in (*parsed.functions, *parsed.global_variables) if each.is_declaration
    ]
    return _target().emit_object(parsed), names


@functools.cache
def _linker() -> Any:
    # Arm's code reaches only 4 GiB, and LLVM's older linker may scatter a library's parts further.
    is_arm = processor().triple.startswith(("aarch64", "arm64"))
    return kept(binding.create_lljit_compiler(_target(), use_jit_link=is_arm))


def link(code: bytes, imports: Iterable[str], exports: Iterable[str]) -> list[int]:
    """Load machine code, and return the addresses of its exports. A missing name raises."""
    library, exports = binding.JITLibraryBuilder().add_object_img(code), list(exports)
    library.add_current_process()
    for name in imports:
        if name in SYMBOLS:
            library.import_symbol(name, SYMBOLS[name])
    for name in exports:
        library.export_symbol(name)
    linked = kept(library.link(_linker(), f"intervalad{next(_library_numbers)}"))
    return [linked[name] for name in exports]


def kept(value: Any) -> Any:
    """Never freed, even at exit: a thread or an array's destructor may still need the code."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(value))
    return value
