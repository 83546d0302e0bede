"""Read the ITF1788 vectors for IEEE 1788, and run them through the number type and the sweeps."""

import math
import operator
import re
from typing import NamedTuple

import numpy as np

import intervalad as ia
from intervalad import Interval, engine
from intervalad.primitives.base import Span
from tests import soundness

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\](?:_\w+)?|\{[^}]*\}|[^\s;]+')
_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_NOTHING = Span(math.inf, -math.inf)

# The standard's names for our primitives.
PRIMITIVE_OF = {name: name for name in engine.PRIMITIVES if name not in ("less", "equal")} | {
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "pos": "identity",
    "sqr": "square",
    "recip": "div",
    "min": "minimum",
    "max": "maximum",
    "roundTiesToEven": "rint",
    "roundTiesToAway": "round_away",
}
TIGHTEST = {
    *("identity", "neg", "add", "sub", "mul", "div", "square", "sqrt", "abs", "minimum", "maximum"),
    *("sign", "floor", "ceil", "trunc", "rint", "round_away"),
}
# The primitive, and the places in the vector of its result and of each argument. The argument
# to solve for is marked None: the vector gives its range last, or leaves it unbounded.
_REVERSES = {
    **{
        f"{n}Rev": (PRIMITIVE_OF[n], 0, [None]) for n in ("abs", "sqr", "sin", "cos", "tan", "cosh")
    },
    "pownRev": ("pown", 0, [None, -1]),
    "mulRev": ("mul", 1, [None, 0]),
    "powRev1": ("pow", 1, [None, 0]),
    "powRev2": ("pow", 1, [0, None]),
}
# These two expect more than the solutions: x**y >= 2 with 1/4 <= x <= 1 needs y <= -1/2.
_LOOSE = {
    "powRev2 [0.25, 0.5] [2.0, infinity] [entire] = [entire];": [Span(-math.inf, -0.5)],
    "powRev2 [0.25, 1.0] [2.0, infinity] [entire] = [-infinity, 0.0];": [Span(-math.inf, -0.5)],
}
_METHODS = {
    **{name: getattr(operator, name) for name in ("pos", "neg", "add", "sub", "mul")},
    "div": operator.truediv,
    "recip": lambda x: 1 / x,
    "sqr": lambda x: x**2,
    "pown": operator.pow,
    "abs": abs,
    "fma": Interval.fma,
    "cancelMinus": Interval.cancel_minus,
    "cancelPlus": Interval.cancel_plus,
    "intersection": operator.and_,
    "convexHull": operator.or_,
    "equal": operator.eq,
    "subset": Interval.is_subset,
    "interior": Interval.is_interior,
    "disjoint": Interval.is_disjoint,
    "less": Interval.is_less,
    "strictLess": lambda x, y: x.is_less(y, strict=True),
    "precedes": Interval.precedes,
    "strictPrecedes": lambda x, y: x.precedes(y, strict=True),
    "isMember": lambda number, x: number in x,
    "isEmpty": operator.attrgetter("is_empty"),
    "isEntire": operator.attrgetter("is_entire"),
    "inf": operator.attrgetter("lo"),
    "sup": operator.attrgetter("hi"),
    "wid": operator.attrgetter("width"),
    "midRad": operator.attrgetter("mid", "rad"),
    **{name: operator.attrgetter(name) for name in ("mid", "rad", "mag", "mig")},
    "b-numsToInterval": Interval,
    "b-textToInterval": Interval,
}


class Vector(NamedTuple):
    """One line of a file. An interval is a Span, with `lo > hi` if it is empty."""

    operation: str
    args: list
    results: list
    decorations: list
    signal: str
    line: str
    file: str


def _value(token):
    if token.startswith('"'):
        return token[1:-1]
    if token.startswith("["):
        inside = token[1 : token.index("]")].strip()
        named = {"empty": _NOTHING, "entire": Span(-math.inf, math.inf), "nai": None}
        if inside in named:
            return named[inside]
        ends = [_value(end.strip()) for end in inside.split(",")]
        return Span(ends[0], ends[-1])
    if token in ("true", "false"):
        return token == "true"
    try:  # a decimal stands for the nearest float, as in the C++ tests that the vectors come from
        return float.fromhex(token) if "0x" in token.lower() else float(token)
    except ValueError:
        return token


def read_vectors(folder):
    vectors = []
    for path in sorted(folder.glob("*.itl")):
        for line in _COMMENT.sub("", path.read_text()).splitlines():
            if "=" in line:
                statement, _, signal = line.partition(" signal ")
                operation, *tokens = _TOKEN.findall(statement)
                values, split = list(map(_value, tokens)), tokens.index("=")
                decorations = re.findall(r"\]_(\w+)", statement)
                args, results = values[:split], values[split + 1 :]
                signal, line = signal.strip(" ;"), line.strip()
                vectors.append(
                    Vector(operation, args, results, decorations, signal, line, path.stem)
                )
    return vectors


def _reverse_of(vector):
    return _REVERSES.get(re.sub("Bin|Ten|ToPair", "", vector.operation))


def is_applicable(vector):
    """We have no "not an interval", and none of the standard's operations on decorations."""
    offered = (
        vector.operation in _METHODS or vector.operation in PRIMITIVE_OF or _reverse_of(vector)
    )
    return bool(offered) and None not in vector.args


def _check_span(vector, found, tightest):
    (expected,) = vector.results
    if expected == _NOTHING or tightest:
        assert found == expected, (vector.line, found)
    assert found.lo <= expected.lo and expected.hi <= found.hi, (vector.line, found)


def _check_number_type(vector):
    operation, primitive = vector.operation, PRIMITIVE_OF.get(vector.operation)
    function = _METHODS.get(operation) or getattr(ia, primitive, None) or getattr(np, primitive)
    args = [
        (Interval(*arg) if arg != _NOTHING else Interval.empty()) if isinstance(arg, Span) else arg
        for arg in vector.args
    ]
    try:
        results = [function(*args)]
    except ValueError:
        # Where the standard signals, we raise.
        assert vector.signal in ("UndefinedOperation", "PossiblyUndefinedOperation"), vector.line
        return
    assert vector.signal != "UndefinedOperation", (vector.line, results)
    if isinstance(args[0], Interval):  # arrays take another route than scalars
        results.append(function(args[0].reshape(1), *args[1:]))
    for result in results:
        if isinstance(result, Interval):
            found = Span(np.ravel(result.lo).item(), np.ravel(result.hi).item())
            _check_span(vector, found, primitive in {*TIGHTEST, None})
        else:
            found = np.ravel(result)
            assert np.array_equal(found, vector.results, equal_nan=True), (vector.line, result)


def _as_spans(args):
    return [arg if isinstance(arg, Span) else Span(arg, arg) for arg in args]


def _check_sweep(vector):
    primitive = PRIMITIVE_OF[vector.operation]
    box = _as_spans([1.0] * (vector.operation == "recip") + vector.args)
    (((lo, hi, level),),) = soundness.swept(primitive, [box])
    _check_span(vector, Span(lo, hi) if level > engine.EMPTY else _NOTHING, primitive in TIGHTEST)
    if vector.decorations and set(vector.decorations[:-1]) <= {"com", "dac"}:
        most = {"trv": engine.PARTIAL, "def": engine.DEFINED}.get(vector.decorations[-1], math.inf)
        assert level <= most, (vector.line, level)


def _check_contraction(vector):
    primitive, result_place, places = _reverse_of(vector)
    given = _as_spans(vector.args)
    unused = [
        span
        for k, span in enumerate(given)
        if k != result_place and {k, k - len(given)}.isdisjoint(places)
    ]
    unknown = unused[0] if unused else Span(-math.inf, math.inf)
    box = [unknown if place is None else given[place] for place in places]
    found = engine.Contractor(soundness.graph_of(primitive)).contract(
        *soundness.as_batch([box]), *soundness.as_batch([[given[result_place]]])
    )
    lo, hi = found.lo[places.index(None), 0], found.hi[places.index(None), 0]
    for expected in _LOOSE.get(vector.line, vector.results):
        if expected != _NOTHING:
            assert found.possible[0] and lo <= expected.lo and expected.hi <= hi, (
                vector.line,
                lo,
                hi,
            )


def check(vector):
    """Run an applicable vector in each way that we offer its operation."""
    if _reverse_of(vector):
        _check_contraction(vector)
        return
    _check_number_type(vector)
    if vector.operation in PRIMITIVE_OF:
        _check_sweep(vector)
