"""Record ordinary Python and NumPy code as a graph."""

from intervalad.tracing import protocols, rules
from intervalad.tracing.binding import BoundFunction, bind
from intervalad.tracing.operations import apply
from intervalad.tracing.recording import Recording, trace
from intervalad.tracing.separators import separator
from intervalad.tracing.values import is_traced

protocols.install()

__all__ = [
    "BoundFunction",
    "Recording",
    "apply",
    "bind",
    "is_traced",
    "rules",
    "separator",
    "trace",
]
