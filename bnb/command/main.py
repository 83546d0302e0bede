"""Run the command: read a file, solve it, and report."""

import io
import os
import sys
import time
import warnings
from pathlib import Path
from typing import Any

from bnb.api.models import solve_formulation
from bnb.command import reports
from bnb.command.arguments import make_parser, read_keywords
from bnb.result import Interrupted, Result, blank_result

PROVEN, NOT_PROVEN, BAD_INPUT = 0, 1, 2


def main(argv: list[str] | None = None) -> int:
    """The exit status."""
    parser = make_parser()
    options = vars(parser.parse_intermixed_args(argv))
    name, words, as_json, serves = map(options.pop, ("model", "keywords", "json", "AMPL"))
    if words and not serves:
        parser.error(f"unexpected argument {words[0]!r}. Give one file, and options as flags")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may lie outside its encoding
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _complain("warning", message)  # type: ignore[assignment]
            if serves:
                return _serve(name, read_keywords(words) | options)
            return _solve_and_print(name, options, as_json)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit flushes again
        return NOT_PROVEN
    except OSError as error:
        _complain("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except ValueError as error:
        _complain("error", error)
    except MemoryError:
        _complain("error", "memory ran out. Give a lower --max-memory")
        return NOT_PROVEN
    except KeyboardInterrupt:
        _complain("error", "interrupted")
        return NOT_PROVEN
    return BAD_INPUT


def _solve_and_print(name: str, options: dict[str, Any], as_json: bool) -> int:
    model = None
    try:
        from bnb.reading.nl.files import read_nl  # loads LLVM

        began = time.perf_counter()
        model, _ = read_nl(_model_path(name), options.pop("objno", None))
        result = _solve(model, began, options)
    except KeyboardInterrupt:
        result = blank_result(options.get("method", "auto"), 1.0, 0.0)
    print(reports.as_json(result, model) if as_json else reports.as_text(result), flush=True)
    return PROVEN if reports.is_proven(result) else NOT_PROVEN


def _serve(name: str, options: dict[str, Any]) -> int:
    """Callers take any exit status but 0 for a crash, and read the outcome from the .sol file."""
    from bnb.reading.nl.files import read_nl

    began, path = time.perf_counter(), _model_path(name)
    answer = Path(f"{str(path).removesuffix('.nl')}.sol")
    if path.exists():
        answer.unlink(missing_ok=True)  # an old answer must not pass for this one
    objno = options.pop("objno", None)
    model, header = read_nl(path, objno, with_names=False)
    result = _solve(model, began, options)
    print(reports.solve_message(result), flush=True)
    objno = min(header.n_objectives, 1) if objno is None else objno
    answer.write_text(reports.as_sol(result, model, header, objno), encoding="utf-8")
    return 0


def _solve(model: Any, began: float, options: dict[str, Any]) -> Result:
    try:
        return solve_formulation(model, began, options)
    except Interrupted as stop:
        return stop.result


def _model_path(name: str) -> Path:
    """AMPL leaves out the ending."""
    return Path(f"{name}.nl" if not name.endswith(".nl") and os.path.isfile(f"{name}.nl") else name)


def _complain(kind: str, message: object) -> None:
    print(f"bnb: {kind}: {message}", file=sys.stderr)
