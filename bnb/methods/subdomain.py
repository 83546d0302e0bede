"""The search of Deussen and Naumann, "Subdomain separability in global optimization"."""

from dataclasses import dataclass
from typing import Literal

from bnb.methods.base import SEARCH_FEATURES, Method


@dataclass(frozen=True, kw_only=True)
class Subdomain(Method):
    """Interval branch and bound that uses separators box by box: `method="subdomain"`.

    A separator is a value through which alone some variables reach `f`. On a box where `f` only
    rises or only falls with it, those variables are solved for in a smaller search of their own.
    Every box also gets the value check, the first-order check and the value at its midpoint.

    Parameters
    ----------
    separators : {"auto", "marked", "found", "none"}
        `"marked"` takes the values that `f` marks with `intervalad.separator`, and `"found"` those
        that its graph shows. `"auto"` takes the marked ones if there are any. `"none"` is the
        paper's baseline. The graph proves each separator, marked or not.
    descents : bool
        Whether local descents improve the best point. The paper has none.

    Examples
    --------
    >>> import numpy as np, bnb
    >>> def f(x):
    ...     return -np.exp(-np.sum(x**2 - np.cos(5 * x) + x / 9) / 20)
    >>> result = bnb.minimize(f, [(-3, 4)] * 20, method=bnb.Subdomain(descents=False))
    >>> result.certified, result.structure
    (True, 'found separators: 20')
    """

    separators: Literal["auto", "marked", "found", "none"] = "auto"
    descents: bool = True

    _honours = SEARCH_FEATURES

    def __post_init__(self) -> None:
        choices = ["auto", "marked", "found", "none"]
        if not isinstance(self.separators, str) or self.separators not in choices:
            raise ValueError(
                f"separators must be one of {choices}, got {self.separators!r}. To name your own, "
                "mark them in f with intervalad.separator"
            )
        if self.descents not in (True, False):
            raise ValueError(f"descents must be True or False, got {self.descents!r}")

    @property
    def name(self) -> str:
        return "subdomain"
