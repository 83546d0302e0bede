"""Time a solver in CPU seconds, in a child process, since a peer can crash or overrun."""

import math
import multiprocessing
import os
import resource
import signal
import time
from typing import NamedTuple

import bnb
from intervalad.engine import compile_seconds

TOLERANCE = 1e-6  # every solver stops at a gap of TOLERANCE * max(1, |f|)
_REPEAT_BELOW = 0.1  # seconds; a run this short is noisy, so the best of three counts
_COMPILE_ALLOWANCE = 120


class Outcome(NamedTuple):
    """One solver's result. `status` is "solved", or else says why not."""

    status: str
    seconds: float
    lower: float = -math.inf
    upper: float = math.inf
    point: list | None = None
    formulation: str = "as written"

    @property
    def solved(self):
        return self.status == "solved"

    def __str__(self):
        bracket = f"[{self.lower:.7g}, {self.upper:.7g}]"
        return f"{self.status:<11.60} {self.seconds:6.3f} s {self.formulation:<10} {bracket:<28}"


def cpu_seconds():
    """While a CPU timer is set, Linux advances `time.process_time` only every few milliseconds."""
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return usage.ru_utime + usage.ru_stime


def end_process_after(seconds):
    """The signal's default action ends the process, even inside compiled code. 0 cancels it."""
    signal.setitimer(signal.ITIMER_PROF, seconds)


def time_bnb(solve, *args, limit, **options):
    """Time the whole of a call such as `bnb.minimize`. Only a certified result is solved."""
    end_process_after(limit + _COMPILE_ALLOWANCE)
    began, compiled = cpu_seconds(), compile_seconds()
    result = solve(*args, atol=TOLERANCE, rtol=TOLERANCE, max_time=limit, progress=False, **options)
    seconds = cpu_seconds() - began
    if compile_seconds() - compiled > seconds / 20:  # a kernel was compiled or loaded, once only
        return time_bnb(solve, *args, limit=limit, **options)
    status = "solved" if result.certified else "unfinished"
    if result.assumptions and result.status is bnb.Status.OPTIMAL:
        status = "assumed"
    point = result.x.values() if isinstance(result.x, dict) else result.x
    point = None if point is None else [float(value) for value in point]
    return Outcome(status, seconds, result.lower, result.upper, point)


class Child:
    """A process that solves one problem after another. It is replaced if it crashes or overruns."""

    def __init__(self):
        self.process = None

    def run(self, solve, problem, limit):
        """The `Outcome` of `solve(problem, limit)`."""
        if self.process is None:
            self._start()
        try:
            self.connection.send((solve, problem, limit))
            # A process that hangs uses no CPU time. The wait leaves room for a busy machine.
            if self.connection.poll(20 * (limit + _COMPILE_ALLOWANCE)):
                outcome = self.connection.recv()
                is_late = outcome.solved and outcome.seconds > limit
                return outcome._replace(status="unfinished") if is_late else outcome
            status = "hung"
        except (EOFError, ConnectionError):
            self.process.join()
            status = "unfinished" if self.process.exitcode == -signal.SIGPROF else "crashed"
        self.close()
        return Outcome(status, limit)

    def close(self):
        if self.process is not None:
            self.process.kill()
            self.process.join()
        self.process = None

    def _start(self):
        os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["bnb.api.optimize", "scipy.optimize"])  # for quick restarts
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()


def _serve(connection):
    time.perf_counter = cpu_seconds  # so that bnb's `max_time` counts CPU time
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the peers print from C++
    os.dup2(1, 2)
    while True:
        solve, problem, limit = connection.recv()
        try:
            runs = [solve(problem, limit)]
            while len(runs) < 3 and runs[0].solved and runs[0].seconds < _REPEAT_BELOW:
                runs.append(solve(problem, limit))
            outcome = min(runs, key=lambda run: (not run.solved, run.seconds))
        except Exception as error:
            outcome = Outcome(f"error: {error!r}", limit)
        end_process_after(0)
        connection.send(outcome)
