"""Integrate an equation from its start through some times, in validated steps."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from intervalad.graph.nodes import Floats
from intervalad.graph.odes import Call, Equation, Quantity, Words
from intervalad.kernels.packs import LANES
from intervalad.primitives.base import DEFINED, PARTIAL
from intervalad.support.pauses import LARGE, pause
from intervalad.sweeps.interpreter import Levels
from intervalad.sweeps.taylor.advance import NEXT_OUTPUT, STEPS, STRETCH, TIME, advance
from intervalad.sweeps.taylor.basis import (
    HI,
    LO,
    REMAINDER,
    make_basis,
    register_slots,
    registers,
)
from intervalad.sweeps.taylor.instructions import Assembler, work_of
from intervalad.sweeps.taylor.models import read_models, relative_widths, write_models
from intervalad.sweeps.taylor.series import HIGHEST_TERM, Series, series_code, with_sensitivities
from intervalad.sweeps.taylor.steps import (
    BRIEF,
    IS_WIDE,
    PACE,
    RUNNING,
    STALLED,
    STATUS,
    Control,
    Machine,
)
from intervalad.sweeps.taylor.switches import find_switches
from intervalad.sweeps.taylor.symbols import room_for_generators

MOST_STEPS = 30_000

_WIDE_SHARE = 0.25  # of the steps, for a wide box, which can be split instead


class Solution(NamedTuple):
    """A model and a level for each read, whether each lane ran out of steps, and the work."""

    models: Floats
    levels: Levels
    is_stalled: Any
    work: float


@lru_cache(maxsize=64)
def _compiled(
    words: Words, wanted: frozenset[Quantity]
) -> tuple[float, list[Quantity], Series, Assembler, int]:
    equation, quantities = with_sensitivities(Equation.from_words(words), set(wanted))
    series, assembler, n_registers = series_code(equation)
    return equation.start, quantities, series, assembler, n_registers


class Integrator:
    """Maps models of a call's parameters to those of its reads. Threads may share it."""

    def __init__(self, call: Call, n: int, order: int) -> None:
        compiled = _compiled(call.words, frozenset(call.quantities))
        self._start, quantities, self._series, assembler, self._n_registers = compiled
        self._assembly = assembler.assembly()
        self._times, when = np.unique(call.times, return_inverse=True)
        if self._times[0] < self._start:
            raise ValueError("an equation is read before its start")
        end = float(self._times[-1])
        self._shortest = 2.0**-47 * max(abs(self._start), abs(end), 2.0**-400)
        self._switches = find_switches(Equation.from_words(call.words), end, self._shortest)
        states = [quantities.index(quantity) for quantity in call.quantities]
        self.order, self._reads = order, (when, np.array(states))
        self._bases = make_basis(n, order, len(quantities)), make_basis(0, 0, 0)
        self._derivatives = assembler.derivatives(order), assembler.derivatives(0)
        # For models and for balls, the work of all terms up to each.
        starts = self._series.starts
        sums = (np.append(0, work_of(self._assembly, basis).cumsum()) for basis in self._bases)
        self._work = np.array([total[starts[1:]] - total[starts[1]] for total in sums])
        self._work[0] += 2 * len(quantities) ** 3 + 60 * len(quantities)
        self.typical_work = 60 * float(self._work[:, 8 if order else HIGHEST_TERM].sum())

    def start(self) -> Any:
        """A function that integrates one pack of boxes at a time, for one thread."""
        series, times, basis = self._series, self._times, self._bases[0]
        machines = [
            Machine(registers(self._n_registers, register_slots(each)), each, room.with_own_room())
            for each, room in zip(self._bases, self._derivatives, strict=True)
        ]
        n = len(series.initial)
        generators, rows = room_for_generators(n, MOST_STEPS + STRETCH), len(times) * n
        results = registers(rows, register_slots(basis))

        def integrate(parameters: Floats) -> Solution:
            write_models(machines[0].memory, basis, parameters)
            control = Control.blank(n)
            if series.has_kinks:
                widths = relative_widths(parameters[:, LO], parameters[:, HI])
                control.lanes[BRIEF] = 0.02 * widths * (times[-1] - self._start)
            levels = np.full((len(times) + 1, LANES), PARTIAL, np.uint8)  # the last is for now
            clock = np.array([self._start, times[-1] - self._start, 0.0, 0.0, 0.0])
            fixed: Any = (*machines, self._assembly, series, control, generators, clock, times)
            fixed += self._switches, self._shortest, self._work, results, levels
            work, progress = 0.0, math.inf
            while clock[NEXT_OUTPUT] < len(times) and (control.lanes[STATUS] == RUNNING).any():
                before, control.lanes[PACE] = clock[TIME], np.inf
                work += advance(*fixed)
                if clock[NEXT_OUTPUT] < len(times):
                    _stop_the_stalled(control.lanes, clock, times[-1], before, progress)
                    progress = clock[TIME] - before
                    pause(LARGE)
            when, states = self._reads
            models, found = read_models(results, basis)[when * n + states], levels[when]
            unknown = found < DEFINED
            for slot, value in ((REMAINDER, np.inf), (LO, -np.inf), (HI, np.inf)):
                models[:, slot][unknown] = value
            found[models[:, REMAINDER] == np.inf] = PARTIAL
            return Solution(models, found, control.lanes[STATUS] == STALLED, work)

        return integrate


def _stop_the_stalled(lanes: Floats, clock: Floats, end: float, before: float, last: float) -> None:
    """Give up the lanes that hold the steps so short that the end is out of reach."""
    running, progress = lanes[STATUS] == RUNNING, clock[TIME] - before
    steps_left = np.where(lanes[IS_WIDE] > 0, _WIDE_SHARE, 1.0) * MOST_STEPS - clock[STEPS]
    is_slow = progress * steps_left < STRETCH * (end - clock[TIME])
    if progress < 2 * last and clock[STEPS] > 3 * STRETCH and running.any():
        is_slowest = lanes[PACE] <= 2 * lanes[PACE, running].min()
        lanes[STATUS, running & is_slow & is_slowest] = STALLED
    lanes[STATUS, running & (clock[STEPS] >= MOST_STEPS)] = STALLED
