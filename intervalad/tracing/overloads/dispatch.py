"""Route each call of a library function to its rule."""

import sys
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import Any, NoReturn, TypeVar

import numpy as np

from intervalad.errors import TraceError
from intervalad.tracing.branches.domains import DomainError, refuse_caught_warnings
from intervalad.tracing.branches.number_types import note_inferred_type, refuse_wrapping
from intervalad.tracing.core.operations import as_array, cast, choose
from intervalad.tracing.core.recorder import active, refuse
from intervalad.tracing.core.source import MASKED_REWRITE, PANDAS_REWRITE, library_entry
from intervalad.tracing.core.values import (
    Array,
    Scalar,
    Selection,
    Traced,
    is_lazy,
    settled,
    varies,
)
from intervalad.tracing.overloads import complex_numbers
from intervalad.tracing.overloads.series import (
    aligned_labels,
    common_labels,
    labelled,
    labels_of,
    product_labels,
)
from intervalad.tracing.overloads.ufuncs import UFUNCS, truth_of

Rule = TypeVar("Rule", bound=Callable[..., Any])

# By name: the module that exports the function, its rule, and whether it shares or changes memory.
_RULES: dict[str, list[tuple[str, Callable[..., Any], bool]]] = {}
CALL_BACK: set[Callable[..., Any]] = set()
# `reduce`, `accumulate` and so on, each taking the ufunc first.
UFUNC_METHODS: dict[str, Callable[..., Any]] = {}
_UFUNC_MODULES = ("numpy", "scipy.special", "numpy._core.umath")
# These functions treat each element alone, like all ufuncs but those that follow.
_ELEMENTWISE = ("clip", "round", "around", "sinc", "zeros_like", "ones_like", "full_like")
_NOT_ELEMENTWISE = ("matmul", "vecdot", "vecmat", "matvec", "divmod", "modf")
_KEEP_LABELS = ("clip", "round", "around", "cumsum", "cumprod", "transpose", "squeeze")
_MOVE_LABELS = ("take", "repeat", "argsort")
_SCALARS = (Scalar, float, int, np.float64)


def rule(
    names: str, modules: str = "numpy", aliases: bool = False, calls_back: bool = False
) -> Callable[[Rule], Rule]:
    """Register the rule for some functions. Naming their modules spares importing them.

    With `aliases`, the rule serves arrays of plain numbers too, since copies of them would not do.
    With `calls_back`, it gets every call, since an argument is a function that may read variables.
    """
    aliases |= calls_back

    def register(function: Rule) -> Rule:
        if calls_back:
            CALL_BACK.add(function)
        for name in names.split():
            _RULES.setdefault(name, []).extend((m, function, aliases) for m in modules.split())
        return function

    return register


def _exports(module: str, function: Any) -> bool:
    return getattr(sys.modules.get(module), function.__name__, None) is function


_APPROXIMATE = "The proof is then about that approximation."
_REWRITES = {
    "dblquad tplquad nquad": f"Use a weighted sum over fixed nodes. {_APPROXIMATE}",
    "quad_vec": "Call quad for each component.",
    "quad odeint solve_ivp": "Check its arguments, and what its function returns.",
    "brentq fsolve root root_scalar newton bisect": (
        "Make the unknowns variables, with their equations as constraints and with bounds that "
        f"hold only the root that you mean. Or take a fixed number of steps. {_APPROXIMATE}"
    ),
    "minimize minimize_scalar": (
        "If you minimise a function that rises with the inner minimum, make the inner unknowns "
        f"variables. Otherwise take a fixed number of steps. {_APPROXIMATE}"
    ),
    "UnivariateSpline InterpolatedUnivariateSpline BSpline splev interp1d CubicSpline": (
        "Use np.interp, or a CubicSpline that is made from fixed data. The proof is then about "
        "that curve, which may differ from yours."
    ),
    "pearsonr": "Use np.corrcoef(a, b)[0, 1].",
    "median_filter medfilt maximum_filter1d minimum_filter1d maximum_filter minimum_filter": (
        "Take np.median, np.max or np.min over a sliding_window_view of the padded values."
    ),
    "spearmanr": "Use np.corrcoef of scipy.stats.rankdata of each.",
    "pandas": PANDAS_REWRITE,
    "numpy.ma": MASKED_REWRITE,
    "lstsq polyfit pinv": "Call np.linalg.lstsq(A, b), with no more columns than rows.",
    "fft2 fftn rfft2 rfftn": "Use np.fft.fft along each axis.",
    "expm": f"Use a fixed number of terms of its series, with squaring. {_APPROXIMATE}",
    "jv jve yv yve yn iv ive kv kve kn hankel1 hankel2": (
        "Bessel functions record for a real argument and a fixed order. The order must be whole "
        "for kn and yn, whole or above -4 for jv and iv, and for yv also not above 4 unless it is "
        "half of a whole number."
    ),
}


def unsupported(name: str, cause: Exception | None = None) -> NoReturn:
    """Refuse a call. From the depths of a library, name the function that the user called."""
    entry = library_entry()
    name = entry or name
    active().wants_merging |= name == "pandas"  # its sorts have rules only then
    detail = f" as it is called here ({cause!r})" if cause and not entry else ""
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
    result = function(*settled(args), **{k: settled(v) for k, v in options.items()})
    return complex_numbers.writable(result)


def find_rule(function: Any) -> tuple[Callable[..., Any] | None, bool]:
    """The rule for a function that is no ufunc, and whether it serves plain arrays too."""
    entries = _RULES.get(getattr(function, "__name__", ""), ())
    return next((entry[1:] for entry in entries if _exports(entry[0], function)), (None, False))


def call(function: Any, *args: Any, **options: Any) -> Any:
    """Call a library's function on arguments among which are traced values."""
    if isinstance(function, np.ufunc):
        return call_ufunc(function, "__call__", *args, **options)
    name = getattr(function, "__name__", repr(function))
    found, aliases = find_rule(function)
    if name in _MOVE_LABELS and args and labels_of(args[0]) is not None and varies(args[0]):
        refuse(f"it calls {name} on a pandas Series that depends on the variables", PANDAS_REWRITE)
    is_elementwise = name in _ELEMENTWISE or (name == "where" and len(args) == 3)
    if found and is_elementwise and not options and (selection := _common_selection(args)):
        return _on_whole_arrays(partial(call, function), args, *selection)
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
    if type(result) is Array:
        note_inferred_type(result, [*args, *options.values()])
    if name in _KEEP_LABELS:
        labelled(result, common_labels(*args))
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
            if name not in _NOT_ELEMENTWISE and (selection := _common_selection(args)):
                return _on_whole_arrays(partial(elementwise, name), args, *selection)
            arg = attempt(name, as_array, arg)
        operands.append(arg)
    result = attempt(name, UFUNCS.get(name) or unsupported(name), *operands)
    if type(result) is Array:
        note_inferred_type(result, operands)
    if active().met_try and isinstance(result, Traced) and result.kind == "f":
        refuse_caught_warnings(result)
    if active().narrow_integers and isinstance(result, Traced) and result.kind == "i":
        refuse_wrapping(result)
    if active().met_pandas:
        labelled(result, product_labels(*args) if name == "matmul" else aligned_labels(*args))
    if type(result) is Array and result.ndim > 1 and name not in _NOT_ELEMENTWISE:
        _lay_out_like(result, operands)
    return result


def _lay_out_like(result: Array, operands: list[Any]) -> None:
    """NumPy keeps the operands' order in memory, which decides whether `ravel` gives a view."""
    arrays = [operand.cells for operand in operands if type(operand) is Array]
    if all(cells.flags.c_contiguous for cells in arrays):
        return
    cells = np.nditer([*arrays, None], ["zerosize_ok"]).operands[-1]
    cells[...] = result.cells
    result.cells = cells


def _common_selection(args: tuple[Any, ...]) -> list[Selection]:
    """The first unsettled selection, if the other arguments are like it or single numbers."""
    first = list(filter(is_lazy, args))[:1]
    return first if first and all(_fits(arg, *first) for arg in args) else []


def _on_whole_arrays(function: Any, args: tuple[Any, ...], selection: Selection) -> Selection:
    whole = function(*(arg.full if is_lazy(arg) else arg for arg in args))
    return Selection(as_array(whole), selection.mask)


def _fits(value: Any, selection: Selection) -> bool:
    if is_lazy(value):
        return is_lazy(value, selection.mask) and value.full.shape == selection.full.shape
    return value is None or isinstance(value, Scalar | float | int | np.integer)


def store(out: Any, result: Any) -> Any:
    """Write a result into an array, as `out=` and in-place operators do."""
    if isinstance(out, Array) and out.kind != "f" and isinstance(result, Traced):
        # Unlike an assignment, this does not truncate: NumPy raises.
        attempt(
            "an update in place", np.add, *np.zeros((2, 1), result.dtype), np.zeros(1, out.dtype)
        )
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
        "Use NumPy's or math's functions, and fill only float64 arrays that come straight from "
        "NumPy, as from np.zeros(n) or np.array(values, float).",
    )
