"""Race `bnb.minimize` against MAiNGO and SCIP on NIST's fits and on test functions.

    python -m examples.benchmarks.race nist standard --save race.json
    python -m examples.benchmarks.race kowalik Thurber --time-limit 30

docs/performance.md gives the method. The exit status is 1 if one of our brackets misses.
"""

import argparse
import importlib.util
import math
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import bnb
from bnb.reading.statement import Statement
from examples.benchmarks import constrained, curve_fits, fresh, problems, scores
from examples.benchmarks.formulations import read_model, reformulations
from examples.benchmarks.peers import PEERS, try_each
from examples.benchmarks.timing import Child, time_bnb

# How near a solver's point must come to the minimum, relative to max(1, |minimum|). It is a hundred
# times the gap, since a peer may violate each row of a reformulation by its own tolerance.
ACCURACY = 1e-4
TITLES = {
    "nist": "NIST fits",
    "standard": "Test functions",
    "large": "Large test functions",
    "constrained": "Constrained problems",
    "fresh": "Written by a language model",
}


class Entry(NamedTuple):
    f: object
    bounds: list
    minimum: float | None
    arguments: dict
    digits: float = 1e-9  # the relative precision of `minimum`

    def value_at(self, outcome):
        """The objective as written, in floats, at a solver's point."""
        if outcome.point is None:
            return math.inf
        point = np.clip(outcome.point[: len(self.bounds)], *np.transpose(self.bounds))
        with np.errstate(all="ignore"):
            return float(self.f(point))


def nist_entry(name):
    """Where the certified minimum is below 1, the residuals are scaled to bring it to 1 or more.

    Otherwise the absolute tolerances would pass a poor fit: Lanczos3's minimum is 1.6e-8.
    """
    case = curve_fits.reference(name)
    scale = 10.0 ** max(0, math.ceil(-math.log10(case.minimum) / 2))

    def squares(b):
        residuals = case.y - case.model(case.x, *b)
        return np.sum((residuals if scale == 1 else scale * residuals) ** 2)

    return Entry(squares, case.bounds.T.tolist(), case.minimum * scale**2, {})


def catalogue():
    """For each problem, its group and a function that loads it."""
    found = {name: ("nist", partial(nist_entry, name)) for name in curve_fits.MODELS}
    for group, members in {"standard": problems.SUITE, "large": problems.LARGE}.items():
        for name, problem in members.items():
            found[name] = group, partial(Entry, *problem, problems.MINIMA[name], {})
    for name in constrained.CORE:
        f, bounds, arguments = constrained.CONSTRAINED[name]
        entry = partial(Entry, f, bounds, constrained.MINIMA[name], arguments, digits=5e-6)
        found[name] = "constrained", entry
    for name, problem in fresh.FRESH.items():
        found[name] = "fresh", partial(Entry, *problem, None, {})
    return found


def solve_with_bnb(name, limit):
    entry = catalogue()[name][1]()
    return time_bnb(bnb.minimize, entry.f, entry.bounds, limit=limit, **entry.arguments)


def judged(outcome, entry, minimum):
    """For every solver alike, a closed gap counts only with a point that is at the minimum."""
    is_near = abs(entry.value_at(outcome) - minimum) <= ACCURACY * max(1, abs(minimum))
    return outcome._replace(status="off minimum") if outcome.solved and not is_near else outcome


def is_refuted(ours, theirs, entry):
    """Whether our bracket misses the reference, or lies above the value at a peer's point."""
    if entry.minimum is not None:
        slack = entry.digits * abs(entry.minimum)
        if not ours.lower - slack <= entry.minimum <= ours.upper + slack:
            return True
    if entry.arguments:  # a peer's point meets the constraints only to its tolerance
        return False
    values = [entry.value_at(outcome) for outcome in theirs]
    return any(value + 1e-12 * max(1, abs(value)) < ours.lower for value in values)  # float error


def race(name, group, entry, children, limit):
    ours = children["bnb"].run(solve_with_bnb, name, limit)
    minimum = entry.minimum
    if minimum is None:
        minimum = ours.upper
    judge = partial(judged, entry=entry, minimum=minimum)
    given = {"constraints": (), "integrality": None} | entry.arguments
    model = read_model(Statement(entry.f, entry.bounds, (), 1.0, None, **given).problem)
    formulations = {"as written": model} | reformulations(model)
    theirs = {
        peer: try_each(children[peer], peer, formulations, limit, judge)
        for peer in PEERS
        if peer in children
    }
    refuted = is_refuted(ours, [outcome for tried in theirs.values() for outcome in tried], entry)
    return scores.Row(name, [TITLES[group]], limit, {"bnb": [judge(ours)]} | theirs, refuted)


def main(argv=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("names", nargs="*", help=f"problems, or any of {', '.join(TITLES)} (default: all)")
    add("--time-limit", type=float, default=5.0, metavar="S", help="CPU seconds (default: 5)")
    add("--ours-only", action="store_true", help="do not run the peers")
    add("--save", type=Path, metavar="JSON", help="write the results, for `scores` to read")
    options, known, rows = parser.parse_args(argv), catalogue(), []
    if unknown := set(options.names) - known.keys() - TITLES.keys():
        parser.error(f"unknown: {', '.join(unknown)}. The problems are {', '.join(known)}")
    if not options.ours_only and not all(map(importlib.util.find_spec, ("maingopy", "pyscipopt"))):
        parser.error('the peers are missing: pip install ".[bench]", or pass --ours-only')
    with ExitStack() as stack:
        solvers = ["bnb"] if options.ours_only else ["bnb", *PEERS]
        children = {solver: stack.enter_context(closing(Child())) for solver in solvers}
        for name, (group, load) in known.items():
            if options.names and not {name, group} & set(options.names):
                continue
            try:
                entry = load()
            except FileNotFoundError as error:
                print(f"{name:<24} skipped: there is no {error.filename}; see docs/data.md")
                continue
            rows.append(race(name, group, entry, children, options.time_limit))
            print(rows[-1], flush=True)
            if options.save:
                scores.save(rows, options.save)
    return scores.summarise(rows)


if __name__ == "__main__":
    raise SystemExit(main())
