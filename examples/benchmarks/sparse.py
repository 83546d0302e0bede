"""Time dynamic programming on sparse sums, and print a Markdown table.

    python -m examples.benchmarks.sparse [name ...] [--limit 10]

Times are CPU seconds of the whole call, with compiled kernels. So is the limit.
"""

import argparse
import re
import time

import bnb
from examples.benchmarks.sparse_problems import SPARSE


def timed(name, limit):
    began = time.process_time()
    result = bnb.minimize(
        *SPARSE[name], progress=False, callback=lambda _: time.process_time() - began > limit
    )
    return result, time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="name", help=", ".join(SPARSE))
    parser.add_argument("--limit", type=float, default=10.0)
    options = parser.parse_args()
    if unknown := set(options.names) - set(SPARSE):
        parser.error(f"no problem is named {', '.join(sorted(unknown))}; --help lists them")
    for name in ("egg_star30", "median_smoothing100"):  # these load the kernels
        bnb.minimize(*SPARSE[name], progress=False)
    print("| Problem | n | Width | Seconds |\n|---|---|---|---|")
    for name in options.names or SPARSE:
        result, seconds = timed(name, options.limit)
        width = "".join(re.findall(r"width (\d+)", result.structure)) or "-"
        outcome = f"{seconds:.2f}" if result.certified else f"gap {result.gap:.0e} at {seconds:.0f}"
        print(f"| `{name}` | {len(SPARSE[name][1])} | {width} | {outcome} |", flush=True)


if __name__ == "__main__":
    main()
