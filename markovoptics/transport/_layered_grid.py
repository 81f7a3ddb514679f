"""The discretisation that slabs and stacks share, so that a held grid carries over from one to the other."""

from dataclasses import dataclass

from markovoptics.optics._sample import Sample
from markovoptics.transport._band_choice import distinct_spectra
from markovoptics.transport._bands import wavelength_misfit
from markovoptics.transport._contract import Discretisation
from markovoptics.transport._cubature import PATHS, Cubature
from markovoptics.transport._gauss_panels import Panel

BASE_LAYERS = 64  # automatic layers subdivide this many equal ones in each medium
_THICKEST_CENTRED = 40  # optical thickness of a layer; from its centre only e^−20 of the light gets out


@dataclass(frozen=True, kw_only=True)
class Layering:
    """A medium's layers, in fractions of its thickness: `equal` ones, or else graded towards both faces.

    Graded layers are no thicker than 1/`fewest`, nor than `growth` times the larger of the `free_path` and the
    distance to the nearer face. Each is built by doubling from slices no thicker than `thinnest`.
    With `fewest` = 1 the medium is a single layer, as a junction is.
    """

    equal: int | None = None
    fewest: int = BASE_LAYERS
    growth: float = 0.25
    free_path: float = 1.0
    thinnest: float = 1.0


@dataclass(frozen=True, kw_only=True)
class LayeredGrid(Discretisation):
    geometry = "layered"

    wavelength_edges: tuple[float, ...]
    panels: tuple[Panel, ...]
    layerings: tuple[Layering, ...]
    coarser: tuple[
        Layering, ...
    ] = ()  # if there are any, answers are extrapolated from them and the layerings
    cubatures: tuple[
        Cubature, ...
    ] = ()  # if there are any, totals come from them and only spectra from the edges

    def is_sound(self) -> bool:
        layerings = self.layerings + self.coarser
        rules = [rule for panel in self.panels for rule in panel.rules]
        return (
            len(self.coarser) in (0, len(self.layerings))
            and all(panel.rules for panel in self.panels)
            and all(
                0 < rule.count < 2000 and 0 <= rule.grading.start < rule.grading.end <= 1 for rule in rules
            )
            and all(0 < len(each.wavelength) == len(each.weight) < 1000 for each in self.cubatures)
            and all(each.paths in PATHS for each in self.cubatures)
            and all(each.equal is None or 0 < each.equal <= 2**24 for each in layerings)
            and all(
                0 < each.fewest <= 2**16 and each.growth >= 2**-16 and each.thinnest > 0 for each in layerings
            )
        )

    def misfit(self, sample: Sample) -> str | None:
        if len(self.layerings) != len(sample.media):
            return f"its number of media is {len(self.layerings)}, and the scene's is {len(sample.media)}"
        for medium, layering in zip(sample.media, self.layerings, strict=True):
            if bool(medium.junction) != (layering.fewest == 1):
                return f"{medium.name} is a junction in only one of the two"
            if medium.layers not in (None, layering.equal):
                held = f"{layering.equal:,}" if layering.equal else "graded ones"
                return f"the scene has layers = {medium.layers:,} in {medium.name}, and the grid has {held}"
        if self.cubatures and len(self.cubatures) != (count := len(distinct_spectra(sample))):
            return f"it is for {len(self.cubatures)} different spectra of light, and the scene has {count}"
        return wavelength_misfit(sample, self.wavelength_edges)


def centre_refusal(sample: Sample) -> str | None:
    """Light cannot get from the centre of an opaque layer to the next, so such a chain stands still."""
    if sample.settings.emit_from != "center" or sample.spectral:
        return None
    for medium in sample.media:
        depth = medium.thickness * medium.grey_extinction
        if medium.species and medium.layers and depth > _THICKEST_CENTRED * medium.layers:
            return (
                f'solver.emit_from = "center" needs layers that light can leave, but those of {medium.name} have an '
                f"optical thickness of {depth / medium.layers:.3g}, beyond the limit of {_THICKEST_CENTRED}. "
                'Use more layers, or emit_from = "uniform".'
            )
    return None
