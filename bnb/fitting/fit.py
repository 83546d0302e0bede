"""What `curve_fit` returns. Pickles name this module, so `Fit` must stay in it."""

import numbers
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from bnb.fitting.report import report
from bnb.options import Options
from bnb.result import Result
from intervalad import Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Fit:
    """The best parameters of a model, with their errors and the proof. `print` gives a table.

    It unpacks and indexes as SciPy's `(popt, pcov)` does, and it pickles if its model does.

    Attributes
    ----------
    params, stderr : dict of float
        The values and their standard errors, by name. The error is 0 for a fixed parameter, and
        `inf` for one that the data do not determine.
    residuals : ndarray
        `ydata - model(xdata, *popt)`, not weighted, for the rows that were fitted.
    result : Result
        For the sum of squared weighted residuals, or of their losses. `result.certified` tells
        whether the fit is proven to be the best within the bounds.

    Examples
    --------
    >>> import bnb
    >>> fit = bnb.curve_fit(lambda x, a, b: a * x + b, [0, 1, 2, 3], [1.1, 2.9, 5.1, 6.9])
    >>> popt, pcov = fit
    >>> round(fit.params["a"], 2), round(fit.stderr["a"], 3)
    (1.96, 0.057)
    """

    def __init__(self, state: dict[str, Any]) -> None:
        # Beside the user's own objects, it holds only numbers, strings, arrays and the `Result`.
        # Stored fits must stay loadable: never rename a key, and read a new one with a default.
        self._state = state

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"a Fit has no attribute {name!r}. Use .params, .stderr and .result.certified, or "
            "unpack it as popt, pcov = fit"
        )

    @property
    def params(self) -> dict[str, float]:
        return self._by_name(self._state["popt"])

    @property
    def stderr(self) -> dict[str, float]:
        return self._by_name(np.sqrt(self._state["pcov"].diagonal()))

    @property
    def residuals(self) -> np.ndarray:
        return self._state["residuals"].copy()

    @property
    def result(self) -> Result:
        return self._state["result"]

    def predict(self, x: Any) -> Any:
        """The fitted model at `x`, which has the form of `xdata`.

        Examples
        --------
        >>> import bnb
        >>> bnb.curve_fit(lambda x, a: a * x, [1, 2], [2.1, 3.9]).predict([0, 10]).round(1)
        array([ 0. , 19.8])
        """
        if isinstance(x, list | tuple | range | np.ndarray):
            x = np.asanyarray(x).astype(float)
        return self._state["model"](x, *self._state["popt"])

    def confidence(
        self,
        level: float = 0.95,
        *,
        max_time: float | None = None,
        max_boxes: int | None = None,
        max_memory: float | None = 2**31,
        workers: Any = 1,
        progress: bool | None = None,
    ) -> dict[str, Interval]:
        """For each parameter, an interval that is proven to hold its whole profile interval.

        That is every value which the parameter takes at some point within the bounds where the
        objective is at most `minimum * (1 + F / dof)`, or `minimum + chi2` with `absolute_sigma`.
        F and chi2 are the quantiles at `level` for one parameter. Separate valleys count too.

        Parameters
        ----------
        level : float
            The confidence level, between 0 and 1.
        max_time, max_boxes, max_memory, workers, progress
            As for `minimize`. All ends share the limits. The default time is twice `curve_fit`'s.

        Returns
        -------
        dict of Interval

        Warns
        -----
        RuntimeWarning
            If an end could not be closed. It is then the parameter's bound, which still holds.

        Examples
        --------
        >>> import bnb
        >>> x, y = [1, 2, 3, 4], [2.1, 3.9, 6.2, 7.9]
        >>> slope = bnb.curve_fit(lambda x, a: a * x, x, y, bounds=(0, 10)).confidence()["a"]
        >>> round(slope.lo, 2), round(slope.hi, 2)
        (1.91, 2.09)
        """
        if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
            raise ValueError(f"level must lie between 0 and 1, as 0.95 does; got {level!r}")
        Options(0, 0, max_time, max_boxes, max_memory, False, workers, None, progress, None, 0)
        from bnb.fitting.solving import profile_intervals  # loads LLVM

        limits = {"max_time": max_time, "max_boxes": max_boxes, "max_memory": max_memory}
        limits |= {"workers": workers, "progress": progress}
        with np.errstate(all="ignore"):
            intervals, caveat = profile_intervals(self._state, float(level), limits)
        if caveat:
            warnings.warn(caveat, RuntimeWarning, stacklevel=2)
        return intervals

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data and the curve, with the residuals in a panel below. It needs Matplotlib.

        With several predictors, the data are drawn against the fitted values.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The panel of the data.

        Examples
        --------
        >>> import bnb
        >>> bnb.curve_fit(lambda x, a: a * x, [1, 2, 3], [2.1, 3.9, 6.2]).plot().get_ylabel()
        'y'
        """
        from bnb.fitting.figure import draw

        return draw(self._state, ax)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._as_in_scipy())

    def __len__(self) -> int:
        return len(self._as_in_scipy())

    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, str):
            raise TypeError(f"a Fit is indexed as (popt, pcov) is. Use fit.params[{index!r}]")
        return self._as_in_scipy()[index]

    def __repr__(self) -> str:
        return report(self._state)

    def _by_name(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self._state["names"], values.tolist(), strict=True))

    def _as_in_scipy(self) -> tuple[Any, ...]:
        state = self._state
        pair = state["popt"].copy(), state["pcov"].copy()
        if not state["full_output"]:
            return pair
        details = {"nfev": self.result.nfev, "fvec": -state["weighted_residuals"]}
        return *pair, details, self.result.message, 1
