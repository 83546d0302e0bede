"""Route each call of a library function to its rule."""

import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any, NoReturn, TypeVar

import numpy as np

from intervalad.errors import TraceError
from intervalad.tracing import complex_numbers
from intervalad.tracing.domains import DomainError, refuse_caught_warnings
from intervalad.tracing.recorder import active, refuse
from intervalad.tracing.source import PANDAS_REWRITE, library_entry
from intervalad.tracing.ufuncs import UFUNCS, truth_of
from intervalad.tracing.values import (
    Array,
    Scalar,
    Selection,
    Traced,
    as_array,
    cast,
    choose,
    fillable,
    is_lazy,
    settled,
    varies,
)

Rule = TypeVar("Rule", bound=Callable[..., Any])

# By name: the module that exports the function, its rule, and whether it shares or changes memory.
_RULES: dict[str, list[tuple[str, Callable[..., Any], bool]]] = {}
# `reduce`, `accumulate` and so on, each taking the ufunc first.
UFUNC_METHODS: dict[str, Callable[..., Any]] = {}
_UFUNC_MODULES = ("numpy", "scipy.special", "numpy._core.umath")
_SCALARS = (Scalar, float, int, np.float64)


def rule(names: str, module: str = "numpy", aliases: bool = False) -> Callable[[Rule], Rule]:
    """Register the rule for some functions. Naming their module spares importing it.

    With `aliases`, the rule serves arrays of plain numbers too, since copies of them would not do.
    """

    def register(function: Rule) -> Rule:
        for name in names.split():
            _RULES.setdefault(name, []).append((module, function, aliases))
        return function

    return register


def _exports(module: str, function: Any) -> bool:
    return getattr(sys.modules.get(module), function.__name__, None) is function


_REWRITES = {
    "quad dblquad tplquad nquad quad_vec": "Use a fixed rule: a weighted sum over given nodes.",
    "odeint solve_ivp": "Integrate with a loop of fixed steps, such as Runge and Kutta's.",
    "brentq fsolve root root_scalar newton bisect minimize minimize_scalar": (
        "Make the inner unknowns variables of the problem, or take a fixed number of steps."
    ),
    "pandas": PANDAS_REWRITE,
    "lstsq polyfit pinv": "Call np.linalg.lstsq(A, b), with no more columns than rows.",
    "fft2 fftn rfft2 rfftn dct idct dst": "Use np.fft.fft along each axis, or a matrix of cosines.",
    "eig eigh eigvals eigvalsh": "Only eigvals and eigvalsh of a 2 by 2 matrix are recorded.",
    "j0 j1 jv y0 y1 yv yn i0 i1 iv i0e i1e ive k0 k1 kv kn k0e k1e kve": (
        "Bessel functions are not recorded. Use a series, or a CubicSpline through a table made "
        "outside the function; the proof is then about that approximation."
    ),
}


def unsupported(name: str, cause: Exception | None = None) -> NoReturn:
    """Refuse a call. From the depths of a library, name the function that the user called."""
    entry = library_entry()
    name, detail = (
        entry or name,
        f" as it is called here ({cause!r})" if cause and not entry else "",
    )
    rewrites = (rewrite for names, rewrite in _REWRITES.items() if name in names.split())
    refuse(
        f"{name} has no rule for traced values{detail}",
        next(rewrites, "Write it out with arithmetic and NumPy's elementary functions."),
        cause,
    )


def attempt(name: str, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """Call a rule. If it fails, no `except` of the user's may take that for a result."""
    try:
        return function(*args, **options)
    except Exception as error:
        if isinstance(error, TraceError) or isinstance(error.__cause__, DomainError):
            raise
        unsupported(name, error)


def _in_floats(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    return fillable(function(*settled(args), **{k: settled(v) for k, v in options.items()}))


def call(function: Any, *args: Any, **options: Any) -> Any:
    """Call a library's function on arguments among which are traced values."""
    if isinstance(function, np.ufunc):
        return call_ufunc(function, "__call__", *args, **options)
    name = getattr(function, "__name__", repr(function))
    rules = (entry[1:] for entry in _RULES.get(name, ()) if _exports(entry[0], function))
    found, aliases = next(rules, (None, False))
    if found and len(args) == 1 and type(args[0]) is Scalar and not options:
        return attempt(name, found, args[0])
    if not (aliases or varies(args) or varies(tuple(options.values()))):
        found, args = _in_floats, (function, *args)
    elif complex_numbers.is_complex([*args, *options.values()]) and name in complex_numbers.RULES:
        found, args = complex_numbers.RULES[name], (function, *args)
    elif found is None:
        # Much of NumPy and SciPy is plain Python on top of the rules, and records like the user's.
        source = getattr(function, "_implementation", function)
        if not isinstance(source, FunctionType) or source.__code__.co_code == _EMPTY_BODY:
            unsupported(name)
        return attempt(name, active().stand_ins.copy_function(source), *args, **options)
    out = options.pop("out", None)
    result = attempt(name, found, *args, **options)
    return result if out is None else store(out, result)


def _only_a_docstring() -> None:
    """What NumPy keeps in Python of a function that is written in C."""


_EMPTY_BODY = _only_a_docstring.__code__.co_code


def call_ufunc(ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
    """Call a ufunc, or one of its methods such as `reduce`."""
    name, out = ufunc.__name__, options.pop("out", None)
    if method == "__call__" and len(args) > ufunc.nin:
        args, out = args[: ufunc.nin], args[ufunc.nin :]
    if isinstance(out, tuple):
        out = out[0] if len(out) == 1 else unsupported(f"{name} with several `out` arrays")
    mask = options.pop("where", True) if method == "__call__" else True
    if method != "at" and not varies(args):
        result = attempt(name, _in_floats, getattr(ufunc, method), *args, **options)
    elif name not in UFUNCS or not any(_exports(module, ufunc) for module in _UFUNC_MODULES):
        unsupported(name)
    elif method != "__call__":
        if method not in UFUNC_METHODS:
            unsupported(f"{name}.{method}")
        result = attempt(f"{name}.{method}", UFUNC_METHODS[method], ufunc, *args, **options)
    else:
        dtype = options.pop("dtype", None)
        if options.keys() - {"casting", "order", "subok"}:
            unsupported(f"{name} with the options {list(options)}")
        result = elementwise(name, *(args if dtype is None else (cast(a, dtype) for a in args)))
    if mask is not True:
        result = choose(truth_of(mask), result, np.nan if out is None else out)
    return result if out is None else store(out, result)


def elementwise(name: str, *args: Any) -> Any:
    """Apply a ufunc's rule."""
    operands = []
    for arg in args:
        if type(arg) not in _SCALARS and type(arg) is not Array:
            if complex_numbers.is_complex(arg):
                return attempt(name, complex_numbers.elementwise, name, *args)
            if is_lazy(arg) and name != "matmul" and all(_fits(a, arg) for a in args):
                full = elementwise(name, *(a.full if is_lazy(a) else a for a in args))
                return Selection(as_array(full), arg.mask)
            arg = attempt(name, as_array, arg)
        operands.append(arg)
    result = attempt(name, UFUNCS[name], *operands)
    if active().met_try and isinstance(result, Traced) and result.kind == "f":
        refuse_caught_warnings(result)
    return result


def _fits(value: Any, selection: Selection) -> bool:
    if is_lazy(value):
        return is_lazy(value, selection.mask) and value.full.shape == selection.full.shape
    return isinstance(value, Scalar | float | int | np.integer)


def store(out: Any, result: Any) -> Any:
    """Write a result into an array, as `out=` and in-place operators do."""
    if is_lazy(out) and is_lazy(result, out.mask):
        out.full = result.full
    elif isinstance(out, np.ndarray) and out.dtype != object and varies(result):
        refuse_conversion()
    else:
        out[...] = result
    return out


def refuse_conversion() -> NoReturn:
    """Refuse to turn a traced value into a plain one, which would freeze it."""
    active().wants_fillable = True
    if entry := library_entry():
        unsupported(entry)
    refuse(
        "a traced value is turned into a plain float, by compiled code or to be "
        "stored in an array that cannot hold it",
        "Use NumPy's or math's functions, and fill only float64 arrays, as from np.zeros(n).",
    )
