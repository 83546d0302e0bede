"""`kernel`: a function that is compiled on its first call, or loaded from the cache.

`translation` turns it into LLVM instructions, many times as fast as Numba does. Whatever fails on
that route is left to Numba, which gives the same results but compiles afresh in each process.
"""

import contextlib
import functools
import gc
import inspect
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from intervalad.kernels import COMPILER_SOURCES, cache, calling, machine, runtime
from intervalad.kernels.fingerprint import UncacheableError, fingerprint
from intervalad.kernels.translation.values import (
    Intrinsic,
    Kind,
    Subroutine,
    UntranslatableError,
    kind_of,
)
from intervalad.support.console import is_watched

if TYPE_CHECKING:
    from intervalad.kernels.translation.module import Translation

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Compilation:
    """The state of this process's compiling. The lock guards it."""

    lock = threading.RLock()
    seconds = 0.0
    since: float | None = None  # while a compilation runs: its start, less the seconds before it
    notices: set[str] = set()  # noqa: RUF012


if hasattr(os, "register_at_fork"):  # a child would wait for ever for another thread's lock
    os.register_at_fork(
        before=_Compilation.lock.acquire,
        after_in_parent=_Compilation.lock.release,
        after_in_child=_Compilation.lock.release,
    )


def compile_seconds() -> float:
    """The time spent compiling or loading kernels so far, which time limits leave out."""
    since, seconds = _Compilation.since, _Compilation.seconds
    return seconds if since is None else max(seconds, time.perf_counter() - since)


def kernel(function: _Function) -> _Function:
    """Compile a function on its first call. It releases the GIL and never raises on 1 / 0.

    The globals that it reads are frozen then. If one of them has no `fingerprint`, the kernel is
    compiled afresh in each process.
    """
    return cast(_Function, Kernel(function))


class Kernel(Subroutine):
    """It has machine code for each list of kinds that Python has called it with."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self.__name__, self.__doc__ = function.__name__, function.__doc__
        self.__module__, self.__qualname__ = function.__module__, function.__qualname__
        self.versions: dict[tuple[Kind, ...], Callable[..., Any]] = {}
        self.refusals: dict[Any, Exception] = {}  # why some arguments are left to Numba
        self._quick: tuple[Callable[..., Any], ...] = ()

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        for version in () if keywords else self._quick:
            if (result := version(*args)) is not NotImplemented:
                return result
        if keywords or len(args) != self.py_func.__code__.co_argcount:
            bound = inspect.signature(self.py_func).bind(*args, **keywords)
            bound.apply_defaults()
            args = bound.args
        if (result := self._version_for(args)(*args)) is NotImplemented:
            raise TypeError(f"the kernel {self.__name__} cannot take these arguments")
        return result

    def __reduce__(self) -> str:
        return self.__qualname__

    def _version_for(self, args: tuple) -> Callable[..., Any]:
        try:
            kinds = tuple(map(kind_of, args))
        except UntranslatableError as error:
            self.refusals[None] = error
            return _fallback(error).dispatcher(self, compiling)

        def translate() -> None:
            self.versions[kinds] = _translated(self, kinds)
            self._quick = tuple(self.versions.values())

        if kinds not in self.versions and kinds not in self.refusals:
            with compiling():
                if kinds not in self.versions and (fault := _lasting_fault(translate)):
                    self.refusals[kinds] = fault
        return self.versions.get(kinds) or _fallback(self.refusals[kinds]).dispatcher(
            self, compiling
        )


class Routines:
    """A family of C functions of integers, each of which is compiled and cached by itself.

    `make` gives the intrinsic for a name. All that it reaches has one key, which is found once.
    """

    def __init__(self, make: Callable[[str], Intrinsic]) -> None:
        self._make = make

    @functools.cached_property
    def _source(self) -> "_Source":
        return _Source(self._make)

    def addresses(self, names: Sequence[str]) -> list[int]:
        def write(name: str, translation: "Translation") -> dict[str, Any]:
            routine = self._make(name)
            translation.export_routine("routine", routine, len(routine.parameters))
            return {}

        def link() -> None:
            found[:] = [_link(each, ["routine"])[0] for each in self._source.compile(names, write)]

        found: list[int] = []
        with compiling():
            if fault := _lasting_fault(link):
                return [_fallback(fault).routine_address(self._make(n), compiling) for n in names]
        return found


def writable_cache() -> Path:
    """The cache's folder. It raises, with the remedy, if what is compiled would not be kept."""
    if not cache.is_writable():
        raise OSError(f"{cache.cache_folder()} cannot be written. Set INTERVALAD_CACHE_DIR")
    with compiling():
        if fault := _lasting_fault(_start_runtime):
            remedy = "Update intervalad, or install older versions of llvmlite and NumPy"
            raise RuntimeError(f"compiled code cannot be kept: {fault}. {remedy}")
    return cache.cache_folder()


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Hold the lock, and count the time."""
    with _Compilation.lock:
        before, start = _Compilation.seconds, time.perf_counter()
        outer, _Compilation.since = _Compilation.since, _Compilation.since or start - before
        thresholds = gc.get_threshold()
        gc.set_threshold(100_000)  # all that a translation makes stays in use until it ends
        try:
            yield
        finally:
            gc.set_threshold(*thresholds)
            _Compilation.seconds = before + time.perf_counter() - start
            _Compilation.since = outer


def _lasting_fault(job: Callable[[], None]) -> Exception | None:
    """Do a job, or return why it cannot be done.

    An error that a second try does not repeat came from outside, as from a signal, so it is raised.
    """
    try:
        job()
    except Exception as first:
        try:
            job()
        except Exception:
            return first
        raise
    return None


def _translated(callee: Kernel, kinds: tuple[Kind, ...]) -> Callable[..., Any]:
    def write(_: str, translation: "Translation") -> dict[str, Any]:
        result = translation.export_entry("entry", callee, kinds)
        return {"result": calling.encode(result), "errors": translation.errors}

    _start_runtime()
    (compiled,) = _Source(callee, _outline(kinds)).compile([callee.__name__], write)
    result, errors = calling.decode(compiled.notes["result"]), compiled.notes["errors"]
    return calling.python_function(_link(compiled, ["entry"])[0], kinds, result, errors)


def _outline(kinds: tuple[Kind, ...]) -> list[Any]:
    """All that the code takes from some kinds. Of a named tuple, that is its name and fields."""
    return [
        (repr(kind.maker), getattr(kind.maker, "_fields", ()), _outline(kind.items))
        if hasattr(kind, "maker") and hasattr(kind, "items")
        else repr(kind)
        for kind in kinds
    ]


@functools.cache
def _start_runtime() -> None:
    """Link what all kernels share."""

    def write(_: str, translation: "Translation") -> dict[str, Any]:
        for name, routine in runtime.ROUTINES.items():
            translation.export_routine(name, routine, routine.py_func.__code__.co_argcount)
        return {}

    runtime.check_layout()
    machine.SYMBOLS.update(runtime.outside_symbols())
    addresses = _link(_Source().compile(["runtime"], write)[0], list(runtime.ROUTINES))
    machine.SYMBOLS.update(zip(runtime.ROUTINES, addresses, strict=True))


class _Source:
    """The values that some machine code is made from, and their key as they were at first."""

    def __init__(self, *roots: Any) -> None:
        self._roots = roots
        self._key = self._present_key()

    def _present_key(self) -> str | None:
        try:
            return fingerprint(self._roots, COMPILER_SOURCES.digest(), tuple(machine.processor()))
        except UncacheableError:
            return None

    def compile(
        self, names: Sequence[str], write: Callable[[str, "Translation"], dict[str, Any]]
    ) -> list[cache.ObjectCode]:
        """Load the code for each name, or else have `write` make it and give notes on it."""
        found = {name: self._key and cache.load(name, self._key) for name in names}
        made = {}
        for name in (name for name in names if not found[name]):
            from intervalad.kernels.translation.module import Translation  # a full cache needs none

            _tell(_first_notice)
            notes = write(name, translation := Translation())
            code, imports = machine.object_code(translation.module)
            made[name] = cache.ObjectCode(code, notes | {"imports": imports})
        if made and self._key and self._key == self._present_key():  # a value may have changed
            for name, compiled in made.items():
                cache.save(name, self._key, compiled)
        return [found[name] or made[name] for name in names]


def _link(compiled: cache.ObjectCode, exports: list[str]) -> list[int]:
    return machine.link(compiled.code, compiled.notes["imports"], exports)


def _fallback(reason: Exception) -> Any:
    _tell(lambda: f"compiling with Numba, which takes longer and is not kept ({reason}) ...")
    return _import_fallback()


@functools.cache
def _import_fallback() -> Any:
    with compiling():
        from intervalad.kernels import fallback  # loads Numba

    return fallback


def _first_notice() -> str:
    if cache.is_writable():
        return "compiling for this CPU, once only (a few seconds) ..."
    return (
        f"compiling for this CPU. {cache.cache_folder()} cannot be written, so "
        "set INTERVALAD_CACHE_DIR to keep the result ..."
    )


def _tell(notice: Callable[[], str]) -> None:
    """Print each sort of notice at most once."""
    if notice.__name__ not in _Compilation.notices and is_watched():
        _Compilation.notices.add(notice.__name__)
        print(f"intervalad: {notice()}", file=sys.stderr, flush=True)
