"""The rules that bound or shrink a batch of boxes. To add one, subclass `Rule` and list it here."""

from bnb.model.problem import Problem
from bnb.rules.combined.convexity import Convexity
from bnb.rules.combined.minimax import Minimax
from bnb.rules.combined.ratio import Ratio
from bnb.rules.constrained.lagrangian import Lagrangian
from bnb.rules.constrained.relaxation import Relaxation
from bnb.rules.envelopes.rule import Envelopes
from bnb.rules.interval.contraction import Contraction
from bnb.rules.interval.mean_value import MeanValue
from bnb.rules.interval.monotonicity import Monotonicity
from bnb.rules.interval.tangent_plane import TangentPlane
from bnb.rules.interval.taylor import Taylor
from bnb.rules.quadratic.coordinates import BestCoordinates
from bnb.rules.quadratic.semidefinite import Semidefinite
from bnb.rules.singular.far_field import FarField
from bnb.rules.singular.growth import Growth
from bnb.rules.singular.jumps import Jumps
from bnb.rules.singular.logarithms import Logarithms
from bnb.rules.singular.pole import Pole
from bnb.rules.squares.least_squares import LeastSquares
from bnb.rules.squares.rational_fit import RationalFit
from bnb.rules.taylor_models.rule import IntegratedBound, TaylorModelBound
from bnb.search.rule import Rule

# Cheap rules come first, so that costly ones see fewer boxes.
INTERVAL_RULES: tuple[type[Rule], ...] = (
    BestCoordinates,
    Semidefinite,
    Contraction,
    Monotonicity,
    MeanValue,
    Pole,
    Logarithms,
    Jumps,
    Relaxation,
    Growth,
    FarField,
    Lagrangian,
    LeastSquares,
    RationalFit,
    Ratio,
    Convexity,
    Minimax,
    Envelopes,
    Taylor,
    TangentPlane,
    TaylorModelBound,
)


def interval_rules(problem: Problem, relaxed: bool = False) -> list[Rule]:
    """The rules of the default search that suit a problem. `relaxed` adds the relaxation."""
    if IntegratedBound.suits(problem):
        return [IntegratedBound(problem)]
    if Semidefinite.suits(problem) and not relaxed:  # the others could add nothing to these
        return [BestCoordinates(problem), Semidefinite(problem)]
    # Next to a relaxation of f under constraints, the same forms pay on the Lagrangian only.
    spared = (Taylor, TangentPlane) if Relaxation.covers_objective(problem) else ()
    return [
        rule(problem)
        for rule in INTERVAL_RULES
        if (rule not in spared and rule.suits(problem)) or (relaxed and rule is Relaxation)
    ]
