"""Analytical integral global optimisation, for rugged sums of products."""

import numbers
from dataclasses import dataclass
from typing import Literal

from bnb.methods.base import Method
from bnb.options import check_number


@dataclass(frozen=True, kw_only=True)
class AIGO(Method):
    """Labbe and Del Prete's heuristic, which minimises f's mean over a box: `method="aigo"`.

    The mean smooths away narrow minima. The box shrinks as its centre moves, and a local descent
    ends the run. `f` must multiply out into a sum of products of one-variable factors, as every
    polynomial does; a term of another form is a `ValueError`. The bracket holds, but its lower end
    is only that of one interval evaluation.

    Parameters
    ----------
    variant : {"scale", "reshape", "one-variable", "multiplier"}
        How the box narrows when its centre moves too little. `"scale"` narrows all sides by one
        factor. `"reshape"` then trades widths between sides to lower the mean, as the paper does.
        `"one-variable"` applies the paper's algorithm for one variable to each side.
        `"multiplier"` holds the volume by the paper's method of multipliers, and has no `beta`.
        `"scale"` ends far lower than `"reshape"` and `"multiplier"`, unless `least_side` is large.
    beta : float
        A half-width shrinks by this share of its centre's step, from 0 to 1. Every other restart
        takes a smaller share.
    epsilon : float
        The least share by which the sides shrink in an iteration. The paper's gamma is
        `(1 - epsilon) ** -n`.
    final_width : float
        The local descent starts once the sides are this share of the bounds.
    restarts : int
        The number of random boxes to shrink after the first, which is the whole domain. Their
        ends are combined term by term. The paper has none.
    least_side : float
        No side narrows to less than this share of the sides' geometric mean, from 0 to 1.

    Examples
    --------
    >>> import numpy as np, bnb
    >>> def rugged(x):
    ...     return np.sum((x - 1) ** 2 - 10 * np.cos(2 * np.pi * x)) + x[0] * x[1] / 1000
    >>> result = bnb.minimize(rugged, [(-5, 5)] * 40, method="aigo")
    >>> result.status.name, round(result.fun, 3)
    ('HEURISTIC', -399.999)
    """

    variant: Literal["scale", "reshape", "one-variable", "multiplier"] = "scale"
    beta: float = 0.9
    epsilon: float = 0.02
    final_width: float = 0.02
    restarts: int = 4
    least_side: float = 0.0

    def __post_init__(self) -> None:
        variants = ["scale", "reshape", "one-variable", "multiplier"]
        if self.variant not in variants:
            raise ValueError(f"variant must be one of {variants}, got {self.variant!r}")
        ranges = {"beta": (0, 1), "epsilon": (1e-9, 0.9), "final_width": (1e-6, 1)}
        ranges["least_side"] = 0, 1
        for name, (least, most) in ranges.items():
            value = getattr(self, name)
            if not isinstance(value, numbers.Real) or not least <= float(value) <= most:
                raise ValueError(f"{name} must be a number from {least} to {most}, got {value!r}")
        check_number("restarts", self.restarts, integer=True)
        object.__setattr__(self, "restarts", int(self.restarts))

    @property
    def name(self) -> str:
        return "aigo"
