"""Run each call of a kernel both as translated and as Numba compiles it, and compare every bit.

`python -m tests.beside_numba` does so for the problems of `bnb --compile`, which reach all kernels.
"""

import sys
from collections import Counter

import numpy as np

from intervalad.kernels import compiler, fallback


def leaves(value):
    if isinstance(value, tuple):
        return [leaf for item in value for leaf in leaves(item)]
    return [value]


def outcome(function, args):
    """What a call returns or raises, and then its arguments."""
    try:
        result = function(*args)
    except (ValueError, IndexError, MemoryError) as error:
        result = type(error).__name__
    return [bits(leaf) for leaf in leaves((result, args))]


def bits(value):
    """The sign and payload of a NaN are left out, as LLVM promises neither."""
    if isinstance(value, np.ndarray | float | complex):
        array = np.array(value)
        if array.dtype.kind in "fc":
            array[np.isnan(array)] = np.nan
        return type(value), array.dtype, array.shape, array.tobytes()
    return type(value), value


def differences(kernel, *args):
    """The places at which the two outcomes differ. The arguments are left as they were."""
    arrays = [a for a in leaves(args) if isinstance(a, np.ndarray) and a.flags.writeable]
    before, outcomes = [array.copy() for array in arrays], []
    for function in (kernel._version_for(args), fallback.dispatcher(kernel, compiler.compiling)):
        outcomes.append(outcome(function, args))
        for array, saved in zip(arrays, before, strict=True):
            array[...] = saved
    assert not kernel.refusals, kernel.refusals
    return [k for k, (a, b) in enumerate(zip(*outcomes, strict=True)) if a != b]


def main():
    from bnb.command.compiling import fill_cache

    plain, calls, faults = compiler.Kernel.__call__, Counter(), {}

    def compared(kernel, *args):
        name = f"{kernel.__module__}.{kernel.__name__}"
        calls[name] += 1
        if places := differences(kernel, *args):
            faults.setdefault(name, set()).update(places)
        return plain(kernel, *args)

    compiler.Kernel.__call__ = compared
    fill_cache()
    print(f"{calls.total()} calls of {len(calls)} kernels")
    sys.exit(f"these differ: {faults}" if faults else 0)


if __name__ == "__main__":
    main()
