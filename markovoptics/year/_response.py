"""What a sample makes of one W/m² of sunlight from each direction, from a few solves and splines between them."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from scipy.interpolate import CubicSpline

from markovoptics._errors import MarkovOpticsWarning, SceneError
from markovoptics._typing import Advance, Array
from markovoptics.optics._curves import PHOTON_ENERGY
from markovoptics.optics._fresnel import fresnel_transmittance, refract
from markovoptics.optics._sample import FACES, Cone, Sample
from markovoptics.results._cells import diode_of, electron_yield
from markovoptics.results._choice import solve_sample
from markovoptics.results._current_voltage import photon_energy
from markovoptics.results._series_junctions import SeriesJunctions
from markovoptics.results._solve import sample_of
from markovoptics.scene._models import Scene
from markovoptics.scene._sources import Source
from markovoptics.transport._contract import Solution

Face = Literal["top", "bottom"]

# Degrees from the normal. A spline in the cosine through these follows bare glass to 1e-4, and to 1e-3 for a plate.
_SLAB_ANGLES = (0, 20, 35, 47, 57, 65, 71, 76, 80, 83.5, 86, 88, 89.8)
_PLATE_ANGLES = (0, 30, 47, 60, 70, 77, 83, 87, 89.5)
_HEADINGS, _HEADING_ANGLE = np.arange(8) * np.pi / 4, 60
_FINEST = 1e-4  # tolerance; the weather is known to percents
_DAYLIGHT = np.arange(420.0, 681.0, 20.0)  # nm; a spectrum that shines throughout can stand for sunlight


def sunlit(scene: Scene) -> tuple[Sample, list[Face], str]:
    """The sample under one beam of sunlight, the faces that the scene lights, and the spectrum in words."""
    own, source = sample_of(scene), scene.source[0]
    faces: list[Face] = [
        face for face in ("top", "bottom") if any(light.face == face for light in own.lights)
    ]
    needs_photons = bool(own.junctions or own.cell_rating)

    def lit(**keys: Any) -> Sample:
        changes = {"source": Source(face=faces[0], **keys), "solver.wavelengths": None}
        return sample_of(scene.with_values(changes))

    if (
        callable(spectrum := own.lights[0].spectrum)
        and spectrum(_DAYLIGHT).min() > 0.02 * spectrum(_DAYLIGHT).max()
    ):
        sample = lit(spectrum=source.spectrum, temperature=source.temperature, range=source.range)
        words = getattr(source.spectrum, "standard", None) or "the scene's own spectrum"
        if sample.lights[0].whole_photons > 1 + 1e-6:
            words += f", of which only {spectrum.knots[0]:.4g} to {spectrum.knots[-1]:.4g} nm is put to use"
        return sample, faces, words
    if own.stated_wavelength is None and not needs_photons:
        return lit(), faces, "any, as nothing in the scene depends on wavelength"
    try:
        return lit(spectrum="AM1.5G"), faces, "AM1.5G"
    except SceneError as error:
        if own.spectral or needs_photons:
            raise SceneError(f"This scene cannot be lit with sunlight (AM1.5G). {error}") from None
    words = f"all sunlight is treated as light of {own.stated_wavelength:g} nm"
    remedy = "Give each fluorophore an absorption and an emission spectrum to use AM1.5G."
    warnings.warn(f"The scene has no spectra, so {words}. {remedy}", MarkovOpticsWarning, stacklevel=3)
    return lit(wavelength=source.wavelength), faces, words


def harvest(sample: Sample) -> str:
    """What the yield is, in words."""
    if sample.junctions or sample.cell_rating:
        return "electricity"
    if any(wall.is_cell for wall in (*sample.faces, *(sample.plate.edges if sample.plate else ()))):
        return "light that reaches the cells"
    if any(sample.collecting_walls):
        return "light that leaves the edges"
    if all(face.admits_light for face in sample.faces):
        return "transmitted light"
    raise SceneError(
        'Nothing in this scene collects light. Make a medium a junction, or a face or an edge a "cell", or let light '
        "through."
    )


class AngularResponse:
    """Of one face. Its values are photocurrents in A/W, one for each junction or cell, or else shares of the power."""

    def __init__(self, sample: Sample, face: Face, advance: Advance) -> None:
        settings = replace(sample.settings, tolerance=max(sample.settings.tolerance, _FINEST), angle_bins=1)
        self._sample, self._face, self._advance, self.error = (
            replace(sample, settings=settings),
            face,
            advance,
            0.0,
        )
        angles = _PLATE_ANGLES if sample.plate else _SLAB_ANGLES
        self.normal = self._solve(0.0)
        values = [self._collected(self._solve(angle) if angle else self.normal) for angle in angles]
        self._by_cosine = CubicSpline(np.cos(np.radians(angles))[::-1], values[::-1])
        self._by_heading = None
        if _has_headings(sample):
            first = values[angles.index(_HEADING_ANGLE)]
            turned = [self._collected(self._solve(_HEADING_ANGLE, heading)) for heading in _HEADINGS[1:]]
            self._by_heading = np.array([first, *turned, first]) - first

    @staticmethod
    def solves(sample: Sample) -> int:
        return len(_PLATE_ANGLES if sample.plate else _SLAB_ANGLES) + (_HEADINGS.size - 1) * _has_headings(
            sample
        )

    def _solve(self, angle: float, heading: float = 0.0) -> Solution:
        beam = Cone(half_angle=0.0, angle=math.radians(angle), azimuth=float(heading))
        light = replace(self._sample.lights[0], directions=beam, face=self._face)
        solution = solve_sample(replace(self._sample, lights=(light,)))
        self.error = max(self.error, solution.error)
        self._advance(1)
        return solution

    def _collected(self, solution: Solution) -> Array:
        sample, own = solution.sample, solution.bands.own
        energy = photon_energy(sample) or 1.0
        if solution.junctions is not None:
            return solution.junctions.generation / energy
        if sample.cell_rating is not None:
            return np.array([electron_yield(solution) / energy])
        plate = solution.plate if any(sample.collecting_walls) else None
        faces = (
            sample.collecting_walls[:2]
            if any(sample.collecting_walls)
            else [each != self._face for each in FACES]
        )
        if not sample.spectral:
            return np.array([plate.collected if plate else solution.fate[:2] @ faces])
        photons = plate.collected_light if plate else solution.flows.leaving.sum(axis=2) @ faces
        return np.array([photons[own] @ (PHOTON_ENERGY / solution.bands.wavelength[own]) / energy])

    def __call__(self, cosine: Array, heading: Array) -> Array:
        """(direction, value). The heading is that of the light's travel, from +x towards +y."""
        cosine = np.clip(cosine, 0.0, 1.0)
        values = self._by_cosine(cosine)
        if self._by_heading is not None:
            # A beam's heading counts through its drift to the edges, which is smooth within each quadrant.
            quadrant, t = np.divmod(heading % (2 * np.pi) / (np.pi / 4), 2)
            nodes = self._by_heading[2 * np.minimum(quadrant.astype(int), 3) + np.arange(3)[:, None]]
            weights = np.array([(t - 1) * (t - 2) / 2, t * (2 - t), t * (t - 1) / 2])
            drift = self._drift(cosine) / (self._drift(np.cos(np.radians([_HEADING_ANGLE])))[0] or np.inf)
            values += np.einsum("kd,kdv->dv", weights * drift, nodes)
        return np.asarray(np.maximum(values, 0.0))

    def _drift(self, cosine: Array) -> Array:
        """The share that enters a bare face, times the tangent of its angle inside."""
        index, outside = self._sample.media[0].refractive_index, self._sample.outside_index
        inside = refract(cosine, inside=outside, outside=index)
        entering = fresnel_transmittance(inside, cosine, inside=index, outside=outside).mean(axis=0)
        return np.asarray(entering * np.sqrt(1 - inside**2) / np.maximum(inside, 0.1))


def _has_headings(sample: Sample) -> bool:
    return sample.plate is not None and sample.plate.shape != "disc"


def converter(solution: Solution) -> Callable[[Array], Array]:
    """From what is collected (case, value), in A/m² or W/m², to the yield (case,) in W/m²."""
    sample = solution.sample
    # A current of 1 A/m² is 0.1 mA/cm², and a power of 1 mW/cm² is 10 W/m².
    if solution.junctions is not None:
        junctions = SeriesJunctions.of(sample, solution.junctions)
        return lambda currents: 10 * junctions.operating_points(currents / 10).power
    if sample.cell_rating is not None:
        return lambda currents: 10 * diode_of(sample).operating_points(currents[:, 0] / 10).power
    return lambda powers: powers[:, 0]
