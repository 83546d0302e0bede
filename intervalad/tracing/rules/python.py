"""Python's own functions: those of `math`, and the built-in ones that would branch or convert."""

import builtins
import heapq
import math
import sys
from collections.abc import Callable
from functools import partial, reduce
from itertools import islice
from typing import Any

import numpy as np

from intervalad.tracing.branches.domains import DomainError, nan_mask, raises_where_undefined
from intervalad.tracing.branches.number_types import (
    may_be_integer,
    must_fork,
    one_of,
    require_one_type,
)
from intervalad.tracing.branches.paths import MAX_PATHS
from intervalad.tracing.core.operations import (
    as_array,
    cast,
    choose,
    exact,
    kind_of,
    nodes_of,
    op,
    widest,
)
from intervalad.tracing.core.recorder import ACTIVE, active
from intervalad.tracing.core.source import may_catch
from intervalad.tracing.core.values import (
    Array,
    Scalar,
    Traced,
    fillable,
    is_lazy,
    is_native,
    varies,
)
from intervalad.tracing.overloads.complex_numbers import Complex
from intervalad.tracing.overloads.dispatch import elementwise, rule
from intervalad.tracing.overloads.operators import native
from intervalad.tracing.overloads.protocols import python_int
from intervalad.tracing.rules.output import as_text, quietly, refuse_text
from intervalad.tracing.rules.payloads import NUMBERS, Picked, extreme_by, refuse_picked, sorted_by
from intervalad.tracing.rules.unordered import in_any_order

_TOTAL = (
    "sin cos tan atan:arctan atan2:arctan2 sinh cosh tanh asinh:arcsinh exp exp2 expm1 cbrt erf "
    "erfc fabs copysign degrees radians isnan isinf isfinite ldexp"
)
_PARTIAL = (
    "sqrt log2 log10 log1p asin:arcsin acos:arccos acosh:arccosh atanh:arctanh lgamma:gammaln "
    "gamma pow:float_power fmod"
)
_LARGEST_ARGUMENTS = {
    **dict.fromkeys(("exp", "expm1"), 709.782712893384),
    **dict.fromkeys(("sinh", "cosh"), 710.4758600739439),
}
# A shortcut for these spares loops in Python most of the dispatch.
_COMMONEST = {"sin", "cos", "exp", "log", "sqrt", "tanh"}


def _scalar(value: Any) -> Any:
    return value.item() if isinstance(value, Array) else value


def _raise_on_overflow(ufunc: str, x: Any) -> None:
    """Real numbers do not overflow, but code that catches `math`'s error must see it."""
    if (abs(x) if ufunc.endswith("h") else x) > _LARGEST_ARGUMENTS[ufunc]:
        raise OverflowError("math range error") from DomainError()


def _total(ufunc: str, *args: Any) -> Any:
    recorder = ACTIVE.get() or active()
    if recorder.met_try and ufunc in _LARGEST_ARGUMENTS and may_catch():
        _raise_on_overflow(ufunc, *args)
    x = args[0]
    if ufunc in _COMMONEST and len(args) == 1 and type(x) is Scalar and x.recorder is recorder:
        return Scalar(recorder, recorder.operation(ufunc, x.node), "f", True)
    return native(elementwise(ufunc, *(_as_float(arg) for arg in args)))


def _as_float(value: Any) -> Any:
    return cast(_scalar(value), float) if isinstance(value, Traced) else value


def _partial(ufunc: str, *args: Any) -> Any:
    return raises_where_undefined(_total(ufunc, *args), ValueError("math domain error"), *args)


for _names, _rule in ((_TOTAL, _total), (_PARTIAL, _partial)):
    for _pair in _names.split():
        rule(_pair.split(":")[0], "math")(partial(_rule, _pair.split(":")[-1]))
for _name in ("exp", "sqrt", "log", "sin", "cos", "sinh", "cosh", "tanh"):
    rule(_name, "cmath")(lambda z, name=_name: elementwise(name, z + 0j))
rule("phase", "cmath")(lambda z: np.angle(z + 0j))


@rule("log", "math")
def _log(x: Any, base: Any = None) -> Any:
    return _partial("log", x) if base is None else _log(exact(x)) / _log(exact(base))


# These go by operators and special methods, which traced values have.
for _name in ("trunc", "prod", "factorial", "comb"):
    rule(_name, "math")(getattr(math, _name))
for _whole in (math.floor, math.ceil):  # these take an array wherever `float` does
    rule(_whole.__name__, "math")(lambda x, f=_whole: f(_as_float(x) if type(x) is Array else x))
rule("hypot", "math")(lambda *parts: native(np.linalg.norm(as_array(parts))))
rule("dist", "math")(lambda p, q: native(np.linalg.norm(exact(p) - exact(q))))
rule("modf", "math")(lambda x: tuple(map(native, np.modf(_as_float(x)))))
for _name, _statistic in {
    "mean fmean": np.mean, "median": np.median, "pvariance": np.var, "pstdev": np.std,
    "variance": partial(np.var, ddof=1), "stdev": partial(np.std, ddof=1),
}.items():  # fmt: skip
    rule(_name, "statistics")(lambda data, f=_statistic: f(as_array(list(data))))


@rule("remainder", "math")
def _remainder(x: Any, y: Any) -> Any:
    value = native(x - y * op("rint", op("div", x, y)))
    return raises_where_undefined(value, ValueError("math domain error"), x, y)


@rule("isclose", "math")
def _isclose(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    return native(abs(a - b) <= np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol))


def _itself(value: Any) -> Any:
    return value


def _extreme(plain: Callable[..., Any], name: str, *args: Any, **options: Any) -> Any:
    listed: Any = list if options.get("key") else in_any_order
    values = listed(args[0]) if len(args) == 1 else args
    numbers = all(isinstance(v, Scalar | float | int | np.integer) for v in values)
    if len(values) and (options.get("key") or isinstance(values[0], tuple)):
        return extreme_by(plain, list(values), list(map(options.get("key") or _itself, values)))
    if options.get("key") or not (args and numbers and varies(values)) or must_fork(values):
        return plain(values, **options)

    def keep(best: Any, challenger: Any) -> Any:
        result = op(name, best, challenger, kind=widest(best, challenger))
        # A challenger that is NaN loses its comparison.
        nan = nan_mask(challenger)
        return result if nan is None else choose(nan, best, result)

    return one_of(int(nodes_of(reduce(keep, values), active())), values)


def _sorted(values: Any, *, key: Any = None, reverse: Any = False) -> Any:
    values = list(values) if key else in_any_order(values)
    numbers = all(isinstance(v, Scalar | float) for v in values) and varies(values)
    if key or not numbers or must_fork(values) or nan_mask(values) is not None:
        return sorted_by(values, list(map(key or _itself, values)), reverse)
    nodes = np.ravel(nodes_of(np.sort(as_array(values)), active())).tolist()
    types = list({(kind_of(v), is_native(v)): v for v in values}.values())
    return [one_of(node, types) for node in nodes][:: -1 if reverse else 1]


def _first_few(reverse: bool, n: int, iterable: Any, key: Any = None) -> Any:
    return _sorted(iterable, key=key, reverse=reverse)[: max(n, 0)]


def _any_or_all(plain: Callable[..., Any], values: Any) -> Any:
    """The elements of an array or a list have all been computed, so none needs a path."""
    is_vector = type(values) is Array and values.ndim == 1
    is_list = type(values) in (list, tuple) and all(type(v) in NUMBERS for v in values)
    if (is_vector or is_list) and varies(values) and active().merging:
        return active().merge(native((np.any if plain is any else np.all)(as_array(values))))
    return plain(values)


def _fromiter(iter: Any, dtype: Any, count: int = -1) -> Any:
    values = list(iter if count < 0 else islice(iter, count))
    if not varies(values) or len(values) < count:
        return fillable(np.fromiter(values, dtype, count))
    return cast(as_array(values), dtype)


def _len(value: Any) -> Any:
    # A short selection is settled instead, as code that asks for its length often indexes it too.
    if is_lazy(value) and 2**value.mask.size >= MAX_PATHS:
        return native(np.sum(value.mask))
    return len(value)


def _fsum(values: Any) -> Any:
    values = list(values)
    return native(np.sum(as_array(values)), "f") if varies(values) else math.fsum(values)


class _NumberType(type):
    """A class that acts as `original` does, but lets a call pass traced values through."""

    original: type
    convert: Callable[..., Any]

    def __call__(cls, *args: Any, **options: Any) -> Any:
        refuse_text(args)
        return cls.convert(*args) if varies(args) else cls.original(*args, **options)

    def __instancecheck__(cls, value: Any) -> bool:
        return _isinstance(value, cls.original)

    def __subclasscheck__(cls, other: type) -> bool:
        return issubclass(other, cls.original)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.original

    def __hash__(cls) -> int:
        return hash(cls.original)


def _number_type(original: type, convert: Callable[..., Any]) -> type:
    # NumPy reads `dtype`, so that `dtype=float` keeps its meaning.
    members = {"original": original, "convert": staticmethod(convert), "dtype": np.dtype(original)}
    return _NumberType(
        original.__name__, (original,) if original.__module__ == "builtins" else (), members
    )


def _plain_type(value: Any) -> type:
    """The type that the plain function would see."""
    if not isinstance(value, Traced):
        return refuse_picked() if type(value) is Picked else type(value)
    if isinstance(value, Array) or value.ndim:
        return np.ndarray
    return type(value.dtype.type().item()) if value.native else value.dtype.type


def _originals(classes: Any) -> Any:
    if isinstance(classes, tuple):
        return tuple(map(_originals, classes))
    return vars(classes).get("_stands_in_for", classes) if isinstance(classes, type) else classes


def _super(*args: Any) -> Any:
    """`super`. It must skip the original class too, which follows its copy in the method order."""
    if not args:
        frame = sys._getframe(1)
        args = frame.f_locals["__class__"], frame.f_locals[frame.f_code.co_varnames[0]]
    return super(_originals(args[0]), *args[1:])


def _isinstance(value: Any, classes: Any) -> bool:
    if isinstance(value, Traced | Picked):
        answer = issubclass(_plain_type(value), classes)
        if type(value) is Scalar and answer != issubclass(int, classes) and may_be_integer(value):
            require_one_type()
        return answer
    return isinstance(value, _originals(classes))


_FLOAT = _number_type(float, lambda value: native(_as_float(value)))
_INT = _number_type(int, lambda value: python_int(cast(_scalar(value), int)))
_COMPLEX = _number_type(complex, lambda real, imag=0.0: Complex(exact(real), exact(imag)))
_FLOAT64 = _number_type(np.float64, lambda value: exact(cast(as_array(value), float)))


class _TypeType(_NumberType):
    """`type`, which answers as it would in the plain function."""

    def __call__(cls, *args: Any, **options: Any) -> Any:
        if len(args) != 1:
            return type(*args, **options)
        plain = _plain_type(args[0])
        return REPLACEMENTS.get(id(plain), plain)


rule("array2string array_str array_repr format_float_positional format_float_scientific")(as_text)

# By the identity of what each one replaces.
REPLACEMENTS: dict[int, Any] = {
    id(builtins.max): partial(_extreme, max, "maximum"),
    id(builtins.min): partial(_extreme, min, "minimum"),
    id(np.fromiter): _fromiter,
    id(builtins.super): _super,
    id(builtins.len): _len,
    id(builtins.sorted): _sorted,
    id(builtins.any): partial(_any_or_all, any),
    id(builtins.all): partial(_any_or_all, all),
    id(heapq.nsmallest): partial(_first_few, False),
    id(heapq.nlargest): partial(_first_few, True),
    id(builtins.isinstance): _isinstance,
    id(builtins.type): _TypeType("type", (type,), {"original": type}),
    id(builtins.print): quietly(print),
    id(math.fsum): _fsum,
    **{id(cls.original): cls for cls in (_FLOAT, _INT, _COMPLEX, _FLOAT64)},  # type: ignore[attr-defined]
}
BUILTINS = {name: REPLACEMENTS.get(id(value), value) for name, value in vars(builtins).items()}
