"""Branch and bound on convex underestimators."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from bnb.methods.smooth import SmoothMethod

if TYPE_CHECKING:
    from bnb.run import Run
    from bnb.search.rule import Rule


@dataclass(frozen=True, kw_only=True)
class AlphaBB(SmoothMethod):
    """Bound each box by the minimum of a convex function below f: `method="alpha-bb"`.

    Parameters
    ----------
    constants : {"local", "global"}
        Whether alpha comes from the Hessian's enclosure on each box, or from the Hessian at its
        centre and one proven `L3` for the whole domain.
    L3 : float, optional
        Your own Lipschitz constant of the Hessian, in the operator norm. It is taken on trust and
        listed in `Result.assumptions`.

    Examples
    --------
    >>> import bnb
    >>> bnb.minimize(lambda x: x[0] ** 4 - x[0] ** 2, [(-1, 2)], method=bnb.AlphaBB()).certified
    True
    """

    constants: Literal["local", "global"] = "local"
    L3: float | None = None

    def __post_init__(self) -> None:
        self._check_constants("L3")

    @property
    def name(self) -> str:
        return "alpha-bb"

    def _rules(self, run: "Run") -> "list[Rule]":
        from bnb.bounders.smooth.alpha_bb import AlphaBound

        self._require_derivatives(run, 2)
        return [AlphaBound(run.problem, self._constant(run, 3))]
