"""The ITF1788 vectors for what only the number type offers: sets, measures, text and fma."""

import math
import operator
import re

import numpy as np
import pytest

from intervalad import Interval

OPERATIONS = {
    "b-textToInterval": Interval,
    "b-numsToInterval": Interval,
    "inf": lambda x: x.lo,
    "sup": lambda x: x.hi,
    "mid": lambda x: x.mid,
    "rad": lambda x: x.rad,
    "wid": lambda x: x.width,
    "mag": lambda x: x.mag,
    "mig": lambda x: x.mig,
    "isEmpty": lambda x: x.is_empty,
    "isEntire": lambda x: x.is_entire,
    "isMember": lambda value, x: value in x,
    "equal": operator.eq,
    "subset": Interval.is_subset,
    "interior": Interval.is_interior,
    "disjoint": Interval.is_disjoint,
    "less": Interval.is_less,
    "strictLess": lambda x, y: x.is_less(y, strict=True),
    "precedes": Interval.precedes,
    "strictPrecedes": lambda x, y: x.precedes(y, strict=True),
    "intersection": operator.and_,
    "convexHull": operator.or_,
    "cancelMinus": Interval.cancel_minus,
    "cancelPlus": Interval.cancel_plus,
    "fma": Interval.fma,
}
TOKEN = r'"[^"]*"|\[[^\]]*\]|[^\s\[]+'


def number(text):
    # A zero has no sign here, though the standard gives `inf` a negative one.
    return (float.fromhex(text) if "x" in text.lower() else float(text)) + 0.0


def value(token):
    if token[0] == '"':
        return token[1:-1]
    if token in ("true", "false"):
        return token == "true"
    if token[0] != "[":
        return number(token)
    ends = token[1:-1].strip()
    named = {"empty": Interval.empty(), "entire": Interval.entire()}
    return named[ends] if ends in named else Interval(*map(number, ends.split(",")))


def vectors(folder, name):
    for path in sorted((folder / "itf1788").glob("*.itl")):
        for left, right in re.findall(rf"^ +{name} (.*) = (.*);", path.read_text(), re.MULTILINE):
            if not re.search(r"\]_|\[nai\]", re.sub(r'".*"', "", left) + right):  # decorated
                result, _, signal = right.partition(" signal ")
                yield [value(token) for token in re.findall(TOKEN, left)], value(result), signal


@pytest.mark.parametrize("name", OPERATIONS)
def test_vectors(data_folder, name):
    operation, cases = OPERATIONS[name], list(vectors(data_folder, name))
    assert cases
    for args, expected, signal in cases:
        if signal == "UndefinedOperation":
            with pytest.raises(ValueError, match=r"interval|end"):
                operation(*args)
            continue
        result = operation(*args)
        assert type(result) is type(expected), args
        assert result == expected or (math.isnan(result) and math.isnan(expected)), args
    if all(isinstance(arg, Interval) for arg in cases[0][0]):
        together = operation(*Interval([args for args, _, _ in cases]).T)
        np.testing.assert_equal(list(together), [expected for _, expected, _ in cases])
