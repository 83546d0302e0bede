"""Turn a bound function into a graph."""

from contextlib import suppress
from dataclasses import dataclass
from traceback import walk_tb
from typing import Any

import numpy as np

from intervalad.errors import TraceError
from intervalad.graph.nodes import Graph
from intervalad.support.pauses import CALL, pause
from intervalad.tracing.branches.domains import Domains
from intervalad.tracing.branches.paths import Result, explore, not_repeatable
from intervalad.tracing.branches.sampling import sample_points
from intervalad.tracing.check import check_against_plain
from intervalad.tracing.check_odes import check_against_solver
from intervalad.tracing.core import source
from intervalad.tracing.core.binding import BoundFunction
from intervalad.tracing.core.operations import kind_of, nodes_of
from intervalad.tracing.core.recorder import ACTIVE, Box, Recorder
from intervalad.tracing.core.values import from_nodes
from intervalad.tracing.overloads.complex_numbers import is_complex
from intervalad.tracing.stand_ins.journal import Journal
from intervalad.tracing.stand_ins.replacing import StandIns

source.CALLERS.add(__file__)


@dataclass(frozen=True, eq=False)
class Recording:
    """A graph with the flattened result as its outputs, and the nodes marked as separators."""

    graph: Graph
    shape: tuple[int, ...]
    marks: dict[str, int]


class _BadResult(Exception):
    """The function returned something other than what was asked for."""


def trace(
    bound: BoundFunction,
    *,
    box: Box | None = None,
    vector: bool = False,
    excluded: float | None = None,
    trusted: bool = False,
    verify_marks: bool = True,
    explain: bool = True,
    is_claim: bool = False,
) -> Recording:
    """Record a function.

    Parameters
    ----------
    box
        The lower and upper ends of the variables. The graph then holds on that box only.
    vector
        Whether the result may be an array.
    excluded
        The infinity that the function may return where it is to count as undefined.
    trusted
        Skip the stand-ins, and the check against the plain function.
    verify_marks
        Whether a value that is falsely marked as a separator is an error.
    explain
        Whether to call the plain function after a failure, to learn whose fault it is.
    is_claim
        The result must be truth values, and a comparison with an undefined side is undefined.
    """

    def in_present_style() -> Recording:
        recorder = Recorder(bound.n, box)
        recorder.may_merge, recorder.is_claim = not trusted, is_claim
        try:
            while True:
                try:
                    outputs = _record(recorder, bound, vector, trusted)
                    break
                except Exception:
                    if (following := _next_attempt(recorder)) is None:
                        raise
                    recorder = following
        except _BadResult as error:
            raise recorder.refused or ValueError(*error.args) from None
        except Exception as error:
            if not explain:
                raise
            failure = recorder.integration_refusal or recorder.refused or error
        else:
            if recorder.non_finite.sources:
                recorder.non_finite.audit(np.ravel(outputs).tolist(), excluded)
            graph = recorder.builder.finish(outputs)
            if not trusted and any(recorder.ode_tolerances):
                check_against_solver(bound, graph, recorder)
            elif not trusted:
                check_against_plain(bound, graph, recorder)
            if recorder.marks and verify_marks:
                from intervalad.structure.marks import reject_false_marks

                reject_false_marks(graph, recorder.marks)
            recorder.release()
            return Recording(graph, np.shape(outputs), recorder.marks)
        # Outside the handler, so that the user's exception is not chained to one of ours.
        raise _explained(failure, bound, recorder)

    style = bound.style
    try:
        recording = in_present_style()
        if bound.style == style:
            return recording
    except Exception:
        if bound.style == style:
            raise
    # A plain call showed that a lone variable is meant as a number, so record it as one.
    return in_present_style()


def _next_attempt(failed: Recorder) -> Recorder | None:
    """A recorder that may do better: with fillable arrays, with merged arms, or with more paths."""
    recorder = Recorder(len(failed.box[0]), failed.box, failed.fillable or failed.wants_fillable)
    recorder.is_claim, recorder.integration_refusal = failed.is_claim, failed.integration_refusal
    recorder.forks_on_types = failed.forks_on_types or failed.wants_forks_on_types
    if recorder.fillable != failed.fillable or recorder.forks_on_types != failed.forks_on_types:
        recorder.merging, recorder.may_merge = failed.merging, failed.may_merge
    elif failed.may_merge and failed.wants_merging:
        recorder.merging = True
    elif failed.failed_to_integrate and failed.refused and not failed.has_merged:
        recorder.integration_refusal, recorder.may_merge = failed.refused, failed.may_merge
    elif not failed.has_merged:
        return None
    recorder.busiest_branch = failed.busiest_branch if failed.merging else None
    if failed.merging and not recorder.merging and failed.busiest_branch is None:
        recorder.merging_refusal = failed.refused
    return recorder


def _record(recorder: Recorder, bound: BoundFunction, vector: bool, trusted: bool) -> Result:
    def run() -> Result:
        pause(4 * CALL)
        # Each path starts from fresh copies of the function's state.
        recorder.aliases.thaw()
        recorder.stand_ins = StandIns(recorder)
        x = from_nodes(recorder.builder.inputs)
        result = bound.call(x) if trusted else bound.call(x, recorder.stand_ins)
        return _result_nodes(result, recorder, vector)

    recorder.domains, recorder.function = Domains(recorder), bound.function
    recorder.journal, failed = Journal(), True
    token = ACTIVE.set(recorder)
    try:
        outputs = explore(run)
        # Equal operations get equal nodes, so a second recording shows even the faintest noise.
        if recorder.met_chance and not np.array_equal(outputs, explore(run)):
            not_repeatable()
        failed = False
        return outputs
    finally:
        ACTIVE.reset(token)
        recorder.aliases.thaw()
        recorder.journal.restore(failed)
        recorder.stand_ins = recorder.journal = None


def _result_nodes(result: Any, recorder: Recorder, vector: bool) -> Result:
    is_number = not (result is None or isinstance(result, str | dict) or is_complex(result))
    if recorder.is_claim and not (is_number and kind_of(result) == "b"):
        found = "a number" if is_number else repr(result)
        raise _BadResult(
            f"a claim must return True or False, and this returns {found}. "
            "Write a comparison, as in `lambda x: f(x) >= 0`, and join several with & or |"
        )
    wanted = "real numbers" if vector else "a real scalar (a number, or an array of one element)"
    if result is None or isinstance(result, str | dict) or is_complex(result):
        found = "a complex number" if is_complex(result) else repr(result)
        raise _BadResult(f"f must return {wanted}, got {found}")
    if not vector and isinstance(result, tuple | list) and len(result) != 1:
        raise _BadResult(
            f"f must return {wanted}, got a sequence of {len(result)} values. "
            "Return one value, with no gradient or error estimate, as in quad(...)[0]"
        )
    nodes = nodes_of(result, recorder)
    if vector or isinstance(nodes, int):
        return nodes
    if nodes.size != 1:
        raise _BadResult(
            f"f must return {wanted}, got shape {nodes.shape}. "
            "For least squares, return np.sum(r**2)"
        )
    return int(nodes.item())


def _explained(error: Exception, bound: BoundFunction, recorder: Recorder) -> BaseException:
    """The user's own exception if the fault is theirs, and otherwise a `TraceError`."""
    cause = error.__cause__ if isinstance(error, TraceError) else error
    line, deliberate = source.origin(error)
    box, witnesses = recorder.box, [] if recorder.witness is None else [recorder.witness]
    if deliberate and cause is error and recorder.failed_on_branch:
        if not witnesses:
            return source.refusal(
                f"it raises {error!r} on a branch that intervals cannot rule out",
                "Remove the check if it always passes. Otherwise return np.inf where it fails "
                "(-np.inf to maximise).",
                line,
            )
        error.add_note(
            f"The function raises this at x = {np.array2string(witnesses[0], threshold=8)}. "
            "Set bounds that leave such points out, or return np.inf there (-np.inf to "
            "maximise)."
        )
    if cause is None and bound.n == 1 and bound.style == "vector":
        with suppress(Exception), np.errstate(all="ignore"):
            bound(sample_points(1, box)[:, 0])  # it may show that the variable is meant as a number
    if cause is None or (deliberate and cause is error):
        return error
    for point in [*sample_points(bound.n, box).T, *witnesses]:
        try:
            with np.errstate(all="ignore"):
                bound(point)
        except Exception as own:
            # NumPy's floats answer a subscript with IndexError, and traced ones with TypeError.
            is_subscript = isinstance(own, IndexError) and "not subscriptable" in str(cause)
            if type(own) is type(cause) or is_subscript:
                if isinstance(own, IndexError) or "unpack" in str(own):
                    own.add_note(bound.describe_call())
                return own
    if isinstance(error, TraceError):
        return error
    frames = [frame for frame, _ in walk_tb(error.__traceback__)]
    problem = f"with traced values, one of its paths raises {error!r}"
    rewrite = "If plain numbers get past this line, write it with arithmetic and NumPy's functions."
    if any(frame.f_globals.get("__package__") == "numpy.ma" for frame in frames):
        problem, rewrite = "a MaskedArray meets a traced value", source.MASKED_REWRITE
    elif recorder.met_pandas:
        rewrite += f" {source.PANDAS_REWRITE}"
    explained = source.refusal(problem, rewrite, line or source.definition(bound.function))
    explained.__cause__ = error
    return explained
