"""What the RDIS examples share: the paper's baselines, a race at equal CPU time, and its plot.

The baselines run on the same compiled terms and optimisers as RDIS, so only the strategy differs.
"""

import argparse
import importlib.util
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import bnb
from bnb.solvers.heuristics.rdis.components import Components
from bnb.solvers.heuristics.rdis.solver import RecursiveDecomposition
from bnb.strategy.start import start
from examples.papers.rdis_files import DataError


@dataclass(frozen=True)
class Descent(bnb.RDIS):
    """Restarted descent on blocks of consecutive variables in turn. One block is plain CG or LM."""

    blocks: int = 1


@start.register(Descent)
def _start_descent(method, run):
    return _Descending(run, method)


class _Descending(RecursiveDecomposition):
    def improve(self, recursion):
        x, whole, count = recursion.x, recursion.whole, self.options.blocks
        block_of = np.arange(len(x)) * count // len(x)
        blocks = [
            Components(whole.objective, whole.has_term, whole.has_variable & (block_of == k))
            for k in range(count)
        ]
        while True:
            before = whole.values(x).sum()
            for block in filter(len, blocks):
                yield from recursion.optimizer(block, x, 25 if count > 1 else 200, 3e-8)
            if before - whole.values(x).sum() <= 1e-4 * abs(before):
                self.look(recursion)
                x[whole.variables] = recursion.uniform(whole.variables)


def race(f, bounds, x0, methods, seconds, seed=0):
    """Print each method's best value after `seconds` of CPU time. Return its (time, value) rows.

    The clock starts at the first value. Recording costs all methods the same, and would take much
    of so short a race.
    """
    traces = {}
    for name, method in methods.items():
        traces[name] = trace(f, bounds, x0, method, seconds, seed, with_recording=False)
        print(f"  {name:<16}{traces[name][-1, 1]:>16,.1f}", flush=True)
    return traces


def trace(f, bounds, x0, method, seconds=np.inf, seed=0, with_recording=True):
    """Rows of (CPU time, best value). What comes after `seconds` is left out."""
    rows, start = [], time.process_time()

    def watch(result):
        nonlocal start
        if not (with_recording or rows):
            if result.x is None:
                return False
            start = time.process_time()
        rows.append((time.process_time() - start, result.upper))
        return rows[-1][0] >= seconds

    # The callback ends the run. A `max_time` only lifts the default budget.
    options = {"callback": watch, "max_time": 1e6, "progress": False, "rng": seed}
    bnb.minimize(f, bounds, method=method, x0=x0, **options)
    if rows[-1][0] > seconds and len(rows) > 1:
        rows[-1] = (seconds, rows[-2][1])
    return np.array(rows)


def warm_up():
    """Compile or load the kernels, which no method should be charged for."""
    for optimizer in ("cg", "lm"):
        method = bnb.RDIS(optimizer=optimizer, passes=1)
        bnb.minimize(lambda x: np.sum((x[1:] - x[:-1] ** 2) ** 2), [(2, 3)] * 30, method=method)


def plot_races(races, path, label, scale="linear"):
    """One panel of value against time for each of the named races."""
    from matplotlib.figure import Figure

    width = min(3.4, 13 / len(races))
    figure = Figure(figsize=(0.6 + width * len(races), 3.2), layout="constrained")
    lines = {}
    panels = figure.subplots(1, len(races), squeeze=False)[0]
    for axes, (title, traces) in zip(panels, races.items(), strict=True):
        for name, rows in traces.items():
            colour = lines[name].get_color() if name in lines else f"C{len(lines)}"
            (lines[name],) = axes.step(*rows.T, where="post", color=colour)
        axes.set_title(title, fontsize="medium")
        axes.set(xlabel="CPU seconds", yscale=scale, xlim=(0, None))
        finals = [rows[-1, 1] for rows in traces.values()]
        # The start would dwarf the differences.
        if scale == "log" and min(finals) > 0:
            axes.set_ylim(min(finals) / 1.5, 10 * max(finals))
        elif np.ptp(finals) > 0:
            axes.set_ylim(min(finals) - 0.08 * np.ptp(finals), max(finals) + 0.5 * np.ptp(finals))
    panels[0].set_ylabel(label)
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=6)
    figure.savefig(path, dpi=80)


def make_parser(description, plots=True):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--full", action="store_true", help="run the full size")
    parser.add_argument("--seconds", type=_positive, help="CPU time for each method in a race")
    if plots:
        parser.add_argument("--plot", type=_picture, metavar="PNG", help="save value against time")
    parser.add_argument("--seed", type=_seed, default=0, help="for the start and the methods")
    return parser


def run_script(main):
    """Report a bad file or a missing extra in one line."""
    try:
        main()
    except (DataError, ImportError) as error:
        raise SystemExit(f"error: {error}") from None


def _picture(text):
    """Checked at once, so that no finished race is lost."""
    if importlib.util.find_spec("matplotlib") is None:
        raise argparse.ArgumentTypeError('needs Matplotlib: pip install ".[plot]"')
    path = Path(text)
    if path.suffix.lower() not in (".png", ".pdf", ".svg") or not path.parent.is_dir():
        raise argparse.ArgumentTypeError(
            f"must be a .png, .pdf or .svg in a folder that exists, got {text}"
        )
    return path


def _seed(text):
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be an integer of at least 0, got {text}")
    return int(text)


def _positive(text):
    if not 0 < float(text) < np.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number, got {text}")
    return float(text)
