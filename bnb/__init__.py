"""Prove the global minimum of a plain NumPy function, by branch and bound."""

from bnb import _sources, plot  # noqa: F401  # `_sources` must run before the other modules
from bnb.api.conditional import minimize_conditional
from bnb.api.models import solve
from bnb.api.optimize import maximize, minimize, value_range
from bnb.api.scipy_hook import scipy_method
from bnb.api.sets import pave, prove, roots
from bnb.findings import Proof, Region, Roots
from bnb.fitting.entry import curve_fit
from bnb.fitting.fit import Fit
from bnb.methods.aigo import AIGO
from bnb.methods.alpha_bb import AlphaBB
from bnb.methods.dac import DAC
from bnb.methods.interval import IntervalSearch
from bnb.methods.lipschitz import Lipschitz
from bnb.methods.qbnb import QBnB
from bnb.methods.rdis import RDIS
from bnb.methods.subdomain import Subdomain
from bnb.result import Interrupted, Result, Status
from intervalad import __version__ as __version__

__all__ = [
    "AIGO",
    "DAC",
    "RDIS",
    "AlphaBB",
    "Fit",
    "Interrupted",
    "IntervalSearch",
    "Lipschitz",
    "Proof",
    "QBnB",
    "Region",
    "Result",
    "Roots",
    "Status",
    "Subdomain",
    "curve_fit",
    "maximize",
    "minimize",
    "minimize_conditional",
    "pave",
    "plot",
    "prove",
    "roots",
    "scipy_method",
    "solve",
    "value_range",
]
