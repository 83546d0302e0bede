"""The base of the methods that rest on Lipschitz constants of f's derivatives."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Any

from bnb.methods.base import SEARCH_FEATURES, Method
from bnb.options import check_number

if TYPE_CHECKING:
    from bnb.run import Run
    from bnb.search.loop import Search
    from bnb.search.rule import Rule

_DERIVATIVES = {1: "f", 2: "the gradient of f", 3: "the Hessian of f"}


class SmoothMethod(Method):
    """Runs its rules, and no others, on the one search loop.

    A subclass has the field `constants`, and some of the fields `L1`, `L2` and `L3`.
    """

    _honours = SEARCH_FEATURES
    constants: str

    @abstractmethod
    def _rules(self, run: "Run") -> "list[Rule]": ...

    def _start(self, run: "Run") -> "Search":
        from bnb.search.loop import Search

        search = Search(run, self._rules(run))
        search.most_children = 1  # one cut at a time, so that counts of boxes compare the rules
        return search

    def _check_choice(self, field: str, *choices: Any) -> None:
        value = getattr(self, field)
        if not any(type(value) is type(choice) and value == choice for choice in choices):
            raise ValueError(f"{field} must be one of {list(choices)}, got {value!r}")

    def _check_constants(self, *used: str) -> None:
        self._check_choice("constants", "local", "global")
        for field in ("L1", "L2", "L3"):
            if (value := getattr(self, field, None)) is not None:
                check_constant(field, value)
                if field not in used:
                    raise ValueError(
                        f'"{self.name}" does not use {field}; give {" or ".join(used)}'
                    )

    def _constant(self, run: "Run", order: int) -> float | None:
        """`L1`, `L2` or `L3` for the whole domain, or `None` if each box is to have its own."""
        if (given := getattr(self, f"L{order}")) is not None:
            run.assumptions.append(
                f"L{order} = {given} is a Lipschitz constant of {_DERIVATIVES[order]}."
            )
            return float(given)
        if self.constants == "local":
            return None
        self._require_derivatives(run, order)
        from bnb.bounders.smooth.base import global_constant

        if (constant := global_constant(run.problem, order)) == math.inf:
            raise ValueError(
                f"no finite L{order} can be proven on the whole domain: f has a kink, a jump or a "
                'pole there, or its enclosure is too wide. Use constants="local"'
            )
        return constant

    def _require_derivatives(self, run: "Run", order: int) -> None:
        if order > 1 and not run.problem.affords(order):
            raise ValueError(
                f'method "{self.name}" needs all {run.problem.n}**{order} derivatives of order '
                f'{order}, which are too many to build for this f; use method="auto"'
            )


def check_constant(name: str, value: Any) -> None:
    """Refuse a Lipschitz constant that is not a finite number of at least 0."""
    check_number(name, value)
    if value == math.inf:
        raise ValueError(f"{name} must be finite, or None to have it proven from f; got inf")
