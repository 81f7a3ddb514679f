"""Coefficients from reflectance and transmittance, at each wavelength on its own: inverse adding-doubling.

All wavelengths are solved as one batch, and take their Gauss-Newton steps together. They start from a table of the
sample's response over the whole range of the unknowns, which is solved once and read by cubic splines.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from markovoptics._errors import LimitError
from markovoptics._typing import Advance, Array
from markovoptics.fitting._forward import chain_sample, changed, reporting_at, spectral_keys, with_tolerance
from markovoptics.fitting._linear import RELATIVE_STEP, Decomposition, bounded_step
from markovoptics.fitting._measurements import Measurement
from markovoptics.fitting._parameters import Parameter, bounds_of, each_of
from markovoptics.fitting._quantities import Results
from markovoptics.optics._sample import Sample
from markovoptics.results._choice import solve_sample
from markovoptics.scene._models import Scene
from markovoptics.scene._solver import MOST_WAVELENGTHS
from markovoptics.transport._contract import Discretisation
from markovoptics.transport._panels import choose_panels
from markovoptics.transport.stack._resolution import Resolutions

# These were tuned on tissue, plastics and phantoms between slides, for coefficients good to 5e-4.
_ACCURACY = 5e-5  # of reflectance and transmittance
_DIGITS = (2.0, 3.0, 4.5, 6.75, 10.0)  # of the directions that are tried, as `choose_panels` takes them
_LAST_STEP = 0.02  # a step that changes the unknowns and the results by less is taken without solving again
_TABLE_POINTS = {1: 32, 2: 15, 3: 6}  # along each unknown, by their number
_TABLE_DIGITS = 1.5
_THICKNESSES = (0.02, 300.0)  # optical: the range of the table
_FAINT = 1e-4  # the table holds asinh(result/_FAINT), which follows an exponential as well as a slope
_MOST_TABLES = 8  # one for each sample
_MOST_STEPS = 40
_BATCH = 256  # wavelengths between two reports of progress

Linearise = Callable[[Array, Array], tuple[Array, Array]]


class Inversion:
    """Arrays are (wavelength, slot) for the data and (wavelength, key) for the unknowns.

    A slot is one result of one sample. It has no weight at a wavelength where that was not measured.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        measurements: Sequence[Measurement],
        cases: Sequence[Scene],
        advance: Advance,
    ) -> None:
        self.parameters, self.measurements, self._advance = parameters, measurements, advance
        given = np.concatenate([each.wavelength for each in measurements if each.wavelength is not None])
        self.wavelength, self.row = np.unique(given.round(7), return_inverse=True)  # of each point
        if self.wavelength.size > MOST_WAVELENGTHS:
            raise LimitError(
                f"The fit has {self.wavelength.size:,} wavelengths, beyond the limit of {MOST_WAVELENGTHS:,}. "
                "Fit them in parts."
            )
        slots: dict[tuple[Measurement, int, int], int] = {}
        repeats: dict[tuple[Measurement, int, int], int] = {}
        owners = [(each, case) for each in measurements for case in each.case.tolist()]
        self.slot = np.empty_like(self.row)
        for point, (owner, row) in enumerate(zip(owners, self.row.tolist(), strict=True)):
            repeat = repeats[*owner, row] = repeats.get((*owner, row), -1) + 1
            self.slot[point] = slots.setdefault((*owner, repeat), len(slots))
        self._slots: dict[int, list[tuple[int, Measurement]]] = {}
        for (measurement, case, _), slot in slots.items():
            self._slots.setdefault(case, []).append((slot, measurement))
        self._scenes = {
            case: changed(cases[case], spectral_keys(cases[case], self.wavelength)) for case in self._slots
        }
        self._measured, self._weight = np.zeros((2, self.wavelength.size, len(slots)))
        self._measured[self.row, self.slot] = np.concatenate(
            [(each.values - each.background) / each.scale for each in measurements]  # type: ignore[operator]
        )
        self._weight[self.row, self.slot] = np.concatenate(
            [each.scale / each.sigma for each in measurements]  # type: ignore[operator]
        )
        low, high = bounds_of(parameters)
        high = np.minimum(high, [1e6 * each.size for each in parameters])
        self._low, self._high = (each_of(parameters, "coordinate", end) for end in (low, high))
        self._grids: dict[int, Discretisation] = {}
        self._coordinates: Array | None = None
        self._jacobian = np.zeros((*self._measured.shape, len(parameters)))  # weighted, by the coordinates
        self.unfinished = np.full(self.wavelength.size, False)  # the wavelengths that Ctrl-C cut short
        self.error = 0.0
        self.samples: dict[int, Sample] = {}  # of each case, at a few of the wavelengths

    def release(self) -> None:
        self._grids = {}

    def solve(self, trials: Sequence[Mapping[str, Any]]) -> list[tuple[Array, Array]]:
        """For each trial of the other keys, the results at each point and the unknowns.

        The first is solved. The others lie so near it that one linear step serves.
        """
        linearise = partial(self._linearise, trials[0])
        start = self._start(trials[0]) if self._coordinates is None else self._coordinates
        for _ in range(3):
            if is_new := not self._grids:
                self._choose_grids(trials[0], start)
            found, residual, self._jacobian = self._iterate(linearise, start, _LAST_STEP)
            if not is_new or self.unfinished.any() or np.abs(self._depth(found) - self._depth(start)) < 1.5:
                break
            start, self._grids = found, {}
        self._coordinates, rows = found, np.arange(self.wavelength.size)
        values = each_of(self.parameters, "value", found)
        step = self._step(residual, self._jacobian, found, np.inf)
        # Where the last step is too long to trust, it is left out of every trial alike.
        untrusted = step * (np.abs(step).max(axis=1, keepdims=True) > _LAST_STEP)
        slope, outcomes = each_of(self.parameters, "slope", values), []
        for place, trial in enumerate(trials[: 1 if self.unfinished.any() else None]):
            if place:
                residual = (self._respond(trial, rows, values) - self._measured) * self._weight
                step = self._step(residual, self._jacobian, found, np.inf)
            left = (residual + (self._jacobian @ (step - untrusted)[..., None])[..., 0])[self.row, self.slot]
            results = self._measured[self.row, self.slot] + left / self._weight[self.row, self.slot]
            outcomes.append(
                (results, np.clip(values + slope * (step - untrusted), *bounds_of(self.parameters)))
            )
        return outcomes

    def decomposition(self, values: Array) -> Decomposition:
        assert self._coordinates is not None
        slope = each_of(self.parameters, "slope", each_of(self.parameters, "value", self._coordinates))
        return Decomposition.of(
            self._jacobian / slope[:, None, :], each_of(self.parameters, "extent", values)
        )

    def noise(self, values: Array) -> list[Array]:
        """Seeded changes of the unknowns, whose outer products sum to their covariance on average."""
        modes, random = self.decomposition(values).modes, np.random.default_rng(0)
        return [(modes @ random.choice([-1.0, 1.0], (*values.shape, 1)))[..., 0] / 3 for _ in range(9)]

    def _depth(self, coordinates: Array) -> float:
        """The largest coordinate of a coefficient, which the grid's thinnest slice was chosen for."""
        return float(coordinates[:, [not each.is_two_sided for each in self.parameters]].max(initial=0.0))

    def _sample(self, case: int, trial: Mapping[str, Any], wavelength: Array, values: Array) -> Sample:
        knots, padded = np.append(wavelength, 2 * wavelength[-1]), np.vstack([values, values[-1]])
        spectra = {
            each.key: each.as_spectrum(knots, padded[:, place]) for place, each in enumerate(self.parameters)
        }
        sample = chain_sample(changed(self._scenes[case], {**trial, **spectra}), "fit")
        return reporting_at(sample, wavelength, elastic=True)

    def _read(self, case: int, sample: Sample, grid: Discretisation) -> Array:
        """(wavelength, slot of the case)."""
        results = Results(solve_sample(sample, grid=grid))
        return np.array([results.spectrum(each.observable) for _, each in self._slots[case]]).T

    def _columns(self, case: int) -> list[int]:
        return [slot for slot, _ in self._slots[case]]

    def _respond(self, trial: Mapping[str, Any], rows: Array, values: Array) -> Array:
        response = np.zeros((rows.size, self._measured.shape[1]))
        for case in self._slots:
            columns = self._columns(case)
            if (own := np.flatnonzero(self._weight[rows][:, columns].any(axis=1))).size:
                sample = self._sample(case, trial, self.wavelength[rows[own]], values[own])
                response[own[:, None], columns] = self._read(case, sample, self._grids[case])
        return response

    def _linearise(self, trial: Mapping[str, Any], rows: Array, coordinates: Array) -> tuple[Array, Array]:
        values = each_of(self.parameters, "value", coordinates)
        response, steps = (
            self._respond(trial, rows, values),
            each_of(self.parameters, "step", values, RELATIVE_STEP),
        )
        slopes = np.stack(
            [
                self._respond(trial, rows, values + steps * alone) - response
                for alone in np.eye(values.shape[1])
            ],
            -1,
        )
        slopes *= (each_of(self.parameters, "slope", values) / steps)[:, None, :]
        self._advance(rows.size)
        return (response - self._measured[rows]) * self._weight[rows], slopes * self._weight[rows, :, None]

    def _step(self, residual: Array, jacobian: Array, coordinates: Array, radius: Any) -> Array:
        low, high = np.maximum(self._low - coordinates, -radius), np.minimum(self._high - coordinates, radius)
        return bounded_step(jacobian, residual, low, high, damping=1e-3)

    def _iterate(self, linearise: Linearise, start: Array, last_step: float) -> tuple[Array, Array, Array]:
        """Gauss-Newton within a trust region of each row's own. Gives the coordinates, residuals and Jacobians."""
        coordinates, (count, slots) = start.copy(), self._measured.shape
        residual, jacobian = np.zeros((count, slots)), np.zeros((count, slots, start.shape[1]))
        cost, radius = np.full(count, np.inf), np.full((count, 1), 1.0)
        rows, step = np.arange(count), np.zeros(start.shape)
        try:
            for _ in range(_MOST_STEPS):
                for part in np.array_split(rows, -(-rows.size // _BATCH)):
                    new_residual, new_jacobian = linearise(part, coordinates[part] + step[part])
                    better = (new_cost := (new_residual**2).sum(axis=1)) < cost[part]
                    taken, length = part[better], np.abs(step[part]).max(axis=1, keepdims=True)
                    radius[part] = np.where(better[:, None], np.minimum(2 * radius[part], 4.0), length / 4)
                    residual[taken], jacobian[taken] = new_residual[better], new_jacobian[better]
                    cost[taken], coordinates[taken] = new_cost[better], coordinates[taken] + step[taken]
                step = self._step(residual, jacobian, coordinates, radius)
                gain = np.abs(jacobian @ step[..., None])[..., 0]
                length = np.hstack([np.abs(step), gain / np.hypot(self._measured * self._weight, 1.0)])
                if not (
                    rows := np.flatnonzero((length.max(axis=1) > last_step) & (gain.max(axis=1) > 1e-3))
                ).size:
                    break
        except KeyboardInterrupt:
            if not self._grids or np.isinf(cost).all():
                raise
            self.unfinished[rows] = True
        return coordinates, residual, jacobian

    def _start(self, trial: Mapping[str, Any]) -> Array:
        """The best of the table, and then the best of its splines."""
        count, rows = len(self.parameters), self.wavelength.size
        if count not in _TABLE_POINTS or len(self._slots) > _MOST_TABLES:
            starts = np.array([each.start for each in self.parameters])
            return np.tile(each_of(self.parameters, "coordinate", starts), (rows, 1))
        from scipy.interpolate import NdBSpline, make_interp_spline

        ends = [
            (-4.0, high) if each.is_two_sided else each.coordinate(each.size * np.array(_THICKNESSES))
            for each, high in zip(self.parameters, self._high, strict=True)
        ]
        axes = [np.linspace(low, high, _TABLE_POINTS[count]) for low, high in ends]
        nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        table = np.arcsinh(self._tabulate(trial, nodes.reshape(-1, count)) / _FAINT)
        measured, weight = (
            np.arcsinh(self._measured / _FAINT),
            self._weight * np.hypot(self._measured, _FAINT),
        )
        distance = weight**2 @ table.T**2 - 2 * (weight**2 * measured) @ table.T
        coefficients, knots = table.reshape(*nodes.shape[:-1], -1), []
        for place, axis in enumerate(axes):
            along = make_interp_spline(axis, coefficients, axis=place)
            coefficients = np.moveaxis(along.c, 0, place)
            knots.append(along.t)
        spline, (low, high) = NdBSpline(tuple(knots), coefficients, 3), np.array(ends).T

        def linearise(rows: Array, coordinates: Array) -> tuple[Array, Array]:
            inside = np.clip(coordinates, low, high)
            slopes = np.stack([spline(inside, nu=alone) for alone in np.eye(count, dtype=int)], axis=-1)
            return (spline(inside) - measured[rows]) * weight[rows], slopes * weight[rows, :, None]

        found = self._iterate(linearise, nodes.reshape(-1, count)[distance.argmin(axis=1)], _LAST_STEP / 20)[
            0
        ]
        return np.asarray(np.clip(found, low, high))

    def _tabulate(self, trial: Mapping[str, Any], coordinates: Array) -> Array:
        """At the middle wavelength, as a spectrum of bands that lie a hair's breadth apart."""
        wavelength = self.wavelength[self.wavelength.size // 2] * (1 + 1e-13 * np.arange(len(coordinates)))
        table = np.empty((len(coordinates), self._measured.shape[1]))
        for case in self._slots:
            sample = self._sample(case, trial, wavelength, each_of(self.parameters, "value", coordinates))
            grid = next(_with_digits(with_tolerance(sample, 1e-2), [_TABLE_DIGITS]))
            table[:, self._columns(case)] = self._read(case, sample, grid)
        return table

    def _choose_grids(self, trial: Mapping[str, Any], coordinates: Array) -> None:
        """The fewest directions that agree with half as many again, at the extremes of each unknown and result."""
        values, self.error = each_of(self.parameters, "value", coordinates), 0.0
        grids = {}
        for case, scene in self._scenes.items():
            columns = self._columns(case)
            own = np.flatnonzero(self._weight[:, columns].any(axis=1))
            telling = np.column_stack([coordinates, self._measured[:, columns], self.wavelength])[own]
            rows = own[np.unique([telling.argmin(axis=0), telling.argmax(axis=0)])]
            sample = self._sample(case, trial, self.wavelength[rows], values[rows])
            self.samples[case] = sample
            accuracy = scene.solver.tolerance or _ACCURACY
            allowed = 1 / np.maximum(4 * self._weight[rows][:, columns], 1 / accuracy)
            ladder = _with_digits(
                replace(sample, settings=replace(sample.settings, tolerance=allowed.min())), _DIGITS
            )
            coarse = self._read(case, sample, grid := next(ladder))
            error = 0.0
            for finer in ladder:
                change = np.abs((fine := self._read(case, sample, finer)) - coarse)
                if (error := float(change.max())) <= accuracy and (change <= allowed).all():
                    break
                grid, coarse = finer, fine
            grids[case], self.error = grid, max(self.error, error)
        self._grids = grids


def _with_digits(sample: Sample, digits: Sequence[float]) -> Iterator[Discretisation]:
    """Grids with these accuracies of their directions, and slices for the sample's tolerance. A plate has its own."""
    if sample.plate is not None:
        yield solve_sample(sample).grid
        return
    first = (resolutions := Resolutions(sample)).first()
    for each in digits:
        yield resolutions.grid(sample, replace(first, panels=choose_panels(sample, first.bands, digits=each)))
