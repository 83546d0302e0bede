"""`odeint`, `solve_ivp` and `quad`. The tape holds the exact solution, which they approximate."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from intervalad.errors import TraceError
from intervalad.tracing.branches.domains import only_where_defined
from intervalad.tracing.core.operations import as_array, exact, nodes_of, op
from intervalad.tracing.core.recorder import active, refuse
from intervalad.tracing.core.values import Scalar, holds, settled, varies
from intervalad.tracing.overloads.complex_numbers import writable
from intervalad.tracing.overloads.dispatch import rule
from intervalad.tracing.rules.equations import Rates, record_flow, solution_at
from intervalad.tracing.rules.unordered import Unrecorded

_DEFAULT_TOLERANCE = 1.49012e-8  # of `odeint` and `quad`
_STATISTICS: Any = Unrecorded(
    "it uses the solver's error estimate or statistics, but the tape holds the exact solution",
    "Use the solution alone.",
)


class _NoVariablesError(Exception):
    """The call reads no variable, so what SciPy returns for it is data."""

    def __init__(self, recorded: Any) -> None:
        self.recorded = recorded


def _integrator(name: str) -> Callable[[Callable[..., Any]], None]:
    """Register a rule. The variables may hide in the function, so it gets every call."""

    def register(record: Callable[..., Any]) -> None:
        def call(*args: Any, **options: Any) -> Any:
            recorder, plain = active(), partial(_in_floats, name, *args, **options)
            if recorder.integration_refusal:
                return plain()
            reach = recorder.stand_ins.snapshot(args, options)
            earlier, tolerances = recorder.refused, recorder.ode_tolerances
            has_variables = reach.holds_variables
            if not has_variables and (name != "quad" or recorder.met_chance):
                try:
                    return plain()
                except TraceError:  # they were inside an object that is not opened
                    if reach.has_changed:
                        raise
                recorder.refused, has_variables = earlier, True
            try:
                return record(*args, **options)
            except _NoVariablesError as constant:
                result, recorder.ode_tolerances, own = plain(), tolerances, recorder.ode_tolerances
                if name == "quad":
                    _refuse_if_missed(constant.recorded, result[0], result[1], own)
                return result
            except Exception:
                if has_variables or reach.has_changed:
                    recorder.failed_to_integrate = True
                    raise
            recorder.refused, recorder.ode_tolerances = earlier, tolerances
            return plain()

        rule(name, "scipy.integrate", calls_back=True)(call)

    return register


def _in_floats(name: str, *args: Any, **options: Any) -> Any:
    """SciPy's own result, which is data only if the variables never meet the solver's numbers."""
    import scipy.integrate

    builder, sizes = active().builder, list[int]()
    args = tuple(settled(arg) if holds(arg) else arg for arg in args)
    options = {key: settled(value) if holds(value) else value for key, value in options.items()}
    function, *rest = args or [options.pop("fun" if name == "solve_ivp" else "func")]

    def watched(*given: Any) -> Any:
        found = function(*given)
        sizes[:] = sizes or [builder.size]
        return found

    result = getattr(scipy.integrate, name)(
        watched if callable(function) else function, *rest, **options
    )
    if sizes and builder.size > sizes[0]:  # a test of the variables alone is made in the first call
        refuse(
            f"{name} compares a variable with its own times or states, in a call that has no rule",
            "Leave out events, weights and infinite limits. Keep the variables in plain objects.",
        )
    return writable(result)


def _refuse_if_missed(
    integral: Any, estimate: float, error: float, tolerances: tuple[float, float]
) -> None:
    """Refuse a constant that is wrong by far more than `quad` itself reports."""
    from intervalad.sweeps.program import Program

    recorder, (relative, absolute) = active(), tolerances
    graph = recorder.builder.finish(nodes_of(integral, recorder))
    lo, hi, _ = (end.item() for end in Program(graph).enclose(*np.zeros((2, graph.n_inputs, 1))))
    slack = 100 * (relative * abs(estimate) + absolute + error)
    if estimate < lo - slack or estimate > hi + slack:
        refuse(
            f"quad returns {estimate!r} for an integral that is {0.5 * lo + 0.5 * hi!r}",
            "It misses a narrow part of the integrand. Name that place in its argument `points`.",
        )


def _note_tolerances(rtol: Any, atol: Any) -> None:
    recorder = active()
    own = (_DEFAULT_TOLERANCE if t is None else np.max(settled(t)) for t in (rtol, atol))
    relative, absolute = map(max, recorder.ode_tolerances, own)
    recorder.ode_tolerances = float(relative), float(absolute)


def _solve(rates: Rates, initial: Any, start: Any, times: Any, rtol: Any, atol: Any) -> Any:
    _note_tolerances(rtol, atol)
    states, has_variables = solution_at(rates, initial, start, times)
    if not has_variables:
        raise _NoVariablesError(states)
    return states


def _check_order(*times: Any) -> None:
    """SciPy raises unless they rise or fall throughout, which makes the function undefined."""
    flat: Any = as_array(np.concatenate([np.ravel(as_array(each)) for each in times]))
    if varies(flat):
        steps = np.diff(exact(flat))
        is_disordered = np.any(steps < 0) & np.any(steps > 0)
        if len(steps) > 1 and active().ranges(nodes_of(is_disordered, active()))[1] > 0:
            only_where_defined(op("sqrt", op("neg", is_disordered)))
    elif (steps := np.diff(flat.cells.real)).min(initial=0) < 0 < steps.max(initial=0):
        raise ValueError("the times must rise or fall throughout, and lie within t_span")


def _time(time: Scalar, is_pythons: bool | None) -> Scalar:
    """Unlike NumPy's floats, Python's give truths that add up as integers."""
    return Scalar(time.recorder, time.node, native=is_pythons)


@_integrator("odeint")
def _odeint(
    func: Any, y0: Any, t: Any, args: Any = (), Dfun: Any = None, col_deriv: Any = 0,
    full_output: Any = 0, ml: Any = None, mu: Any = None, rtol: Any = None, atol: Any = None,
    *steering: Any, tfirst: bool = False, **more_steering: Any,
) -> Any:  # fmt: skip
    def rates(time: Any, y: Any) -> Any:
        time = _time(time, True)
        return func(time, y, *args) if tfirst else func(y, time, *args)

    times = as_array(t)
    if times.ndim != 1:
        raise ValueError("the times must be a sequence of one dimension")
    _check_order(times)
    states = _solve(rates, y0, times[0], times, rtol, atol)
    only_where_defined(states[-1])  # so the solver's success may be taken for granted
    report = defaultdict(lambda: _STATISTICS, message="Integration successful.")
    return (states, report) if full_output else states


class _AtEnds:
    """The solver's own times or states. Only the first and the last do not depend on its steps."""

    def __init__(self, ends: Any) -> None:
        self._ends = ends

    def __getitem__(self, key: Any) -> Any:
        keys = key if isinstance(key, tuple) else (key,)
        if self._ends.ndim == 2 and len(keys) == 1:
            return _AtEnds(self._ends[key])
        if not (isinstance(keys[-1], int | np.integer) and keys[-1] in (0, -1)):
            self._refuse()
        return self._ends[key]

    def __iter__(self) -> Any:
        return iter(map(_AtEnds, self._ends)) if self._ends.ndim == 2 else self._refuse()

    def _refuse(self, *_: Any, **__: Any) -> Any:
        refuse(
            "it uses the steps that solve_ivp chose for itself",
            "Name the times in `t_eval`, or use only the last one.",
        )

    __array__ = __len__ = __getattr__ = _refuse


class _Result(dict):
    """Like SciPy's, its items are also attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


@_integrator("solve_ivp")
def _solve_ivp(
    fun: Any, t_span: Any, y0: Any, method: Any = "RK45", t_eval: Any = None,
    dense_output: bool = False, events: Any = None, vectorized: bool = False, args: Any = None,
    rtol: Any = 1e-3, atol: Any = 1e-6, **steering: Any,
) -> Any:  # fmt: skip
    if events is not None and (callable(events) or len(events)):
        refuse(
            "it gives solve_ivp events",
            "For an event at a known time, end one call there and start another. Otherwise make "
            "the time a variable, and its condition a constraint.",
        )
    (start, end), initial = t_span, as_array(y0).copy()

    def rates(time: Any, y: Any) -> Any:
        time = _time(time, None)  # it depends on the method, and on the step
        return fun(time, y[:, None] if vectorized else y, *(() if args is None else args))

    # The rates are recorded now, since what they read may change before the solution is called.
    _note_tolerances(rtol, atol)
    flow = None if varies((start, end)) else record_flow(rates, initial, float(start), float(end))
    if flow and not flow.has_parameters and not varies(t_eval):
        raise _NoVariablesError(None)

    def at(times: Any, is_now: bool = False) -> Any:
        flat: Any = np.ravel(as_array(times))
        if flow and not varies(flat):
            if not np.all((min(start, end) <= flat) & (flat <= max(start, end))):
                refuse("it reads a dense output outside t_span", "Widen t_span.")
            states = flow.at(flat.cells.real).T
        elif is_now:
            states = solution_at(rates, initial, start, flat)[0].T
        else:
            refuse(
                "it calls a dense output whose times or span depend on the variables",
                "Name the times in `t_eval`.",
            )
        return states if np.ndim(times) else states[:, 0]

    if t_eval is None:
        times, states = _AtEnds(as_array([start, end])), _AtEnds(at([start, end], True))
    else:
        _check_order(start, t_eval, end)
        times, states = as_array(t_eval).copy(), at(t_eval, True)
    counts = dict.fromkeys(("nfev", "njev", "nlu", "message"), _STATISTICS)
    solution = at if dense_output else None
    only_where_defined(at(end, True))  # so the solver's success may be taken for granted
    return _Result(
        t=times,
        y=states,
        sol=solution,
        t_events=None,
        y_events=None,
        status=0,
        success=True,
        **counts,
    )


@_integrator("quad")
def _quad(
    func: Any, a: Any, b: Any, args: Any = (), full_output: Any = 0, epsabs: Any = None,
    epsrel: Any = None, limit: Any = 50, points: Any = None, weight: Any = None, *steering: Any,
    complex_func: bool = False, **more_steering: Any,
) -> Any:  # fmt: skip
    if weight is not None or complex_func:
        refuse(
            "it gives quad a weight or a complex integrand",
            "Write the weight into the integrand, and integrate the real and imaginary parts.",
        )
    extra = args if isinstance(args, tuple) else (args,)
    integral = _solve(lambda t, _: func(_time(t, True), *extra), [0.0], a, [b], epsrel, epsabs)[
        0, 0
    ]
    return (integral, _STATISTICS, _STATISTICS) if full_output else (integral, _STATISTICS)
