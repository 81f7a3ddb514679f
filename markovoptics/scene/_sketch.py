"""A scene for the eye: a section through the sample, and a table of its keys. The templates draw them."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from markovoptics._html import render
from markovoptics._typography import with_micro
from markovoptics.optics._sample import ResolvedMedium, Sample
from markovoptics.scene._boundaries import Surface
from markovoptics.scene._resolving import resolve
from markovoptics.scene._sources import Source
from markovoptics.scene._tables import SceneTables
from markovoptics.scene._toml import stated_keys
from markovoptics.scene._units import NUMBER, convert

_MOST_SHEETS = 8
_MOST_SOURCES = 3  # on each face
_MOST_TABLES = 40
_MOST_ITEMS = 8
_LONGEST_LABEL = 62  # letters that fit beside the section
_OPAQUE = {"mirror": "#5c6670", "metal": "#b8912f", "cell": "#1f3a6e", "diffuse": "#c9c9c9"}


class Sheet(NamedTuple):
    title: str
    contents: str
    height: int  # in pixels
    colour: str


class Wall(NamedTuple):
    label: str
    colour: str  # empty for a bare surface


class Beam(NamedTuple):
    label: str
    tilts: list[float]  # of its arrows, in degrees from the normal


def scene_html(scene: SceneTables) -> str:
    tables = list(_tables(stated_keys(scene, tables=False), ""))
    hidden = max(len(tables) - _MOST_TABLES, 0)
    if hidden:  # the many media give way, and the source and the rest stay
        tables = tables[: _MOST_TABLES - 10] + tables[-10:]
    return render("scene.html", sketch=_sketch(scene), tables=tables, hidden=hidden)


def _sketch(scene: SceneTables) -> dict[str, Any]:
    sample = resolve(scene)
    thickest = max(medium.thickness for medium in sample.media)
    sheets = [
        _sheet(medium, given.thickness, thickest)
        for medium, given in zip(sample.media, scene.medium, strict=True)
    ]
    if (more := len(sheets) - _MOST_SHEETS + 1) > 1:
        sheets[_MOST_SHEETS - 2 : -1] = [Sheet(f"… {more} more media", "", 36, "#eeeeee")]
    beams = {
        face: [_beam(each) for each in scene.source if each.face in (face, "both")][:_MOST_SOURCES]
        for face in ("top", "bottom")
    }
    return {
        "sheets": sheets,
        "beams": beams,
        "top": _wall("top", scene.top),
        "bottom": _wall("bottom", scene.bottom),
        "edges": _edges(sample),
    }


def _sheet(medium: ResolvedMedium, thickness: str, thickest: float) -> Sheet:
    """A decade of thickness is 12 pixels, so that a film shows beside its substrate."""
    height = max(36, round(72 + 12 * math.log10(medium.thickness / thickest)))
    colour = "#fbd9c4" if medium.fluorophores else "#e2e2dc" if medium.scatterers else "#dcecf7"
    contents = ["junction"] * bool(medium.junction)
    contents += [f"{dye.name} (yield {dye.quantum_yield:.3g})" for dye in medium.fluorophores]
    contents += [f"{each.name} (scatters)" for each in medium.scatterers]
    title = f"{_short(medium.name, 28)}: {with_micro(thickness)}, n = {medium.refractive_index:.4g}"
    return Sheet(title, _short(", ".join(contents)), height, colour)


def _wall(name: str, surface: Surface) -> Wall:
    words = ["bare" if surface.surface == "fresnel" else surface.surface] * (
        surface.surface != "fresnel" or not surface.coating
    )
    if isinstance(surface.reflectance, float):
        words.append(f"R = {surface.reflectance:g}")
    words += ["behind an air gap"] * bool(surface.air_gap)
    if films := len(surface.coating):
        words.append(f"coating of {films} film{'s' * (films > 1)}")
    is_bare = surface.surface in ("fresnel", "ideal") and not films
    return Wall(f"{name}: {', '.join(words)}", "" if is_bare else _OPAQUE.get(surface.surface, "#7a5fb0"))


def _edges(sample: Sample) -> dict[str, Any] | None:
    if (plate := sample.plate) is None:
        return None
    size = f"{plate.width:.4g} cm" + ("" if plate.shape == "disc" else f" × {plate.length:.4g} cm")
    kinds = ["cell" if edge.is_cell else "reflecting" if edge.is_opaque else "open" for edge in plate.edges]
    counts = ", ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds))
    colours = [{"cell": _OPAQUE["cell"], "reflecting": _OPAQUE["mirror"]}.get(kind, "") for kind in kinds]
    return {"label": f"{plate.shape}, {size}; edges: {counts}", "colours": (colours * 2)[:2]}


def _beam(source: Source) -> Beam:
    tilt = convert(source.angle or "0 deg", "deg")
    spread = {"lambertian": 55.0, "profile": 35.0}.get(source.kind, 0.0)
    spread = min(convert(source.half_angle, "deg"), 55) if source.half_angle else spread
    words = [source.name, f"{source.kind} light" + (f" at {tilt:.3g}°" if tilt else ""), source.wavelength]
    if isinstance(spectrum := source.spectrum, str):
        words.append(spectrum)
    elif spectrum is not None:
        words.append(spectrum.standard or spectrum.file or spectrum.center or "a table")
    words.append(source.polarization and f"{source.polarization}-polarised")
    tilts = [tilt - spread, tilt, tilt + spread] if spread else [tilt]
    return Beam(_short(", ".join(filter(None, words))), [max(min(each, 80), -80) for each in tilts])


def _short(text: str, most: int = _LONGEST_LABEL) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _tables(keys: dict[str, Any], path: str) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """Each table's dotted name, with its keys and their values in words."""
    inner: dict[str, Any] = {}
    rows = []
    for key, value in keys.items():
        if not path and isinstance(value, dict):
            inner[key] = value
        elif isinstance(value, list) and value and isinstance(value[0], dict) and path != "sweep":
            inner |= {key if len(value) == 1 else f"{key}.{place}": each for place, each in enumerate(value)}
        else:
            rows.append((key, _words(value, key)))
    if rows:
        yield path, rows
    for key, table in inner.items():
        yield from _tables(table, f"{path}.{key}".removeprefix("."))


def _words(value: Any, key: str) -> str:
    if isinstance(value, dict):
        if "value" in value and "wavelength" in value:
            points = value["wavelength"]
            return f"{len(points):,} points from {min(points):.4g} to {max(points):.4g} nm"
        return ", ".join(f"{name} = {_within(item, name)}" for name, item in value.items())
    if isinstance(value, list):
        if len(value) > _MOST_ITEMS:
            return f"{_within(value[0], key)}, …, {_within(value[-1], key)} ({len(value):,} in all)"
        return ", ".join(_within(item, key) for item in value)
    if isinstance(value, str):
        if key not in ("name", "file") and (quantity := re.fullmatch(rf"({NUMBER}) (\S+)", value)):
            return f"{float(quantity[1]):.8g} {with_micro(quantity[2])}"
        return with_micro(value) if key == "unit" else value
    return str(value).lower() if isinstance(value, bool) else f"{value:.8g}"


def _within(value: Any, key: str) -> str:
    return f"({_words(value, key)})" if isinstance(value, dict | list) else _words(value, key)
