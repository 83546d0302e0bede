"""The exceptions that intervalad raises."""


class TraceError(Exception):
    """A function cannot be recorded faithfully. The message shows the line and a rewrite.

    Examples
    --------
    >>> import numpy as np, intervalad as ia
    >>> try:
    ...     ia.record(lambda x: x[0] + np.random.default_rng().random(), 1)
    ... except ia.TraceError:
    ...     print("refused")
    refused
    """


class UndecidedError(Exception):
    """A comparison is true for some points of the intervals and false for others.

    Examples
    --------
    >>> import intervalad as ia
    >>> try:
    ...     bool(ia.Interval(1, 4) < 2)
    ... except ia.UndecidedError:
    ...     print("undecided")
    undecided
    """
