"""Solve a model that was written for another solver."""

import os
import reprlib
import sys
import time
from typing import TYPE_CHECKING, Any

from bnb.api.advice import check_keywords
from bnb.api.optimize import OPTIONS, maximize, minimize
from bnb.options import check_number
from bnb.result import Interrupted, Result

if TYPE_CHECKING:
    from bnb.reading.formulation import Formulation

MODEL_OPTIONS = tuple(name for name in OPTIONS if name not in ("constraints", "integrality"))


def solve(model: Any, **options: Any) -> Result:
    """Find the global optimum of an .nl file or a Pyomo model, with a proven bracket.

    Parameters
    ----------
    model : path or Pyomo model
        A file in AMPL's .nl format, as AMPL, Pyomo, JuMP and GAMS write it. A Pyomo model gets the
        best point loaded into its variables.
    **options
        The keyword arguments of `minimize`, but for `constraints` and `integrality`.

    Returns
    -------
    Result
        In the model's own sense. `x` is an array in the file's order, or a dict if a .col file
        beside it names the variables. For a Pyomo model it is a dict by the variables' names.

    Raises
    ------
    ValueError
        If the file is malformed or cut off, or uses what cannot be bounded. It names the line.

    Examples
    --------
    >>> import bnb, pyomo.environ as pyo
    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var(bounds=(0, 10))
    >>> model.n = pyo.Var(domain=pyo.NonNegativeIntegers)
    >>> model.budget = pyo.Constraint(expr=model.x + 2 * model.n <= 9)
    >>> model.area = pyo.Objective(expr=model.x * model.n, sense=pyo.maximize)
    >>> result = bnb.solve(model)
    >>> result.certified, result.lower <= 10 <= result.upper, model.n.value
    (True, True, 2)
    """
    for name in options.keys() & {"bounds", "args", "constraints", "integrality"}:
        raise TypeError(f"solve takes no {name}, since the model states the whole problem")
    check_keywords(options, MODEL_OPTIONS)
    from bnb.reading.nl.files import read_nl  # loads LLVM

    if isinstance(model, str | os.PathLike):
        began = time.perf_counter()
        return solve_formulation(read_nl(model)[0], began, options)
    if not isinstance(model, getattr(sys.modules.get("pyomo.core.base.block"), "BlockData", ())):
        advice = ". For a function, call bnb.minimize" * callable(model)
        raise TypeError(
            "model must be the path of an .nl file or a Pyomo ConcreteModel, got "
            f"{reprlib.repr(model)}{advice}"
        )
    from bnb.reading.pyomo_model import PyomoReader

    began = time.perf_counter()
    reader = PyomoReader(model)
    try:
        result = solve_formulation(reader.formulation(), began, options)
    except Interrupted as stop:
        reader.load(stop.result.x)
        raise
    reader.load(result.x)
    return result


def solve_formulation(model: "Formulation", began: float, options: dict[str, Any]) -> Result:
    """The time since `began` went into reading, and counts as the time of a recording does."""
    reading = time.perf_counter() - began
    if options.get("max_time") is not None:
        check_number("max_time", options["max_time"])
        options = options | {"max_time": max(options["max_time"] - reading, 0.0)}
    optimize: Any = minimize if model.sign > 0 else maximize
    result: Result = optimize(model, None, **options)
    result.time += reading
    return result
