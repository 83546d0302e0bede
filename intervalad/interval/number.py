"""`Interval`: construction, arithmetic, and the habits of a NumPy array."""

import math
import reprlib
from collections.abc import Callable, Iterator
from numbers import Integral
from typing import Any, NoReturn

import numpy as np

from intervalad.interval import dispatch, exact
from intervalad.interval.boxes import read_box
from intervalad.interval.conversion import (
    EXACT_INTEGERS,
    NOTHING,
    Ends,
    NotANumberError,
    checked,
    outer_ends,
)
from intervalad.interval.evaluation import evaluate
from intervalad.interval.printing import format_array, format_interval, represent
from intervalad.interval.sets import IntervalSet, operand_ends, operator
from intervalad.labels import read_pairs, require_same_labels
from intervalad.primitives.base import PRIMITIVES, Span
from intervalad.support.processor import check_processor

_Operator = Callable[[Any, Any], "Interval"]


def _arithmetic(name: str) -> tuple[_Operator, _Operator]:
    """An operator and its reflection."""
    return (
        operator(lambda self, other: self._of(evaluate(name, self._ends, other))),
        operator(lambda self, other: self._of(evaluate(name, other, self._ends))),
    )


def _total(name: str) -> tuple[_Operator, _Operator]:
    """`_arithmetic` for an operation that is defined everywhere, with a shortcut for scalars."""
    rule, new_span = PRIMITIVES[name].enclose, tuple.__new__

    def quickened(general: _Operator, is_reflected: bool) -> _Operator:
        def apply(self: "Interval", other: Any) -> "Interval":
            if type(other) is Interval:
                y = other._ends
            elif type(other) in (float, int) and abs(other) <= EXACT_INTEGERS:
                y = other + 0.0, other + 0.0
            else:
                return general(self, other)
            x = self._ends
            if not (type(x[0]) is type(y[0]) is float and x[0] <= x[1] and y[0] <= y[1]):
                return general(self, other)
            check_processor()
            x, y = new_span(Span, x), new_span(Span, y)
            lo, hi = rule(y, x) if is_reflected else rule(x, y)
            made = object.__new__(type(self))
            made._ends = lo + 0.0, hi + 0.0  # no negative zeros
            return made

        return apply

    forward, reflected = _arithmetic(name)
    return quickened(forward, False), quickened(reflected, True)


def _composite(function: Callable[..., Any]) -> tuple[_Operator, _Operator]:
    return (
        operator(lambda self, other: function(self, self._of(other))),
        operator(lambda self, other: function(self._of(other), self)),
    )


def _method(function: Callable[..., Any]) -> Callable[..., "Interval"]:
    def method(self: "Interval", *args: Any, **kwargs: Any) -> "Interval":
        return function(self, *args, **kwargs)

    method.__doc__ = f"The same as `numpy.{function.__name__}`."
    return method


class Interval(IntervalSet):
    """A closed interval of real numbers, or an array of them. It is immutable.

    Every result holds the exact result at each point where that is defined (IEEE 1788).
    `&` intersects, `|` gives the hull and `==` compares sets. `<` and `>` answer only when all
    points agree, and raise `UndecidedError` otherwise.

    Parameters
    ----------
    lo, hi : number, str, interval, or an array of these
        The ends, rounded outward. A float means its exact binary value; write "0.1" for the
        decimal. Without `hi`, it is the tightest interval around `lo`, which may also be text
        such as "[1, 2]" or "3.56?1", or an interval of `mpmath.iv` or pyinterval.

    Examples
    --------
    >>> import numpy as np
    >>> x = Interval(1, 2)
    >>> x * x - 1
    Interval(0.0, 3.0)
    >>> f"{np.sqrt(Interval(7)):.6g}"
    '[2.64575, 2.64576]'
    >>> print(Interval([0, 1], [2, 3]) & x)
    [[1, 2] [1, 2]]
    """

    __slots__ = ()

    def __new__(cls, lo: Any, hi: Any = None) -> "Interval":
        check_processor()
        least, most = outer_ends(lo)
        may_be_empty = True
        if hi is not None:
            if type(least) is not float:
                require_same_labels(lo, hi)
            other_least, other_most = outer_ends(hi)
            if np.any((least > most) | (other_least > other_most)):
                raise ValueError("the empty set cannot be an end of an interval")
            most, may_be_empty = other_most, False
        if type(least) is not float or type(most) is not float:
            try:
                least, most = (end + 0.0 for end in np.broadcast_arrays(least, most))  # copies
            except ValueError:
                shapes = f"{np.shape(least)} and {np.shape(most)}"
                raise ValueError(f"the shapes of lo and hi, {shapes}, do not broadcast") from None
        return cls._of(checked(least, most, may_be_empty))

    @classmethod
    def from_pairs(cls, pairs: Any) -> "Interval":
        """Make a box from (lo, hi) pairs, or a batch of boxes from rows of them.

        Examples
        --------
        >>> print(Interval.from_pairs([(0, 1), (2, 3)]))
        [[0, 1] [2, 3]]
        """
        try:
            lo, hi = outer_ends(read_pairs(pairs, "pairs"))
        except NotANumberError:  # another form of box, as with None for a missing end
            if isinstance(pairs, list) and (cells := np.array(pairs, object)).ndim > 2:
                sides = cells.reshape(-1, cells.shape[-1]).tolist()
                return cls.from_pairs(sides).reshape(cells.shape[:-1])
            return cls(*read_box(pairs, "pairs")[:2])
        if np.shape(lo)[-1:] != (2,):
            raise ValueError(f"pairs must have the shape (..., 2), not {np.shape(lo)}")
        return cls(lo[..., 0], hi[..., 1])

    @classmethod
    def from_mid_rad(cls, mid: Any, rad: Any) -> "Interval":
        """The points within `rad` of `mid`, rounded outward. Arrays broadcast.

        Examples
        --------
        >>> Interval.from_mid_rad(3, 0.5)
        Interval(2.5, 3.5)
        """
        require_same_labels(mid, rad)
        least, most = outer_ends(rad)
        if not np.all((least >= 0) & (least <= most)):
            raise ValueError(f"rad must be at least 0, got {reprlib.repr(rad)}")
        return cls(mid) + cls(-most, most)

    def bisect(self, index: int | None = None) -> tuple["Interval", "Interval"]:
        """The lower and the upper half, which share `mid`.

        An array is a box along its last axis. It is split across its widest side, or side `index`.

        Examples
        --------
        >>> Interval(0, 3).bisect()
        (Interval(0.0, 1.5), Interval(1.5, 3.0))
        >>> print(*Interval.from_pairs([(0, 1), (0, 4)]).bisect())
        [[0, 1] [0, 2]] [[0, 1] [2, 4]]
        """
        n, is_split = self.shape[-1] if self.shape else 0, np.logical_not(self.is_empty)
        if index is not None and not (isinstance(index, Integral) and -n <= index < n):
            raise ValueError(f"index must be None or one of the box's {n} sides, got {index!r}")
        if n:
            widest = np.argmax(np.where(is_split, self.width, -1.0), axis=-1, keepdims=True)
            is_split = is_split & (np.arange(n) == (widest if index is None else index % n))
        lo, hi, middle = *map(np.asarray, self._ends), self.mid
        lower, upper = (lo, np.where(is_split, middle, hi)), (np.where(is_split, middle, lo), hi)
        return self._of(lower), self._of(upper)

    @classmethod
    def empty(cls, shape: int | tuple[int, ...] = ()) -> "Interval":
        """The empty set, or an array full of it."""
        return cls._of((np.full(shape, NOTHING[0]), np.full(shape, NOTHING[1])))

    @classmethod
    def entire(cls, shape: int | tuple[int, ...] = ()) -> "Interval":
        """The whole line, or an array full of it."""
        return cls(np.full(shape, -math.inf), math.inf)

    def to_mpmath(self) -> Any:
        """The scalar as an `mpmath.iv.mpf`. `Interval(...)` converts back."""
        from mpmath import iv

        if self._scalar_ends("to_mpmath") == NOTHING:
            raise ValueError("mpmath.iv has no empty interval")
        return iv.mpf(self._ends)

    def to_pyinterval(self) -> Any:
        """The scalar as pyinterval's `interval`. `Interval(...)` converts back."""
        ends = self._scalar_ends("to_pyinterval")
        try:
            from interval import interval
        except ImportError as error:
            raise ImportError(
                'to_pyinterval needs pyinterval: pip install "setuptools<75" wheel, '
                "then pip install --no-build-isolation pyinterval"
            ) from error
        return interval() if self.is_empty else interval(ends)

    def _scalar_ends(self, use: str) -> Ends:
        if self.shape:
            raise ValueError(f"{use} takes one interval, not an array of shape {self.shape}")
        return self._ends

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self)._of, (self._ends,)

    def __repr__(self) -> str:
        return represent(*self._ends)

    def __str__(self) -> str:
        return format(self)

    def __format__(self, spec: str) -> str:
        if not self.shape:
            return format_interval(*self._ends, spec)
        spec = spec or f".{np.get_printoptions()['precision']}g"
        return format_array(*self._ends, lambda lo, hi: format_interval(lo, hi, spec))

    def __float__(self) -> NoReturn:
        raise TypeError(
            "an Interval is not a float. In place of math.sin and its kin, call ia.sin or np.sin. "
            "Read .lo and .hi of the final result only: what is computed from them bounds nothing"
        )

    def __int__(self) -> NoReturn:
        raise TypeError("an Interval is not an int. ia.trunc(x) holds the int of each point")

    @property
    def T(self) -> "Interval":
        """The transpose."""
        return self.transpose()

    def reshape(self, *shape: Any) -> "Interval":
        """The same elements in another shape."""
        lo, hi = (np.asarray(end).reshape(*shape) for end in self._ends)
        return self._of((lo, hi))

    def transpose(self, *axes: Any) -> "Interval":
        """The same elements with the axes reversed, or in the given order."""
        lo, hi = (np.asarray(end).transpose(*axes) for end in self._ends)
        return self._of((lo, hi))

    def tolist(self) -> Any:
        """Nested lists of scalar intervals."""
        return [row.tolist() for row in self] if self.shape else self

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a scalar Interval has no elements; its ends are .lo and .hi")
        return self.shape[0]

    def __iter__(self) -> Iterator["Interval"]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> "Interval":
        return self._of((np.asarray(self._ends[0])[index], np.asarray(self._ends[1])[index]))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
        return dispatch.ufunc_call(type(self), ufunc, method, args, kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if not all(issubclass(kind, Interval | np.ndarray) for kind in types):
            return NotImplemented
        return dispatch.function_call(type(self), function, args, kwargs)

    def __pos__(self) -> "Interval":
        return self

    def __neg__(self) -> "Interval":
        return self._of((0.0 - self._ends[1], 0.0 - self._ends[0]))

    def __abs__(self) -> "Interval":
        return self._of(evaluate("abs", self._ends))

    def __round__(self, digits: None = None) -> "Interval":
        if digits is not None:
            raise TypeError("round takes no digits on an Interval; to print it, use f'{x:.3f}'")
        return self._of(evaluate("rint", self._ends))

    def fma(self, factor: Any, term: Any) -> "Interval":
        """`self * factor + term`, rounded only once. It works in fractions, so it is slow."""
        require_same_labels(factor, term)
        operands = self._ends, operand_ends(factor), operand_ends(term)
        return self._of(exact.elementwise(exact.fma, *operands))

    def cancel_minus(self, other: Any) -> "Interval":
        """Undo `z + other`: the tightest z for which that sum holds this interval.

        It is the whole line if `other` is wider, or if either is unbounded.

        Examples
        --------
        >>> Interval(1, 5).cancel_minus(Interval(0, 1))
        Interval(1.0, 4.0)
        """
        return self._of(exact.elementwise(exact.cancel_minus, self._ends, operand_ends(other)))

    def cancel_plus(self, other: Any) -> "Interval":
        """Undo `z - other`. See `cancel_minus`."""
        return self.cancel_minus(-Interval(other))

    __add__, __radd__ = _total("add")
    __sub__, __rsub__ = _total("sub")
    __mul__, __rmul__ = _total("mul")
    __truediv__, __rtruediv__ = _arithmetic("div")
    __pow__, __rpow__ = _arithmetic("power")
    __mod__, __rmod__ = _composite(np.remainder)
    __floordiv__, __rfloordiv__ = _composite(np.floor_divide)
    __divmod__, __rdivmod__ = _composite(lambda x, y: (x // y, x % y))
    __matmul__, __rmatmul__ = _composite(np.matmul)
    __floor__, __ceil__, __trunc__ = _method(np.floor), _method(np.ceil), _method(np.trunc)
    sum, prod, mean = _method(np.sum), _method(np.prod), _method(np.mean)
    min, max, clip = _method(np.min), _method(np.max), _method(np.clip)
    var, std, dot, cumsum = _method(np.var), _method(np.std), _method(np.dot), _method(np.cumsum)
    ravel, flatten, squeeze = _method(np.ravel), _method(np.ravel), _method(np.squeeze)
    copy = _method(np.copy)


# On an array of objects, such as np.array([x, y]), NumPy calls each element's method instead.
for _name in dispatch.ELEMENTARY:
    setattr(Interval, _name, _method(getattr(np, _name)))
