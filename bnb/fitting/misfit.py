"""The objective of a fit, in the user's own data and sigma. All of its arithmetic is recorded."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bnb.fitting.data import Data
from bnb.fitting.losses import read_loss
from bnb.fitting.whitening import whiten
from intervalad.engine import DEFINED, Floats, Graph, Program, bind, extract, trace

# Residuals count as rounding noise below this share of the size of y, and of its spread, so that a
# small signal on a large offset still counts. A few roundings of y itself are noise in any case.
_NOISE_IN_SIZE, _NOISE_IN_SPREAD, _LEAST_NOISE = 1e-11, 1e-7, 2e-15
_LARGEST = 1e140


class Misfit:
    """The sum of `f_scale**2 * rho((r / f_scale)**2)` over the weighted residuals r."""

    def __init__(self, model: Callable[..., Any], data: Data, loss: Any, f_scale: float) -> None:
        self.model, self.data, self.f_scale = model, data, f_scale
        self.loss, self.is_robust = read_loss(loss), loss != "linear"
        is_matrix = data.sigma is not None and data.sigma.ndim == 2
        self.whitening = whiten(data.sigma) if is_matrix else None  # type: ignore[arg-type]
        for name, values in (("ydata", data.y), ("ydata / sigma", self.weighted(data.y))):
            if (size := np.abs(values).max()) and not 1 / _LARGEST <= size <= _LARGEST:
                raise ValueError(
                    f"{name} is of size {size:.1g}, and floats cannot hold the squares of such "
                    "residuals. Change its unit"
                )

    def objective(self) -> Callable[[Any], Any]:
        """The function whose minimum is proven. It takes the parameters as one vector."""
        model, (x, y, sigma), whitening = self.model, self.data, self.whitening
        rho, f_scale, factor = self.loss.value, self.f_scale, whitening and whitening.factor
        matrix = whitening and (whitening.exact if self.is_robust else whitening.sparse)

        def squares(p: Any) -> Any:
            r = _errors(model, x, y, p)
            if matrix is not None:
                # The bracket holds for each constant in `factor`. At every point the true sum lies
                # between the sums for its two ends, so the bracket holds for the true sum too.
                return factor * np.sum((matrix @ r) ** 2)
            # Weights outside the squares leave the residuals in the form that the rules look for.
            return np.sum(r**2 if sigma is None else r**2 / sigma / sigma)

        def losses(p: Any) -> Any:
            r = _errors(model, x, y, p)
            if sigma is not None:
                r = r / sigma if matrix is None else matrix @ r
            return np.sum(rho(r / f_scale)) * f_scale * f_scale

        return losses if self.is_robust else squares

    def upper_at(self, point: Floats) -> float:
        """A proven upper bound on the objective at a point; `inf` unless it is proven defined."""
        graph = trace(bind(self.objective(), len(point)), box=(point, point)).graph
        _, hi, level = Program(graph).enclose(point[:, None], point[:, None])
        return float(hi[0, 0]) if level[0, 0] >= DEFINED else np.inf

    def record_residuals(self, lo: Floats, hi: Floats) -> Graph:
        """The weighted residuals, for descents and the covariance. No proof rests on them."""
        model, (x, y, sigma) = self.model, self.data
        matrix = self.whitening and self.whitening.sparse

        def residuals(p: Any) -> Any:
            r = _errors(model, x, y, p)
            return r if sigma is None else r / sigma if matrix is None else matrix @ r

        return extract(trace(bind(residuals, len(lo)), box=(lo, hi), vector=True).graph)

    def weighted(self, values: Floats) -> Floats:
        if self.whitening is not None:
            return self.whitening.matrix @ values
        return values if self.data.sigma is None else values / self.data.sigma

    def cost(self, residuals: Floats) -> Floats:
        """The objective in floats, from weighted residuals on the last axis; `inf` for NaN."""
        if self.is_robust:
            total = self.f_scale**2 * self.loss.value(residuals / self.f_scale).sum(axis=-1)
        else:
            total = np.einsum("...i,...i", residuals, residuals)
        return np.where(np.isfinite(total), total, np.inf)

    def noise_floor(self) -> float:
        """The objective for residuals that are mere rounding. It scales with the data's units."""
        y = self.data.y
        # Medians keep outliers from raising it.
        size, spread = np.median(np.abs(y)), np.median(np.abs(y - np.median(y)))
        share = _NOISE_IN_SPREAD * spread / size if size else _NOISE_IN_SIZE
        noise = np.clip(share, _LEAST_NOISE, _NOISE_IN_SIZE) * np.abs(y)
        if self.whitening is not None:
            return float(self.cost(np.abs(self.whitening.matrix) @ noise))
        return float(self.cost(self.weighted(noise)))


def predict(model: Callable[..., Any], x: Any, point: Floats) -> Any:
    """The model in floats. It gets a copy of an array, which it may then change."""
    return model(x.copy() if isinstance(x, np.ndarray) else x, *point)


def check_shape(model: Callable[..., Any], data: Data, start: Floats) -> None:
    """Refuse a model that returns neither one value for each row, nor one for all."""
    try:
        with np.errstate(all="ignore"):
            shape = np.shape(predict(model, data.x, start))
    except (ArithmeticError, ValueError):  # it may be undefined there; recording tells
        return
    if shape not in ((), data.y.shape):
        if shape == (*data.y.shape, 1):
            raise ValueError(
                f"the model returns a column, of shape {shape}. Add [:, 0] or .ravel()"
            )
        x_shape = getattr(data.x, "shape", None)
        raise ValueError(
            f"ydata has length {len(data.y)}, but the model returns shape {shape}"
            + f" for xdata of shape {x_shape}" * (x_shape is not None)
            + ". xdata and ydata must have the same length, and the model must return one value "
            "for each row"
        )


def _errors(model: Callable[..., Any], x: Any, y: Floats, p: Any) -> Any:
    values = model(x, *p)
    # Rows were matched by their labels when they were read, so those may now go.
    values = values.to_numpy() if hasattr(values, "iloc") else values
    # The power is exactly 1 and leaves no node. It puts y on the tape, so that the difference is
    # not rounded in floats where the model's value is a plain number.
    return y * p[0] ** 0 - values
