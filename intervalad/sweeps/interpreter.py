"""The kernels that walk a list of instructions, once for each block of boxes or points."""

import numpy as np
from numpy.typing import NDArray

from intervalad.graph.nodes import CONSTANT, INPUT, Floats
from intervalad.kernels.compiler import kernel
from intervalad.primitives.base import EMPTY, SMOOTH
from intervalad.sweeps.instructions import OUTPUT, VECTOR, run_on_boxes, run_on_points
from intervalad.sweeps.spectra import LINK, READ, decompose_chain, pass_value_on, read_spectra

Code = NDArray[np.int32]
Levels = NDArray[np.uint8]

_EMPTY, _SMOOTH = np.uint8(EMPTY), np.uint8(SMOOTH)


@kernel
def _aligned_registers(count: int, stride: int) -> Floats:
    """Registers that start on cache lines, so that no vector straddles two."""
    memory = np.empty(count * stride + VECTOR)
    skip = -(np.int64(memory.ctypes.data) // 8) % VECTOR
    return memory[skip : skip + count * stride].reshape(count, stride)


# Indices are unsigned in the copying loops: the test for negative ones would stop SIMD.
@kernel
def sweep_boxes(
    code: Code,
    constants: Floats,
    n_registers: int,
    width: int,
    lo: Floats,
    hi: Floats,
    out_lo: Floats,
    out_hi: Floats,
    out_levels: Levels,
    spectra: Floats | None = None,
) -> None:
    """Run the code on each column of `lo` and `hi`. Give its codes to `load_loops` first.

    `spectra` is any matrix, or None if the code has no eigenvalues, which spares compiling them.
    """
    registers = _aligned_registers(n_registers, 2 * width + 2 * VECTOR)
    levels = registers.view(np.uint8)
    upper, level = np.uint64(width), np.uint64(16 * width)
    for start in range(0, lo.shape[1], width):
        count = min(width, lo.shape[1] - start)
        first, used = np.uint64(start), np.uint64(count)
        active = np.uint64((count + VECTOR - 1) // VECTOR * VECTOR)
        chain = np.int64(-1)  # the last matrix that was decomposed
        for position in range(len(code)):
            op, target, row = code[position, 0], code[position, 1], code[position, 2]
            if op == CONSTANT:
                least, most = constants[row, 0], constants[row, 1]
                for k in range(active):
                    registers[target, k] = least
                for k in range(active):
                    registers[target, upper + k] = most
                for k in range(active):
                    levels[target, level + k] = _SMOOTH
            elif op == INPUT:
                for k in range(used):
                    least, most = lo[row, first + k], hi[row, first + k]
                    valid = (least <= most) & (least < np.inf) & (most > -np.inf)
                    registers[target, k] = least if valid else 1.0
                    registers[target, upper + k] = most if valid else 1.0
                    levels[target, level + k] = _SMOOTH if valid else _EMPTY
                for k in range(used, active):
                    registers[target, k] = registers[target, upper + k] = 1.0
            elif op == OUTPUT:
                for k in range(used):
                    out_lo[row, first + k] = registers[target, k] + 0.0  # no negative zeros
                for k in range(used):
                    out_hi[row, first + k] = registers[target, upper + k] + 0.0
                for k in range(used):
                    out_levels[row, first + k] = levels[target, level + k]
            else:
                run_on_boxes(code, position, registers, width, active)
                if spectra is None:
                    continue
                if op == LINK:
                    pass_value_on(code, position, registers, width)
                elif op == READ:
                    if row != chain:
                        chain = np.int64(row)
                        spectra = decompose_chain(code, chain, registers, width, count)
                    read_spectra(code, position, registers, width, spectra)


@kernel
def sweep_points(
    code: Code,
    constants: Floats,
    n_registers: int,
    width: int,
    points: Floats,
    out: Floats,
    spectra: Floats | None = None,
) -> None:
    """Run the code in plain floats on each column of `points`."""
    registers = _aligned_registers(n_registers, width)
    for start in range(0, points.shape[1], width):
        count = min(width, points.shape[1] - start)
        first, used = np.uint64(start), np.uint64(count)
        active = np.uint64((count + VECTOR - 1) // VECTOR * VECTOR)
        chain = np.int64(-1)  # the last matrix that was decomposed
        for position in range(len(code)):
            op, target, row = code[position, 0], code[position, 1], code[position, 2]
            if op == CONSTANT:
                value = 0.5 * constants[row, 0] + 0.5 * constants[row, 1]
                for k in range(active):
                    registers[target, k] = value
            elif op == INPUT:
                for k in range(used):
                    registers[target, k] = points[row, first + k]
                for k in range(used, active):
                    registers[target, k] = 1.0
            elif op == OUTPUT:
                for k in range(used):
                    out[row, first + k] = registers[target, k]
            else:
                run_on_points(code, position, registers, width, active)
                if spectra is None:
                    continue
                if op == READ:
                    if row != chain:
                        chain = np.int64(row)
                        spectra = decompose_chain(code, chain, registers, np.int64(0), count)
                    read_spectra(code, position, registers, np.int64(0), spectra)
