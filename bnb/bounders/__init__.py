"""The bounding rules, one to a file. To add one, subclass `Rule` and list it here."""

from bnb.bounders.contraction import Contraction
from bnb.bounders.far_field import FarField
from bnb.bounders.growth import Growth
from bnb.bounders.jumps import Jumps
from bnb.bounders.lagrangian import Lagrangian
from bnb.bounders.least_squares import LeastSquares
from bnb.bounders.mean_value import MeanValue
from bnb.bounders.monotonicity import Monotonicity
from bnb.bounders.pole import Pole
from bnb.bounders.rational_fit import RationalFit
from bnb.bounders.relaxation import Relaxation
from bnb.bounders.tangent_plane import TangentPlane
from bnb.bounders.taylor import Taylor
from bnb.problem import Problem
from bnb.search.rule import Rule

# Cheap rules come first, so that costly ones see fewer boxes.
INTERVAL_RULES: tuple[type[Rule], ...] = (
    Contraction,
    Monotonicity,
    MeanValue,
    Pole,
    Jumps,
    Relaxation,
    Growth,
    FarField,
    Lagrangian,
    LeastSquares,
    RationalFit,
    Taylor,
    TangentPlane,
)


def interval_rules(problem: Problem) -> list[Rule]:
    """The rules of the default search that suit a problem."""
    # Next to a relaxation of f, the same forms pay on the Lagrangian only.
    spared = (Taylor, TangentPlane) if Relaxation.covers_objective(problem) else ()
    return [rule(problem) for rule in INTERVAL_RULES if rule not in spared and rule.suits(problem)]
