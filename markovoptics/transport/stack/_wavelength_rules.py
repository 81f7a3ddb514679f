"""Which wavelengths a spectral stack is solved on: the product rule, or cubatures where that would be costly."""

from typing import NamedTuple

from markovoptics.optics._sample import Sample
from markovoptics.transport._band_choice import BandChoice, may_use_cubature
from markovoptics.transport._bands import Bands
from markovoptics.transport._cubature import Cubature

# Cubatures take about 0.05 s a spectrum to find. They paid off beyond this many bands × fluorophores, on dyed sheets.
_LITTLE_WORK, _SCATTERING_WORK = 400, 5
_LOOSE, _LOOSE_ALLOWANCE = 3e-4, 20  # above this tolerance, so few layers follow that they pay off much later
_DRAWN_PANELS = {False: 100, True: 50}  # of spectra beside a cubature, without and with scattering


class Wavelengths(NamedTuple):
    bands: Bands
    cubatures: tuple[Cubature, ...] = ()
    summed: list[Bands] | None = None  # the bands of the cubatures

    @property
    def error(self) -> float:
        return (self.summed[0] if self.summed else self.bands).error


class WavelengthRules:
    def __init__(self, sample: Sample) -> None:
        self._sample, self._choice = sample, BandChoice(sample, sample.settings.tolerance / 5)

    def meeting(
        self, tolerance: float, before: Wavelengths | None = None, *, rough: bool = False
    ) -> Wavelengths:
        """The product rule or, where that would be costly, a coarser one for the spectra and cubatures for totals.

        A `rough` solve does without the cubatures, which take longer to find than it takes.
        """
        sample, choice = self._sample, self._choice
        if not may_use_cubature(sample):
            return Wavelengths(choice.product_rule(tolerance))
        scatters = any(medium.scatterers for medium in sample.media)
        drawn = _DRAWN_PANELS[scatters]
        bands = (
            before.bands if before and before.summed else choice.product_rule(tolerance, most_panels=drawn)
        )
        dyes = sum(len(medium.fluorophores) for medium in sample.media)
        work = bands.own.stop * max(dyes, 1) * (_SCATTERING_WORK if scatters and dyes else 1)
        little = _LITTLE_WORK * (_LOOSE_ALLOWANCE if tolerance > _LOOSE else 1)
        if rough or (bands.error <= tolerance and work <= little and not (before and before.summed)):
            return Wavelengths(bands)
        if (cubatures := choice.cubatures(bands.edges, tolerance)) is not None:
            return Wavelengths(bands, cubatures, choice.summed_bands(bands.edges, cubatures))
        return Wavelengths(bands if bands.error <= tolerance else choice.product_rule(tolerance))

    def finer(self, wavelengths: Wavelengths) -> Wavelengths:
        """Other cubatures, if there are any, so that a comparison of two solutions tests them too."""
        if not wavelengths.summed:
            return wavelengths
        edges = wavelengths.bands.edges
        cubatures = self._choice.richer(edges, wavelengths.cubatures)
        return Wavelengths(wavelengths.bands, cubatures, self._choice.summed_bands(edges, cubatures))
