"""Fit a damped oscillation, and prove that no parameters within the bounds fit better."""

import numpy as np

import bnb

t = np.linspace(0, 10, 40)
y = 2 * np.exp(-0.3 * t) * np.cos(4 * t + 0.5) + 0.1 * np.sin(t**3)  # a signal with a disturbance


def misfit(p):
    amplitude, decay, frequency, phase = p
    model = amplitude * np.exp(-decay * t) * np.cos(frequency * t + phase)
    return np.sum((y - model) ** 2)


if __name__ == "__main__":
    print(bnb.minimize(misfit, [(0, 5), (0, 2), (0, 10), (-3, 3)]))
