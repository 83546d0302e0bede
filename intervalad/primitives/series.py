"""Building blocks of the elementary functions: Horner's rule and error-free sums and products."""

from collections.abc import Sequence

from intervalad.lanes import mul_add, product_error


def horner(x: float, coefficients: Sequence[float]) -> float:
    """The polynomial with these coefficients, the constant term first."""
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = mul_add(total, x, coefficient)
    return total


def two_sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum and its exact error, barring overflow (Knuth)."""
    total = a + b
    part_b = total - a
    return total, (a - (total - part_b)) + (b - part_b)


def fast_two_sum(large: float, small: float) -> tuple[float, float]:
    """`two_sum` when `abs(large) >= abs(small)`, or `large` is zero (Dekker)."""
    total = large + small
    return total, small - (total - large)


def two_product(a: float, b: float) -> tuple[float, float]:
    """The rounded product and its error, which is exact in the range of `product_error`."""
    product = a * b
    return product, product_error(a, b, product)
