"""Time whole processes that solve one problem: the first on an empty cache, and later ones.

    python examples/benchmarks/start_up.py [folder with another version of the packages]

The versions take turns, and each figure is a median. Python's bytecode is compiled beforehand, as
`pip install` does, unless `--no-bytecode` is given.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SCRIPTS = {
    "examples/fit.py": (ROOT / "examples" / "fit.py").read_text(),
    "constrained (HS71)": """
import numpy as np, bnb
constraints = [
    {"type": "ineq", "fun": lambda x: np.prod(x) - 25},
    {"type": "eq", "fun": lambda x: np.sum(x**2) - 40},
]
f = lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
print(bnb.minimize(f, [(1, 5)] * 4, constraints=constraints))
""",
}
LATER_RUNS = 3


def run(script, variables):
    """Wall and CPU seconds, and what it printed."""
    start, before = time.perf_counter(), os.times()
    done = subprocess.run(
        [sys.executable, script.name],
        cwd=script.parent,
        env=variables,
        capture_output=True,
        text=True,
        check=True,
    )
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    return time.perf_counter() - start, cpu, done.stdout


def measure(trees, repeats, with_bytecode, folder):
    times, script = defaultdict(list), folder / "script.py"
    variables = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    if with_bytecode:
        variables["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
    else:
        variables.pop("PYTHONPYCACHEPREFIX", None)
        variables["PYTHONDONTWRITEBYTECODE"] = "1"
    for turn in range(-1 if with_bytecode else 0, repeats):
        for name, source in SCRIPTS.items():
            script.write_text(source)
            for tree in trees:
                cache = tempfile.mkdtemp(dir=folder)
                own = variables | {"PYTHONPATH": str(tree), "INTERVALAD_CACHE_DIR": cache}
                if turn < 0:  # this turn only leaves the bytecode
                    run(script, own)
                    continue
                for process in ["first", "second"] + ["later"] * LATER_RUNS:
                    *seconds, printed = run(script, own)
                    if "certified: True" not in printed:
                        raise RuntimeError(f"{name} was not proven:\n{printed}")
                    times[name, process, tree].append(seconds)
    return times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=lambda path: Path(path).resolve())
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--no-bytecode", action="store_true")
    options = parser.parse_args()
    trees = [ROOT, options.other] if options.other else [ROOT]
    with tempfile.TemporaryDirectory() as folder:
        times = measure(trees, options.repeats, not options.no_bytecode, Path(folder))
    print(
        "| Problem | Process | Wall, CPU (s) | The other version | Ratio |\n|---|---|--:|--:|--:|"
    )
    for name, process in dict.fromkeys(key[:2] for key in times):
        cells = [
            [statistics.median(column) for column in zip(*times[name, process, tree], strict=True)]
            for tree in trees
        ]
        if options.other:
            cells.append([ours / theirs for ours, theirs in zip(*cells, strict=True)])
        print(f"| {name} | {process} |", *(f"{wall:.2f}, {cpu:.2f} |" for wall, cpu in cells))


if __name__ == "__main__":
    main()
