"""Print the tables of docs/reference/functions.md: each function's width, and the ITF1788 counts.

python -m examples.benchmarks.functions [FOLDER_OF_ITL_FILES]

The default folder is itf1788 in INTERVALAD_DATA.
"""

import argparse
import math
import os
import re
from collections import Counter
from pathlib import Path

from tests import itf1788
from tests.widths import worst_ulps

DOMAINS = {
    "add sub mul square": "all",
    "div": "divisor not 0",
    "sqrt": "x >= 0",
    "cbrt": "all",
    "pown": "whole n; x not 0 if n < 0",
    "pow": "x > 0, or x = 0 with y > 0",
    "power": "x > 0; x = 0 with y >= 0; x < 0 with whole y",
    "exp exp2 exp10 expm1": "all",
    "log log2 log10": "x > 0",
    "log1p": "x > -1",
    "sin cos": "all",
    "tan": "not an odd multiple of pi / 2",
    "arcsin arccos": "-1 <= x <= 1",
    "arctan": "all",
    "arctan2": "(y, x) not the origin",
    "sinc sinh cosh tanh arcsinh": "all",
    "arccosh": "x >= 1",
    "arctanh": "-1 < x < 1",
    "xlogx": "x >= 0",
    "expit logaddexp erf erfc": "all",
    "gammaln": "not 0, -1, -2, ...",
    "abs minimum maximum sign floor ceil trunc rint round_away": "all",
}
# By the last word of a file's name.
GROUPS = {
    "elem": "unary plus and minus, `fma`",
    "cancel": "`cancel_minus`, `cancel_plus`",
    "set": "intersection and hull",
    "num": "`lo`, `hi`, `mid`, `rad`, `width`, `mag`, `mig`",
    **dict.fromkeys(["bool", "overlap"], "comparisons and predicates"),
    **dict.fromkeys(["class", "constructors", "exceptions"], "constructors, text and decorations"),
    "rev": "reverse operations",
    "reduction": "correctly rounded sums of floats",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(os.environ.get("INTERVALAD_DATA", "."), "itf1788")
    parser.add_argument("folder", type=Path, nargs="?", default=default, help="of the .itl files")
    parser.add_argument("--points", type=int, default=10_000, help="for each function")
    options = parser.parse_args()
    vectors = itf1788.read_vectors(options.folder)
    if not vectors:
        parser.error(f"no .itl files in {options.folder}")

    listed = " ".join(DOMAINS).split()
    passed: Counter[str] = Counter()
    skipped: Counter[str] = Counter()
    for vector in vectors:
        name = itf1788.PRIMITIVE_OF.get(vector.operation)
        group = name if name in listed else GROUPS[re.split("[-_]", vector.file)[-1]]
        if itf1788.is_applicable(vector):
            itf1788.check(vector)  # a failure stops the script
            passed[group] += 1
        else:
            skipped[group] += 1

    print("| function | domain | width (ulp) | vectors passed | not applicable |")
    print("|---|---|--:|--:|--:|")
    for names, domain in DOMAINS.items():
        for name in names.split():
            ulps, _ = worst_ulps(name, options.points)
            counts = f"{passed.pop(name, 0)} | {skipped.pop(name, 0)}"
            print(f"| `{name}` | {domain} | {math.ceil(10 * ulps) / 10:g} | {counts} |")
    print("\n| other operations | vectors passed | not applicable |\n|---|--:|--:|")
    for group in sorted(passed | skipped):
        print(f"| {group} | {passed[group]} | {skipped[group]} |")
    applicable = sum(map(itf1788.is_applicable, vectors))
    print(f"\nIn all, {applicable} vectors pass and {len(vectors) - applicable} do not apply.")


if __name__ == "__main__":
    main()
