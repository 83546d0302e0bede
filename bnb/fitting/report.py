"""A fit as a table of text, with a note on each thing that should make its reader pause."""

import math
import textwrap
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from intervalad import Interval

_WIDTH = 88
_CORRELATED = 0.9999
_MOST_RIVALS = 3


def report(state: dict[str, Any]) -> str:
    result, dof, (lo, hi) = state["result"], state["dof"], state["bounds"]
    errors = np.sqrt(state["pcov"].diagonal())
    rows = [("parameter", "value", "std. error", "")]
    for j, (name, value) in enumerate(zip(state["names"], state["popt"], strict=True)):
        error = "fixed" if lo[j] == hi[j] else f"{errors[j]:#.3g}".rstrip(".")
        flags = [_bound_flag(state, j), "not determined" * bool(state["undetermined"][j])]
        rows.append((name, _rounded(value, errors[j]), error, ", ".join(filter(None, flags))))
    widths = [max(len(row[k]) for row in rows) for k in range(3)]
    lines = [
        f"{name:<{widths[0]}}  {value:>{widths[1]}}  {error:>{widths[2]}}  {flag}".rstrip()
        for name, value, error, flag in rows
    ]
    lines.insert(1, "  ".join("-" * width for width in widths))
    summary = f"{_objective_name(state)}: {result.fun:.7g} ({_count(len(state['y']), 'row')}, "
    summary += f"{_count(dof, 'degree')} of freedom)"
    if state["sigma"] is not None and state["loss"] == "linear" and dof:
        summary += f"; reduced: {result.fun / dof:.4g}"
    lines += ["", summary]
    for paragraph in (_proof(state), *_notes(state, errors)):
        lines += textwrap.wrap(paragraph, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join(lines).replace("\0", " ")


def _objective_name(state: dict[str, Any]) -> str:
    loss = state["loss"]
    if loss != "linear":
        name = loss if isinstance(loss, str) else "custom"
        return f"Sum of {name} losses at f_scale {state['f_scale']:g}"
    return "Sum of squares" if state["sigma"] is None else "Chi-square"


def _proof(state: dict[str, Any]) -> str:
    result = state["result"]
    lower = format(Interval(result.lower, result.upper), ".7g").strip("[(").split(",")[0]
    if result.certified:
        return f"Proven: no parameters within the bounds give less than {lower}."
    known = f" No parameters within the bounds give less than {lower}." * (result.lower > 0)
    return f"NOT PROVEN. {result.message}{known}"


def _notes(state: dict[str, Any], errors: np.ndarray) -> Iterator[str]:
    names, is_open = np.array(state["names"]), state["undetermined"]
    if pinned := [name for j, name in enumerate(names) if _bound_flag(state, j)]:
        yield (
            f"Note: with {_listed(pinned)} on a bound, wider bounds may fit better. Standard "
            "errors take no account of bounds, but confidence() does."
        )
    cost, exact = state.get("float_cost"), state["result"].fun
    if cost is not None and not abs(cost - exact) <= 1e-3 * exact + state["tolerance"]:
        yield (
            f"Note: these figures are for the exact solution. The model's own solver gives "
            f"{cost:.5g}, and predict() and residuals use it. Tighten its rtol and atol."
        )
    if is_open.sum() == 1:
        yield f"Note: the data do not determine {names[is_open][0]}. Fix it with equal bounds."
    elif is_open.any():
        yield (
            f"Note: the data cannot tell {_listed(list(names[is_open]))} apart, as other values "
            "give the same curve. Fix one with equal bounds."
        )
    if not state["dof"] and not state["absolute_sigma"]:
        yield "Note: with no degrees of freedom, the standard errors cannot be estimated."
    for i, j in combinations(np.flatnonzero((errors > 0) & (errors < np.inf)), 2):
        if abs(correlation := state["pcov"][i, j] / errors[i] / errors[j]) > _CORRELATED:
            yield (
                f"Note: the data can hardly tell {names[i]} and {names[j]} apart "
                f"(correlation {correlation:.6f})."
            )
    rivals = zip(state["rivals"][:_MOST_RIVALS], state["rival_costs"], strict=False)
    for point, cost in rivals:
        values = ", ".join(f"{name}\0=\0{v:.5g}" for name, v in zip(names, point, strict=True))
        if cost <= state["result"].fun + state["tolerance"]:
            yield f"Note: an equally good fit lies elsewhere, at {values}."
        else:
            yield f"Note: a nearly as good fit ({cost:.5g}) lies elsewhere, at {values}."
    if (more := len(state["rivals"]) - _MOST_RIVALS) > 0:
        yield f"Note: the search met {_count(more, 'more such fit')}."


def _bound_flag(state: dict[str, Any], j: int) -> str:
    (lo, hi), value = state["bounds"][:, j], state["popt"][j]
    error = math.sqrt(state["pcov"][j, j])
    for side, bound in (("lower", lo), ("upper", hi)):
        near = 1e-12 * abs(value) + (1e-6 * min(error, hi - lo) if error < math.inf else 0.0)
        if lo < hi and abs(value - bound) <= near:
            return f"on its {side} bound"
    return ""


def _rounded(value: float, error: float) -> str:
    """Six digits, or as many as reach the third digit of the error."""
    if not (value and 0 < error < math.inf):
        return f"{value:.6g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 3
    return f"{value:#.{min(max(digits, 6), 15)}g}".rstrip(".")


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)
