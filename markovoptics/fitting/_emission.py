"""The true emission spectrum, from spectra that reabsorption has distorted.

The light that gets out at a wavelength is the emission e there, times a chance of escape G that depends on the rest
of e only weakly. So G is taken from a solve, e is fitted to the measured spectra by linear least squares, and the two
steps are repeated. For one spectrum, that is e ← e × measured/model.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import solveh_banded

from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.fitting._comparison import Comparison
from markovoptics.fitting._measurements import Measurement
from markovoptics.fitting._parameters import Parameter
from markovoptics.optics._sample import Sample
from markovoptics.scene._faults import fault

_FLOOR = 1e-7  # of the peak, so that G can be found where nothing is emitted
DARK = 10 * _FLOOR  # an emission below this is at its bound of 0
_SETTLED = 0.05  # in sigmas
_FAR = 10.0  # sigmas from the other measurements, at which there is no use in settling
_MISSED = 0.03  # the share of any variance that the changes of `noise` may leave out
_MOST_ITERATIONS = 30

Predict = Callable[
    [int, Array], list[Array]
]  # from a trial's number and an emission to each measurement's result


class EmissionRecovery:
    def __init__(self, parameter: Parameter, measurements: Sequence[Measurement], *, is_alone: bool) -> None:
        """`measurements` are all that the forward model predicts. `is_alone` says that no other species emits."""
        self.parameter, self._measurements, self._is_alone = parameter, measurements, is_alone
        spectra = {
            place: (each, each.wavelength)
            for place, each in enumerate(measurements)
            if each.observable.is_luminescence and each.wavelength is not None
        }
        if not spectra:
            raise fault(
                parameter.key,
                problem='needs a measured spectrum, like emitted_spectrum = { file = "pl.csv" }.',
            )
        if all(each.background is None for each, _ in spectra.values()):
            problem = (
                "cannot be told from a free background. Give the background as a number, or use baseline."
            )
            raise fault(parameter.key, problem=problem)
        self._main = max(spectra, key=lambda place: np.unique(spectra[place][1]).size)
        main, knots = spectra[self._main]
        others = np.concatenate([wavelength for _, wavelength in spectra.values()])
        self.wavelength = np.union1d(knots, others[(others < knots.min()) | (others > knots.max())])
        if self.wavelength.size < 3:
            raise fault(parameter.key, problem="needs a spectrum of at least three wavelengths.")
        self._area = np.gradient(self.wavelength) * np.r_[0.5, np.ones(self.wavelength.size - 2), 0.5]
        self._reading = {place: _interpolation(self.wavelength, at) for place, (_, at) in spectra.items()}
        light = (main.values - (main.background or 0.0)) * knots ** float(main.power)
        if not light.max() > 0:
            raise fault(
                parameter.key, problem=f"cannot be found, as {main.name} holds no light. Check its column."
            )
        order = np.argsort(knots)
        self._emission = self._normalised(np.interp(self.wavelength, knots[order], light[order]))
        self.sigma = np.full(self.wavelength.size, np.nan)
        self._escape = np.ones(self.wavelength.size)

    def solve(self, predict: Predict, count: int) -> list[tuple[list[Array], Array]]:
        """For each of `count` trials of the other keys, the results and the emission.

        The first is iterated until it settles. The others repeat its last two steps, so they differ from it smoothly.
        Far from the fit, each takes one step.
        """
        before = self._emission
        results, emission = self._improve(predict, 0, before)
        if count > 1 and np.abs(self._other_residuals(results)).max() > _FAR:
            self._emission = emission
            return [
                (results, emission),
                *(self._improve(predict, trial, before) for trial in range(1, count)),
            ]
        for _ in range(_MOST_ITERATIONS):
            newer, newest = self._improve(predict, 0, emission)
            if self._has_settled(results, newer, newest - emission):
                break
            before, emission, results = emission, newest, newer
        self._emission, outcomes = newest, [(newer, newest)]
        for trial in range(1, count):
            outcomes.append(self._improve(predict, trial, self._improve(predict, trial, before)[1]))
        return outcomes

    def noise(self, emission: Array, samples: Iterable[Sample]) -> list[Array]:
        """The few changes of one sigma that matter to other results.

        Those depend on the emission through what becomes of a photon of each wavelength. It gets out with the chance
        G, or is trapped and then reabsorbed with a chance like τ/(τ + μ), where τ is the dyes' optical thickness and
        μ that of the other losses. μ is at least the host's, and a range of values stands for it.
        """
        shapes = [self._escape, self._escape**2]
        for sample in samples:
            media, at = sample.media, self.wavelength
            dyes = sum(each.thickness * dye.absorption(at) for each in media for dye in each.fluorophores)
            host = sum(each.thickness * each.host_absorption(at) for each in media)
            shapes += [dyes / (dyes + host + other) for other in np.geomspace(1e-5, 10, 7)]
        sigma, centred = np.minimum(self.sigma, emission.max()), np.transpose(shapes)
        slopes = (sigma * self._area)[:, None] * (centred - (self._area * emission) @ centred)
        slopes /= np.maximum(np.linalg.norm(slopes, axis=0), TINY_FACTOR)
        directions, strengths, parts = np.linalg.svd(slopes, full_matrices=False)
        missed = np.cumsum((strengths[:, None] * parts)[::-1] ** 2, axis=0)[::-1].max(axis=1)
        return list(directions.T[missed > _MISSED] * sigma)

    def _normalised(self, emission: Array) -> Array:
        emission = np.maximum(emission, _FLOOR * emission.max())
        return np.asarray(emission / (self._area @ emission))

    def _other_residuals(self, results: list[Array]) -> Array:
        """Of the measurements that the emission is not found from."""
        others = [place for place in range(len(results)) if place not in self._reading]
        found = (Comparison.of(self._measurements[place], results[place]) for place in others)
        return np.concatenate([[0.0], *(each.residual for each in found)])

    def _has_settled(self, before: list[Array], after: list[Array], change: Array) -> bool:
        old, new = self._other_residuals(before), self._other_residuals(after)
        moved = max(np.sqrt(np.mean((change / self.sigma) ** 2)), np.linalg.norm(new - old))
        return bool(moved < _SETTLED * max(1.0, np.abs(new).max() / 3))

    def _improve(self, predict: Predict, trial: int, emission: Array) -> tuple[list[Array], Array]:
        """The next emission, and the results with their spectra changed to follow it."""
        results = predict(trial, emission)
        lit, change = results, emission
        if (
            not self._is_alone
        ):  # a ripple changes nothing but this species' own light, wavelength by wavelength
            change = emission * np.resize([0.1, -0.1], emission.size)
            lit = [new - old for new, old in zip(predict(trial, emission + change), results, strict=True)]
        escape, rest = {}, {}
        for place, reading in self._reading.items():
            own, at = reading @ change, self._measurements[place].wavelength
            assert at is not None
            clear = np.flatnonzero(np.abs(own) > 0.5 * (reading @ np.abs(change)))
            clear = clear[np.argsort(at[clear])]
            escape[place] = np.zeros(own.size)
            if clear.size:
                escape[place] = np.interp(at, at[clear], lit[place][clear] / own[clear])
                escape[place][clear] = lit[place][clear] / own[clear]
            rest[place] = results[place] - escape[place] * (reading @ emission)

        def spectra(emission: Array) -> dict[int, Array]:
            return {
                place: rest[place] + escape[place] * (each @ emission)
                for place, each in self._reading.items()
            }

        for _ in range(1 if len(self._reading) == 1 else 5):  # each spectrum's scale follows the emission
            emission, sigma = self._fitted(spectra(emission), escape, rest, emission.max())
        if not trial:
            self.sigma, reading = sigma, self._reading[self._main]
            self._escape = reading.T @ escape[self._main] / np.maximum(reading.sum(axis=0), _FLOOR)
        improved = spectra(emission)
        return [improved.get(place, result) for place, result in enumerate(results)], emission

    def _fitted(
        self, spectra: dict[int, Array], escape: dict[int, Array], rest: dict[int, Array], peak: float
    ) -> tuple[Array, Array]:
        """The emission and its sigma. Where no light gets out, a weak pull to 0 keeps noise from passing the peak."""
        bands, right = np.zeros((2, self.wavelength.size)), np.zeros(self.wavelength.size)
        for place, reading in self._reading.items():
            found = Comparison.of(self._measurements[place], spectra[place])
            # Each bin follows its own count, and a count of 0 does not mean that its mean is known to be 0.
            noise = np.hypot(found.sigma, 1.0 if found.measurement.sigma is None else 0.0)
            matrix = reading * (found.scale * escape[place] / noise)[:, None]
            normal = (matrix.T @ matrix).tocsr()
            bands[0, 1:] += normal.diagonal(1)
            bands[1] += normal.diagonal()
            light = found.measurement.values - found.background - found.scale * rest[place]
            right += matrix.T @ (light / noise)
        sigma = 1 / np.sqrt(np.maximum(bands[1], (_FLOOR / peak) ** 2))
        bands[1] += 1 / peak**2
        emission, pull = solveh_banded(bands, np.column_stack([right, self._area])).T
        if not self._is_alone or any(self._measurements[place].scale is not None for place in self._reading):
            # No free scale can make up for its area, so that is held at 1 by a Lagrange multiplier.
            emission = emission + pull * (1 - self._area @ emission) / (self._area @ pull)
        return self._normalised(emission), sigma


def _interpolation(knots: Array, wavelength: Array) -> Any:
    """The sparse matrix that reads values at `knots` off at `wavelength`, linearly."""
    position = np.interp(wavelength, knots, np.arange(knots.size))
    below = np.minimum(position.astype(int), knots.size - 2)
    rows, share = np.arange(wavelength.size), position - below
    entries = np.r_[1 - share, share], (np.r_[rows, rows], np.r_[below, below + 1])
    return scipy.sparse.csr_array(entries, shape=(wavelength.size, knots.size))
