"""Summarise the results that `minlplib` and `race` saved, and draw them.

python -m examples.benchmarks.scores minlplib.json race.json --plot race.png
"""

import argparse
import json
import statistics
from pathlib import Path
from typing import NamedTuple

from examples.benchmarks.timing import Outcome

SHIFT = 0.01  # seconds added to each time in a ratio, so that the shortest runs do not rule it
_COLOURS = {"bnb": "#0072B2", "SCIP": "#D55E00", "MAiNGO": "#009E73"}


class Row(NamedTuple):
    """One problem. Each solver has an outcome for each formulation, with the best first.

    The first group is the problem's set. `is_refuted` says that our bracket misses the reference
    value, or that a peer has a feasible point beyond it.
    """

    name: str
    groups: list
    limit: float
    outcomes: dict
    is_refuted: bool

    def best(self, solver):
        return self.outcomes[solver][0]

    def __str__(self):
        cells = "".join(f" | {solver} {self.best(solver)}" for solver in self.outcomes)
        return f"{self.name:<24}{cells}".rstrip() + " OUR BRACKET MISSES" * self.is_refuted


def by_group(rows, depth=None):
    groups = {}
    for row in rows:
        for group in row.groups[:depth]:
            groups.setdefault(group, []).append(row)
    return groups


def speedup(row, peer):
    return (row.best(peer).seconds + SHIFT) / (row.best("bnb").seconds + SHIFT)


def compare(rows, peer):
    """Lines on one peer. A ratio is taken only where both finish, so never of a time limit."""
    solved = [row for row in rows if row.best(peer).solved]
    both = [row for row in solved if row.best("bnb").solved]
    as_written = sum(
        any(o.solved and o.formulation == "as written" for o in row.outcomes[peer]) for row in rows
    )
    yield f"{peer} solves {len(solved)}, and {as_written} as written"
    if both:
        mean = statistics.geometric_mean(speedup(row, peer) for row in both)
        yield f"  its time over ours is {mean:.2f}, on the {len(both)} that both solve"
    faster = sorted((row for row in both if speedup(row, peer) < 1), key=lambda r: speedup(r, peer))
    lists = {
        "it alone solves": [row.name for row in solved if not row.best("bnb").solved],
        "it is faster on": [f"{row.name} ({speedup(row, peer):.2f})" for row in faster],
        "it finishes off the minimum on": [
            row.name for row in rows if row.best(peer).status == "off minimum"
        ],
    }
    yield from (
        f"  {what} {len(names)}: {', '.join(names)}" for what, names in lists.items() if names
    )


def summarise(rows):
    """Print the scores of each group, and return 1 if a bracket of ours misses."""
    for group, members in by_group(rows).items():
        solved = sum(row.best("bnb").solved for row in members)
        print(f"\n{group}: bnb solves {solved} of {len(members)}")
        for peer in list(members[0].outcomes)[1:]:
            for line in compare(members, peer):
                print(f"  {line}")
    refuted = [row.name for row in rows if row.is_refuted]
    print(f"\n{len(refuted)} of our {len(rows)} brackets miss", *refuted)
    return int(bool(refuted))


def save(rows, path):
    path.write_text(json.dumps(rows))


def load(path):
    rows = [Row(*fields) for fields in json.loads(path.read_text())]
    for row in rows:
        row.outcomes.update({s: [Outcome(*o) for o in tried] for s, tried in row.outcomes.items()})
    return rows


def plot(rows, path):
    """For each set, the number of problems that each solver solves within a given time."""
    import matplotlib.pyplot as plt

    sets = by_group(rows, depth=1)
    size = 3.3 * len(sets), 3.2
    figure, panels = plt.subplots(1, len(sets), figsize=size, layout="constrained", squeeze=False)
    for axes, (title, members) in zip(panels[0], sets.items(), strict=True):
        limit = members[0].limit
        for solver in members[0].outcomes:
            times = sorted(row.best(solver).seconds for row in members if row.best(solver).solved)
            counts = [*range(len(times) + 1), len(times)]
            style = {"color": _COLOURS[solver], "label": f"{solver}: {len(times)}"}
            axes.step([0, *times, limit], counts, where="post", **style)
        axes.set(title=title, xscale="log", xlim=(1e-3, limit), ylim=(0, 1.03 * len(members)))
        axes.set(xlabel="CPU seconds allowed for each", ylabel=f"solved, of {len(members)}")
        axes.yaxis.get_major_locator().set_params(integer=True)
        axes.grid(alpha=0.3)
        axes.legend(loc="best", fontsize="small")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path, help="written by --save")
    parser.add_argument("--plot", metavar="FILE", help="draw the problems solved against time")
    options = parser.parse_args()
    rows = [row for path in options.files for row in load(path)]
    if options.plot:
        plot(rows, options.plot)
    return summarise(rows)


if __name__ == "__main__":
    raise SystemExit(main())
