"""Race bnb and SCIP on a folder of .nl files, and check each bracket against its optima.csv.

    python -m examples.benchmarks.minlplib FOLDER [NAME ...] [--time-limit 5] [--part tuning]

docs/performance.md gives the method. The exit status is 1 if one of our brackets misses.
"""

import argparse
import csv
import fnmatch
import importlib.util
from contextlib import closing
from functools import partial
from pathlib import Path

import bnb
from bnb.reading.formulation import GraphStatement
from bnb.reading.nl.files import read_nl
from examples.benchmarks import scores
from examples.benchmarks.formulations import read_model, reformulations
from examples.benchmarks.peers import try_each
from examples.benchmarks.timing import Child, time_bnb

REFERENCE_TOLERANCE = 1e-5  # the published points, and SCIP's, are feasible only to a tolerance
PARTS = ("tuning", "held-out")


def solve_with_bnb(path, limit, constraint_tol):
    return time_bnb(bnb.solve, path, limit=limit, constraint_tol=constraint_tol)


def slack(value):
    return REFERENCE_TOLERANCE * max(1, abs(value))


def misses(outcome, optimum):
    if optimum is None:
        return False
    return not outcome.lower - slack(optimum) <= optimum <= outcome.upper + slack(optimum)


def judged(outcome, optimum):
    is_off = outcome.solved and misses(outcome, optimum)
    return outcome._replace(status="off minimum") if is_off else outcome


def race_scip(child, path, limit, optimum, ours):
    """SCIP's outcomes, and whether one of its points is better than our bound allows."""
    stated = read_nl(path)[0]
    model = read_model(GraphStatement(stated, None, 0.0).problem)

    def judge(outcome):
        if stated.sign < 0 and outcome.formulation != "as written":  # a `Model` is minimised
            outcome = outcome._replace(lower=-outcome.upper, upper=-outcome.lower)
        return judged(outcome, optimum)

    theirs = try_each(child, "SCIP", {"as written": path} | reformulations(model), limit, judge)
    # A run that contradicts the published optimum has leant on its feasibility tolerance.
    found = [o for o in theirs if o.point is not None and not misses(o, optimum)]
    if stated.sign > 0:
        return theirs, any(o.upper + slack(o.upper) < ours.lower for o in found)
    return theirs, any(o.lower - slack(o.lower) > ours.upper for o in found)


def parts_of(folder):
    """The part of each name. Every third one, in sorted order, is held out."""
    names = sorted(path.stem for path in folder.glob("*.nl"))
    return {name: PARTS[position % 3 == 2] for position, name in enumerate(names)}


def read_optima(folder):
    if not (path := folder / "optima.csv").exists():
        print(f"There is no {path}, so no bracket is checked against a published optimum.")
        return {}
    with path.open(newline="", encoding="utf-8-sig") as file:
        return {row["name"]: float(row["optimum"]) for row in csv.DictReader(file)}


def has_integers(path):
    with path.open("rb") as file:
        header = [file.readline() for _ in range(7)]
    return any(word != b"0" for word in header[6].partition(b"#")[0].split())


def read_arguments(argv):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("folder", type=Path, help="holds the .nl files and optima.csv")
    add("names", nargs="*", help="instances or patterns, such as 'syn*' (default: all)")
    add("--time-limit", type=float, default=5.0, metavar="S", help="CPU seconds (default: 5)")
    add("--part", choices=PARTS, help="only the tuning two thirds, or the held-out third")
    add("--ours-only", action="store_true", help="do not run SCIP")
    add("--constraint-tol", type=float, default=0.0, metavar="TOL", help="for bnb (default: 0)")
    add("--save", type=Path, metavar="JSON", help="write the results, for `scores` to read")
    arguments = parser.parse_intermixed_args(argv)
    if not arguments.ours_only and not importlib.util.find_spec("pyscipopt"):
        parser.error('SCIP is missing: pip install ".[bench]", or pass --ours-only')
    parts = parts_of(arguments.folder)
    patterns = arguments.names or ["*"]
    for pattern in patterns:
        if not fnmatch.filter(parts, pattern):
            parser.error(f"no .nl file in {arguments.folder} matches {pattern!r}")
    arguments.parts = {
        name: part
        for name, part in parts.items()
        if arguments.part in (None, part) and any(fnmatch.fnmatch(name, p) for p in patterns)
    }
    return arguments


def main(argv=None):
    arguments = read_arguments(argv)
    optima, limit, rows = read_optima(arguments.folder), arguments.time_limit, []
    solve = partial(solve_with_bnb, constraint_tol=arguments.constraint_tol)
    with closing(Child()) as our_child, closing(Child()) as their_child:
        for name, part in arguments.parts.items():
            path, optimum = arguments.folder / f"{name}.nl", optima.get(name)
            ours = judged(our_child.run(solve, path, limit), optimum)
            outcomes, is_beaten = {"bnb": [ours]}, False
            if not arguments.ours_only:
                outcomes["SCIP"], is_beaten = race_scip(their_child, path, limit, optimum, ours)
            groups = ["MINLPLib", part, "with integers" if has_integers(path) else "continuous"]
            rows.append(
                scores.Row(name, groups, limit, outcomes, is_beaten or misses(ours, optimum))
            )
            print(rows[-1], flush=True)
            if arguments.save:
                scores.save(rows, arguments.save)
    return scores.summarise(rows)


if __name__ == "__main__":
    raise SystemExit(main())
