"""A graph made ready to run in Taylor models, with its differential equations."""

from typing import Any, NamedTuple

import numpy as np

from intervalad.graph.nodes import Floats, Graph
from intervalad.graph.odes import find_calls, opened
from intervalad.graph.passes import extract
from intervalad.support.pauses import pause
from intervalad.support.processor import check_processor
from intervalad.sweeps.taylor.basis import COEFFICIENTS, HI, LO, REMAINDER, Frame, monomials


class TaylorModels(NamedTuple):
    """A model of each output on each box. The last axis is the batch.

    Where the remainder is finite, the output is defined on all of the box, lies between `lo` and
    `hi`, and is within the remainder of its polynomial in the frame's scaled variables.

    Attributes
    ----------
    coefficients : (outputs, monomials, batch)
    is_stalled, is_lost : (batch,)
        Whether an integration ran out of steps, and whether one failed for any reason.
    """

    frame: Frame
    coefficients: Floats
    remainder: Floats
    lo: Floats
    hi: Floats
    is_stalled: Any
    is_lost: Any
    work: float


class TaylorProgram:
    """Encloses a graph's outputs in polynomials of its first `n` inputs. Threads may share it."""

    def __init__(self, graph: Graph, n: int, order: int) -> None:
        # Few problems need these, and every start would wait for them.
        from intervalad.sweeps.taylor.integrator import Integrator
        from intervalad.sweeps.taylor.sweep import ModelSweep

        graph = extract(graph)
        calls = find_calls(graph)
        rest, moved = opened(graph, calls, with_levels=False) if calls else (graph, np.arange(0))
        self._stages = [
            (
                ModelSweep(rest.with_outputs(moved[call.parameters]), n, order),
                Integrator(call, n, order),
            )
            for call in calls
        ]
        self._rest, self._n_inputs = ModelSweep(rest, n, order), rest.n_inputs
        self.graph, self.n, self.order, self.monomials = graph, n, order, monomials(n, order)
        self.work = self._rest.work + sum(a.work + b.typical_work for a, b in self._stages)

    def enclose(self, lo: Floats, hi: Floats) -> TaylorModels:
        """The models on each box. Further inputs count as intervals."""
        from intervalad.sweeps.taylor.models import input_models, packs_of

        check_processor()
        inputs, frame = input_models(lo, hi, self.n, self.order), Frame.around(lo, hi)
        results = np.empty((len(self.graph.outputs), *inputs.shape[1:]))
        (is_stalled, is_lost), work = (
            np.zeros((2, lo.shape[1]), bool),
            self._rest.work * lo.shape[1],
        )
        stages = [(sweep.start(), integrator.start()) for sweep, integrator in self._stages]
        finish = self._rest.start()
        with np.errstate(all="ignore"):
            sizes = np.log(frame.radius + 1e-300).sum(axis=0)
        for columns in packs_of(sizes):
            pause(self.work)
            models, known = np.zeros((self._n_inputs, inputs.shape[1], len(columns))), len(inputs)
            models[:known] = inputs[:, :, columns]
            for sweep, integrate in stages:
                solution = integrate(sweep(models))
                models[known : known + len(solution.models)] = solution.models
                known, work = known + len(solution.models), work + len(columns) * solution.work
                is_stalled[columns] |= solution.is_stalled
                is_lost[columns] |= (solution.models[:, REMAINDER] == np.inf).any(axis=0)
            results[:, :, columns] = finish(models)
        parts = (results[:, slot] for slot in (slice(COEFFICIENTS, None), REMAINDER, LO, HI))
        frame = Frame(frame.centre[: self.n], frame.radius[: self.n])
        return TaylorModels(frame, *parts, is_stalled, is_lost, work)  # type: ignore[call-arg,arg-type]
