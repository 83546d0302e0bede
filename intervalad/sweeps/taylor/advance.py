"""A stretch of validated steps: choosing each, retrying it, and reading the solution off it."""

import math
from typing import Any

from intervalad.graph.nodes import Floats
from intervalad.kernels.compiler import kernel
from intervalad.kernels.packs import LANES, load, store
from intervalad.primitives.base import DEFINED, PARTIAL, SMOOTH
from intervalad.sweeps.interpreter import Levels
from intervalad.sweeps.taylor.arithmetic import combine, forget_ends, set_interval, settle
from intervalad.sweeps.taylor.basis import (
    HI,
    LO,
    TOTAL,
    Basis,
)
from intervalad.sweeps.taylor.instructions import Assembly, run
from intervalad.sweeps.taylor.series import Series
from intervalad.sweeps.taylor.steps import (
    ACCURACY,
    IS_COARSE,
    IS_WIDE,
    KIND,
    LONGEST,
    LOST,
    PACE,
    PEAK,
    ROUGH,
    RUNNING,
    STATUS,
    Control,
    Machine,
    accurate_length,
    close_series,
    is_at_rest,
    order_for,
    set_room,
    set_tolerances,
    size_of,
    stable_length,
    try_step,
)
from intervalad.sweeps.taylor.symbols import drop_symbols, renew_symbols

STRETCH = 128  # steps between two looks at the progress, and at the caller
# The entries of the clock.
TIME, NEXT_SPAN, STEPS, NEXT_OUTPUT, LONGEST_SPAN = range(5)


@kernel
def _evaluate(memory: Floats, basis: Basis, row: Any, order: Any, length: float) -> None:
    """Sum a series by Horner's scheme, into the register `TOTAL`."""
    total = TOTAL
    for k in range(order - 1, -1, -1):
        combine(memory, basis, total, length, total if k < order - 1 else row + order, 1.0, row + k)
        forget_ends(memory, total)
        settle(memory, basis, total)


@kernel
def _copy(source: Floats, row: Any, target: Floats, out: Any) -> None:
    for slot in range(source.shape[1] // LANES):
        store(target, out, slot, load(source, row, slot))


@kernel
def _begin(
    models: Machine, balls: Machine, assembly: Assembly, series: Series, levels: Levels
) -> None:
    """Compute what is constant in time, and the initial values."""
    memory, basis, derivatives = models
    for lane in range(LANES):
        levels[lane] = SMOOTH
    run(memory, basis, assembly, derivatives, series.starts[0], series.starts[1], 1.0, levels)
    for lane in range(LANES):  # a kink or a jump in the parameters leaves no derivative to trust
        levels[lane] = SMOOTH if levels[lane] == SMOOTH else DEFINED
    for row in range(series.n_fixed):
        store(balls.memory, row, LO, load(memory, row, LO))
        store(balls.memory, row, HI, load(memory, row, HI))
        set_interval(balls.memory, balls.basis, row)
    for i in range(len(series.initial)):
        _copy(memory, series.initial[i], memory, series.states[i])


@kernel
def _drop_the_lost(memory: Floats, basis: Basis, series: Series, control: Control) -> bool:
    """Give up lanes without rates, or whose errors outgrow the states. Say whether any is left."""
    lanes, states, _ = control
    is_running = False
    for lane in range(LANES):
        largest = lanes[IS_COARSE, lane] = 0.0
        for i in range(len(series.initial)):
            row, size = series.states[i], 0.0
            for degree in range(basis.order + 1):
                size += memory[row, (basis.norms + degree) * LANES + lane]
            states[PEAK, i, lane] = max(states[PEAK, i, lane], size)
            largest = max(largest, states[PEAK, i, lane])
        for i in range(len(series.initial)):
            row = series.states[i]
            error = memory[row, (basis.symbols + i) * LANES + lane]
            is_known = size_of(memory, row, lane) + size_of(memory, row + 1, lane) < math.inf
            # A state that is still growing may well outgrow its error.
            share = (
                2.0 if size_of(memory, row, lane) - error >= 0.9 * states[PEAK, i, lane] else 0.2
            )
            is_kept = is_known and error < share * states[PEAK, i, lane] + 0.01 * largest + 1e-9
            is_large = error > 0.02 * size_of(memory, row, lane) + 1e-9 * largest + 1e-9
            if is_large and not series.has_kinks:
                lanes[IS_COARSE, lane] = lanes[IS_WIDE, lane]
            if not is_kept and lanes[STATUS, lane] == RUNNING:
                lanes[STATUS, lane] = LOST
        is_running |= lanes[STATUS, lane] == RUNNING
    return is_running


@kernel
def _propose(
    models: Machine,
    assembly: Assembly,
    series: Series,
    control: Control,
    length: float,
    unit: float,
) -> tuple[int, float]:
    """Compute the series beyond its second term. Return its order, and a length that suits it."""
    (memory, basis, derivatives), (lanes, _, levels), accuracy = models, control, 1.0
    for lane in range(LANES):
        if lanes[STATUS, lane] == RUNNING:
            set_tolerances(memory, basis, series, control, lane, length)
            own = stable_length(memory, basis, series, lane, lanes[IS_WIDE, lane])
            length, lanes[PACE, lane] = min(length, own), min(lanes[PACE, lane], own * unit)
    for lane in range(LANES):
        if lanes[STATUS, lane] == RUNNING:
            set_tolerances(memory, basis, series, control, lane, length)
            accuracy = min(accuracy, lanes[ACCURACY, lane])
    order = order_for(accuracy)
    run(memory, basis, assembly, derivatives, series.starts[3], series.starts[order], unit, levels)
    for _ in range(20):  # the tolerances fall with the length
        proposed = length
        for lane in range(LANES):
            own = accurate_length(memory, series, control, order - 1, lane)
            counts = lanes[STATUS, lane] == RUNNING and own > 0
            if counts and not is_at_rest(memory, series, control, lane, length):
                length, lanes[PACE, lane] = min(length, own), min(lanes[PACE, lane], own * unit)
        if length > 0.5 * proposed:
            break
        for lane in range(LANES):
            set_tolerances(memory, basis, series, control, lane, length)
    return order, length


@kernel
def _prove(
    models: Machine,
    balls: Machine,
    assembly: Assembly,
    series: Series,
    control: Control,
    order: Any,
    now: float,
    goal: float,
    unit: float,
    shortest: float,
) -> tuple[float, int]:
    """The end of a step that is proven in each lane that is left, and the tries that it took."""
    (memory, basis, _), lanes = models, control.lanes
    end, tries, retries, last_chances = goal, 0, 0, 0
    while True:
        span, least = end - now, math.inf
        is_shortest = span <= shortest
        for lane in range(LANES if retries else 0):
            set_tolerances(memory, basis, series, control, lane, span / unit)
        set_room(memory, balls.memory, series, control, span / unit, unit, retries > 0, is_shortest)
        try_step(memory, balls, assembly, series, control, order, now, end, unit, is_shortest)
        tries, retries = tries + 1, retries + 1
        for lane in range(LANES):
            if lanes[STATUS, lane] == RUNNING:
                own = lanes[LONGEST, lane] * unit
                least = min(least, own)
                if own < span:
                    lanes[PACE, lane] = min(lanes[PACE, lane], max(own, span / 4))
        if least >= span:
            return end, tries
        if least > max(span / 3, shortest) and now + 0.9 * least - now <= least:
            return now + 0.9 * least, tries
        if is_shortest:
            last_chances += 1  # each has more room
        else:
            span = max(least, span / 4) if least else span / (2 if retries < 8 else 16)
            end = min(now + max(span, 0.5 * shortest), goal)
        # A coarse box is better split than followed in ever shorter steps.
        for lane in range(LANES):
            is_hopeless = last_chances > 3 or (retries > 6 and lanes[IS_COARSE, lane] != 0)
            is_hopeless &= lanes[LONGEST, lane] * unit < end - now
            if is_hopeless and lanes[STATUS, lane] == RUNNING:
                lanes[STATUS, lane], least = LOST, -1.0
        if least < 0:
            end, retries, last_chances = goal, 0, 0


@kernel
def advance(
    models: Machine,
    balls: Machine,
    assembly: Assembly,
    series: Series,
    control: Control,
    generators: Floats,
    clock: Floats,
    times: Floats,
    switches: Floats,
    shortest: float,
    costs: Floats,
    results: Floats,
    levels: Levels,
) -> float:
    """Take a stretch of steps, and write the results at the times passed. Return the work."""
    (memory, basis, derivatives), lanes = models, control.lanes
    n, level, last, work = len(series.initial), levels[len(times)], times[-1], 0.0
    switch = 0
    if clock[STEPS] == 0:
        _begin(models, balls, assembly, series, level)
    for _ in range(STRETCH):
        now, order, end, unit = clock[TIME], 1, clock[TIME], 1.0
        if times[int(clock[NEXT_OUTPUT])] > now:
            while switches[switch, 1] <= now:
                switch += 1
            renew_symbols(memory, basis, series.states[:n], generators, int(clock[STEPS]))
            clock[STEPS] += 1
            store(memory, series.states[n], LO, now)
            store(memory, series.states[n], HI, now)
            set_interval(memory, basis, series.states[n])
            span = max(min(clock[NEXT_SPAN], last - now), shortest)
            unit = math.ldexp(1.0, math.frexp(span)[1])
            first, stop = series.starts[1], series.starts[3]
            run(memory, basis, assembly, derivatives, first, stop, unit, control.levels)
            if not _drop_the_lost(memory, basis, series, control):
                return work
            order, length = _propose(models, assembly, series, control, span / unit, unit)
            work += costs[0, order - 1]

            span = min(length * unit, last - now)
            if switches[switch, 0] <= now:  # cross it in one step
                span = min(switches[switch, 1] - now, span)
            else:
                span = min(switches[switch, 0] - now, span)
            goal = last if span >= last - now else min(now + max(span, shortest / 8), last)
            for side in range(2):
                if span == switches[switch, side] - now:
                    goal = min(switches[switch, side], last)
            end, tries = _prove(
                models, balls, assembly, series, control, order, now, goal, unit, shortest
            )
            work += tries * costs[1, order]
            if end < goal:
                clock[NEXT_SPAN] = (1.15 if end - now > (goal - now) / 3 else 2.0) * (end - now)
            elif span == length * unit:  # or else the steps were cut short for a switch
                clock[NEXT_SPAN] = 2 * span
            clock[LONGEST_SPAN] = max(clock[LONGEST_SPAN], end - now)
            for lane in range(LANES):
                if lanes[KIND, lane] == ROUGH and lanes[STATUS, lane] == RUNNING:
                    level[lane] = DEFINED
                # Errors that bring a box near a singularity make the whole pack creep.
                own = lanes[LONGEST, lane] * unit
                is_creeping = own < min(1e-3 * clock[LONGEST_SPAN], 0.999 * span)
                if is_creeping and lanes[IS_COARSE, lane] and lanes[STATUS, lane] == RUNNING:
                    lanes[STATUS, lane], clock[NEXT_SPAN] = LOST, clock[LONGEST_SPAN]
            close_series(models, balls.memory, series, control, order)

        while clock[NEXT_OUTPUT] < len(times) and times[int(clock[NEXT_OUTPUT])] <= end:
            k = int(clock[NEXT_OUTPUT])
            for i in range(n):
                row = series.states[i]
                if end > now:
                    _evaluate(memory, basis, row, order, (times[k] - now) / unit)
                _copy(memory, TOTAL if end > now else row, results, k * n + i)
                drop_symbols(results, basis, k * n + i)
            for lane in range(LANES):
                levels[k, lane] = level[lane] if lanes[STATUS, lane] == RUNNING else PARTIAL
            clock[NEXT_OUTPUT] += 1
        if clock[NEXT_OUTPUT] == len(times):
            return work
        for i in range(n if end > now else 0):
            _evaluate(memory, basis, series.states[i], order, (end - now) / unit)
            _copy(memory, TOTAL, memory, series.states[i])
        clock[TIME] = end
    return work
