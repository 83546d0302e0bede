"""Stand-ins for modules, and for the functions of numerical libraries."""

from functools import partial
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from intervalad.tracing.core.operations import op
from intervalad.tracing.core.values import Array, Scalar, Selection, holds
from intervalad.tracing.overloads.complex_numbers import writable
from intervalad.tracing.overloads.dispatch import CALL_BACK, attempt, call, call_ufunc, find_rule
from intervalad.tracing.rules.python import BUILTINS

NUMERIC = ("numpy", "scipy", "math", "cmath", "statistics", "uarray")  # the last wraps scipy.fft
_DEFINED_EVERYWHERE = (np.exp, np.sin, np.cos, np.tanh)
_PURE_BUILTINS = "abs min max pow float int bool round sum len range sorted".split()  # noqa: SIM905
# For each of NumPy's, how many arguments it takes before one that may be written to.
_PURE_FUNCTIONS = {
    name: count
    for count, names in enumerate((
        "",
        "trace nan_to_num det inv eigvalsh cholesky",
        "sum prod mean std var min max amin amax any all argmin argmax cumsum cumprod median ptp "
        "dot outer inner cross solve array asarray copy zeros ones zeros_like ones_like full "
        "full_like concatenate stack hstack vstack column_stack sort argsort count_nonzero ravel "
        "reshape tile repeat flip diag eye round polyval nansum nanmean nanmin nanmax transpose",
        "clip where diff interp norm arange linspace roll append average convolve trapezoid",
        "isclose allclose",
    ))
    for name in names.split()
}  # fmt: skip
_PURE_METHODS = [
    "sum",
    "prod",
    "mean",
    "std",
    "var",
    "min",
    "max",
    "any",
    "all",
    "argmin",
    "argmax",
    "cumsum",
    "dot",
    "copy",
    "ravel",
    "reshape",
    "clip",
    "astype",
]


def module_of(value: Any) -> str:
    """The name of the module that defines a value, or its class."""
    if isinstance(value, ModuleType):
        return value.__name__
    owner = (
        getattr(value, "__self__", None)
        if type(value).__name__ == "builtin_function_or_method"
        else None
    )
    if owner is not None:
        return module_of(owner)
    return (value if isinstance(value, type | FunctionType) else type(value)).__module__ or ""


class Library:
    """A function of NumPy, SciPy or `math`, which finds traced values inside lists too."""

    def __init__(self, function: Any, stand_ins: Any, method: str | None = None) -> None:
        self._function, self._stand_ins, self._method = function, stand_ins, method
        self._rule = None if method else find_rule(function)[0]
        if method is None and any(function is ufunc for ufunc in _DEFINED_EVERYWHERE):
            self._rule = partial(op, function.__name__)

    def __call__(self, *args: Any, **options: Any) -> Any:
        # A shortcut for loops in Python.
        if len(args) == 1 and type(args[0]) is Scalar and self._rule and not options:
            return attempt(self._function.__name__, self._rule, args[0])
        function, method = self._function, self._method
        if holds(args) or (options and holds(tuple(options.values()))) or self._rule in CALL_BACK:
            if method is None:
                return call(function, *args, **options)
            return call_ufunc(function, method, *args, **options)
        result = (function if method is None else getattr(function, method))(*args, **options)
        if (function is np.empty or function is np.empty_like) and result.dtype == float:
            result.fill(np.nan)  # an element that is never written shows up
        # A view stays plain. A write to a copy of it would not reach the array behind it.
        if type(result) in (np.float64, float) or _is_alias(result, [*args, *options.values()]):
            return result
        return self._stand_ins(result) if isinstance(result, ModuleType) else writable(result)

    def __getattr__(self, name: str) -> Any:
        if name in ("reduce", "accumulate", "outer", "at"):
            return Library(self._function, self._stand_ins, name)
        return getattr(self._function, name)


class Module:
    """A module whose members are replaced as they are read."""

    def __init__(self, module: ModuleType, stand_ins: Any) -> None:
        object.__setattr__(self, "_parts", (module, stand_ins))

    def __getattr__(self, name: str) -> Any:
        module, stand_ins = self._parts
        if name not in vars(module) or module.__name__.partition(".")[0] in NUMERIC:
            vars(self)[name] = stand_ins(getattr(module, name))
            return vars(self)[name]
        return stand_ins.namespace(vars(module), [name])[name]

    def __setattr__(self, name: str, value: Any) -> None:
        module, stand_ins = self._parts
        stand_ins.namespace(vars(module), [name])[name] = value


def _is_alias(result: Any, args: Any) -> bool:
    if type(result) in (list, tuple):
        return any(_is_alias(part, args) for part in result)
    return type(result) is np.ndarray and any(
        type(arg) is np.ndarray and np.may_share_memory(result, arg) for arg in args
    )


def is_pure(function: Any, count: int = 0) -> bool:
    """Whether a stand-in has no effects when it is called on data, with so many arguments."""
    if type(function) is not Library:
        return any(function is BUILTINS[name] for name in _PURE_BUILTINS)
    plain = function._function
    if function._method is not None:
        return False
    if isinstance(plain, np.ufunc):
        return count <= plain.nin
    if module_of(plain) == "math":
        return True
    name = getattr(plain, "__name__", "")
    is_numpys = any(getattr(module, name, None) is plain for module in (np, np.linalg))
    return is_numpys and count <= _PURE_FUNCTIONS.get(name, -1)


def is_pure_method(owner: Any, name: str) -> bool:
    """Whether it is an array's method without effects."""
    return type(owner) in (Array, Selection, np.ndarray) and name in _PURE_METHODS
