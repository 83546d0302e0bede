"""Tune one C for each pair of classes of a linear SVM, as Yang, Tang and Yao do.

python -m examples.papers.dac_svm usps.npz                  # a small sample, in seconds
python -m examples.papers.dac_svm letter-recognition.data --full

A pair's classifier depends on its own C alone. So C is rounded to one of some levels, evenly spaced
in log C, and each level is fitted once for each fold. A choice of C then costs only a vote.
"""

import argparse
import csv
import io
import os
from functools import partial
from pathlib import Path

import numpy as np

import bnb

LEAST, MOST = 1e-3, 1e2
EVALUATIONS = 100
LONG = 20 * EVALUATIONS
QUICK = {"rows": 400, "levels": 4, "runs": 1}
FULL = {"rows": None, "levels": 100, "runs": 20}


def read_usps(path):
    with np.load(path) as arrays:
        return [arrays[name] for name in ("X_train", "y_train", "X_test", "y_test")]


def is_feature(cell):
    try:
        return float(cell) in range(16)
    except ValueError:
        return False


def read_letters(path):
    """Rows of a letter and 16 integers from 0 to 15. The last quarter is the test set."""
    raw = path.read_bytes()
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    labels, rows = [], []
    lines = csv.reader(io.StringIO(text, None), delimiter=max(",;\t", key=text.count))
    for number, line in enumerate(lines, 1):
        if not (cells := [cell.strip() for cell in line if cell.strip()]):
            continue
        valid = len(cells) == 17 and len(cells[0]) == 1 and cells[0].isalpha()
        if not valid or not all(map(is_feature, cells[1:])):
            raise ValueError(
                f"line {number} must hold a letter and 16 integers from 0 to 15, with no "
                f"header; got {','.join(line)!r}"
            )
        labels.append(cells[0].upper())
        rows.append([float(cell) for cell in cells[1:]])
    if not rows:
        raise ValueError("it has no rows")
    x, y, cut = np.array(rows) / 7.5 - 1, np.array(labels), len(rows) * 3 // 4
    return x[:cut], y[:cut], x[cut:], y[cut:]


class Votes:
    """Which class of each pair wins on each held-out row, at each level of C."""

    def __init__(self, x, y, splits, levels):
        from sklearn.svm import SVC

        classes, y = np.unique(y, return_inverse=True)
        self.truth = np.concatenate([y[held_out] for _, held_out in splits])
        first, second = np.eye(len(classes), dtype=np.float32)[[*np.triu_indices(len(classes), 1)]]
        self.swing, self.base, self.log_levels = first - second, second.sum(axis=0), np.log(levels)

        def first_wins(c, fitted, held_out):
            model = SVC(kernel="linear", C=c).fit(x[fitted], y[fitted])  # one against one
            scores = model.coef_ @ x[held_out].T + model.intercept_[:, None]
            return scores > 0 if len(classes) > 2 else scores < 0

        self.wins = np.array([np.hstack([first_wins(c, *s) for s in splits]) for c in levels])

    def accuracy(self, c):
        """The percentage of rows that the majority gets right, given a C for each pair."""
        level = np.abs(np.log(c)[:, None] - self.log_levels).argmin(axis=1)
        votes = self.wins[level, np.arange(len(c))].T.astype(np.float32) @ self.swing + self.base
        return 100 * np.mean(votes.argmax(axis=1) == self.truth)


def dac(accuracy, pairs, seed, evaluations=EVALUATIONS, step=None, log=False, start=None):
    """A C for each pair. With `log`, the search is in log C."""
    method = bnb.DAC(evaluations, population=2, groups=min(3, pairs), step=step, record=False)
    there, back = (np.log, np.exp) if log else (np.asarray, np.asarray)
    bounds = there([(LEAST, MOST)] * pairs)
    options = {"method": method, "rng": seed}
    if start is not None:
        options["x0"] = np.clip(there(start), *bounds.T)
    return back(bnb.maximize(lambda u: accuracy(back(u)), bounds, **options).x)


def guesses(validation, test, pairs, shared):
    """Other readings of the paper's set-up. The last two see the test set, as no tuner may."""
    honest, peeking = partial(dac, validation, pairs), partial(dac, test, pairs)
    from_grid = {"log": True, "start": shared}
    return {
        "DAC-HC with steps that start at 1": partial(honest, step=1),
        "DAC-HC in log C": partial(honest, log=True),
        "DAC-HC in log C, from the grid's best": partial(honest, **from_grid),
        "the same, with 20 times the budget": partial(honest, evaluations=LONG, **from_grid),
        "the same, tuned on the test set": partial(peeking, evaluations=LONG, **from_grid),
        "DAC-HC, tuned on the test set": peeking,
    }


def tuners(accuracy, pairs):
    """Each method, as a function from a seed to a C for each pair."""

    def cma_es(seed):
        import cma

        start = np.random.default_rng(seed).uniform(LEAST, MOST, pairs)
        options = {"bounds": [LEAST, MOST], "seed": seed + 1, "verbose": -9}
        strategy = cma.CMAEvolutionStrategy(start, MOST / 4, options)
        while strategy.countevals + strategy.popsize <= EVALUATIONS:
            points = strategy.ask()
            strategy.tell(points, [-accuracy(c) for c in points])
        return strategy.result.xbest

    return {"CMA-ES": cma_es, "DAC-HC": partial(dac, accuracy, pairs)}


def compare(x, y, x_test, y_test, levels, runs, guess_runs):
    from sklearn.model_selection import StratifiedKFold

    folds = list(StratifiedKFold(5, shuffle=True, random_state=0).split(x, y))
    validation = Votes(x, y, folds, levels)
    final = [(np.arange(len(y)), len(y) + np.arange(len(y_test)))]
    test = Votes(np.concatenate([x, x_test]), np.concatenate([y, y_test]), final, levels)
    pairs = len(validation.swing)
    print(f"{len(y)} training rows, {pairs} values of C, {len(levels)} levels, {runs} runs")

    def report(name, choices):
        seen, unseen = ([votes.accuracy(c) for c in choices] for votes in (validation, test))
        scores = f"cross-validated {np.mean(seen):.2f}%, test {np.mean(unseen):.2f}%"
        print(f"{name}: {scores} (sd {np.std(unseen):.2f})", flush=True)

    shared = max((np.full(pairs, c) for c in levels), key=validation.accuracy)
    report(f"grid search (C = {shared[0]:.3g})", [shared])
    # The paper's grid is "uniform" over the range, which may mean in C and not in log C.
    even = max((np.full(pairs, c) for c in np.linspace(LEAST, MOST, 100)), key=validation.accuracy)
    report(f"grid search, evenly spaced in C (C = {even[0]:.3g})", [even])
    for name, tune in tuners(validation.accuracy, pairs).items():
        report(name, [tune(seed) for seed in range(runs)])
    for name, tune in guesses(validation.accuracy, test.accuracy, pairs, shared).items():
        if guess_runs:
            report(name, [tune(seed) for seed in range(guess_runs)])


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path, nargs="?", default=Path("usps.npz"),
                        help="the USPS or letter data, here or in INTERVALAD_DATA")  # fmt: skip
    parser.add_argument("--full", action="store_true", help="all rows, 100 levels and 20 runs")
    parser.add_argument("--rows", type=int, help="train on a random sample of this many rows")
    parser.add_argument("--levels", type=int, help="how many values of C to fit")
    parser.add_argument("--runs", type=int)
    parser.add_argument("--guesses", type=int, default=0, metavar="RUNS",
                        help="also try other readings of the paper, this often each")  # fmt: skip
    parser.set_defaults(**FULL if parser.parse_args(arguments).full else QUICK)
    options = parser.parse_args(arguments)
    if options.levels < 2 or options.runs < 1 or (options.rows is not None and options.rows < 1):
        parser.error("--levels must be at least 2, and --runs and --rows at least 1")
    path = options.file
    if not path.exists():
        path = Path(os.environ.get("INTERVALAD_DATA", "")) / path
    try:
        x, y, x_test, y_test = (read_usps if path.suffix == ".npz" else read_letters)(path)
    except (OSError, ValueError, KeyError, csv.Error) as error:
        parser.error(f"cannot read {path}: {error}. docs/data.md describes the data")
    sample = np.random.default_rng(0).permutation(len(y))[: options.rows]
    x, y = x[sample], y[sample]
    classes, counts = np.unique(y, return_counts=True)
    if len(classes) < 2 or counts.min() < 5 or not np.isin(y_test, classes).all():
        parser.error("five folds need five training rows of every class; use more rows")
    levels = np.geomspace(LEAST, MOST, options.levels)
    compare(x, y, x_test, y_test, levels, options.runs, max(options.guesses, 0))


if __name__ == "__main__":
    main()
