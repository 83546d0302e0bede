"""Functions that work alike on floats, arrays, intervals and traced values.

Each is named after its primitive, and its body serves plain numbers only.
"""

import importlib
import math
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from intervalad.composite import leaves
from intervalad.interval import Interval
from intervalad.interval.dispatch import apply_primitive
from intervalad.primitives import PRIMITIVES
from intervalad.tracing import apply, is_traced

_Function = TypeVar("_Function", bound=Callable[..., Any])

pi = Interval(math.pi, math.nextafter(math.pi, 4))
"""The tightest interval around the real number; `math.pi` is its lower end."""


def _primitive(on_numbers: _Function) -> _Function:
    name, arity = on_numbers.__name__, on_numbers.__code__.co_argcount

    @wraps(on_numbers)
    def function(*args: Any) -> Any:
        if len(args) != arity:
            raise TypeError(f"{name} takes {arity} argument{'s' * (arity > 1)}, not {len(args)}")
        items = list(leaves(args))
        if any(map(is_traced, items)):
            return apply(PRIMITIVES[name], *args)
        if any(isinstance(item, Interval) for item in items):
            return Interval._of(apply_primitive(name, args))
        return on_numbers(*args)

    return cast(_Function, function)


def _special() -> Any:
    return importlib.import_module("scipy.special")


@_primitive
def sqrt(x: Any, /) -> Any:
    """The square root, defined from 0 up."""
    return np.sqrt(x)


@_primitive
def cbrt(x: Any, /) -> Any:
    """The real cube root."""
    return np.cbrt(x)


@_primitive
def exp(x: Any, /) -> Any:
    """`e ** x`."""
    return np.exp(x)


@_primitive
def exp2(x: Any, /) -> Any:
    """`2 ** x`."""
    return np.exp2(x)


@_primitive
def exp10(x: Any, /) -> Any:
    """`10 ** x`."""
    return np.power(10.0, x)


@_primitive
def expm1(x: Any, /) -> Any:
    """`exp(x) - 1`, accurate near 0."""
    return np.expm1(x)


@_primitive
def log(x: Any, /) -> Any:
    """The natural logarithm, defined above 0."""
    return np.log(x)


@_primitive
def log2(x: Any, /) -> Any:
    """The logarithm to base 2, defined above 0."""
    return np.log2(x)


@_primitive
def log10(x: Any, /) -> Any:
    """The logarithm to base 10, defined above 0."""
    return np.log10(x)


@_primitive
def log1p(x: Any, /) -> Any:
    """`log(1 + x)`, accurate near 0 and defined above -1."""
    return np.log1p(x)


@_primitive
def sin(x: Any, /) -> Any:
    """The sine of an angle in radians."""
    return np.sin(x)


@_primitive
def cos(x: Any, /) -> Any:
    """The cosine of an angle in radians."""
    return np.cos(x)


@_primitive
def tan(x: Any, /) -> Any:
    """The tangent of an angle in radians; the whole line across a pole."""
    return np.tan(x)


@_primitive
def arcsin(x: Any, /) -> Any:
    """The inverse sine, defined on [-1, 1]."""
    return np.arcsin(x)


@_primitive
def arccos(x: Any, /) -> Any:
    """The inverse cosine, defined on [-1, 1]."""
    return np.arccos(x)


@_primitive
def arctan(x: Any, /) -> Any:
    """The inverse tangent."""
    return np.arctan(x)


@_primitive
def sinh(x: Any, /) -> Any:
    """The hyperbolic sine."""
    return np.sinh(x)


@_primitive
def cosh(x: Any, /) -> Any:
    """The hyperbolic cosine."""
    return np.cosh(x)


@_primitive
def tanh(x: Any, /) -> Any:
    """The hyperbolic tangent."""
    return np.tanh(x)


@_primitive
def arcsinh(x: Any, /) -> Any:
    """The inverse hyperbolic sine."""
    return np.arcsinh(x)


@_primitive
def arccosh(x: Any, /) -> Any:
    """The inverse hyperbolic cosine, defined from 1 up."""
    return np.arccosh(x)


@_primitive
def arctanh(x: Any, /) -> Any:
    """The inverse hyperbolic tangent, defined between -1 and 1."""
    return np.arctanh(x)


@_primitive
def erf(x: Any, /) -> Any:
    """The error function."""
    return _special().erf(x)


@_primitive
def erfc(x: Any, /) -> Any:
    """`1 - erf(x)`, accurate for large x."""
    return _special().erfc(x)


@_primitive
def gammaln(x: Any, /) -> Any:
    """The logarithm of the size of the gamma function."""
    return _special().gammaln(x)


@_primitive
def expit(x: Any, /) -> Any:
    """The logistic function, `1 / (1 + exp(-x))`."""
    return _special().expit(x)


@_primitive
def abs(x: Any, /) -> Any:
    """The absolute value."""
    return np.abs(x)


@_primitive
def sign(x: Any, /) -> Any:
    """-1, 0 or 1."""
    return np.sign(x)


@_primitive
def floor(x: Any, /) -> Any:
    """The greatest whole number that is at most x."""
    return np.floor(x)


@_primitive
def ceil(x: Any, /) -> Any:
    """The least whole number that is at least x."""
    return np.ceil(x)


@_primitive
def trunc(x: Any, /) -> Any:
    """The nearest whole number towards zero."""
    return np.trunc(x)


@_primitive
def rint(x: Any, /) -> Any:
    """The nearest whole number, with ties to even."""
    return np.rint(x)


@_primitive
def round_away(x: Any, /) -> Any:
    """The nearest whole number, with ties away from zero."""
    return np.trunc(x) + np.trunc(2 * np.modf(x)[0])


@_primitive
def arctan2(y: Any, x: Any, /) -> Any:
    """The angle of the point (x, y), in (-pi, pi]; undefined at the origin."""
    return np.arctan2(y, x)


@_primitive
def logaddexp(x: Any, y: Any, /) -> Any:
    """`log(exp(x) + exp(y))`, without overflow."""
    return np.logaddexp(x, y)


@_primitive
def minimum(x: Any, y: Any, /) -> Any:
    """The lesser of two values."""
    return np.minimum(x, y)


@_primitive
def maximum(x: Any, y: Any, /) -> Any:
    """The greater of two values."""
    return np.maximum(x, y)


@_primitive
def pow(x: Any, y: Any, /) -> Any:
    """IEEE 1788's power: defined for `x > 0`, and for `x == 0` if `y > 0`.

    `x ** y` follows NumPy instead, and is also defined for a negative x at whole exponents.

    Examples
    --------
    >>> import intervalad as ia
    >>> ia.pow(ia.Interval(-3, -1), 2), ia.Interval(-3, -1) ** 2
    (Interval.empty(), Interval(1.0, 9.0))
    """
    defined = np.greater(x, 0) | (np.equal(x, 0) & np.greater(y, 0))
    return np.where(defined, np.float_power(np.where(defined, x, 1.0), y), math.nan)[()]
