"""One validated step in time, on a pack of boxes.

The solution's series is computed in Taylor models, and a box B is put around its range over the
step. Suppose that the rates are smooth on B, and that the next term, enclosed on all of B, leaves
the series inside B. Then the solution cannot leave B, so it exists over the whole step, and that
term bounds the error (Corliss and Rihm, "Validating an a priori enclosure using high-order Taylor
series"; Lin and Stadtherr, "Validated solutions of initial value problems for parametric ODEs").

At a kink, or a jump in time, the same argument serves with the first term alone, in short steps.
It needs only rates that are bounded, and continuous in the states.

Tolerances and step sizes only steer. Lengths count in a `unit` of time that is a power of two.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from intervalad.graph.nodes import Floats
from intervalad.kernels.compiler import kernel
from intervalad.kernels.packs import LANES, load, on_packs, store
from intervalad.lanes import maximum, minimum, select
from intervalad.primitives.base import SMOOTH
from intervalad.rounding import add_down, add_up, mul_down, mul_up, sub_down
from intervalad.sweeps.interpreter import Levels
from intervalad.sweeps.taylor.arithmetic import TINY, U, fill, set_interval
from intervalad.sweeps.taylor.basis import COEFFICIENTS, HI, LO, REMAINDER, Basis
from intervalad.sweeps.taylor.functions import Derivatives
from intervalad.sweeps.taylor.instructions import Assembly, run
from intervalad.sweeps.taylor.series import HIGHEST_TERM, Series

# How a lane's integration stands.
RUNNING, LOST, STALLED = range(3)
# Rows of `Control.lanes`. A lane is wide if its box moves the solution by over a thousandth, and
# coarse if besides the errors make up a fiftieth of a state. A box stays at a kink for a time in
# proportion to its width, whatever the steps, and `BRIEF` is a small part of that. `PACE` is the
# shortest step that the lane itself has asked for of late.
STATUS, IS_WIDE, IS_COARSE, BRIEF, KIND, ACCURACY, LONGEST, PACE = range(8)
# Kinds of step: the whole series, or its first term alone, with smooth rates or without.
WHOLE, FLAT, ROUGH = range(3)
# Layers of `Control.states`: the greatest size so far, the error allowed to a step, that allowed
# at a kink, and the room that B leaves above and below the series.
PEAK, TOLERANCE, AT_KINK, ROOM, ROOM_BELOW = range(5)

_FLOOR = 2.0**20 * TINY


class Machine(NamedTuple):
    """Registers, and what it takes to compute in them."""

    memory: Floats
    basis: Basis
    derivatives: Derivatives


class Control(NamedTuple):
    """What steers the steps, with a column for each lane."""

    lanes: Floats
    states: Floats
    levels: Levels

    @classmethod
    def blank(cls, n_states: int) -> "Control":
        lanes, states = np.zeros((PACE + 1, LANES)), np.zeros((ROOM_BELOW + 1, n_states, LANES))
        return cls(lanes, states, np.zeros(LANES, np.uint8))


@kernel
def size_of(memory: Floats, row: Any, lane: Any) -> float:
    return max(-memory[row, LO * LANES + lane], memory[row, HI * LANES + lane])


@kernel
def _width(memory: Floats, row: Any, lane: Any) -> float:
    return memory[row, HI * LANES + lane] - memory[row, LO * LANES + lane]


@kernel
def set_tolerances(
    memory: Floats, basis: Basis, series: Series, control: Control, lane: Any, length: float
) -> None:
    """Allow a step's truncation about the error that it makes in any case, or has inherited."""
    states, n = control.states, len(series.initial)
    total = local_total = spread = 0.0
    for i in range(n):
        row, size, local, power = series.states[i], 1e-4 * states[PEAK, i, lane], 0.0, 1.0
        for k in range(3):
            if size_of(memory, row + k, lane) < math.inf:
                size += power * size_of(memory, row + k, lane)
                local += power * memory[row + k, REMAINDER * LANES + lane]
                spread += power * _width(memory, row + k, lane)
            power *= length
        inherited = memory[row, (basis.symbols + i) * LANES + lane]
        states[ROOM, i, lane], states[TOLERANCE, i, lane] = size, 0.25 * local + 1e-3 * inherited
        states[AT_KINK, i, lane] = 0.02 * inherited  # the series' own errors may be the kink's
        total, local_total = total + size, local_total + local
    accuracy = U + 0.1 * min(local_total / (total + _FLOOR), 1e-3)
    control.lanes[ACCURACY, lane], control.lanes[IS_WIDE, lane] = accuracy, spread > 1e-3 * total
    for i in range(n):
        size = states[ROOM, i, lane] + 1e-8 * total
        states[TOLERANCE, i, lane] += accuracy * size + _FLOOR
        states[AT_KINK, i, lane] += 1e-13 * size + _FLOOR


@kernel
def stable_length(memory: Floats, basis: Basis, series: Series, lane: Any, is_wide: Any) -> float:
    """The remainders of the terms add up even where the terms cancel, so a step must be short.

    The diagonal of the squared Jacobian gives the quickest rate, whatever the states' units.
    """
    quickest = 0.0
    for i in range(len(series.initial)):
        row, column = series.states[i], (basis.symbols + i) * LANES + lane
        quickest = max(quickest, abs(2 * memory[row + 2, column] / (memory[row, column] + TINY)))
    return (1.2 if is_wide else 2.5) / math.sqrt(quickest)


@kernel
def accurate_length(
    memory: Floats, series: Series, control: Control, term: Any, lane: Any
) -> float:
    """The length at which one term of the series is within the tolerance."""
    least = math.inf
    for i in range(len(series.initial)):
        size = size_of(memory, series.states[i] + term, lane)
        least = min(least, control.states[TOLERANCE, i, lane] / abs(size))
    return float(least ** (1 / term))


@on_packs(2)
def _horner(lo: float, hi: float, length: float, term_lo: float, term_hi: float) -> Any:
    """The range of `term + t * (lo, hi)` for `t` from 0 to the length. It skips an unknown term."""
    term_lo, term_hi = select(term_hi < math.inf, (term_lo, term_hi), (0.0, 0.0))
    lo, hi = minimum(mul_down(lo, length), 0.0), maximum(mul_up(hi, length), 0.0)
    return add_down(lo, term_lo), add_up(hi, term_hi)


_widened = on_packs(2)(lambda lo, hi, below, above: (sub_down(lo, below), add_up(hi, above)))


@on_packs()
def _stays_inside(
    lo: float, hi: float, rate_lo: float, rate_hi: float, length: float, least: float, most: float,
    is_continuous: float,
) -> Any:  # fmt: skip
    """A state may start on the lower face, since it cannot cross that against a continuous rate."""
    rises = (least == lo) & (rate_lo > 0) & (is_continuous != 0)
    lo = add_down(lo, minimum(mul_down(rate_lo, length), 0.0))
    hi = add_up(hi, maximum(mul_up(rate_hi, length), 0.0))
    return select((rate_hi < math.inf) & ((least < lo) | rises) & (hi < most), 1.0, 0.0)


@kernel
def try_step(
    models: Floats,
    balls: Machine,
    assembly: Assembly,
    series: Series,
    control: Control,
    order: Any,
    start: float,
    end: float,
    unit: float,
    is_shortest: Any,
) -> None:
    """Set each lane's `LONGEST` proven length, and the kind of step.

    `models` holds the terms below `order`. The next term on B is left in `balls`. A length that is
    proven is so for any shorter step too, since B still holds the series.
    """
    memory, basis, derivatives = balls
    lanes, states, levels = control
    n, length = len(series.initial), (end - start) / unit * (1 + 4 * U)
    below, above = states[ROOM_BELOW], states[ROOM]
    inside = np.empty((n, LANES))
    for i in range(n + 1):
        row, lo, hi = series.states[i], fill(0.0), fill(0.0)
        if i < n:
            for k in range(order - 1, -1, -1):
                lo, hi = _horner(
                    lo, hi, length, load(models, row + k, LO), load(models, row + k, HI)
                )
        lo, hi = (
            _widened(lo, hi, load(below, i, 0), load(above, i, 0))
            if i < n
            else (fill(start), fill(end))
        )
        store(memory, row, LO, lo)
        store(memory, row, HI, hi)
        set_interval(memory, basis, row)
    for lane in range(LANES):
        levels[lane] = SMOOTH
    run(memory, basis, assembly, derivatives, series.starts[1], series.starts[2], unit, levels)
    for i in range(n):
        row = series.states[i]
        ends = load(models, row, LO), load(models, row, HI)
        rates = load(memory, row + 1, LO), load(memory, row + 1, HI)
        box = load(memory, row, LO), load(memory, row, HI)
        store(inside, i, 0, _stays_inside(*ends, *rates, length, *box, len(series.jumps) == 0))

    needs_series = False
    for lane in range(LANES):
        is_inside, is_short, is_smooth, is_flat = True, True, levels[lane] == SMOOTH, True
        has_series, is_brief = True, end - start <= lanes[BRIEF, lane]
        for i in range(n):
            row = series.states[i]
            loss = 0.5 * length * _width(memory, row + 1, lane)
            is_inside &= inside[i, lane] == 1
            is_short &= loss <= states[AT_KINK, i, lane] or is_shortest or is_brief
            is_flat &= loss <= states[TOLERANCE, i, lane] or is_shortest
            has_series &= states[ROOM_BELOW, i, lane] > 0 and size_of(memory, row, lane) < math.inf
            for k in range(order):
                has_series &= size_of(models, row + k, lane) < math.inf
        for row in series.jumps:
            is_inside &= _width(memory, row, lane) == 0  # or a solution may not exist
        if (
            is_smooth
            and is_inside
            and is_flat
            and (is_shortest or is_at_rest(models, series, control, lane, length))
        ):
            lanes[KIND, lane], lanes[LONGEST, lane] = FLAT, length
        elif is_smooth and has_series:
            lanes[KIND, lane], lanes[LONGEST, lane] = WHOLE, 0.0
            needs_series |= lanes[STATUS, lane] == RUNNING
        else:
            lanes[KIND, lane], lanes[LONGEST, lane] = ROUGH, length * (is_inside and is_short)
    if needs_series:
        first, last = series.starts[2], series.starts[order + 1]
        run(memory, basis, assembly, derivatives, first, last, unit, levels)
    for lane in range(LANES):
        if needs_series and lanes[KIND, lane] == WHOLE:
            # The room is twice the tolerance, so the roundings of this length do not matter.
            lanes[LONGEST, lane] = min(
                accurate_length(memory, series, control, order, lane), length
            )


@kernel
def is_at_rest(memory: Floats, series: Series, control: Control, lane: Any, length: float) -> bool:
    """Whether the rates are negligible. Far from a spike, a series is magnified underflow."""
    found = True
    for i in range(len(series.initial)):
        change = length * size_of(memory, series.states[i] + 1, lane)
        found &= change <= 1e-3 * control.states[TOLERANCE, i, lane]
    return found


@kernel
def set_room(
    models: Floats,
    balls: Floats,
    series: Series,
    control: Control,
    length: float,
    unit: float,
    is_retry: Any,
    is_shortest: Any,
) -> None:
    """Leave room for the last term. A lane that was rough gets room for its rates' whole range.

    It gets none below a state that rises from zero, where a root or a power may end.
    """
    lanes, states, _ = control
    for i in range(len(series.initial)):
        for lane in range(LANES):
            row, was_rough = series.states[i], is_retry and lanes[KIND, lane] == ROUGH
            room = 2 * states[TOLERANCE, i, lane]
            width = _width(models, row + 1, lane)
            if series.has_kinks and width < math.inf:
                room += (
                    2 * states[AT_KINK, i, lane]
                    + 0.25 * min(length, lanes[BRIEF, lane] / unit) * width
                )
            needed = 2 * length * _width(balls, row + 1, lane)
            if (was_rough or (is_retry and is_shortest)) and needed < math.inf:
                room += needed
            rises = models[row, LO * LANES + lane] == 0 < models[row + 1, LO * LANES + lane]
            states[ROOM, i, lane] = room
            states[ROOM_BELOW, i, lane] = (
                0.0 if was_rough and rises and not len(series.jumps) else room
            )


@kernel
def close_series(
    models: Machine, balls: Floats, series: Series, control: Control, order: Any
) -> None:
    """Put the term that was enclosed on B at the end of each lane's series."""
    memory, basis, _ = models
    for i in range(len(series.initial)):
        row = series.states[i]
        store(memory, row + order, LO, load(balls, row + order, LO))
        store(memory, row + order, HI, load(balls, row + order, HI))
        set_interval(memory, basis, row + order)
        for lane in range(LANES):
            for k in range(1, order + 1) if control.lanes[KIND, lane] != WHOLE else range(0):
                for column in range(lane, memory.shape[1], LANES):
                    memory[row + k, column] = 0.0
                if k == 1:
                    for slot in range(COEFFICIENTS + 1):
                        memory[row + 1, slot * LANES + lane] = balls[row + 1, slot * LANES + lane]
                    constant = balls[row + 1, COEFFICIENTS * LANES + lane]
                    memory[row + 1, basis.norms * LANES + lane] = abs(constant)


@kernel
def order_for(accuracy: float) -> int:
    """The number of terms that takes the least work for each unit of time."""
    return min(max(int(2 - 0.5 * math.log(accuracy)), 4), HIGHEST_TERM)
