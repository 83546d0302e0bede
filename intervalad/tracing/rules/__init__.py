"""Rules for the array functions of NumPy and SciPy. Each module registers its own on import."""

from intervalad.tracing.rules import (
    arrays,
    factorizations,
    fourier,
    least_squares,
    linear_algebra,
    ordering,
    python,
    reductions,
    scientific,
)

__all__ = [
    "arrays",
    "factorizations",
    "fourier",
    "least_squares",
    "linear_algebra",
    "ordering",
    "python",
    "reductions",
    "scientific",
]
