"""What decides the counts for Styblinski-Tang and Shubert in Deussen and Naumann's Table 1.

Run: python -m examples.papers.separability_causes [--full]
"""

import argparse

import numba
import numpy as np

import intervalad as ia
from examples.papers.separability import no_mark, replicate, shown, shubert, styblinski_tang

LEVELS = 17  # of halving, in the tables for Shubert's function
TANG_MINIMUM, SHUBERT_MINIMUM = -39.1661657037, -39303.55  # both rounded up; the first for n = 1


def as_printed(x, mark):
    return 0.5 * np.sum(mark(x**4 - 16 * x**2 + 5 * x, "summand"))


def vary_styblinski_tang(sizes):
    """Print and return the boxes without separators, by form, width, known minimum and n."""
    counts = {}
    for f, width, is_known in (
        *((as_printed, width, False) for width in (1e-2, 1e-6, 1e-8)),
        (as_printed, 1e-8, True),  # no order and no source of points can prune more than this
        (styblinski_tang, 1e-8, False),
    ):
        cells = []
        for n in sizes if f is styblinski_tang else sizes[:2]:
            upper = n * TANG_MINIMUM if is_known else np.inf
            search = replicate(f, (-5, 5), n, False, width=width, upper=upper)
            counts[f.__name__, width, is_known, n] = search.nboxes
            cells.append(f"n = {n}: {shown(search.nboxes)} ({search.too_high / search.nboxes:.1%})")
        print(f"{f.__name__}, width {width:g}{', minimum known' * is_known}:", *cells, flush=True)
    return counts


def factor_table():
    """A factor's range, slopes and middle value. Range `k` has the halves `2 k` and `2 k + 1`."""
    tape, rows = ia.record(shubert, 1, args=(no_mark,)), [np.zeros((1, 5))]
    for level in range(LEVELS + 1):
        ends = np.linspace(-10, 10, 2**level + 1)[:, None]
        ranges = ia.Interval(ends[:-1], ends[1:])
        values, slopes = tape.enclose(ranges), tape.gradient(ranges)[:, 0]
        middles = tape.enclose(ia.Interval((ends[:-1] + ends[1:]) / 2)).hi
        rows.append(np.column_stack([values.lo, values.hi, slopes.lo, slopes.hi, middles]))
    return np.concatenate(rows)


@numba.njit
def count_shubert(table, n, order, upper, most_unsigned):
    """The boxes of the search without separators, taken one by one. Floats suffice for a count.

    `order` is 0 for breadth first, and 1 or -1 for depth first from the lower or the upper halves.
    A box's midpoint is tried if at most `most_unsigned` factors take both signs on it. With one
    such factor or none, a separator applies.
    """
    parents, next_child = np.ones((15_000_000, n), np.int32), np.zeros(15_000_000, np.int16)
    first, end, count, box = 0, 1, 1, np.empty(n, np.int32)
    while first < end < len(parents):
        at = end - 1 if order else first
        if next_child[at] == 2**n:
            first, end = (first, end - 1) if order else (first + 1, end)
            continue
        child = next_child[at] if order >= 0 else 2**n - 1 - next_child[at]
        next_child[at] += 1
        count, lo, hi, middle, unsigned = count + 1, 1.0, 1.0, 1.0, 0
        for i in range(n):
            k = box[i] = 2 * parents[at, i] + (child >> i & 1)
            corners = lo * table[k, 0], lo * table[k, 1], hi * table[k, 0], hi * table[k, 1]
            lo, hi, middle = min(corners), max(corners), middle * table[k, 4]
            unsigned += table[k, 0] < 0 < table[k, 1]
        is_open = lo <= upper
        for k in box if is_open else box[:0]:
            # No minimiser of this function lies on a face, so a slope of one sign ends the box.
            others_have_signs = unsigned == (table[k, 0] < 0 < table[k, 1])
            is_open &= not (others_have_signs and (table[k, 2] > 0 or table[k, 3] < 0))
        if is_open:
            upper = min(upper, middle if unsigned <= most_unsigned else hi)
            if box[0] < 2**LEVELS:
                parents[end], next_child[end], end = box, 0, end + 1
    return count if first == end else -1


def vary_shubert(n):
    """Print and return the boxes without separators, and with them where the replica can run."""
    table, counts = factor_table(), {}
    least = SHUBERT_MINIMUM if n == 4 else -186.73
    for name, order, upper, most_unsigned in (
        ("the minimum is known", 0, least, n),
        ("midpoints, depth first from below", 1, np.inf, n),
        ("midpoints, depth first from above", -1, np.inf, n),
        ("midpoints, breadth first", 0, np.inf, n),
        ("midpoints only where a separator applies, breadth first", 0, np.inf, 1),
        ("upper ends of enclosures, breadth first", 0, np.inf, -1),
    ):
        counts[name] = [count_shubert(table, n, order, upper, most_unsigned)]
        if not order and most_unsigned != 1:
            choices = {"width": 20 / 2**LEVELS, "upper": upper, "midpoints": most_unsigned == n}
            counts[name].append(replicate(shubert, (-10, 10), n, True, **choices).nboxes)
        print(f"{name}:", " without, and with ".join(map(shown, counts[name])), flush=True)
    return counts


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="the paper's sizes")
    full = parser.parse_args(argv).full
    print("Styblinski-Tang without separators: boxes (the share that the value check ends)")
    tang = vary_styblinski_tang((1, 4, 8) if full else (1, 4))
    print("Shubert: boxes")
    return tang, vary_shubert(4 if full else 2)


if __name__ == "__main__":
    main()
