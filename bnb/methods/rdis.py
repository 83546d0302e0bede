"""Recursive decomposition, for sums of terms that are too large for a proof."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from bnb.methods.base import Method
from bnb.options import check_number


@dataclass(frozen=True)
class RDIS(Method):
    """Friesen and Domingos's recursive decomposition, a heuristic: `method="rdis"`.

    It sets a small cutset of variables, so that the others fall into independent components, and
    solves those in the same way. The terms are read from `f`. The bracket holds, but its lower end
    is only that of one interval evaluation.

    Parameters
    ----------
    epsilon : float
        A term counts as constant while the variables that are still free can move it by at most
        `2 * epsilon`. A larger value gives smaller components and rougher inner solutions. The
        reported value is always that of `f` itself.
    optimizer : "auto", "cg" or "lm"
        Conjugate gradients, or Levenberg-Marquardt, which needs a sum of squares. `"auto"` takes
        the second where it can.
    passes : int, optional
        How often to go through the recursion, after a first local descent. By default RDIS uses
        all of `max_time`, or without that an amount of work that grows with n and
        with the size of `f`. With 0 it only descends from the start.
    cutsets : "partition" or "random"
        `"random"` is the paper's ablation RDIS-RND.
    inner_restarts : bool
        `False` is the paper's ablation RDIS-NRR, in which each pass starts from a random point.
    small_pieces : bool
        Whether each pass first holds large cutsets and solves the small pieces that they leave.
        The paper has no such stage, and the two ablations never run it.

    Examples
    --------
    >>> import numpy as np, bnb
    >>> def chain(x):
    ...     return np.sum(x**2 / 10 - 3 * np.cos(x)) + np.sum(np.sin(x[1:] - x[:-1]) ** 2)
    >>> result = bnb.minimize(chain, [(-20, 30)] * 200, method=bnb.RDIS(passes=5))
    >>> round(result.fun), result.lower <= -600
    (-600, True)
    """

    epsilon: float = 0.0
    optimizer: Literal["auto", "cg", "lm"] = "auto"
    _: KW_ONLY
    passes: int | None = None
    cutsets: Literal["partition", "random"] = "partition"
    inner_restarts: bool = True
    small_pieces: bool = True

    _honours = frozenset({"infinite bounds", "workers"})

    def __post_init__(self) -> None:
        check_number("epsilon", self.epsilon)
        if math.isinf(self.epsilon):
            raise ValueError("epsilon must be a finite number of at least 0, got inf")
        if self.passes is not None:
            check_number("passes", self.passes, integer=True)
            object.__setattr__(self, "passes", int(self.passes))
        for name, choices in (
            ("optimizer", ("auto", "cg", "lm")),
            ("cutsets", ("partition", "random")),
            ("inner_restarts", (True, False)),
            ("small_pieces", (True, False)),
        ):
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {choices}, got {getattr(self, name)!r}")

    @property
    def name(self) -> str:
        return "rdis"
