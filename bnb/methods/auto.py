"""The default method, which uses everything that is proven and pays."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bnb.methods.base import ALL_FEATURES, Method

if TYPE_CHECKING:
    from bnb.run import Run, Solver


@dataclass(frozen=True)
class Auto(Method):
    """`method="auto"`."""

    _honours = ALL_FEATURES
    _tightens = True

    @property
    def name(self) -> str:
        return "auto"

    def _start(self, run: "Run") -> "Solver":
        from bnb.decompose.choice import Chooser
        from bnb.heuristics.rdis.scout import start_with_scout

        return start_with_scout(run, Chooser().start)
