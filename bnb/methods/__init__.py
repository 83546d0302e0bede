"""The methods that users choose from: each is a frozen set of options."""

from bnb.methods.aigo import AIGO
from bnb.methods.alpha_bb import AlphaBB
from bnb.methods.auto import Auto
from bnb.methods.base import Method
from bnb.methods.dac import DAC
from bnb.methods.interval import IntervalSearch
from bnb.methods.lipschitz import Lipschitz
from bnb.methods.qbnb import QBnB
from bnb.methods.rdis import RDIS
from bnb.methods.subdomain import Subdomain

_NAMED: tuple[Method, ...] = (
    Auto(),
    IntervalSearch(),
    Lipschitz(),
    Lipschitz(gradient=True),
    AlphaBB(),
    QBnB(),
    QBnB(boundary="constrained"),
    QBnB(order=3),
    QBnB(order="2+3"),
    Subdomain(),
    RDIS(),
    DAC(),
    AIGO(),
)


def read_method(method: object) -> Method:
    """The method that a name or an options object stands for."""
    if isinstance(method, Method):
        return method
    for candidate in _NAMED:
        if isinstance(method, str) and candidate.name == method.lower():
            return candidate
    if isinstance(method, type) and issubclass(method, Method):
        raise ValueError(f"method must be an object, not its class: bnb.{method.__name__}()")
    names = ", ".join(repr(candidate.name) for candidate in _NAMED)
    raise ValueError(
        f"method must be one of {names}, or an object such as bnb.IntervalSearch(); "
        f"got {method!r}. Leave it out for the fastest proof"
    )
