"""Problems that take many steps, for the tests of long runs."""

import numpy as np


def waves(n, reach, count=24):
    """A dense sum of plane waves. With 12 variables it is hopeless."""
    rng = np.random.default_rng(0)
    directions, phases = rng.normal(size=(count, n)), rng.uniform(0, 2 * np.pi, count)
    return lambda x: np.sum(np.sin(directions @ x + phases)), [(-reach, reach)] * n


def blocks(x):
    """Three separate groups of three variables."""
    part = waves(3, 0, 12)[0]
    return part(x[:3]) + np.exp(part(1.3 * x[3:6])) + 2 * part(0.7 * x[6:])


def eggholder(x):
    a, b = x[:-1], x[1:] + 47
    return -np.sum(b * np.sin(np.sqrt(np.abs(b + a / 2))) + a * np.sin(np.sqrt(np.abs(a - b))))


def assert_same_optimum(result, reference):
    """Two certified brackets around one number must meet."""
    assert result.certified and reference.certified
    assert result.lower <= reference.upper and reference.lower <= result.upper
