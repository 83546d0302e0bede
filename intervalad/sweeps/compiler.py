"""`kernel`: Numba's `njit`, with a disk cache that is keyed on all the source that goes in."""

import contextlib
import gc
import hashlib
import inspect
import os
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher

from intervalad.console import is_watched
from intervalad.sweeps.linking import Kernel

_Function = TypeVar("_Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
# Any kernel may inline a rule, or rely on the numbering of the operations.
_SHARED_SOURCES = (
    "lanes.py",
    "rounding.py",
    "primitives/**/*.py",
    "graph/nodes.py",
    "sweeps/compiler.py",
    "sweeps/emitter.py",
    "sweeps/instructions.py",
    "sweeps/linking.py",
    "sweeps/scalars.py",
)


class _Compilation:
    """What this process has compiled so far. Numba's compiler lock guards it."""

    seconds = 0.0
    announced = False


def compile_seconds() -> float:
    """The time spent compiling or loading kernels so far, which time limits leave out."""
    return _Compilation.seconds


def cache_folder() -> Path:
    """Where compiled kernels are kept."""
    if chosen := os.environ.get("INTERVALAD_CACHE_DIR"):
        return Path(chosen)
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if parent := os.environ.get(variable):
            return Path(parent) / "intervalad"
    return Path(os.path.expanduser("~/.cache/intervalad"))


def kernel(function: _Function) -> _Function:
    """Compile a function on its first call. It releases the GIL and never raises on 1 / 0.

    Numba freezes global constants, so take them from the kernel's own file, from the file of a
    kernel that it calls, or from `_SHARED_SOURCES`.
    """
    dispatcher: Any = Kernel(function)
    compile_untimed = dispatcher.compile

    def compile_timed(signature: Any) -> Any:
        with global_compiler_lock:
            before, start = _Compilation.seconds, time.perf_counter()
            thresholds = gc.get_threshold()
            gc.set_threshold(100_000)  # collecting Numba's garbage took a tenth of the time
            try:
                if not isinstance(dispatcher._cache, _Cache):
                    dispatcher._cache = _Cache(function)
                return compile_untimed(signature)
            finally:
                gc.set_threshold(*thresholds)
                _Compilation.seconds = before + time.perf_counter() - start

    dispatcher.compile = compile_timed
    return cast(_Function, dispatcher)


@cache
def _shared_digest() -> bytes:
    paths = [path for pattern in _SHARED_SOURCES for path in sorted(_PACKAGE.glob(pattern))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


@cache
def _source_digest(function: Any) -> str:
    """Hash the function's file and those of the kernels it calls, which Numba's cache ignores."""
    digest = hashlib.sha256(_shared_digest() + Path(inspect.getfile(function)).read_bytes())
    digest.update(numba.__version__.encode())
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, Dispatcher) and callee.py_func is not function:
            digest.update(_source_digest(callee.py_func).encode())
    return digest.hexdigest()[:20]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any) -> None:
        self._py_file, self._digest = inspect.getfile(function), _source_digest(function)

    @classmethod
    def from_function(cls, function: Any, path: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return self._digest


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes: Any = (_Locator,)


class _Files(caching.IndexDataCacheFile):
    """Each file of code also holds its key: the argument types and the CPU.

    Two processes that save at once may pick one file name for different keys. The index can then
    point to the other's code, which would misread its arguments.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == key else None


class _Cache(caching.FunctionCache):
    """A cache whose faults cost only time: unreadable or unwritable, the kernel is compiled."""

    _impl_class = _Storage

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _Files(
            self._cache_path, self._impl.filename_base, _source_digest(function)
        )

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            loaded = super().load_overload(signature, target_context)
        except Exception:
            loaded = None
            with contextlib.suppress(OSError):
                self.flush()
        if loaded is None and not _Compilation.announced and is_watched():
            _Compilation.announced = True
            print(self._notice(), file=sys.stderr, flush=True)
        return loaded

    def _notice(self) -> str:
        try:
            self._impl.locator.ensure_cache_path()
        except OSError:
            return (
                f"intervalad: compiling for this CPU. {self._cache_path} cannot be written, so "
                "set INTERVALAD_CACHE_DIR to keep the result ..."
            )
        return "intervalad: compiling for this CPU, once only (up to half a minute) ..."

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, data)
