"""Recorded functions, and the bounds on their values and derivatives over boxes."""

from intervalad.tape.decorator import traced
from intervalad.tape.parts import check_separators
from intervalad.tape.tape import Tape, record

__all__ = ["Tape", "check_separators", "record", "traced"]
