"""The seeds of random tests. `pytest -m seeded` runs the modules that define `SEEDS`."""

import os


def seeds(count):
    """The first `count` seeds, or for a long soundness run INTERVALAD_SEEDS="first:last"."""
    return range(*map(int, os.environ.get("INTERVALAD_SEEDS", f"0:{count}").split(":")))
