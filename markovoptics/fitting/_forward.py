"""The forward model: from values of the varied keys to the results that were measured, on held grids."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from markovoptics._errors import SceneError
from markovoptics._floors import TRACE
from markovoptics._typing import Advance, Array
from markovoptics.fitting._convolution import recorded_decay
from markovoptics.fitting._measurements import Measurement
from markovoptics.fitting._quantities import Results
from markovoptics.optics._sample import Sample
from markovoptics.results._choice import for_the_chain, solve_sample, solve_samples, solver_for
from markovoptics.scene._keys import find_field
from markovoptics.scene._models import Scene
from markovoptics.scene._reading import without_files
from markovoptics.scene._resolving import resolve
from markovoptics.transport._contract import Discretisation, Solution
from markovoptics.transport.slab._solver import SlabSolver

# A search from afar needs the slopes, and not the last digits.
_ROUGHER, _ROUGHEST = 300, 1e-2
_FINEST_BIN = 1.0  # nm: in a narrower bin, the mean of a luminescence band is its value at the centre
_MOST_BIN_NODES = 8


class HeldGrids:
    """Solves each case on the grid of its first sample, so that results are smooth in the values."""

    def __init__(self, advance: Advance) -> None:
        self._advance = advance
        self._grids: dict[Any, Discretisation] = {}
        self.samples: dict[Any, Sample] = {}  # the latest of each case
        self.is_rough = True  # whether a looser tolerance is allowed
        self.was_rough = False  # and whether it has been used
        self.error = 0.0  # the largest estimate of the solver, where the grids were chosen

    def release(self, *, rough: bool) -> None:
        self._grids, self.is_rough, self.was_rough, self.error = {}, rough, False, 0.0

    def solve(self, case: Any, samples: Sequence[Sample]) -> list[Solution]:
        self._advance(len(samples))
        self.samples[case] = samples[0]
        if (
            self.is_rough
            and len(samples) > 1
            and all(isinstance(solver_for(each), SlabSolver) for each in samples)
        ):
            # A slab is refined as quickly as it is solved on a given grid, which saves a fit its last stage.
            first, *others = solve_samples(samples)
            self.error = max(self.error, first.error)
            if any(each.grid != first.grid for each in others):
                others = list(solve_samples(samples[1:], grid=first.grid))
            return [first, *others]
        if self.is_rough:
            self.was_rough = True
            samples = [
                with_tolerance(each, min(_ROUGHER * each.settings.tolerance, _ROUGHEST)) for each in samples
            ]
        if case in self._grids and _fits(samples[0], self._grids[case]):
            return list(solve_samples(samples, grid=self._grids[case]))
        first = solve_sample(samples[0])
        self._grids[case], self.error = first.grid, max(self.error, first.error)
        return [first, *solve_samples(samples[1:], grid=first.grid)]


def _fits(sample: Sample, grid: Discretisation) -> bool:
    try:
        solver_for(sample, grid=grid)
    except SceneError:
        return False
    return True


def with_tolerance(sample: Sample, tolerance: float) -> Sample:
    return replace(
        sample, settings=replace(sample.settings, tolerance=max(tolerance, sample.settings.tolerance))
    )


def changed(scene: Scene, values: Mapping[str, Any]) -> Scene:
    """Whatever the cases name was read with the scene, and a stored scene must open no file."""
    with without_files():
        return scene.with_values(values) if values else scene


def chain_sample(scene: Scene, caller: str) -> Sample:
    """The tracer's noise would drown the differences that a search goes by."""
    return for_the_chain(resolve(scene), caller)


def spectral_keys(scene: Scene, wavelength: Array) -> dict[str, Any]:
    """What makes a scene resolve these wavelengths. A source that has none is given the first."""
    values: dict[str, Any] = {"solver.wavelengths": [f"{each!r} nm" for each in wavelength[[0, -1]].tolist()]}
    for position, source in enumerate(scene.source):
        if source.wavelength is None and source.spectrum is None:
            values[f"source.{position}.wavelength"] = values["solver.wavelengths"][0]
    return values


def reporting_at(sample: Sample, wavelength: Array, *, elastic: bool) -> Sample:
    """If only `elastic` results are wanted, neither the source's spectrum nor any luminescence is solved for."""
    sample = replace(sample, settings=replace(sample.settings, wavelengths=tuple(wavelength.tolist())))
    if not elastic:
        return sample
    media = tuple(
        replace(
            medium,
            fluorophores=tuple(replace(dye, quantum_yield=0.0, emission=None) for dye in medium.fluorophores),
        )
        for medium in sample.media
    )
    if len({light.spectrum for light in sample.lights}) > 1:
        return replace(sample, media=media)
    line = float(wavelength[wavelength.size // 2])
    return replace(
        sample, media=media, lights=tuple(replace(light, spectrum=line) for light in sample.lights)
    )


class ForwardModel:
    def __init__(
        self,
        cases: Sequence[Scene],
        measurements: Sequence[Measurement],
        grids: HeldGrids,
        *,
        at_points: bool,
    ) -> None:
        """`at_points` passes over the bins of spectra, as an emission that is found holds their means itself."""
        self.measurements, self._grids = measurements, grids
        self._nodes = [_bin_nodes(each, at_points) for each in measurements]
        self.latest: Results | None = None  # of the case that was solved last on a fine grid
        self.units: dict[Measurement, str] = {}
        self._cases: dict[int, tuple[Scene, Array]] = {}
        self._emitting: dict[int, Sample] = {}  # of each case, if only yields are varied
        for case in sorted({case for each in measurements for case in each.case.tolist()}):
            wanted = [
                nodes[0][each.case == case].ravel()
                for each, nodes in zip(measurements, self._nodes, strict=True)
                if nodes is not None
            ]
            scene, wavelength = cases[case], np.unique(np.concatenate([[], *wanted]))
            if wavelength.size:
                is_lit = all(source.wavelength or source.spectrum for source in scene.source)
                if not is_lit and not self._is_elastic(case):
                    raise SceneError('The source has no wavelength. Add one under [source], like "450 nm".')
                scene = changed(scene, spectral_keys(scene, wavelength))
            self._cases[case] = scene, wavelength

    def _is_elastic(self, case: int) -> bool:
        own = [each for each in self.measurements if (each.case == case).any()]
        return all(each.observable.is_elastic and each.wavelength is not None for each in own)

    def predict(
        self, trials: Sequence[Mapping[str, Any]], shifts: Sequence[Mapping[Measurement, float]]
    ) -> list[list[Array]]:
        """For each trial of values, the result at the points of each measurement."""
        found = [[np.empty(each.values.size) for each in self.measurements] for _ in trials]
        for case, (_, wavelength) in self._cases.items():
            samples = [self._sample(case, values) for values in trials]
            if wavelength.size:
                samples = [reporting_at(each, wavelength, elastic=self._is_elastic(case)) for each in samples]
            solutions = self._grids.solve(case, samples)
            for arrays, shift in zip(found, shifts, strict=True):
                results = Results(solutions.pop(0))  # which frees each solution's memory in turn
                if arrays is found[0] and not self._grids.was_rough:
                    self.latest = results
                for array, measurement, nodes in zip(arrays, self.measurements, self._nodes, strict=True):
                    if (own := measurement.case == case).any():
                        array[own] = self._read(results, measurement, own, wavelength, nodes, shift)
        return found

    def _sample(self, case: int, values: Mapping[str, Any]) -> Sample:
        """Checking a scene takes as long as solving a slab, and one that emits is valid with any yields."""
        scene = self._cases[case][0]
        paths = {find_field(scene, key).path: value for key, value in values.items()}
        if not all(path[-1] == "quantum_yield" and value > TRACE for path, value in paths.items()):
            return chain_sample(changed(scene, values), "fit")
        if case not in self._emitting:
            self._emitting[case] = chain_sample(changed(scene, values), "fit")
        media = list((sample := self._emitting[case]).media)
        for path, value in paths.items():
            place, slot = int(path[1]), int(path[3])
            dyes = list(media[place].fluorophores)
            dyes[slot] = replace(dyes[slot], quantum_yield=value)
            media[place] = replace(media[place], fluorophores=tuple(dyes))
        return replace(sample, media=tuple(media))

    def _read(
        self,
        results: Results,
        measurement: Measurement,
        own: Array,
        wavelength: Array,
        nodes: tuple[Array, Array] | None,
        shifts: Mapping[Measurement, float],
    ) -> Array | float:
        observable = measurement.observable
        if measurement.time is not None:
            if (decay := results.solution.decay) is None:
                raise SceneError(
                    "decay needs a fluorophore that absorbs the source, emits and has a lifetime."
                )
            self.units[measurement] = "1/ns"
            shift = shifts.get(measurement, measurement.shift or 0.0)
            return recorded_decay(decay, measurement.time - shift, measurement.response)
        self.units[measurement] = measurement.unit or results.units(observable)
        if nodes is None:
            return results.number(observable, measurement.unit)
        places, weights = nodes
        spectrum = results.spectrum(observable)[np.searchsorted(wavelength, places[own])]
        return np.asarray(spectrum * places[own] ** -float(measurement.power) @ weights)


def _bin_nodes(measurement: Measurement, at_points: bool) -> tuple[Array, Array] | None:
    """The wavelengths (point, node) and weights of the Gauss rule that gives the mean over each bin."""
    if measurement.wavelength is None:
        return None
    if at_points or measurement.bin_width is None or measurement.bin_width.max() < _FINEST_BIN:
        return measurement.wavelength[:, None], np.ones(1)
    count = min(2 + int(measurement.bin_width.max() / 5), _MOST_BIN_NODES)
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return measurement.wavelength[:, None] + measurement.bin_width[:, None] * nodes / 2, weights / 2
