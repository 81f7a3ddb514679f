"""How a sample's boundaries respond to wavelength, as a table that the choice of wavelengths can look at.

A filter's edge moves with angle, so the response is followed along the source's own directions, and also summed
over all directions for light that is emitted or scattered. It is costly, and is therefore tabulated once, as
piecewise Legendre series on panels that are halved until the series have converged.
"""

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._curves import Curve
from markovoptics.optics._quadrature import gauss, legendre_transform
from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._crossings import crossing, is_grey, is_visible
from markovoptics.transport._enclosure import bands_share_sources
from markovoptics.transport._gauss_panels import Panel
from markovoptics.transport._ordinates import ordinates_for
from markovoptics.transport._resonances import THINNEST, chances_of_ending, emission_stand_in
from markovoptics.transport._wavelengths import cut_near_middle

_NODES = 10  # in each panel
_MOST_PANELS = 3000
_BLOCK = 50_000  # wavelengths × channels that are evaluated at once
_MOST_FIRST_KINKS = 100


def coloured_boundaries(sample: Sample) -> list[int]:
    positions = range(len(sample.boundaries))
    return [
        position for position in positions if is_visible(sample, position) and not is_grey(sample, position)
    ]


class BoundaryResponse:
    def __init__(
        self,
        sample: Sample,
        bands: Bands,
        panels: tuple[Panel, ...],
        spectra: list[Curve],
        *,
        tolerance: float,
    ) -> None:
        """`spectra` are the continuous ones, those of the lights first. `bands` cover them."""
        self._sample, self._panels, self._positions = sample, panels, coloured_boundaries(sample)
        self._depth = np.array([[max(bands.optical_thickness(sample).min(), THINNEST)]])
        lights = sum(callable(light.spectrum) for light in sample.lights)
        is_light = np.arange(len(spectra)) < lights
        deflects = any(medium.scatterers for medium in sample.media) or any(
            face.diffuses for face in sample.faces
        )
        # (spectrum, row): which of the two kinds of row each spectrum has to be integrated against
        kinds = np.array([is_light, ~is_light | deflects]).T
        self._follows_all_directions = bool(kinds[:, 1].any())
        self.applies = np.repeat(kinds, 8 * len(self._positions), axis=1)

        first, last = bands.edges[0], bands.edges[-1]
        kinks = [boundary.kinks for boundary in sample.boundaries]
        kinks += [medium.optical_constants.knots for medium in sample.media if medium.optical_constants]
        self.kinks = np.unique(np.concatenate([[first, last], *kinks]).clip(first, last))
        # At first one panel for each fringe, which are evenly spaced in 1/λ.
        fringes = 2 * max(each.optical_thickness for each in sample.boundaries) * (1 / first - 1 / last)
        edges = 1 / np.linspace(1 / first, 1 / last, int(min(6 + fringes, _MOST_PANELS / 2)))[1:-1]
        edges = np.union1d(edges, self.kinks if self.kinks.size <= _MOST_FIRST_KINKS else [first, last])
        self._tabulate(edges, [_cumulative(spectrum) for spectrum in spectra], tolerance)

    def _tabulate(self, edges: Array, cumulative: list[tuple[Array, Array]], tolerance: float) -> None:
        low, high = edges[:-1], edges[1:]
        series = self._series(low, high)
        while True:
            mass = np.array([np.interp(high, *each) - np.interp(low, *each) for each in cumulative])
            tails = np.abs(series[..., -2:]).sum(axis=-1)  # (row, panel)
            errors = ((self.applies[..., None] * tails).max(axis=1) * mass).max(axis=0)
            # What is left of a series oscillates, and adds to an integral far less than its size.
            self.error = float(errors.sum() / 20)
            room = _MOST_PANELS - low.size
            if self.error <= tolerance or room <= 0:
                break
            split = np.argsort(-errors)[: min(room, int((errors >= errors.mean()).sum()))]
            middle = np.array([cut_near_middle(low[k], high[k], self.kinks) for k in split])
            halves = np.append(low[split], middle), np.append(middle, high[split])
            low, high = (
                np.append(np.delete(old, split), new) for old, new in zip((low, high), halves, strict=True)
            )
            series = np.concatenate([np.delete(series, split, axis=1), self._series(*halves)], axis=1)
        order = np.argsort(low)
        self.knots, self._coefficients = np.append(low[order], high.max()), series[:, order]

    def __call__(self, wavelength: Array) -> Array:
        """(row, *wavelength.shape)."""
        panel = np.clip(np.searchsorted(self.knots, wavelength) - 1, 0, self.knots.size - 2)
        position = 2 * (wavelength - self.knots[panel]) / np.diff(self.knots)[panel] - 1
        legendre = np.polynomial.legendre.legvander(position, _NODES - 1)
        values = np.zeros((len(self._coefficients), *wavelength.shape))
        for row in np.flatnonzero(self._coefficients.any(axis=(1, 2))):
            values[row] = np.vecdot(self._coefficients[row, panel], legendre)
        return values

    def _series(self, low: Array, high: Array) -> Array:
        """(row, panel, degree)."""
        nodes, weights = gauss(np.array([0.0, 1.0]), _NODES)
        wavelength = (low[:, None] + np.outer(high - low, nodes)).ravel()
        channels = 2 * sum(rule.count for panel in self._panels for rule in panel.rules)
        step = max(1, _BLOCK // channels) if bands_share_sources(self._sample) else 1
        rows = np.hstack(
            [self._rows(wavelength[start : start + step]) for start in range(0, wavelength.size, step)]
        )
        return np.asarray(rows.reshape(len(rows), -1, _NODES) * weights @ legendre_transform(_NODES))

    def _rows(self, wavelength: Array) -> Array:
        """(row, band): along the source's directions, and then over all. Rows that do not apply are 0."""
        sample = self._sample
        rows = np.zeros((2, len(self._positions), 2, 4, wavelength.size))
        ordinates = ordinates_for(sample, wavelength, self._panels)
        lit = np.array([light.share for light in sample.lights]) @ ordinates.incident[:, 0]
        for place, position in enumerate(self._positions):
            sides = crossing(sample, position, wavelength, ordinates)
            for side, shares in enumerate(sides):
                rows[0, place, side] = (
                    chances_of_ending(shares, self._depth, rows.shape[-1:] + lit.shape) @ lit
                )
            if self._follows_all_directions:
                rows[1, place] = emission_stand_in(
                    sample, position, sides, ordinates, self._depth, wavelength.size
                ).sum(axis=-1)
        return rows.reshape(-1, wavelength.size)


def _cumulative(spectrum: Curve) -> tuple[Array, Array]:
    """Wavelengths, and the share of the spectrum below each."""
    wavelength, width = gauss(spectrum.knots, 2)
    below = np.append(0.0, np.cumsum((spectrum(wavelength) * width).reshape(-1, 2).sum(axis=1)))
    return spectrum.knots, below / below[-1]
