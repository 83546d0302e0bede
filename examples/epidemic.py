"""Fit an epidemic with SciPy's own `odeint`, prove that no rates fit better, and draw the fit."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import odeint

import bnb

POPULATION = 1000
days = np.arange(30.0)


def ill(t, infection, recovery, first_cases):
    """How many are ill at each time, by the model of Kermack and McKendrick."""

    def rates(people, _):
        susceptible, infected = people
        new_cases = infection * susceptible * infected / POPULATION
        return -new_cases, new_cases - recovery * infected

    return odeint(rates, (POPULATION - first_cases, first_cases), t)[:, 1]


counts = np.random.default_rng(1).poisson(ill(days, 0.7, 0.2, 3))  # made-up data

if __name__ == "__main__":
    fit = bnb.curve_fit(ill, days, counts, bounds=([0.05, 0.01, 1], [2, 1, 10]))
    print(fit)
    smooth = np.linspace(0, days[-1], 300)
    _, axes = plt.subplots(figsize=(6.4, 3.4), layout="constrained")
    axes.plot(days, counts, "o", label="counted")
    axes.plot(smooth, fit.predict(smooth), label="the best fit within the bounds")
    axes.set(xlabel="day", ylabel="people who are ill")
    axes.legend()
    plt.savefig(sys.argv[1] if len(sys.argv) > 1 else "epidemic.png", dpi=110)
