"""Race bnb and SCIP on a folder of .nl files, and check each bracket against its optima.csv.

    python -m examples.benchmarks.minlplib FOLDER [NAME ...] [--time-limit 5] [--part tuning]

Both sides read the same file, run in a child process on one core, and stop at a gap of
max(1e-6, 1e-6 |f|). Times and limits are in CPU seconds, so a busy machine does not matter. Our
time is the whole call, reading included, with the kernels loaded; SCIP's is its solve alone. Only
a certified result counts as solved for us. The exit status is 1 if one of our brackets misses.
"""

import argparse
import csv
import fnmatch
import json
import math
import multiprocessing
import os
import signal
import statistics
import time
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

TOLERANCE = 1e-6
REFERENCE_TOLERANCE = 1e-5  # the published points are feasible only to a tolerance
SHIFT = 0.01
PARTS = ("tuning", "held-out")


class Entry(NamedTuple):
    """One side's result on one file, in the model's own sense."""

    status: str
    seconds: float
    solved: bool = False
    has_point: bool = False
    lower: float = -math.inf
    upper: float = math.inf
    nodes: int = 0

    def misses(self, optimum):
        slack = REFERENCE_TOLERANCE * max(1, abs(optimum))
        return not self.lower - slack <= optimum <= self.upper + slack

    def __str__(self):
        bracket = f"[{self.lower:.7g}, {self.upper:.7g}]"
        return f"{self.status:<15} {self.seconds:6.2f} s {self.nodes:>8} {bracket:<30}"


def solve_with_bnb(path, limit, constraint_tol):
    import bnb

    options = {"atol": TOLERANCE, "rtol": TOLERANCE, "constraint_tol": constraint_tol}
    began = cpu_seconds()
    result = bnb.solve(path, max_time=limit, progress=False, **options)
    seconds, status = cpu_seconds() - began, result.status.name.lower()
    if result.assumptions and result.success:
        status = "assumed"
    found = result.x is not None
    return Entry(
        status, seconds, result.certified, found, result.lower, result.upper, result.nboxes
    )


def solve_with_scip(path, limit, constraint_tol):
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(path))
    solver.setParams({"limits/gap": TOLERANCE, "limits/absgap": TOLERANCE, "limits/time": limit})
    solver.setParam("timing/clocktype", 1)
    began = time.process_time()
    solver.optimize()
    seconds, status = time.process_time() - began, solver.getStatus()
    ends = [solver.getDualbound(), solver.getPrimalbound()]
    ends = [end * math.inf if solver.isInfinity(abs(end)) else end for end in ends]
    lower, upper = ends if solver.getObjectiveSense() == "minimize" else ends[::-1]
    solved, found = status in ("optimal", "gaplimit"), solver.getNSols() > 0
    return Entry(status, seconds, solved, found, lower, upper, solver.getNTotalNodes())


def cpu_seconds():
    from intervalad.engine import compile_seconds

    return time.process_time() - compile_seconds()


def prepare_bnb():
    """Count CPU time everywhere, and load what a first solve would load."""
    import contextlib
    import importlib
    import pkgutil

    from intervalad.kernels import compiler

    time.perf_counter = time.process_time

    @contextlib.contextmanager
    def pause_while_compiling(compiling=compiler.compiling):
        left = signal.setitimer(signal.ITIMER_PROF, 0)[0]
        try:
            with compiling():
                yield
        finally:
            signal.setitimer(signal.ITIMER_PROF, left)

    compiler.compiling = pause_while_compiling
    import bnb

    for module in pkgutil.walk_packages(bnb.__path__, "bnb."):
        if not module.name.endswith("__main__") and "pyomo" not in module.name:
            importlib.import_module(module.name)
    ring = {"type": "eq", "fun": lambda x: x[0] ** 2 + x[1] ** 2 + x[0] * x[2] - 5}
    for integrality in (None, [False, False, True]):
        bnb.minimize(
            lambda x: x[0] * x[1] - x[2] * x[1] ** 3,
            [(-3, 3)] * 3,
            constraints=ring,
            integrality=integrality,
            max_time=1,
            progress=False,
        )


SIDES = {"bnb": solve_with_bnb, "SCIP": solve_with_scip}


def _serve(side, connection):
    if side == "bnb":
        prepare_bnb()
    else:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        os.dup2(1, 2)
    while True:
        path, limit, constraint_tol = connection.recv()
        # The signal's default action ends the process, even inside compiled code.
        signal.setitimer(signal.ITIMER_PROF, 1.5 * limit + 3)
        try:
            entry = SIDES[side](path, limit, constraint_tol)
        except Exception as error:
            entry = Entry(f"error: {error!r}", limit)
        signal.setitimer(signal.ITIMER_PROF, 0)
        connection.send(tuple(entry))


class Child:
    """A process that solves one file after another. It is replaced if it crashes or overruns."""

    def __init__(self, side):
        self.side, self.process = side, None

    def solve(self, path, limit, constraint_tol=0.0):
        if self.process is None:
            context = multiprocessing.get_context("spawn")
            self.connection, theirs = context.Pipe()
            self.process = context.Process(target=_serve, args=(self.side, theirs), daemon=True)
            self.process.start()
            theirs.close()
        try:
            self.connection.send((path, limit, constraint_tol))
            # A process that hangs uses no CPU time. The wait leaves room for a first compile.
            if self.connection.poll(20 * limit + 900):
                entry = Entry(*self.connection.recv())
                is_late = entry.solved and entry.seconds > limit
                return entry._replace(status="late", solved=False) if is_late else entry
            status = "hung"
        except (EOFError, ConnectionError):
            self.process.join()
            status = "overran" if self.process.exitcode == -signal.SIGPROF else "crashed"
        self.close()
        return Entry(status, limit)

    def close(self):
        if self.process is not None:
            self.process.kill()
            self.process.join()
        self.process = None


def parts_of(folder):
    """The part of each name. Every third one, in sorted order, is held out."""
    names = sorted(path.stem for path in folder.glob("*.nl"))
    return {name: PARTS[position % 3 == 2] for position, name in enumerate(names)}


def read_optima(folder):
    if not (path := folder / "optima.csv").exists():
        print(f"There is no {path}, so no bracket is checked.")
        return {}
    with path.open(newline="", encoding="utf-8-sig") as file:
        return {row["name"]: float(row["optimum"]) for row in csv.DictReader(file)}


def has_integers(path):
    with path.open("rb") as file:
        header = [file.readline() for _ in range(7)]
    return any(word != b"0" for word in header[6].partition(b"#")[0].split())


def summarise(label, rows):
    """`rows` has a dict of entries, by side, for each instance."""
    if not rows:
        return
    line = f"{label:<14} {len(rows):>4} instances"
    for side in rows[0]:
        solved = sum(row[side].solved for row in rows)
        without = sum(not row[side].has_point for row in rows)
        line += f" | {side} solves {solved:>3}, no point on {without:>3}"
    if both := [row for row in rows if len(row) == 2 and all(e.solved for e in row.values())]:
        ratios = [(row["bnb"].seconds + SHIFT) / (row["SCIP"].seconds + SHIFT) for row in both]
        mean = statistics.geometric_mean(ratios)
        line += f" | our time over SCIP's {mean:.2f}, on the {len(both)} that both solve"
    print(line)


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
    add("--scip-results", type=Path, metavar="JSON", help="reuse SCIP's results, and add new ones")
    add("--constraint-tol", type=float, default=0.0, metavar="TOL", help="for bnb (default: 0)")
    add("--save", type=Path, metavar="JSON", help="write all results of this run")
    arguments = parser.parse_intermixed_args(argv)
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


def scip_entry(child, path, limit, store):
    """Saved results are kept by time limit. Runs at the same time may share the file."""

    def saved():
        return json.loads(store.read_text()) if store and store.exists() else {}

    key = f"{path.stem} at {limit:g} s"
    if known := saved().get(key):
        return Entry(**known)
    entry = child.solve(path, limit)
    if store:
        draft = store.with_name(f"{store.name}.{os.getpid()}")
        draft.write_text(json.dumps(saved() | {key: entry._asdict()}, indent=1))
        draft.replace(store)
    return entry


def main(argv=None):
    arguments = read_arguments(argv)
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    optima, limit = read_optima(arguments.folder), arguments.time_limit
    rows, kinds, missed = {}, {}, {side: [] for side in SIDES}
    with closing(Child("bnb")) as ours, closing(Child("SCIP")) as theirs:
        for name in arguments.parts:
            path = arguments.folder / f"{name}.nl"
            kinds[name] = "with integers" if has_integers(path) else "continuous"
            row = rows[name] = {"bnb": ours.solve(path, limit, arguments.constraint_tol)}
            if not arguments.ours_only:
                row["SCIP"] = scip_entry(theirs, path, limit, arguments.scip_results)
            line = f"{name:<28}"
            for side, entry in row.items():
                line += f" | {side} {entry}"
                if name in optima and entry.misses(optima[name]):
                    missed[side].append(name)
                    line += f" MISSES {optima[name]}"
            print(line.rstrip(), flush=True)
    print()
    for label in ("continuous", "with integers", *PARTS):
        summarise(label, [rows[n] for n in rows if label in (kinds[n], arguments.parts[n])])
    summarise("all", list(rows.values()))
    checked = sum(name in optima for name in rows)
    for side in list(SIDES)[: 1 if arguments.ours_only else 2]:
        print(f"{side}: {len(missed[side])} of {checked} checked brackets miss", *missed[side])
    if arguments.save:
        plain = {n: {side: e._asdict() for side, e in row.items()} for n, row in rows.items()}
        arguments.save.write_text(json.dumps(plain, indent=1))
    return 1 if missed["bnb"] else 0


if __name__ == "__main__":
    raise SystemExit(main())
