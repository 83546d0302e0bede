"""DAC's outer loop: the groups take turns, and a population that has stalled starts afresh."""

import contextlib
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from bnb.model.problem import Indices
from bnb.reading.black_box import FLOAT_VALUES, BlackBox
from bnb.run.contract import Run
from bnb.solvers.heuristics.base import Heuristic
from bnb.solvers.heuristics.dac.groups import Groups, read_grouping
from bnb.solvers.heuristics.dac.operators import Steps, climb, evolve
from bnb.solvers.heuristics.dac.population import CalledPopulation, Population, Spent, keep_if_best
from bnb.solvers.heuristics.dac.taped import TapedPopulation
from intervalad.engine import Floats

if TYPE_CHECKING:
    from bnb.methods.dac import DAC

_VARIABLES_IN_A_DRAW = 2**16
_NODES_IN_A_STEP = 30_000_000
# In this many times sqrt(n + 1) iterations, a step size that is far too large shrinks by e**20.
_PATIENCE = 100


class DivideAndConquer(Heuristic):
    """Runs on a tape or a black box. The same seed draws the same numbers on both."""

    def __init__(self, run: Run, options: "DAC") -> None:
        super().__init__(run)
        problem, max_evals = run.problem, options._budget(run.problem.n)
        self.options, self.cross = options, options.complement == "best"
        self.lo, self.hi = problem.lo[:, 0].copy(), problem.hi[:, 0].copy()
        self.rng = np.random.Generator(np.random.SFC64(run.rng.integers(2**63)))
        self.draw_groups = read_grouping(options.groups, problem.n, self.rng)
        self.population: Population
        if isinstance(problem, BlackBox):
            self.population = CalledPopulation(run, max_evals, problem)
            self.structure = "none: f is called as a black box"
            run.assumptions.append(FLOAT_VALUES)
        elif problem.has_odes:
            raise ValueError(
                "DAC cannot integrate on a tape. Use method=bnb.DAC(record=False), which calls f"
            )
        else:
            self.population = TapedPopulation(run, max_evals)
            self.structure = f"a tape of {self.population.n_nodes} nodes, evaluated incrementally"

    def search(self) -> Iterator[None]:
        run, population, start = self.run, self.population, self.run.start
        start_value = None if start is None else float(run.incumbent.upper[0])
        if isinstance(run.problem, BlackBox):
            for point, value in run.problem.known:
                keep_if_best(run.incumbent, point, value)
            if run.problem.failure is not None:
                raise run.problem.failure
        with contextlib.suppress(Spent):
            while True:
                share = self.rng.random((self.options.population, run.problem.n))
                points = np.clip(self.lo * (1 - share) + self.hi * share, self.lo, self.hi)
                if start is not None:
                    points[0] = np.clip(start, self.lo, self.hi)
                population.restart(points, start_value)
                start = start_value = None
                for _ in self._until_stalled():
                    population.offer()
                    yield

    def hand_over(self) -> None:
        self.population.offer()

    def _until_stalled(self) -> Iterator[None]:
        n, population = self.run.problem.n, self.population
        iterations = round(_PATIENCE * math.sqrt(n + 1))
        at_once = max(_VARIABLES_IN_A_DRAW // n, 1)
        steps = None
        while True:
            before = population.values.min()
            for done in range(0, iterations, at_once):
                groups = self.draw_groups(min(at_once, iterations - done))
                steps = steps or self._first_steps(groups)
                yield from self._take_turns(groups, steps)
            if not before - population.values.min() > 1e-13 * abs(population.values.min()):
                return

    def _first_steps(self, groups: Groups) -> Steps:
        # From a random point, the best step on a sphere of d variables is near width / 2 sqrt(d).
        share = min(0.25, 0.5 * math.sqrt(groups.count / len(groups.variables)))
        step = self.options.step
        first = share * self.hi - share * self.lo if step is None else np.full(len(self.lo), step)
        return Steps.starting_at(first, self.options.population, self.lo, self.hi)

    def _take_turns(self, groups: Groups, steps: Steps) -> Iterator[None]:
        population, members = self.population, self.options.population
        is_climbing = self.options.operator is None
        stride = 1
        if isinstance(population, TapedPopulation) and is_climbing:
            stride = max(_NODES_IN_A_STEP // ((population.n_nodes + 100) * members**2), 1)
        for first in range(0, groups.count, stride):
            turns = groups.between(first, first + stride)
            if not is_climbing:
                evolve(population, turns.variables, self._propose, self.cross)
            else:
                noise = self.rng.standard_normal((len(turns.variables), members))
                if isinstance(population, TapedPopulation):
                    population.climb(turns, noise, steps, self.cross)
                else:
                    climb(population, turns.variables, noise.T, steps, self.cross)
            yield

    def _propose(self, parts: Floats, group: Indices) -> Floats:
        assert self.options.operator is not None
        proposed = np.asarray(self.options.operator(parts.copy(), group.copy(), self.rng), float)
        if proposed.shape != parts.shape or np.isnan(proposed).any():
            found = "a NaN" if proposed.shape == parts.shape else f"shape {proposed.shape}"
            raise ValueError(f"operator must return numbers of shape {parts.shape}, got {found}")
        return np.clip(proposed, self.lo[group], self.hi[group])
