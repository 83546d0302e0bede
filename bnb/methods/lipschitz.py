"""Classical Lipschitz optimisation, of f or of its gradient."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from bnb.methods.smooth import SmoothMethod

if TYPE_CHECKING:
    from bnb.run import Run
    from bnb.search.rule import Rule


@dataclass(frozen=True, kw_only=True)
class Lipschitz(SmoothMethod):
    """Bound each box from its centre: `method="lipschitz"` or `"lipschitz-gradient"`.

    Parameters
    ----------
    gradient : bool
        Whether to use the tangent plane and `L2`, in place of the value and `L1`.
    constants : {"local", "global"}
        Whether the constant is proven afresh on each box, or once for the whole domain.
    L1, L2 : float, optional
        Your own Lipschitz constant of f, or of its gradient, in the Euclidean norm. It is taken on
        trust and listed in `Result.assumptions`.

    Examples
    --------
    >>> import numpy as np, bnb
    >>> result = bnb.minimize(lambda x: np.sin(x[0]), [(0, 6)], method=bnb.Lipschitz(L1=1))
    >>> result.lower <= -1 <= result.upper, result.assumptions
    (True, ('L1 = 1 is a Lipschitz constant of f.',))
    """

    gradient: bool = False
    constants: Literal["local", "global"] = "local"
    L1: float | None = None
    L2: float | None = None

    def __post_init__(self) -> None:
        self._check_choice("gradient", False, True)
        self._check_constants("L2" if self.gradient else "L1")

    @property
    def name(self) -> str:
        return "lipschitz-gradient" if self.gradient else "lipschitz"

    def _rules(self, run: "Run") -> "list[Rule]":
        from bnb.bounders.smooth.lipschitz import LipschitzBound
        from bnb.bounders.smooth.lipschitz_gradient import LipschitzGradientBound

        if not self.gradient:
            return [LipschitzBound(run.problem, self._constant(run, 1))]
        self._require_derivatives(run, 2 if self.L2 is None else 1)
        return [LipschitzGradientBound(run.problem, self._constant(run, 2))]
