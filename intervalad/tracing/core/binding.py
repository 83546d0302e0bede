"""The calling convention: one vector, n scalars, or keywords."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from intervalad.tracing.core.source import CALLERS

CALLERS.add(__file__)


@dataclass(eq=False)
class BoundFunction:
    """A user's function with its extra arguments, as a function of one vector of `n` floats."""

    function: Callable[..., Any]
    n: int
    args: tuple[Any, ...]
    names: tuple[str, ...] | None
    style: Literal["vector", "scalars", "keywords"]

    def __call__(self, x: ArrayLike) -> Any:
        is_lone = self.style == "vector" and self.n == 1
        try:
            return self.call(np.array(x, np.float64))
        except TypeError as error:
            # With one variable, f(x) may mean a number: `math.exp(x)` takes no vector.
            if not is_lone or not ("Python scalars" in str(error) or "numpy.ndarray" in str(error)):
                raise
            as_vector = error
        self.style = "scalars"  # for later calls too
        try:
            return self.call(np.array(x, np.float64))
        except (TypeError, IndexError):
            self.style = "vector"
            raise as_vector from None

    def call(self, x: Any, replace: Callable[[Any], Any] = lambda value: value) -> Any:
        """Call on `x` itself, with `replace` applied to the function and its extra arguments."""
        function, args = replace(self.function), map(replace, self.args)
        if self.style == "vector":
            return function(x, *args)
        if self.style == "scalars":
            return function(*x, *args)
        keywords = dict(zip(self.names or (), x, strict=True))
        if not self.args:
            return function(**keywords)
        others = [name for name in inspect.signature(function).parameters if name not in keywords]
        return function(**keywords, **dict(zip(others, args, strict=False)))

    @property
    def variable_names(self) -> tuple[str, ...] | None:
        """The names in the bounds, or else those of the parameters that take one variable each."""
        if self.style != "scalars":
            return self.names
        return tuple(inspect.signature(self.function).parameters)[: self.n]

    def describe_call(self) -> str:
        """How the variables were passed, for an error that suggests that f expects otherwise."""
        if self.style == "vector":
            return (
                f"The function was given a vector of length {self.n}, one entry for each variable. "
                "Check that there is a (lo, hi) pair for each."
            )
        return (
            f"The function was given {self.n} separate numbers, one for each variable. To get one "
            "vector, take it as the first parameter, and give the others as a tuple in args."
        )


def unwrap(function: Any) -> Any:
    """The plain function behind `@traced`."""
    # `functools.wraps` copies the attribute onto other decorators' wrappers, which must stay.
    plain: Any = getattr(function, "_traced_function", None)
    is_outermost = getattr(function, "__wrapped__", None) is plain
    if plain is None or not is_outermost:
        return function
    return unwrap(plain.__get__(function.__self__) if inspect.ismethod(function) else plain)


def names_for(f: Callable[..., Any], args: Any) -> Callable[[int], tuple[str, ...] | None]:
    """From a number of variables to the names that `f` gives them, if it takes them one by one."""
    return lambda n: bind(f, n, args).variable_names


def bind(
    f: Callable[..., Any], n: int, args: Any = (), names: Sequence[str] | None = None
) -> BoundFunction:
    """Work out how `f` takes its variables. As in SciPy, a lone extra argument needs no tuple."""
    if not callable(f):
        raise TypeError(f"f must be a callable such as `lambda x: x[0] ** 2`, got {f!r}")
    f = unwrap(f)
    args = args if isinstance(args, tuple) else (args,)
    try:
        signature = inspect.signature(f)
    except (TypeError, ValueError):  # some built-in functions have none
        signature = None
    if names is not None:
        if signature is not None:
            _check_names(signature, names, args)
        return BoundFunction(f, n, args, tuple(names), "keywords")
    scalars = signature is not None and _takes_scalars(signature, n, len(args))
    return BoundFunction(f, n, args, None, "scalars" if scalars else "vector")


def _check_names(signature: inspect.Signature, names: Sequence[str], args: tuple[Any, ...]) -> None:
    others = [name for name in signature.parameters if name not in names]
    try:
        if len(args) > len(others):
            raise TypeError("args has too many values")
        signature.bind(**dict.fromkeys([*names, *others[: len(args)]]))
    except TypeError as error:
        raise ValueError(
            f"bounds names the variables {list(names)}, which do not fit f{signature}: {error}. "
            "Name f's parameters, or give a sequence of (lo, hi) pairs. A constraint takes all the "
            "names, also those that it does not use"
        ) from None


def _takes_scalars(signature: inspect.Signature, n: int, n_args: int) -> bool:
    def accepts(count: int) -> bool:
        try:
            signature.bind(*range(count + n_args))
        except TypeError:
            return False
        return True

    required = sum(
        p.default is p.empty and p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
        for p in signature.parameters.values()
    )
    # Where `args` fills optional parameters, the variables are the required ones or fewer.
    if required - n_args <= 1 and accepts(1):
        return False
    if required - n_args <= n <= required and accepts(n):
        return True
    raise ValueError(
        f"f{signature} cannot be called with {n} variables and {n_args} values in args. f must "
        f"take one vector or {n} scalars, and then args. Check the length of bounds, and that args "
        "is a tuple of f's data"
    )
