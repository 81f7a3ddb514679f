"""A measurement against the model: the instrument's scale and background, the noise, and the residuals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.fitting._measurements import Measurement

_FEWEST_COUNTS = (
    0.1  # expected in a bin, for its weight: one stray count in an empty bin must not rule the fit
)
_MOST_REWEIGHTINGS = 50


@dataclass(frozen=True)
class Comparison:
    """`model` = `scale` × `result` + `background`, with those two at their best if they are free."""

    measurement: Measurement
    result: Array
    scale: float
    background: float

    @classmethod
    def of(cls, measurement: Measurement, result: Array) -> "Comparison":
        """Weighted least squares. Reweighted by the model's own counts, it is Poisson's maximum likelihood."""
        found = cls(measurement, result, measurement.scale or 0.0, measurement.background or 0.0)
        if (
            not (columns := found.free_columns).size or np.isnan(result).any()
        ):  # NaN: not solved before Ctrl-C
            return found
        rest = measurement.values - found.model
        sigma = np.sqrt(measurement.values + 1) if measurement.sigma is None else measurement.sigma
        size = np.abs(columns).max(axis=0) + TINY_FACTOR
        for _ in range(_MOST_REWEIGHTINGS):
            best = list(np.linalg.lstsq(columns / size / sigma[:, None], rest / sigma)[0] / size)
            scale = best.pop(0) if measurement.scale is None else measurement.scale
            found = cls(measurement, result, scale, best[0] if best else found.background)
            if np.allclose(sigma, sigma := found.sigma, rtol=1e-12, atol=0):
                break
        return found

    @property
    def free_columns(self) -> Array:
        """(point, free): the model's slopes with a free scale, and with a free background."""
        is_free = [self.measurement.scale is None, self.measurement.background is None]
        return np.column_stack([self.result, np.ones(self.result.size)])[:, is_free]

    @property
    def model(self) -> Array:
        return self.scale * self.result + self.background

    @property
    def sigma(self) -> Array:
        stated = self.measurement.sigma
        return np.sqrt(np.maximum(self.model, _FEWEST_COUNTS)) if stated is None else stated

    @property
    def residual(self) -> Array:
        """(measured − model)/sigma. For counts these are Pearson's, whose mean square is 1 at any count."""
        return np.asarray((self.measurement.values - self.model) / self.sigma)

    def misfit(self, *, relative: bool = False) -> Array:
        """Residuals whose sum of squares is least at the best fit, with the sign of model − measured.

        For counts they are the deviance residuals. `relative` compares logarithms instead, or the logits of
        fractions, which leads to nearly the same place, and in fewer steps from afar.
        """
        measured, model = self.measurement.values, self.model
        if self.measurement.sigma is None:
            # Below the floor the weight is constant, as it is in `sigma`.
            counts = np.maximum(model, _FEWEST_COUNTS)
            deviance = 2 * (counts - measured + xlogy(measured, measured / counts))
            least = np.maximum(measured, _FEWEST_COUNTS)
            deviance += ((model - measured) ** 2 - (counts - measured) ** 2) / _FEWEST_COUNTS
            deviance -= 2 * (least - measured + xlogy(measured, measured / least))
            deviance += (least - measured) ** 2 / _FEWEST_COUNTS
            return np.asarray(np.sign(model - measured) * np.sqrt(np.maximum(deviance, 0.0)))
        sigma = self.measurement.sigma
        if not relative or self.measurement.time is not None or self.measurement.observable.is_light:
            return np.asarray((model - measured) / sigma)
        difference, slope = _logarithmic(model, measured, sigma)
        if self.measurement.observable.is_fraction and self.measurement.scale == 1:
            above, its_slope = _logarithmic(1 - model, 1 - measured, sigma)
            difference, slope = difference - above, slope + its_slope
        return np.asarray(difference / slope / sigma)


def _logarithmic(model: Array, measured: Array, sigma: Array) -> tuple[Array, Array]:
    """About ln(model/measured), and its slope at the measurement. It is linear near and below 0."""
    soft = np.where(measured > 3 * sigma, 1e-3 * measured, np.maximum(1e3 * sigma, np.abs(measured)))
    return np.arcsinh(model / soft) - np.arcsinh(measured / soft), 1 / np.hypot(measured, soft)
