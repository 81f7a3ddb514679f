"""What deserves a look in a scene that is valid."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from markovoptics._floors import TINY
from markovoptics.optics import _sample as plain
from markovoptics.optics._curves import Curve, Table
from markovoptics.scene._angles import PatternTable
from markovoptics.scene._base import Model
from markovoptics.scene._content import NOTICEABLE, SpectralContent, spectral_content
from markovoptics.scene._conversion import CUT_OFF, as_fraction, as_light, as_strength
from markovoptics.scene._faults import Steps, dotted, entry
from markovoptics.scene._index import RefractiveIndex
from markovoptics.scene._lighting import photons_by_wavelength
from markovoptics.scene._names import entries
from markovoptics.scene._species import STRENGTHS, mie_table, strength_key
from markovoptics.scene._spectra import Spectrum
from markovoptics.scene._tables import SceneTables

_SUBTRACT = 'If it is an offset, subtract it with baseline = ["…", "…"], or leave it out with range.'


def advice(scene: SceneTables, sample: plain.Sample) -> Iterator[str]:
    dyes = [(dye, medium) for medium in sample.media for dye in medium.fluorophores]
    content = spectral_content(scene, sample.lights, [dye.emission for dye, _ in dyes if dye.emission])
    told = set()  # the films of a coating repeat their materials
    for where, table in _inner_tables(scene, ()):
        if isinstance(table, RefractiveIndex):
            if "scatterer" in where or table in told:  # spheres refuse a table that ends too soon
                continue
            told.add(table)
        key = next(step for step in reversed(where) if isinstance(step, str))
        yield from (f"{dotted(where)} {note}" for note in _notes(key, table, content))
    for (_, where, given), (dye, medium) in zip(entries(scene, "fluorophore"), dyes, strict=True):
        key = strength_key(given)
        if isinstance(dye.absorption, Table) and dye.emission and dye.quantum_yield > 0:
            if given.emission == "thermal":
                notes = _cut_short(dye.absorption, dye.emission)
            else:
                notes = _baseline(dye.absorption, dye.emission, medium.thickness)
            yield from (f"{dotted((*where, key))} {note}" for note in notes)
    for path, where, scatterer in entries(scene, "scatterer"):
        if scatterer.diameter is not None:
            error = mie_table(scatterer, content, scene.medium[int(path[1])]).error
            if error > max(content.tolerance, 1e-4):
                remedy = "Narrow the source's range for more." if content.spectral else ""
                yield (
                    f"{dotted(where)} has Mie resonances too sharp to tabulate: its cross section is good to "
                    f"{error:.1g} on average. {remedy}"
                ).strip()


def _inner_tables(table: Model, where: Steps) -> Iterator[tuple[Steps, Model]]:
    """Every table within `table`, with its path as a message shows it."""
    for key, value in table._given().items():
        items = value if isinstance(value, tuple) else (value,)
        for position, item in enumerate(items if items and isinstance(items[0], Model) else ()):
            yield (path := (*where, *entry(key, position, len(items)))), item
            yield from _inner_tables(item, path)


def _notes(key: str, value: Any, content: SpectralContent) -> Iterator[str]:
    if isinstance(value, PatternTable):
        yield from value._resolved()[1]
    elif isinstance(value, RefractiveIndex) and (value.file or value.material):
        yield from _held_beyond(*value._known_range(), content)
    elif isinstance(value, Spectrum) and key in STRENGTHS:
        converted = as_strength(value, STRENGTHS[key][0])
        yield from converted.notes
        first, last = converted.curve.knots[[0, -1]]
        if value.material and not value.range:
            low, high = content.band(NOTICEABLE)
            if low < first or high > last:
                yield f"is known only from {first:g} to {last:g} nm, and is taken as zero beyond."
        elif value.file and not value.range:
            yield from _uncovered(converted.curve, content)
    elif isinstance(value, Spectrum):
        light = key in ("emission", "spectrum")
        yield from (as_light(value, emitted=key == "emission") if light else as_fraction(value)).notes
        if key == "albedo" and value.data is not None and not value.range:
            yield from _uncovered(as_fraction(value).curve, content)
        if key == "reflectance" and value.file and value.data is not None:
            if value.data.holds in ("absorbance", "%T", "transmittance"):
                yield f"holds {value.data.holds} by its own header, but is taken as reflectance. Check column."
            if not value.range:
                yield from _held_beyond(min(value.data.wavelength), max(value.data.wavelength), content)


def _held_beyond(first: float, last: float, content: SpectralContent) -> Iterator[str]:
    if first > 0 and content.stated is not None:
        low, high = content.band(NOTICEABLE)
        if low < first or high > last:
            light = f"at {low:g} nm" if low == high else f"from {low:.4g} to {high:.4g} nm"
            yield (
                f"is known only from {first:g} to {last:g} nm, and is held at its end values for the light "
                f"{light}. Use a wider table, or narrow the light."
            )


def _uncovered(table: Curve, content: SpectralContent) -> Iterator[str]:
    """A table is zero outside, which misleads where it ends high and there is light beyond."""
    ends, (low, high) = table.knots[[0, -1]], content.band(NOTICEABLE)
    shares = table(ends) / max(table(table.knots).max(), TINY)
    for end, share, is_lit in zip(ends, shares, (low < ends[0], high > ends[1]), strict=True):
        if is_lit and share > CUT_OFF:
            yield (
                f"ends at {end:g} nm at {share:.0%} of its peak, and is taken as zero for the light beyond. "
                "Use a wider table, narrow the light, or set range to say that this is meant."
            )


def _cut_short(absorption: Table, emission: Curve) -> Iterator[str]:
    """Planck's law lifts the red end of a table by many decades, and with it any offset."""
    emitted = emission(absorption.knots)
    if emitted[-1] > CUT_OFF * emitted.max() and absorption.values[-1] < absorption.values.max():
        yield (
            f"has not died away where it ends, at {absorption.knots[-1]:g} nm, and that end shapes the "
            f"thermal emission. {_SUBTRACT} Otherwise use a table that reaches further."
        )


def _baseline(absorption: Table, emission: Curve, thickness: float) -> Iterator[str]:
    """A true tail dies away under the emission band; one that is as strong under its red end is an offset."""
    wavelength, photons = photons_by_wavelength(emission)
    values = absorption(wavelength)
    scanned = (wavelength >= absorption.knots[0]) & (wavelength <= absorption.knots[-1])
    red = scanned & (photons.cumsum() > 0.75 * photons.sum())
    if not photons[red].sum() > 0:
        return
    floor, overlap = np.average(values[red], weights=photons[red]), np.average(values, weights=photons)
    if 0.5 * overlap < floor < 0.1 * absorption.values.max() and floor * thickness > NOTICEABLE:
        yield (
            f"has a baseline of about {floor:.2g} /cm under the emission band, which makes "
            f"{min(floor / overlap, 1):.0%} of the reabsorption. {_SUBTRACT}"
        )
