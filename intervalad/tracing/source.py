"""Tell the user's code from libraries, and point at the user's line."""

import linecache
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from types import FrameType

from intervalad.errors import TraceError

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_STANDARD = (os.path.dirname(os.__file__) + os.sep, "<frozen")
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "mpmath", "matplotlib", "tqdm")

Line = tuple[str, int]


@cache
def is_users(filename: str) -> bool:
    """Whether a file may hold part of an objective. An installed package of models may."""
    for folder in (
        *site.getsitepackages(),
        site.getusersitepackages(),
        sysconfig.get_path("purelib"),
    ):
        if filename.startswith(folder + os.sep):
            package = filename[len(folder) + 1 :].split(os.sep)[0]
            return package not in _LIBRARIES and not filename.startswith(_PACKAGE)
    return not filename.startswith((_PACKAGE, *_STANDARD))


def user_frames(outermost: FrameType | None = None) -> Iterator[FrameType]:
    """The user's running frames inside `outermost`, from the innermost."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame is not outermost:
        if is_users(frame.f_code.co_filename):
            yield frame
        frame = frame.f_back


def current_line() -> Line | None:
    """The innermost line of the user's that is running."""
    return next(((frame.f_code.co_filename, frame.f_lineno) for frame in user_frames()), None)


def refusal(problem: str, rewrite: str, line: Line | None) -> TraceError:
    """The error for code that cannot be recorded."""
    parts = [f"cannot record this function: {problem}."]
    if line is not None:
        parts += [f'  File "{line[0]}", line {line[1]}', f"    {linecache.getline(*line).strip()}"]
    parts += [rewrite, 'Without a proof, method="dac" minimises functions that cannot be recorded.']
    return TraceError("\n".join(part for part in parts if part.strip()))
