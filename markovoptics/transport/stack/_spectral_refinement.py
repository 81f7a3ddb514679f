"""Ever finer grids for a spectral sample: wavelengths first, then directions, and last the layers of its fluorophores.

The safety factors here were tuned so that the estimate covers the true error of seeded random stacks.
"""

import math
from dataclasses import replace

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._curves import BOLTZMANN
from markovoptics.optics._sample import Sample
from markovoptics.transport._budget import EDGE
from markovoptics.transport._contract import Advance, Solution, distance
from markovoptics.transport._layered_grid import LayeredGrid
from markovoptics.transport.stack._extrapolation import ExtrapolatedSolution, richardson
from markovoptics.transport.stack._resolution import MOST_DIGITS, Resolution, Resolutions
from markovoptics.transport.stack._solution import SpectralSolution

_MOST_STATES = 3200  # of fluorophores in a spectral sample, whose matrix is dense
_FEW_STATES = 700  # up to here a halving costs less than the outputs of a second solution would
_MOST_CUBATURE_TESTS = 4
_ROUGH_HALVINGS = -4  # of the layers. Finer ones moved the bias of clipped noise by 1e-4 at most


def _watched(solution: Solution) -> Array:
    """What must converge: the fates and, as those may not show it, each junction's current and its voltages in V."""
    if (chain := solution.junctions) is None:
        return solution.fate
    ways_out = np.maximum([chain.exits.sum(axis=0), chain.exits[:EDGE].sum(axis=0)], TINY)
    volts = BOLTZMANN * (solution.sample.temperature or 0.0) * np.log(ways_out)
    return np.concatenate([solution.fate, chain.generation, *volts])


class SpectralRefinement:
    def __init__(self, sample: Sample, advance: Advance) -> None:
        self._sample, self._advance, self._resolutions = sample, advance, Resolutions(sample)
        self._tolerance = sample.settings.tolerance

    def solution(self) -> Solution:
        resolution, best = self.converge()
        if best.sample is self._sample:
            return best
        solution = self._solve(self._sample, resolution)
        solution.error = best.error + distance(solution.fate, best.fate)
        return solution

    def rough(self) -> Solution:
        return self._solve(
            self._sample, replace(self._resolutions.first(rough=True), halvings=_ROUGH_HALVINGS)
        )

    def converge(self) -> tuple[Resolution, Solution]:
        """In the continuous limit."""
        resolution, solution, error = self._refine_wavelengths()
        # What the wavelengths take beyond their quarter of the tolerance comes out of the directions' share.
        wanted = self._resolutions.wanted - min(max(error - self._tolerance / 4, 0.0), self._tolerance / 4)
        resolution, solution, more = self._refine_directions(resolution, solution, wanted)
        error += more
        if self._resolutions.has_states:
            wanted = max(self._tolerance - error, self._tolerance / 4)
            resolution, solution, more = self._refine_layers(resolution, solution, wanted)
            error += more
        solution.error = error
        return resolution, solution

    def _refine_wavelengths(self) -> tuple[Resolution, Solution, float]:
        """A photon that makes many flights feels their error more, and only a first solution can count those.

        Cubatures are then tested against others, and made more exact for as long as the two disagree.
        """
        rules, sample, tolerance = self._resolutions.wavelengths, self._resolutions.sample, self._tolerance
        resolution = self._resolutions.first()
        solution = self._solve(sample, resolution)
        matrix = solution.reabsorption
        excitations = np.zeros(len(sample.species)) if matrix is None else matrix.excitations
        wanted, error = tolerance / 4, math.inf
        for _ in range(_MOST_CUBATURE_TESTS):
            if rules.error(resolution.wavelengths, excitations) > wanted:
                wavelengths = rules.improved(resolution.wavelengths, excitations, 0.8 * wanted)
                resolution = replace(resolution, wavelengths=wavelengths)
                solution = self._solve(sample, resolution)
            error = expected = rules.error(resolution.wavelengths, excitations)
            if not resolution.wavelengths.summed:
                break
            other = self._solve(sample, replace(resolution, wavelengths=rules.others(resolution.wavelengths)))
            error += distance(_watched(other), _watched(solution))
            if error <= tolerance / 2 or expected > wanted:  # good enough, or as good as they get
                break
            wanted = expected * tolerance / (4 * error)
        return resolution, solution, error

    def _refine_directions(
        self, resolution: Resolution, solution: Solution, wanted: float
    ) -> tuple[Resolution, Solution, float]:
        """Add directions and thin the slices, on coarse layers where layers cost more than that."""
        resolutions, sample, wavelengths = self._resolutions, self._resolutions.sample, resolution.wavelengths
        is_costly = wavelengths.summed or any(each.has_resonances for each in sample.boundaries)
        changes: list[float] = []
        error = math.inf
        while (error > wanted and resolution.digits <= MOST_DIGITS) or len(changes) < resolutions.steps:
            finer = resolutions.finer(resolution)
            if changes and not resolutions.is_affordable(finer):
                break
            coarse, before, resolution = _watched(solution), resolution, finer
            spare = solution if is_costly and resolutions.has_states and resolutions.steps == 1 else None
            del solution
            solution = self._solve(sample, resolution)
            changes.append(distance(_watched(solution), coarse))
            error = float(resolutions.error_after(np.array(changes)))
            # Where many layers are still to come, it pays to keep the coarser one if that is good enough.
            if spare is not None and 2 * error <= wanted:
                return before, spare, 2 * error
        return resolution, solution, error

    def _refine_layers(
        self, resolution: Resolution, solution: Solution, wanted: float
    ) -> tuple[Resolution, Solution, float]:
        """Halve the layers. The error falls fourfold once they are optically thin, and only twofold before.

        If each halving divides it by r, what is left after a change Δ is Δ/(r − 1). Once r is near 4, Richardson
        extrapolation removes most of that, and its own error is judged by how much it still changes.
        """
        sample, watched = self._resolutions.sample, [_watched(solution)]
        while True:
            coarse, resolution = solution, replace(resolution, halvings=resolution.halvings + 1)
            solution = self._solve(sample, resolution)
            watched.append(_watched(solution))
            if resolution.halvings < 0:
                continue
            coarsest, middle, finest = watched[-3:]
            change = distance(finest, middle)
            ratio = distance(middle, coarsest) / max(change, TINY)
            error = change / (min(max(ratio, 1.3), 3.0) - 1)
            states = self._resolutions.states(replace(resolution, halvings=resolution.halvings + 1))
            if error > wanted and states > _FEW_STATES and ratio > 2.5 and not sample.junctions:
                left = max(
                    distance(richardson(finest, middle), richardson(middle, coarsest)) / 2, change / 40
                )
                if left <= wanted or (states > _MOST_STATES and left < error):
                    assert isinstance(solution.grid, LayeredGrid) and isinstance(coarse.grid, LayeredGrid)
                    grid = replace(solution.grid, coarser=coarse.grid.layerings)
                    return resolution, ExtrapolatedSolution(solution, coarse, grid), left
            if error <= wanted or states > _MOST_STATES:
                return resolution, solution, error

    def _solve(self, sample: Sample, resolution: Resolution) -> SpectralSolution:
        self._advance(1)
        grid = self._resolutions.grid(sample, resolution)
        return SpectralSolution(sample, grid, resolution.bands, resolution.wavelengths.summed)
