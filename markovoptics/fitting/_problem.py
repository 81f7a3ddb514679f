"""A fit as a function of its numbers alone. For each trial of those, the spectra are found first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from markovoptics._errors import SceneError
from markovoptics._typing import Advance, Array
from markovoptics.fitting._comparison import Comparison
from markovoptics.fitting._emission import EmissionRecovery
from markovoptics.fitting._forward import ForwardModel, HeldGrids, changed
from markovoptics.fitting._inversion import Inversion
from markovoptics.fitting._linear import RELATIVE_STEP
from markovoptics.fitting._measurements import MeasuredData, Measurement
from markovoptics.fitting._parameters import (
    Parameter,
    bounds_of,
    each_of,
    number_parameters,
    off_its_bounds,
    refuse_repeats,
    spectrum_parameter,
)
from markovoptics.scene._faults import fault, prefixed, within
from markovoptics.scene._keys import find_field
from markovoptics.scene._models import Scene

UNLIKELY = 1e-3  # a misfit that noise gives less often than this is called poor


@dataclass(frozen=True)
class Candidate:
    """Values of the numbers, what follows from them, and its slopes with them."""

    numbers: Array
    state: Array  # the result at each point; then the coefficients (wavelength, key); then the emission
    slopes: Array | None = None  # (state, number)

    def moved(self, step: Array) -> "Candidate":
        assert self.slopes is not None
        return Candidate(self.numbers + step, self.state + self.slopes @ step, self.slopes)


class FitProblem:
    def __init__(self, scene: Scene, table: Mapping[str, Any], advance: Advance) -> None:
        """`scene` is without its [fit], which is `table`."""
        self.scene, self.grids = scene, HeldGrids(advance)
        spectral = table.get("vary_by_wavelength", [])
        self.experiment = MeasuredData(scene, table["measured"], by_wavelength=bool(spectral))
        self.measurements = self.experiment.measurements
        with within("fit", "vary"):
            self.parameters = [
                off_its_bounds(each, scene) for each in number_parameters(scene, table.get("vary", []))
            ]
        self._shifted = [each for each in self.measurements if each.shift is None]
        self.parameters += [
            _shift(each, place, len(self._shifted)) for place, each in enumerate(self._shifted)
        ]
        given = np.concatenate(
            [[], *(each.wavelength for each in self.measurements if each.wavelength is not None)]
        )
        with within("fit", "vary_by_wavelength"):
            middle = float(np.median(given)) if given.size else 555.0
            self.spectral = [spectrum_parameter(scene, key, middle) for key in spectral]
        refuse_repeats([*self.parameters, *self.spectral])
        shines = any(each.observable.is_luminescence for each in self.measurements)
        for each in self.spectral if shines else ():
            if (
                each.field and each.is_emission and each.field.value(scene) is None
            ):  # any shape makes it valid
                self.scene = changed(self.scene, {each.key: {"center": f"{middle} nm", "fwhm": "50 nm"}})
        cases = self._cases()
        with within("fit", "vary_by_wavelength"):
            self.inversion = self._inversion(cases, advance)
            self._others = [each for each in self.measurements if each not in self._inverted]
            self.emission = self._emission()
        self.forward = ForwardModel(cases, self._others, self.grids, at_points=self.emission is not None)
        ends = np.cumsum([0, *(each.values.size for each in self.measurements)])
        self.points = {each: slice(*ends[place : place + 2]) for place, each in enumerate(self.measurements)}
        self.counted = np.full(ends[-1], True)  # False at the points of a wavelength that no sample explains

    @property
    def _inverted(self) -> Sequence[Measurement]:
        return self.inversion.measurements if self.inversion else ()

    def _cases(self) -> list[Scene]:
        varied = {each.field.path: each.key for each in (*self.parameters, *self.spectral) if each.field}
        scenes = []
        for changes, name in zip(self.experiment.cases, self.experiment.case_names, strict=True):
            with prefixed(f"fit.measured, {name}" if name else "fit.measured"):
                for key in changes:
                    if find_field(self.scene, key).path in varied:
                        raise fault(
                            key, problem="is both varied by the fit and set by a measurement. Keep one."
                        )
                scenes.append(changed(self.scene, changes))
        return scenes

    def _inversion(self, cases: list[Scene], advance: Advance) -> Inversion | None:
        if not (keys := [each for each in self.spectral if not each.is_emission]):
            return None
        own = [each for each in self.measurements if each.is_elastic_spectrum(self.scene)]
        if not own:
            problem = (
                "is found from reflectance or transmittance at each wavelength, and neither is measured."
            )
            raise fault(
                keys[0].key, problem=f"{problem} Add one, or vary single numbers such as a band's peak."
            )
        if any(each.scale is None or each.background is None or each.sigma is None for each in own):
            problem = (
                "needs reflectance and transmittance with a sigma, and with no free scale or background."
            )
            raise fault(keys[0].key, problem=problem)
        return Inversion(keys, own, cases, advance)

    def _emission(self) -> EmissionRecovery | None:
        if not (keys := [each for each in self.spectral if each.is_emission]):
            return None
        if len(keys) > 1:
            raise fault(
                keys[1].key, problem=f"and {keys[0].key} cannot be told apart. Find one emission at a time."
            )
        dyes = [dye for medium in self.scene.medium for dye in medium.fluorophore if dye.emission is not None]
        return EmissionRecovery(keys[0], self._others, is_alone=len(dyes) == 1)

    def release(self, *, rough: bool) -> None:
        """Let the next estimate choose its grids."""
        self.grids.release(rough=rough)
        if self.inversion:
            self.inversion.release()

    def values(self, numbers: Array) -> dict[str, Any]:
        """As `with_values` takes them."""
        return {
            each.key: each.written(value)
            for each, value in zip(self.parameters, numbers, strict=True)
            if each.field
        }

    def spectra(self, coefficients: Array | None, emission: Array | None) -> dict[str, Any]:
        """As `with_values` takes them. Rows of NaN are left out, and a single wavelength gives a number."""
        values = {}
        if (
            self.inversion
            and coefficients is not None
            and (known := ~np.isnan(coefficients).any(axis=1)).any()
        ):
            for each, column in zip(self.inversion.parameters, coefficients[known].T, strict=True):
                column = np.clip(column, each.low, each.high)
                wavelength = self.inversion.wavelength[known]
                values[each.key] = (
                    each.as_spectrum(wavelength, column) if column.size > 1 else each.written(column[0])
                )
        if self.emission and emission is not None:
            key = self.emission.parameter
            values[key.key] = key.as_spectrum(self.emission.wavelength, np.maximum(emission, 0.0))
        return values

    def split(self, state: Array) -> tuple[Array, Array | None, Array | None]:
        """The results, the coefficients and the emission, of a state or of its slopes."""
        results, rest = state[: self.counted.size], state[self.counted.size :]
        coefficients = None
        if self.inversion:
            shape = self.inversion.wavelength.size, len(self.inversion.parameters)
            coefficients, rest = np.split(rest, [shape[0] * shape[1]])
            coefficients = coefficients.reshape(*shape, *state.shape[1:])
        return results, coefficients, rest if self.emission else None

    def estimate(self, numbers: Array, *, slopes: bool = True) -> Candidate:
        if not slopes or not numbers.size:
            state = self._states([numbers])[0]
            return Candidate(numbers, state, None if numbers.size else np.empty((state.size, 0)))
        steps = each_of(self.parameters, "step", numbers, RELATIVE_STEP)
        state, *others = self._states([numbers, *(numbers + np.diag(steps))])
        return Candidate(numbers, state, (np.array(others) - state).T / steps if others else None)

    def _states(self, trials: Sequence[Array]) -> list[Array]:
        values = [self.values(numbers) for numbers in trials]
        shifts = [dict(zip(self._shifted[::-1], numbers[::-1], strict=False)) for numbers in trials]
        inverted = (
            self.inversion.solve(values) if self.inversion else [(np.empty(0), np.empty(0))] * len(values)
        )
        if self.inversion and self.inversion.unfinished.any():  # interrupted
            unknown = [np.full(each.values.size, np.nan) for each in self._others]
            emission = np.full(self.emission.wavelength.size if self.emission else 0, np.nan)
            return [self._joined(inverted[0][0], inverted[0][1], unknown, emission)]
        if self.inversion and self._others:
            values = [
                own | self.spectra(found, None) for own, (_, found) in zip(values, inverted, strict=True)
            ]

        def predict(trial: int, emission: Array) -> list[Array]:
            return self.forward.predict([values[trial] | self.spectra(None, emission)], [shifts[trial]])[0]

        if self.emission:
            others = self.emission.solve(predict, len(trials))
        else:
            others = [(results, np.empty(0)) for results in self.forward.predict(values, shifts)]
        return [self._joined(*first, *second) for first, second in zip(inverted, others, strict=True)]

    def _joined(self, inverted: Array, coefficients: Array, others: list[Array], emission: Array) -> Array:
        results = np.empty(self.counted.size)
        results[self.inverted_points] = inverted
        for measurement, result in zip(self._others, others, strict=True):
            results[self.points[measurement]] = result
        return np.concatenate([results, coefficients.ravel(), emission])

    @property
    def inverted_points(self) -> Array:
        """The positions of the points from which coefficients are found."""
        places = np.arange(self.counted.size)
        return np.concatenate([places[:0], *(places[self.points[each]] for each in self._inverted)])

    def comparisons(self, state: Array) -> list[Comparison]:
        return [Comparison.of(each, state[points]) for each, points in self.points.items()]

    def misfit(self, state: Array, *, relative: bool = False) -> Array:
        """Measurements that spectra are found from were matched in their own terms, and stay in them."""
        parts = [
            each.misfit(relative=relative and each.measurement not in self._inverted)
            for each in self.comparisons(state)
        ]
        return np.concatenate(parts)[self.counted]

    def rows_misfit(self, state: Array) -> tuple[Array, Array]:
        """For each wavelength of the coefficients: whether its χ² is too large, and whether one is at a bound."""
        inversion, coefficients = self.inversion, self.split(state)[1]
        assert inversion is not None and coefficients is not None
        residual = np.concatenate(
            [Comparison.of(each, state[self.points[each]]).residual for each in self._inverted]
        )
        low, high = bounds_of(inversion.parameters)
        near = 1e-8 * np.array([each.size for each in inversion.parameters])
        at_bound = (coefficients - low <= near) | (high - coefficients <= near)
        freedom = np.bincount(inversion.row) - (~at_bound).sum(axis=1)
        chance = chdtrc(np.maximum(freedom, 1), np.bincount(inversion.row, residual**2))
        # Among many wavelengths with data to spare, noise alone puts a few beyond a fixed limit.
        return chance < np.where(freedom > at_bound.sum(axis=1), UNLIKELY / freedom.size, UNLIKELY), at_bound

    def leave_out_the_impossible(self, state: Array) -> None:
        """A wavelength that no sample explains must not pull on the keys that all wavelengths share."""
        if self.inversion:
            left_out = self.rows_misfit(state)[0] & self.can_be_impossible(state) | self.inversion.unfinished
            self.counted[self.inverted_points] = ~left_out[self.inversion.row]

    def can_be_impossible(self, state: Array) -> Array:
        """With data to spare and no bound in the way, a misfit is the model's or the noise's, and the values stand."""
        assert self.inversion is not None
        spare = np.bincount(self.inversion.row) > len(self.inversion.parameters)
        return np.asarray(self.rows_misfit(state)[1].any(axis=1) | ~spare)

    def noise_of_spectra(self, estimate: Candidate) -> Array:
        """(point, mode): what changes of one sigma in the spectra that were found do to the other results."""
        _, coefficients, emission = self.split(estimate.state)
        changes: list[tuple[Array | None, Array | None]] = []
        own = [each for each in self._others if not (self.emission and each.observable.is_luminescence)]
        share = 0.1  # of a sigma, to stay within the bounds
        if self.inversion and coefficients is not None and own:
            changes += [
                (coefficients + share * each, emission) for each in self.inversion.noise(coefficients)
            ]
        if self.emission and emission is not None and own:
            changes += [
                (coefficients, emission + share * each)
                for each in self.emission.noise(emission, self.grids.samples.values())
            ]
        noise = np.zeros((self.counted.size, len(changes)))
        if changes:
            trials = [
                self.values(estimate.numbers) | self.spectra(*each)
                for each in [(coefficients, emission), *changes]
            ]
            shifts = dict(zip(self._shifted[::-1], estimate.numbers[::-1], strict=False))
            base, *others = self.forward.predict(trials, [shifts] * len(trials))
            for place, measurement in enumerate(self._others):
                if measurement in own:
                    noise[self.points[measurement]] = (
                        np.array([each[place] - base[place] for each in others]).T / share
                    )
        return noise


def _shift(measurement: Measurement, place: int, count: int) -> Parameter:
    assert measurement.time is not None
    time = measurement.time
    if time.size < 2:
        raise SceneError("A free shift needs a decay of more than one point. Widen its range.")
    if measurement.response is None:
        raise SceneError(
            "A free shift moves the instrument's response, and the decay has none. Add response."
        )
    span = float(np.ptp(np.r_[time, measurement.response[:, 0]]))
    key = "shift" if count == 1 else f"shift_{place}"
    start = Parameter(key=key, field=None, unit="ns", start=0.0, low=-span, high=span, size=1.0)
    return replace(start, size=3 * float(np.ptp(time)) / time.size)
