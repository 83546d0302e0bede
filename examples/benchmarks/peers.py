"""Hand a problem to MAiNGO or SCIP, with their default settings, in each of its formulations."""

import math
import threading
from pathlib import Path

from examples.benchmarks.formulations import ARITHMETIC
from examples.benchmarks.timing import TOLERANCE, Outcome, cpu_seconds, end_process_after

_SHORTEST_LIMIT = 0.2  # seconds; leaves room for the noise that the best of three runs removes


def solve_with_maingo(model, limit):
    import maingopy as mg

    same = "sqrt exp log sin cos tan sinh cosh tanh erf erfc".split()  # noqa: SIM905
    # maingopy's operators round a Python float to single precision, but keep an FFVar's digits.
    operations = {
        name: lambda *args, apply=apply: apply(
            *(mg.FFVar(a) if isinstance(a, float) else a for a in args)
        )
        for name, apply in ARITHMETIC.items()
    }
    operations |= {name: getattr(mg, name) for name in same}
    operations |= {"square": mg.sqr, "abs": mg.fabs, "maximum": mg.max, "minimum": mg.min}
    operations |= {"arctan": mg.atan, "power": mg.pow, "pown": lambda x, k: mg.pow(x, int(k))}

    class Tape(mg.MAiNGOmodel):
        def get_variables(self):
            return [
                mg.OptimizationVariable(
                    mg.Bounds(*ends), mg.VT_INTEGER if is_integer else mg.VT_CONTINUOUS
                )
                for ends, is_integer in zip(model.bounds, model.integer, strict=True)
            ]

        def evaluate(self, variables):
            result = mg.EvaluationContainer()
            result.objective, *values = model.replay(variables, operations)
            rows, minus = list(zip(values, model.allowed, strict=True)), operations["sub"]
            result.eq = [minus(value, lo) for value, (lo, hi) in rows if lo == hi]
            result.ineq = [minus(lo, value) for value, (lo, hi) in rows if -math.inf < lo < hi] + [
                minus(value, hi) for value, (lo, hi) in rows if lo < hi < math.inf
            ]
            return result

    tape = Tape()
    solver = mg.MAiNGO(tape)
    options = {"epsilonA": TOLERANCE, "epsilonR": TOLERANCE, "maxTime": math.ceil(limit)}
    for name, value in (options | {"loggingDestination": 0, "writeResultFile": 0}).items():
        solver.set_option(name, value)
    end_process_after(limit + 0.2)  # MAiNGO takes no limit below 10 s
    began = cpu_seconds()
    status = solver.solve()
    seconds = cpu_seconds() - began
    if status not in (mg.GLOBALLY_OPTIMAL, mg.FEASIBLE_POINT):
        return Outcome("infeasible" if status == mg.INFEASIBLE else "unfinished", seconds)
    return Outcome(
        "solved" if status == mg.GLOBALLY_OPTIMAL else "unfinished",
        seconds,
        solver.get_final_LBD(),
        solver.get_objective_value(),
        list(solver.get_solution_point()),
    )


def solve_with_scip(model, limit):
    """`model` may also be the path of an .nl file, which SCIP then reads by itself."""
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    if isinstance(model, Path):
        solver.readProblem(str(model))
        variables = solver.getVars()
    else:
        variables = _state_for_scip(solver, model)
    solver.setParams({"limits/gap": TOLERANCE, "limits/absgap": TOLERANCE})
    seconds, status = _optimize_within(solver, limit), solver.getStatus()
    ends = [solver.getDualbound(), solver.getPrimalbound()]
    ends = [end * math.inf if solver.isInfinity(abs(end)) else end for end in ends]
    lower, upper = ends if solver.getObjectiveSense() == "minimize" else ends[::-1]
    point = [solver.getVal(variable) for variable in variables] if solver.getNSols() else None
    names = {"optimal": "solved", "gaplimit": "solved", "userinterrupt": "unfinished"}
    return Outcome(names.get(status, status), seconds, lower, upper, point)


def _optimize_within(solver, limit):
    """The CPU seconds used. SCIP's own CPU clock would slow it, by a system call at each look."""

    def watch():
        while not done.wait(max(began + limit - cpu_seconds(), 0.02)):
            if cpu_seconds() - began > limit:
                solver.interruptSolve()

    done, watcher = threading.Event(), threading.Thread(target=watch)
    end_process_after(limit + 1)
    began = cpu_seconds()
    watcher.start()
    try:
        solver.optimizeNogil()
        return cpu_seconds() - began
    finally:
        done.set()
        watcher.join()


def _state_for_scip(solver, model):
    import pyscipopt as scip

    # Linear parts stay polynomials, so that SCIP sees linear rows. The rest becomes general
    # expressions, in which products and powers of sums are not expanded.
    general = scip.scip.buildGenExprObj

    def multiply(x, y):
        return x * y if float in (type(x), type(y)) else general(x) * general(y)

    def power(x, y):
        if isinstance(y, float):
            return general(x) ** y
        return scip.exp(y * (math.log(x) if isinstance(x, float) else scip.log(x)))

    operations = ARITHMETIC | {n: getattr(scip, n) for n in ("sqrt", "exp", "log", "sin", "cos")}
    operations |= {"mul": multiply, "square": lambda x: power(x, 2.0), "abs": abs}
    operations |= dict.fromkeys(("power", "pow", "pown"), power)
    operations["maximum"] = lambda x, y: (x + y + abs(x - y)) / 2
    operations["minimum"] = lambda x, y: (x + y - abs(x - y)) / 2
    operations["tanh"] = lambda x: 1 - 2 / (scip.exp(2 * x) + 1)

    def finite(ends):
        return [None if solver.isInfinity(abs(end)) else end for end in ends]

    variables = [
        solver.addVar("", "I" if is_integer else "C", *finite(ends))
        for ends, is_integer in zip(model.bounds, model.integer, strict=True)
    ]
    objective, *values = model.replay(variables, operations)
    for value, ends in zip(values, model.allowed, strict=True):
        solver.addCons(scip.scip.ExprCons(value + 0.0, *finite(ends)))
    if not isinstance(objective, scip.Expr):  # SCIP takes only a linear objective
        height = solver.addVar(lb=None)
        solver.addCons(objective - height <= 0)
        objective = height
    solver.setObjective(objective)
    return variables


PEERS = {"MAiNGO": solve_with_maingo, "SCIP": solve_with_scip}


def try_each(child, peer, formulations, limit, judge):
    """A peer's outcome on each formulation, as `judge` rates it, with the best first.

    Once one is solved, the later ones get only the time in which they could beat it.
    """
    outcomes = []
    for name, model in formulations.items():
        outcome = judge(child.run(PEERS[peer], model, limit)._replace(formulation=name))
        outcomes.append(outcome)
        if outcome.solved:
            limit = min(limit, max(outcome.seconds, _SHORTEST_LIMIT))
    return sorted(outcomes, key=lambda o: (0, o.seconds) if o.solved else (1, o.upper - o.lower))
