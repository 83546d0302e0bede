"""Draw the proven fit of fit.py beside those of a local optimiser. Needs the `plot` extra.

python -m examples.draw_fit [docs/images/fit.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import minimize

import bnb
from examples.fit import misfit, t, y

BOUNDS = np.array([(0, 5), (0, 2), (0, 10), (-3, 3)])


def curve(p, times):
    return p[0] * np.exp(-p[1] * times) * np.cos(p[2] * times + p[3])


def draw():
    proven = bnb.minimize(misfit, BOUNDS)
    starts = np.random.default_rng(0).uniform(*BOUNDS.T, size=(100, 4))
    local_fits = [minimize(misfit, start, bounds=BOUNDS) for start in starts]
    worse = [fit for fit in local_fits if fit.fun > 1.01 * proven.upper]

    figure = Figure(figsize=(8, 3), layout="constrained")
    ax, times = figure.subplots(), np.linspace(t[0], t[-1], 600)
    ax.plot(t, y, "o", color="black", markersize=4, label="data", zorder=4)
    ax.plot(times, curve(proven.x, times), label="bnb.minimize: the proven best fit", zorder=3)
    lines = ax.plot(
        times, np.transpose([curve(fit.x, times) for fit in worse]), "C1", linewidth=0.8
    )
    lines[0].set_label(f"scipy.optimize.minimize: worse fits, from {len(worse)} of 100 starts")
    ax.set(xlabel="t", ylabel="y")
    ax.legend(frameon=False)
    return figure


if __name__ == "__main__":
    path = sys.argv[1] if len(sys.argv) > 1 else "fit.png"
    draw().savefig(path, dpi=110)
    print(f"wrote {path}")
