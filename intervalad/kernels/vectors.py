"""A dot product in SIMD lanes, which the compiler may not derive from a loop: it reorders a sum."""

from llvmlite import ir

from intervalad.kernels.translation.values import DOUBLE, FLOAT, INT, INT32, Intrinsic, Value
from intervalad.kernels.translation.writer import counting, on_stack

DOT_WIDTH = 8


def _dot_rows(
    builder: ir.IRBuilder, left: Value, i: Value, right: Value, j: Value
) -> list[ir.Value]:
    """`left[i] @ right[j]` in plain floats, for kernels only. It checks no index.

    Both are C-contiguous matrices of one width, a multiple of `DOT_WIDTH`. Each term is rounded at
    most `width / DOT_WIDTH + DOT_WIDTH` times.
    """
    if not all(matrix.kind.ndim == 2 and matrix.kind.dtype == float for matrix in (left, right)):
        raise TypeError("dot_rows takes two matrices of floats")
    lanes = ir.VectorType(DOUBLE, DOT_WIDTH)
    starts = [
        builder.gep(matrix.scalar, [builder.mul(row.scalar, matrix.shape[1])])
        for matrix, row in ((left, i), (right, j))
    ]
    total = on_stack(builder, lanes)
    builder.store(ir.Constant(lanes, [0.0] * DOT_WIDTH), total)
    with counting(builder, right.shape[1], DOT_WIDTH) as column:
        places = (builder.gep(start, [column]) for start in starts)
        a, b = (builder.load(builder.bitcast(p, lanes.as_pointer()), align=8) for p in places)
        builder.store(builder.fadd(builder.load(total), builder.fmul(a, b)), total)
    sums = builder.load(total)
    parts = [builder.extract_element(sums, INT32(k)) for k in range(DOT_WIDTH)]
    while half := len(parts) // 2:
        parts = [builder.fadd(parts[k], parts[half + k]) for k in range(half)]
    return parts


dot_rows = Intrinsic(_dot_rows, FLOAT, None, INT, None, INT)
