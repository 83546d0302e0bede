"""`roots`, `prove` and `pave`: questions about a whole set of points, put to the one search."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from bnb.api.advice import reusable, warn_if_transposed, with_advice
from bnb.findings import Proof, Region, Roots
from bnb.methods import Method
from bnb.methods.sets import FindRoots, Pave, Prove
from bnb.options import Options, check_number
from bnb.result import Interrupted, Result, Status
from intervalad import Interval

_Found = TypeVar("_Found")

_LIMITS = {
    Status.TIME_LIMIT: "Time ran out. Raise max_time, or narrow the bounds.",
    Status.BOX_LIMIT: "Boxes ran out. Raise max_boxes, or narrow the bounds.",
    Status.MEMORY_LIMIT: "Memory ran out. Raise max_memory, or narrow the bounds.",
    Status.STOPPED: "Stopped on request.",
}


@with_advice
def roots(
    f: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    max_time: float | None = None,
    max_boxes: int | None = None,
    max_memory: float | None = 2**31,
    workers: int = 1,
    progress: bool | None = None,
) -> Roots:
    """Find every point within the bounds at which all n values of `f` are zero.

    Parameters
    ----------
    f : callable
        Returns n values of n variables, which it takes as in `minimize`.
    bounds, args, max_time, max_boxes, max_memory, progress
        As in `minimize`. After a limit, the boxes still hold every root.
    workers : int
        The number of threads, or -1 for all cores.

    Returns
    -------
    Roots

    Raises
    ------
    ValueError
        If the system is not square.

    Examples
    --------
    >>> import bnb
    >>> found = bnb.roots(lambda x, y: [x**2 + y**2 - 25, x - y - 1], [(-9, 9)] * 2)
    >>> found.x.round(9).tolist(), found.complete
    ([[-3.0, -4.0], [4.0, 3.0]], True)
    """
    return _ask(FindRoots(), _report_roots, **locals())


@with_advice
def prove(
    claim: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    constraints: Any = (),
    max_time: float | None = None,
    max_boxes: int | None = None,
    max_memory: float | None = 2**31,
    workers: int = 1,
    progress: bool | None = None,
) -> Proof:
    """Prove that a claim holds at every real point within the bounds, or find one where it fails.

    Parameters
    ----------
    claim : callable
        Takes the variables as `f` of `minimize` does. It returns comparisons, joined by `&`, `|`,
        `~`, `and`, `or` and `not`; all of an array must hold. It fails where it is undefined.
    constraints : NonlinearConstraint, LinearConstraint, dict, or a list of them
        The claim is made only of the points that satisfy these.
    bounds, args, max_time, max_boxes, max_memory, progress
        As in `minimize`. After a limit, `holds` is `None`.
    workers : int
        The number of threads, or -1 for all cores.

    Returns
    -------
    Proof

    Examples
    --------
    >>> import numpy as np, bnb
    >>> bnb.prove(lambda x: np.cos(x) >= 1 - x**2 / 2, [(-9, 9)]).holds
    True
    >>> bnb.prove(lambda x: np.sin(x) < x, [(0, 1)]).counterexample
    array([0.])
    """
    arguments = locals().copy()
    arguments["f"], arguments["bounds"] = _callable(arguments.pop("claim")), reusable(bounds)
    box, names = _read_bounds(claim, arguments["bounds"], args)
    return _ask(Prove(), partial(_report_proof, len(box), names), **arguments)


@with_advice
def pave(
    claim: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    width: Any = None,
    constraints: Any = (),
    max_time: float | None = None,
    max_boxes: int | None = None,
    max_memory: float | None = 2**31,
    workers: int = 1,
    progress: bool | None = None,
) -> Region:
    """Bracket the set of points at which a claim holds, between two sets of boxes.

    Parameters
    ----------
    claim, args, constraints, max_time, max_boxes, max_memory, workers, progress
        As in `prove`. After a limit the bracket holds, with wider boxes on the boundary.
    bounds
        As in `minimize`, but finite.
    width : float, or one for each variable
        The greatest width of a box on the boundary. By default it is 1/128 of each range, and more
        beyond three variables.

    Returns
    -------
    Region

    Examples
    --------
    >>> import numpy as np, bnb
    >>> disc = bnb.pave(lambda x, y: x**2 + y**2 <= 1, [(-2, 2)] * 2, width=0.01)
    >>> np.pi in disc.volume, disc.volume.width < 0.1
    (True, True)
    """
    arguments = locals().copy()
    arguments["f"], arguments["bounds"] = _callable(arguments.pop("claim")), reusable(bounds)
    box, names = _read_bounds(claim, arguments["bounds"], args)
    if not np.isfinite(box.width).all():
        raise ValueError("pave cannot honour infinite bounds; give each variable a finite range")
    from intervalad.engine import names_for

    labels = names or names_for(claim, args)(len(box)) or [f"x[{k}]" for k in range(len(box))]
    method = Pave(_read_widths(arguments.pop("width"), box, tuple(labels)))
    return _ask(method, partial(_report_region, box, tuple(labels)), **arguments)


def _callable(claim: Any) -> Any:
    if not callable(claim):
        raise TypeError(f"claim must be a function such as `lambda x: x**2 >= 0`, got {claim!r}")
    return claim


def _read_bounds(f: Any, bounds: Any, args: Any) -> tuple[Interval, tuple[str, ...] | None]:
    from intervalad.engine import names_for, read_box

    lo, hi, names = read_box(bounds, names_for=names_for(f, args))
    return Interval(lo, hi), names


def _read_widths(width: Any, box: Interval, names: tuple[str, ...]) -> tuple[float, ...]:
    from intervalad.engine import read_array

    if width is None:  # the boundary has some 2**14 boxes at most
        cells = 2 ** min(14 / max(len(box) - 1, 1), 7)
        return tuple(np.maximum(box.width / cells, 1e-300).tolist())
    if isinstance(width, Mapping) and set(width) == set(names):
        width = [width[name] for name in names]
    widths = read_array(width, "width", names) if np.ndim(width) else [width] * len(box)
    if len(widths) != len(box):
        raise ValueError(f"width must be one number or {len(box)}, got {width!r}")
    for each in widths:
        check_number("width", each, least=1e-300)
    return tuple(min(float(each), 1e308) for each in widths)


def _ask(
    method: Method, report: Callable[[Result], _Found], bounds: Any, **arguments: Any
) -> _Found:
    names = ("max_time", "max_boxes", "max_memory", "workers", "progress")
    limits = {name: arguments.pop(name) for name in names}
    unused: dict[str, Any] = {"callback": None, "checkpoint": None, "all_minimizers": False}
    options = Options(atol=0.0, rtol=0.0, rng=0, **unused, **limits)
    if options.has_cluster:
        raise ValueError(f"{method.name} cannot honour a Dask client; give workers a thread count")
    warn_if_transposed(bounds)
    from bnb.driver.loop import solve  # loads LLVM

    try:
        result = solve(method, options, sign=1.0, bounds=(bounds := reusable(bounds)), **arguments)
    except Interrupted as stop:
        if "findings" not in stop.result:  # it came while f was being recorded
            raise KeyboardInterrupt from None
        raise Interrupted(report(stop.result)) from None
    if "findings" not in result:  # the time ran out before the first step
        result["findings"] = _nothing_found(arguments["f"], bounds, arguments["args"])
    return report(result)


def _nothing_found(f: Callable[..., Any], bounds: Any, args: Any) -> dict[str, Any]:
    """The findings of each of the three searches, where the whole box is still open."""
    box, _ = _read_bounds(f, bounds, args)
    lo, hi = np.array(box.lo, ndmin=2), np.array(box.hi, ndmin=2)
    whole, none = (SimpleNamespace(lo=lo[:k].T, hi=hi[:k].T) for k in (1, 0))
    point = np.clip(0.0, lo, hi)
    return {
        **{"has_ended": False, "lo": lo, "hi": hi, "points": point, "unique": np.zeros(1, bool)},
        **{"holds": None, "point": None, "open": whole, "near": point.T},
        **{"inside": none, "boundary": whole},
    }


def _report_roots(result: Result) -> Roots:
    found = result.findings
    order = np.lexsort(_without_noise(found["points"]).T[::-1])
    unique, count = found["unique"][order], int(found["unique"].sum())
    complete = found["has_ended"] and bool(unique.all())
    proven = f"{count or 'no'} root{'s' * (count != 1)}"
    if complete:
        message = f"There {'is' if count == 1 else 'are'} {'exactly ' * bool(count)}{proven}."
    else:
        others = len(unique) - count
        message = f"Proved {proven}. Any others lie" if count else "Any roots lie"
        message += f" in the {others} box{'es' * (others != 1)} not "
        if not found["has_ended"]:
            message += f"marked unique. {_LIMITS[result.status]}"
        elif found["is_on_edge"]:
            message += "marked unique. A root is within rounding of the bounds; widen them."
        else:
            message += "marked unique, where f is singular or not smooth."
    boxes = Interval(found["lo"][order], found["hi"][order])
    points = found["points"][order]
    return Roots(points, boxes, unique, complete, message, result.nboxes, result.time)


def _as_intervals(boxes: Any) -> Interval:
    return Interval(boxes.lo.T, boxes.hi.T)


def _report_proof(n: int, names: tuple[str, ...] | None, result: Result) -> Proof:
    found, undecided = result.findings, Interval.empty((0, n))
    point, message = found["point"], "The claim holds at every point."
    if found["holds"] is None:
        undecided = _as_intervals(found["open"])
        near = np.array2string(found["near"][:, 0], precision=9, threshold=8)
        message = f"Neither proven nor refuted near {near}. " + (
            "There the two sides are equal to within rounding, or may be undefined. Allow a "
            "margin, as in a <= b + 1e-9, or leave that part out."
            if found["has_ended"]
            else _LIMITS[result.status]
        )
    elif point is not None:
        message = "The claim is false or undefined at the counterexample."
        if found["is_near"]:
            message += " So it is at a point next to it that satisfies the constraints exactly."
        point = point if names is None else dict(zip(names, point.tolist(), strict=True))
    return Proof(found["holds"], point, undecided, message, result.nboxes, result.time)


def _report_region(box: Interval, names: tuple[str, ...], result: Result) -> Region:
    found = result.findings
    inside, boundary = _as_intervals(found["inside"]), _as_intervals(found["boundary"])
    least, most = _volume(inside), _volume(inside) + _volume(boundary)
    message = "The boundary is as narrow as asked." if len(boundary) else "All is decided."
    if not found["has_ended"]:
        message = f"The boundary is wider than asked. {_LIMITS[result.status]}"
    volume, counts = Interval(least.lo, most.hi), (result.nboxes, result.time)
    return Region(inside, boundary, volume, found["has_ended"], box, names, message, *counts)


def _volume(boxes: Interval) -> Interval:
    if not len(boxes):
        return Interval(0)
    return reduce(Interval.__mul__, (Interval(boxes.hi) - boxes.lo).T).sum()


def _without_noise(points: Any) -> Any:
    """Rounding errors must not decide the order of roots that share a coordinate."""
    return (points / (np.abs(points).max(axis=0, initial=0.0) + 1e-9)).round(11)
