"""The spectra that went into a result, for figures and reports."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._curves import Curve
from markovoptics.optics._sample import FACES, Sample

_FAINT = 2e-3  # of a spectrum's peak: the axis ends where all are fainter
_BEYOND_THE_LIGHT = (0.7, 1.2)  # the most that the axis reaches beyond the source and the emission
_BEYOND_THE_SAMPLE = 1.4  # likewise beyond the sample's own spectra, as sunlight runs on to 4000 nm
_MOST_SPECTRA = 10

Role = Literal["source", "absorption", "emission", "extinction", "fraction"]


class InputSpectrum(NamedTuple):
    """Scaled to its peak, which the label gives, unless it is a fraction. A source's line is a vertical stroke."""

    label: str
    role: Role
    wavelength: Array
    values: Array


def input_spectra(sample: Sample) -> list[InputSpectrum]:
    """The first ten that vary with wavelength, and the source's lines beside them."""
    curves = [each for each in _curves(sample) if each[2].knots.size and each[2](each[2].knots).max() > 0]
    if not curves:
        return []
    lines = sorted({light.spectrum for light in sample.lights if isinstance(light.spectrum, float)})
    light = [
        *lines,
        *(end for _, role, curve in curves if role in ("source", "emission") for end in _ends(curve)),
    ]
    ends = [*lines, *(end for _, _, curve in curves for end in _ends(curve))]
    low, high = min(ends), max(ends)
    if light:
        low, high = max(low, _BEYOND_THE_LIGHT[0] * min(light)), min(high, _BEYOND_THE_LIGHT[1] * max(light))
    if own := [_ends(curve)[1] for _, role, curve in curves if role != "source"]:
        high = min(high, _BEYOND_THE_SAMPLE * max(*own, *lines, low))
    found = [
        InputSpectrum(f"source, {line:g} nm", "source", np.full(2, line), np.arange(2.0)) for line in lines
    ]
    for label, role, curve in curves:
        knots = curve.knots
        wavelength = np.union1d(np.linspace(low, high, 400), knots[(knots > low) & (knots < high)])
        if (peak := float((values := curve(wavelength)).max())) > 0:
            scale = f", peak {peak:.3g} /cm" if role in ("absorption", "extinction") else ""
            found.append(
                InputSpectrum(label + scale, role, wavelength, values / (1 if role == "fraction" else peak))
            )
    return found[:_MOST_SPECTRA]


def _ends(curve: Curve) -> tuple[float, float]:
    values = curve(curve.knots)
    bright = np.flatnonzero(values >= _FAINT * values.max())
    return float(curve.knots[max(bright[0] - 1, 0)]), float(curve.knots[min(bright[-1] + 1, values.size - 1)])


def _curves(sample: Sample) -> Iterator[tuple[str, Role, Curve]]:
    spectra = [
        light.spectrum for light in sample.lights if not isinstance(light.spectrum, float | int | None)
    ]
    spectra = list({id(each): each for each in spectra}.values())  # a source on both faces is two lights
    for number, spectrum in enumerate(spectra):
        yield "source" + f" {number}" * (len(spectra) > 1), "source", spectrum
    for medium in sample.media:
        for dye in medium.fluorophores:
            yield f"{dye.name}: absorption", "absorption", dye.absorption
            if dye.emission is not None:
                yield f"{dye.name}: emission", "emission", dye.emission
        for scatterer in medium.scatterers:
            yield f"{scatterer.name}: extinction", "extinction", scatterer.extinction
        yield f"{medium.name}: host absorption", "absorption", medium.host_absorption
    for name, face in zip(FACES, sample.faces, strict=True):
        if (reflectance := getattr(face, "reflectance", None)) is not None:
            yield f"{name}: reflectance", "fraction", reflectance
    if sample.cell_eqe is not None:
        yield "cell: EQE", "fraction", sample.cell_eqe
