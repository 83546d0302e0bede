"""One fit from start to end: search for valleys, prove the best, and estimate the covariance."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bnb.api.optimize import minimize
from bnb.fitting.covariance import covariance_at
from bnb.fitting.data import Data
from bnb.fitting.descent import Descents, Residuals, find_linear
from bnb.fitting.misfit import Misfit, check_shape, predict
from bnb.fitting.parameters import Parameters
from bnb.fitting.profile import End, Profiler
from bnb.fitting.starts import complexity, search
from bnb.fitting.thresholds import estimate_threshold, threshold
from bnb.model.problem import Mask
from bnb.result import Result, Status
from bnb.strategy import defaults
from bnb.support.budget import Budget
from intervalad import Interval, TraceError
from intervalad.engine import Floats, has_odes, rounding

State = dict[str, Any]  # see `Fit`

_RIVAL_LEVEL = 0.95  # other valleys are reported if the data do not reject them at this level
_POLISH_STEPS = 300
_TIE = 0.01  # of the tolerance; closer fits are equally good, and we may choose among them


def solve_fit(
    state: State, parameters: Parameters, options: dict[str, Any], most_steps: float
) -> State:
    """What a `Fit` holds beyond its input. In `options`, `None` stands for our default."""
    names, lo, hi, start = parameters
    m, is_free, bounds = len(state["y"]), lo < hi, np.array([lo, hi])
    if (dof := m - int(is_free.sum())) < 0:
        raise ValueError(
            f"there are fewer rows of data ({m}) than free parameters ({is_free.sum()}). Add data, "
            "or fix some parameters by giving them equal bounds"
        )
    max_time = _time_limit(options["max_time"], bounds, m)
    budget, rng = Budget(max_time), np.random.default_rng(options["rng"])
    misfit = _misfit(state)
    check_shape(misfit.model, misfit.data, start)
    residuals = _record(misfit, lo, hi, most_steps)
    atol = misfit.noise_floor() if options["atol"] is None else options["atol"]

    def tolerance(value: float) -> float:
        return max(atol, options["rtol"] * abs(value))

    patience = defaults.FIT_SEARCH_TIME if options["max_time"] is None else max_time / 2
    if integrates := has_odes(residuals.graph):  # then even one descent can take seconds
        residuals.is_late = lambda: budget.elapsed > 1.5 * patience
    found = search(residuals, parameters, rng, lambda: budget.elapsed > patience)
    residuals.is_late = lambda: False
    point = _preferred(found, _TIE * tolerance(found.costs.min()), state["has_start"])
    # By default the proof has its time in full. A limit of the user's holds for the whole call.
    left = max_time if options["max_time"] is None else max(max_time - budget.elapsed, 0.0)
    options = options | {"atol": atol, "max_time": left, "rng": rng}
    result = minimize(misfit.objective(), bounds.T, x0=point, **options)
    if result.x is None and result.status is Status.TIME_LIMIT and found.costs.min() < np.inf:
        _move(result, misfit, point, tolerance)  # the proof had no time to look at the start
    if result.x is None:
        raise ValueError(
            "no parameters were found at which the model is finite in every row. Check its roots, "
            "logarithms and divisions at the ends of xdata, or give p0 or other bounds"
        )
    if not np.allclose(result.x, point, rtol=1e-7, atol=0):
        polished = residuals.descend(result.x[None], lo, hi, _POLISH_STEPS)
        is_tied = found.costs.min() <= polished.costs[0] + _TIE * tolerance(result.upper)
        _move(result, misfit, point if is_tied else polished.points[0], tolerance)
        found = Descents.join(found, polished)
    point, time = result.x, budget.elapsed
    errors = misfit.data.y - np.asarray(predict(misfit.model, misfit.data.x, point), float)
    cost = float(misfit.cost(misfit.weighted(errors)))
    # The statistics are those of the exact solution, like the proof.
    result.update(fun=cost if cost < np.inf and not integrates else result.upper, time=time)
    covariance = covariance_at(residuals, point, is_free)
    variance = 1.0 if state["absolute_sigma"] else result.fun / dof if dof else np.inf
    pcov = covariance.scaled(variance)
    if not result.certified:
        result.message = _why_not_proven(result, _to_bound(names, bounds, residuals.is_linear))
    level = estimate_threshold(result.fun, _RIVAL_LEVEL, None if state["absolute_sigma"] else dof)
    slack = tolerance(result.fun)
    # Points count as one within a tenth of an error, or where the tolerance cannot part them.
    blur = covariance.scaled(4 * slack + (0.01 * variance if variance < np.inf else 0.0))
    rivals = _rivals(found, point, blur, result.fun + slack, level + slack)
    return {
        "names": names,
        "bounds": bounds,
        "popt": point.copy(),
        "pcov": pcov,
        "dof": dof,
        "undetermined": covariance.is_open,
        "residuals": errors,
        "weighted_residuals": misfit.weighted(errors),
        "result": result,
        "float_cost": cost if integrates else None,
        "tolerance": tolerance(result.upper),
        "rivals": rivals.points,
        "rival_costs": rivals.costs,
    }


def profile_intervals(
    state: State, level: float, limits: dict[str, Any]
) -> tuple[dict[str, Interval], str]:
    """The intervals by name, and a warning if they may be much wider than the profile's."""
    names, bounds, point = state["names"], state["bounds"], state["popt"]
    if not state["absolute_sigma"] and not state["dof"]:
        raise ValueError(
            "with as many free parameters as rows, the residuals say nothing of the noise. Add "
            "data, or give sigma with absolute_sigma=True"
        )
    misfit = _misfit(state)
    # The model is recorded afresh, so the threshold rests on a fresh bound too.
    least, known = misfit.upper_at(point), state["result"].upper
    if not abs(least - known) <= 1e-6 * abs(known) + state["tolerance"] + misfit.noise_floor():
        raise ValueError(
            f"the model has changed since the fit: the objective at the best point was {known:g} "
            f"and is now {least:g}. Call curve_fit again"
        )
    limit = threshold(least, level, None if state["absolute_sigma"] else state["dof"])
    limits = limits | {"max_time": _time_limit(limits["max_time"], bounds, len(state["y"]), True)}
    residuals = _record(misfit, bounds[0], bounds[1], np.inf)
    profiler = Profiler(residuals, bounds, np.vstack([point, state["rivals"]]), limit, limits)
    caveat = _caveat(state, profiler.narrow(), residuals.is_linear)
    return {name: Interval(*ends) for name, ends in zip(names, profiler.box.T, strict=True)}, caveat


def _caveat(state: State, loose: list[End], is_linear: Mask) -> str:
    names = np.array(state["names"])
    if loose:
        sides = {j: [side for k, side in loose if k == j] for j, _ in sorted(loose)}
        ends = ", ".join(
            f"{'both ends' if s[1:] else ('the lower end', 'the upper end')[s[0]]} of {names[j]}"
            for j, s in sides.items()
        )
        endless = _to_bound(names, state["bounds"], is_linear)
        advice = f"Give finite bounds for {endless}" if endless else "Narrow the bounds"
        return (
            f"confidence() could not close {ends}. Each such end is left at its bound, so the "
            f"intervals hold, but may be far too wide. {advice}, or raise max_time"
        )
    if not state["result"].certified:
        return (
            "the intervals hold, but may be too wide: the fit is not proven to be the best, and a "
            "better one would lower their threshold"
        )
    return ""


def _misfit(state: State) -> Misfit:
    data = Data(state["x"], state["y"], state["sigma"])
    return Misfit(state["model"], data, state["loss"], state["f_scale"])


def _record(misfit: Misfit, lo: Floats, hi: Floats, most_steps: float) -> Residuals:
    try:
        graph = misfit.record_residuals(lo, hi)
    except TraceError as error:
        error.add_note("scipy.optimize.curve_fit takes such a model as it is, and proves nothing.")
        raise
    if len(graph.outputs) != len(misfit.data.y):
        raise ValueError("the model must return one value for each row of ydata, as a vector")
    return Residuals(misfit, graph, find_linear(graph, lo, hi), most_steps)


def _time_limit(
    given: float | None, bounds: Floats, rows: int, for_intervals: bool = False
) -> float:
    if given is not None:
        return given
    usual = defaults.FIT_TIME if np.isfinite(bounds).all() else defaults.FIT_TIME_WITHOUT_BOUNDS
    usual += rows * defaults.FIT_TIME_PER_ROW
    return usual * (defaults.PROFILE_TIME_FACTOR if for_intervals else 1)


def _preferred(found: Descents, slack: float, has_start: bool) -> Floats:
    """Among the best fits, the one that `p0` leads to, as in SciPy, or else the simplest."""
    tied = np.flatnonzero(found.costs <= found.costs.min() + slack)
    if has_start and tied[0] == 0:
        return found.points[0]
    return found.points[tied[complexity(found.points[tied]).argmin()]]


def _move(
    result: Result, misfit: Misfit, point: Floats, tolerance: Callable[[float], float]
) -> None:
    """Make `point` the result's, with its own upper bound, unless that would lose something."""
    upper = misfit.upper_at(point)
    if not upper <= result.upper + 3 * _TIE * tolerance(result.upper):
        return
    gap = rounding.sub_up(upper, result.lower) if result.lower > -np.inf else np.inf
    if gap <= tolerance(upper) or not result.certified:
        result.update(x=point.copy(), upper=upper, gap=gap)


def _to_bound(names: Any, bounds: Floats, is_linear: Mask) -> str:
    """The parameters whose infinite bounds hinder a proof. Linear ones seldom do."""
    is_endless = ~np.isfinite(bounds).all(axis=0)
    if (is_endless & ~is_linear).any():
        is_endless &= ~is_linear
    return ", ".join(np.array(names)[is_endless])


def _why_not_proven(result: Result, to_bound: str) -> str:
    advice = result.message
    if result.status is Status.PRECISION_LIMIT and result.lower > 0.5 * result.upper > 0:
        advice = "Rounding keeps the gap open. Loosen rtol, or take a large offset out of the data."
    elif to_bound:
        advice = f"For a proof, give finite bounds for {to_bound}."
    return f"This is the best fit found, but it is not proven to be the best. {advice}"


def _rivals(found: Descents, best: Floats, blur: Floats, tied: float, level: float) -> Descents:
    """The bottoms of other valleys that reach below `level`, with the best and simplest first."""
    found = found.take(np.flatnonzero(found.is_settled & (found.costs <= level)))
    found = found.take(np.lexsort((complexity(found.points), np.maximum(found.costs, tied))))
    # A parameter that the data leave open has an infinite error, so it sets no valley apart.
    near = np.sqrt(blur.diagonal()) + 1e-6 * np.abs(best)
    seen, kept = [best], []
    for k, point in enumerate(found.points):
        if all((np.abs(point - other) > near).any() for other in seen):
            seen.append(point)
            kept.append(k)
    return found.take(np.array(kept, np.intp))
