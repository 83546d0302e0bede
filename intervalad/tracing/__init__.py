"""Record ordinary Python and NumPy code as a graph."""

from intervalad.tracing import protocols, rules
from intervalad.tracing.binding import BoundFunction, bind
from intervalad.tracing.recording import Recording, trace
from intervalad.tracing.values import apply, is_traced, separator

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
