"""The bounding rules, one to a file. To add one, subclass `Rule` and list it here."""

from bnb.bounders.contraction import Contraction
from bnb.bounders.mean_value import MeanValue
from bnb.bounders.monotonicity import Monotonicity
from bnb.problem import Problem
from bnb.search.rule import Rule

# Cheap rules come first, so that costly ones see fewer boxes.
_INTERVAL_RULES: tuple[type[Rule], ...] = (
    Contraction,
    Monotonicity,
    MeanValue,
)


def interval_rules(problem: Problem) -> list[Rule]:
    """The rules of the default search that suit a problem."""
    return [rule(problem) for rule in _INTERVAL_RULES if rule.suits(problem)]
