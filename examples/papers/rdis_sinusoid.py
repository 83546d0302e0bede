"""RDIS against its baselines and ablations on Friesen and Domingos's sinusoid (their figure 3).

Run: python -m examples.papers.rdis_sinusoid [--full] [--plot sinusoid.png]
"""

import numpy as np

import bnb
from examples.papers.rdis_comparison import Descent, make_parser, plot_races, race, warm_up

METHODS = {
    "default RDIS": bnb.RDIS(),
    "RDIS": bnb.RDIS(small_pieces=False),  # as in the paper, and like the two ablations
    "RDIS-RND": bnb.RDIS(cutsets="random"),
    "RDIS-NRR": bnb.RDIS(inner_restarts=False),
    "CG": Descent(),
    "BCD-CG": Descent(blocks=5),
}


def sinusoid(height, branching=2, arity=2):
    """`(f, bounds)`. The variables form a tree, and a term is a product of sines along a path."""
    n = sum(branching**level for level in range(height + 1))

    def f(x):
        sines, total = np.sin(x), np.sum(0.6 * x + 0.1 * x**2)
        products, tops = sines, np.arange(n)
        for length in range(2, min(arity, height + 1) + 1):
            products, tops = products[tops > 0], (tops[tops > 0] - 1) // branching
            products = products * sines[tops]
            if length % 2 == 0:
                total = total + 12 * np.sum(products)
        return total

    return f, np.tile([-20 * np.pi, 20 * np.pi], (n, 1))


def main(argv=None):
    options = make_parser(__doc__).parse_args(argv)
    height, arities, seconds = (11, (4, 8, 12), 6) if options.full else (6, (4,), 0.4)
    warm_up()
    races = {}
    for arity in arities:
        f, bounds = sinusoid(height, arity=arity)
        title = f"{len(bounds):,} variables, arity {arity}"
        print(title)
        start = np.random.default_rng(options.seed).uniform(*bounds.T)
        races[title] = race(f, bounds, start, METHODS, options.seconds or seconds, options.seed)
    if options.plot:
        plot_races(races, options.plot, "best value")
    return races


if __name__ == "__main__":
    main()
