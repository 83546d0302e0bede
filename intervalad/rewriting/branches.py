"""Take out of a branch what both arms add, and turn a branch whose arms meet into a kink."""

from collections import Counter, defaultdict
from fractions import Fraction

from intervalad.rewriting.forms import LINEAR, Form, Rules, View, fold

_MOST_STEPS = 400  # shared sums could else unfold exponentially
_ONE = -1  # the key of the constant among a linear form's nodes


def _summands(view: View, root: int) -> Counter[tuple[int, int]] | None:
    """How often each (node, sign) occurs in a sum."""
    found, pending = Counter[tuple[int, int]](), [(root, 1)]
    for _ in range(_MOST_STEPS):
        if not pending:
            return found
        node, sign = pending.pop()
        name, (a, b, _) = view.names[node], view.args[node]
        if name in ("add", "sub"):
            pending += [(a, sign), (b, sign if name == "add" else -sign)]
        else:
            found[node, sign] += 1
    return None


def _total(summands: Counter[tuple[int, int]]) -> Form:
    terms: list[Form] = [n if sign > 0 else ("neg", n) for n, sign in sorted(summands.elements())]
    return fold("add", terms or [0.0])


def _common_terms(view: View, node: int) -> Form | None:
    """`where(t, c + u, c + v)` is `c + where(t, u, v)`, so k penalties need not make 2**k arms."""
    truth, *arms = view.args[node]
    yes, no = (_summands(view, arm) for arm in arms)
    if yes is None or no is None:
        return None
    common = Counter({k: count for k, count in (yes & no).items() if view.number(k[0]) is None})
    if not common:
        return None
    return ("add", _total(common), ("where", truth, _total(yes - common), _total(no - common)))


def _linear_form(view: View, *roots: tuple[int, int]) -> dict[int, Fraction] | None:
    """The exact weight of each node in a signed sum of nodes. A weight that cancels stays."""
    weights = defaultdict[int, Fraction](Fraction, {_ONE: Fraction()})
    pending = [(node, Fraction(sign)) for node, sign in roots]
    for _ in range(_MOST_STEPS):
        if not pending:
            return weights
        node, weight = pending.pop()
        name, (a, b, _) = view.names[node], view.args[node]
        if (number := view.number(node)) is not None:
            weights[_ONE] += weight * Fraction(number)
        elif name in LINEAR:
            pending += [(a, -weight if name == "neg" else weight)]
            pending += [(b, weight if name == "add" else -weight)] * (name != "neg")
        elif name in ("mul", "div") and (factor := view.number(b)):
            pending.append((a, weight * Fraction(factor) ** (1 if name == "mul" else -1)))
        else:
            weights[node] += weight
    return None


def _kink(view: View, node: int) -> Form | None:
    """`where(a < b, u, v)` is the greater of `u` and `v` if `u - v = k * (b - a)` with `k > 0`."""
    truth, yes, no = view.args[node]
    if view.names[truth] not in ("less", "less_equal"):
        return None
    a, b, _ = view.args[truth]
    lead, gain = _linear_form(view, (b, 1), (a, -1)), _linear_form(view, (yes, 1), (no, -1))
    # The arms may read nothing that the condition does not, or the domain could shrink.
    if lead is None or gain is None or lead.keys() != gain.keys():
        return None
    ratios = {gain[key] / weight for key, weight in lead.items() if weight}
    if len(ratios) != 1 or any(gain[key] for key, weight in lead.items() if not weight):
        return None
    return ("maximum" if ratios.pop() > 0 else "minimum", yes, no)


COMMON_TERMS: Rules = {"where": _common_terms}
KINKS: Rules = {"where": _kink}
