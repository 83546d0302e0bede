"""Recorded functions, and the bounds on their values and derivatives over boxes."""

from intervalad.tape.decorator import traced
from intervalad.tape.tape import Tape, record

__all__ = ["Tape", "record", "traced"]
