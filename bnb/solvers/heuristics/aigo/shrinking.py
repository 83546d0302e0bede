"""One box's way down to a point: move its centre downhill in the mean, then narrow it."""

import math
from typing import NamedTuple

import numpy as np

from bnb.solvers.heuristics.aigo.means import Means, box_mean
from intervalad.engine import Floats, kernel

VARIANTS = ("scale", "reshape", "one-variable", "multiplier")
_SCALE, _RESHAPE, _ONE_VARIABLE, _MULTIPLIER = range(4)
_HALVINGS = 8


class Box(NamedTuple):
    """A box within [-1, 1]**n, and what its line searches have learnt."""

    centre: Floats
    half: Floats
    gains: Floats  # each variable's step for a unit of slope; 0 until it first has a slope
    last_slope: Floats
    size: Floats  # (1,) the volume to meet, as a mean of logarithms: volumes themselves overflow
    multiplier: Floats  # (1,) of the constraint on `size`, in the same unit

    @classmethod
    def around(cls, centre: Floats, half: Floats) -> "Box":
        gains, last_slope = np.zeros((2, len(half)))
        size = np.log(half).mean(keepdims=True)
        return cls(np.clip(centre, half - 1, 1 - half), half, gains, last_slope, size, np.zeros(1))


@kernel
def shrink(
    means: Means,
    box: Box,
    jitter: Floats,
    variant: int,
    beta: float,
    epsilon: float,
    final: float,
    least_side: float,
    iterations: int,
) -> tuple[int, bool]:
    """Take some iterations. Return the number of means taken, and whether the box is small."""
    centre, half = box.centre, box.half
    n, count = len(centre), 0
    slopes, step = np.empty((2, n)), np.empty(n)
    for _ in range(iterations):
        # No variable may take all of the shrinking on itself.
        floor = max(0.5 * final, least_side * math.exp(box.size[0]))
        count += _move(means, box, slopes, step)
        if variant == _MULTIPLIER:
            count += _follow_multiplier(means, box, epsilon, floor, slopes)
        else:
            _narrow(box, step, variant == _ONE_VARIABLE, beta, epsilon, floor)
        if variant == _RESHAPE:
            count += _reshape(means, box, floor, slopes)
        widest = 0.0
        for i in range(n):
            # Symmetry can hold a centre on a maximum of the mean, where there is no slope.
            centre[i] = min(max(centre[i] + jitter[i] * half[i], half[i] - 1), 1 - half[i])
            widest = max(widest, half[i])
        if (widest if variant == _ONE_VARIABLE else math.exp(box.size[0])) <= final:
            return count, True
    return count, False


@kernel
def _narrow(
    box: Box, step: Floats, one_by_one: bool, beta: float, epsilon: float, floor: float
) -> None:
    """Narrow each side by a share of its step, and by `epsilon`: each, or all on average."""
    half, n, after = box.half, len(step), 0.0
    for i in range(n):
        least = epsilon * half[i] if one_by_one else 0.0
        half[i] = max(half[i] - max(beta * abs(step[i]), least), floor)
        after += math.log(half[i]) / n
    size = box.size[0] = min(after, box.size[0] + math.log1p(-epsilon))
    factor = 1.0 if one_by_one else math.exp(size - after)
    for i in range(n):
        half[i] = max(half[i] * factor, floor)


@kernel
def _follow_multiplier(means: Means, box: Box, epsilon: float, floor: float, slopes: Floats) -> int:
    """The paper's equation 13: lower `mean + zeta * (size - volume + multiplier)**2 / 2`.

    The widths move along a uniform scaling, and then across it, where the penalty is constant.
    `zeta` is so large that the mean's slope pulls the volume by at most `epsilon`.
    """
    half, n = box.half, len(box.half)
    box.size[0] += math.log1p(-epsilon)
    box_mean(means, box.centre, half, slopes)
    slope = steepness = volume = 0.0
    for i in range(n):
        slope, steepness = slope + slopes[1, i] * half[i], steepness + abs(slopes[1, i] * half[i])
        volume += math.log(half[i]) / n
    pull = epsilon * slope / steepness if 0 < steepness < np.inf else 0.0
    factor = math.exp(box.size[0] - volume + box.multiplier[0] - pull)
    for i in range(n):
        half[i] = max(min(half[i] * factor, 1 - abs(box.centre[i])), floor)
    count = 1 + _reshape(means, box, floor, slopes)
    box.multiplier[0] += box.size[0]
    for i in range(n):
        box.multiplier[0] -= math.log(half[i]) / n
    return count


@kernel
def _move(means: Means, box: Box, slopes: Floats, step: Floats) -> int:
    """One line search on the mean. No step exceeds half of a half-width, or leaves the domain."""
    centre, half, gains, last_slope, _, _ = box
    n = len(centre)
    here, trial = box_mean(means, centre, half, slopes), np.empty(n)
    for i in range(n):
        # A gain for each variable, raised until its slope turns, makes their scales irrelevant.
        slope = slopes[0, i] if abs(slopes[0, i]) < np.inf else 0.0
        gains[i] *= 1.5 if slope * last_slope[i] > 0 else 0.5
        if slope != 0:
            longest = 0.5 * half[i] / abs(slope)
            gains[i] = min(gains[i], longest) if gains[i] > 0 else 0.02 * longest
        last_slope[i] = slope
    for tried in range(_HALVINGS):
        for i in range(n):
            trial[i] = min(max(centre[i] - gains[i] * last_slope[i], half[i] - 1), 1 - half[i])
        if box_mean(means, trial, half, slopes) <= here:
            for i in range(n):
                step[i], centre[i] = trial[i] - centre[i], trial[i]
            return tried + 2
        for i in range(n):
            gains[i] *= 0.5
    step[:] = 0
    return _HALVINGS + 1


@kernel
def _reshape(means: Means, box: Box, floor: float, slopes: Floats) -> int:
    """The paper's step: two iterations of BFGS on the mean, in the widths at a fixed volume.

    In the widths' logarithms the volume is a plane, so projecting replaces the paper's penalty.
    """
    centre, half = box.centre, box.half
    n, count = len(half), 1
    gradient, change, moved, direction, trial = np.zeros((5, n))
    here = box_mean(means, centre, half, slopes)
    for _ in range(2):
        average = sy = yy = sg = yg = longest = 0.0
        for i in range(n):
            average += slopes[1, i] * half[i] / n
        for i in range(n):
            new = slopes[1, i] * half[i] - average
            change[i], gradient[i] = new - gradient[i], new
            sy, yy = sy + moved[i] * change[i], yy + change[i] ** 2
            sg, yg = sg + moved[i] * new, yg + change[i] * new
        for i in range(n):
            direction[i] = -gradient[i]
            if sy > 0:
                update = (2 * sg - yg * sy / yy) * moved[i] / sy - sg * change[i] / yy
                direction[i] = -gradient[i] * sy / yy - update
            longest = max(longest, abs(direction[i]))
        if not 0 < longest < np.inf:
            break
        length = min(0.1 / longest, 1.0) if sy > 0 else 0.1 / longest
        for _ in range(_HALVINGS):
            for i in range(n):
                wanted = half[i] * math.exp(length * direction[i])
                trial[i] = max(min(wanted, 1 - abs(centre[i])), floor)
            there, count = box_mean(means, centre, trial, slopes), count + 1
            if there < here:
                break
            length *= 0.5
        if not there < here:
            break
        here = there
        for i in range(n):
            moved[i], half[i] = math.log(trial[i] / half[i]), trial[i]
    return count
