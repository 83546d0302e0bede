"""Find the bug in a hand-derived bound, by property testing.

The Lennard-Jones energy of two atoms falls as they move apart, up to a distance of 2**(1/6), and
then rises. A search over molecules needs its range for a range of distances.
Run `python -m examples.find_a_bug`; it needs `pip install ".[testing]"`.
"""

import intervalad as ia

DISTANCES = [(0.5, 4)]


def energy(x):
    return 4 * (x[0] ** -12 - x[0] ** -6)


def range_around(x, well):
    """The energy is monotone on each side of its well, whose depth is 1."""
    at_ends = energy([ia.Interval(x[0].lo)]) | energy([ia.Interval(x[0].hi)])
    return at_ends if x[0].is_disjoint(well) else at_ends | -1


def first_attempt(x):
    """This puts the well at 1, which is right for the energy's other common form."""
    return range_around(x, well=1)


def corrected(x):
    return range_around(x, well=2 ** ia.Interval("1/6"))


def main():
    for bound in (first_attempt, corrected):
        try:
            ia.testing.check_enclosure(energy, DISTANCES, bound)
        except AssertionError as counterexample:
            print(f"{bound.__name__}: {counterexample}")
        else:
            print(f"{bound.__name__}: no counterexample found")


if __name__ == "__main__":
    main()
