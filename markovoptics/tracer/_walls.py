"""A Sample's boundaries as walls, each seen from one side. Only their data is read, and none of their methods."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics import _boundaries as plain
from markovoptics.optics._curves import Constant, Curve, HeldTable, OpticalConstants
from markovoptics.optics._sample import ResolvedMedium, ResolvedPlate, Sample
from markovoptics.tracer import _records as records
from markovoptics.tracer._records import BOTTOM, FIRST_EDGE, NONE, TOP, Features

_KINDS = {
    plain.Interface: records.FRESNEL,
    plain.IdealInterface: records.IDEAL,
    plain.Mirror: records.MIRROR,
    plain.GappedMirror: records.GAPPED_MIRROR,
    plain.Metal: records.METAL,
    plain.Diffuser: records.DIFFUSE,
    plain.GappedDiffuser: records.GAPPED_DIFFUSE,
    plain.Texture: records.TEXTURE,
    plain.Filter: records.FILTER,
    plain.Cell: records.CELL,
}
_NEED_FEATURES = (records.METAL, records.GAPPED_DIFFUSE, records.TEXTURE, records.FILTER)
_KEEP_POLARIZATION = (records.MIRROR, records.DIFFUSE, records.CELL)  # or forget it, or end the photon
_OVERLAP = (
    1e-6  # of a plate's size, by which its sides reach past their corners, so that rounding leaves no gap
)
_SHAPES = {"rectangle": records.RECTANGLE, "disc": records.DISC, "polygon": records.POLYGON}


class WallLayout:
    """The walls are the faces and the edges from inside, the faces from outside, and then both sides of each step."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self.curves: list[Curve] = []  # the columns of `Features.curves`
        self._columns: dict[Hashable, int] = {}
        self._designs: dict[Hashable, int] = {}
        self._films: list[tuple[float, int, int]] = []
        self._filter_angles: list[tuple[float, int]] = []
        self._rows: list[Any] = []
        self._column(Constant(0.0))
        media, edges = sample.media, sample.plate.edges if sample.plate else ()
        self.constants = [self._optical_constants(_constants_of(medium)) for medium in media]
        for boundary in (*sample.faces, *edges):
            self._add(boundary, beyond=NONE, inward=False)
        self.entrances = (
            self._add(sample.top, beyond=0, inward=True),
            self._add(sample.bottom, beyond=len(media) - 1, inward=True),
        )
        self.above, self.below = [TOP], []
        self.steps: list[int] = []  # the media whose upper wall can reflect
        for number, medium in enumerate(media[1:], 1):
            self.below.append(self._add(medium.interface, beyond=number, inward=True, is_step=True))
            self.above.append(self._add(medium.interface, beyond=number - 1, inward=False, is_step=True))
            upper, lower = self.constants[number - 1 : number + 1]
            if medium.interface.films or upper != lower:
                self.steps.append(number)
        self.below.append(BOTTOM)
        self.records = np.array(self._rows, records.WALL)
        if sample.plate is not None:
            _describe_edges(self.records, sample.plate, polarized=bool(sample.settings.polarization))

    @property
    def needs_features(self) -> bool:
        sample, plate = self._sample, self._sample.plate
        return bool(
            sample.settings.polarization
            or self._films
            or any(medium.optical_constants for medium in sample.media)
            or np.isin(self.records["kind"], _NEED_FEATURES).any()
            or np.isnan(self.records["reflectance"]).any()
            or (plate is not None and (self.steps or plate.shape != "rectangle"))
        )

    def features(self, curves: Array) -> Features:
        plate = self._sample.plate
        return Features(
            curves=curves,
            films=np.array(self._films, records.FILM),
            filter_angles=np.array(self._filter_angles, records.FILTER_ANGLE),
            corners=_fan(plate.corners if plate else ()),
            shape=_SHAPES[plate.shape if plate else "rectangle"],
            edges=len(plate.edges) if plate else 0,
            polarized=bool(self._sample.settings.polarization),
            mixing=bool(self.records["mixes"].any()),
        )

    def _column(self, curve: Curve) -> int:
        """Equal curves share one, since the films of a filter repeat a few materials."""
        key = (curve.knots.tobytes(), curve.values.tobytes()) if isinstance(curve, HeldTable) else curve
        if key not in self._columns:
            self._columns[key] = len(self.curves)
            self.curves.append(curve)
        return self._columns[key]

    def _optical_constants(self, index: OpticalConstants) -> tuple[int, int]:
        return self._column(index.n), self._column(index.k)

    def _add(self, boundary: plain.Boundary, *, beyond: int, inward: bool, is_step: bool = False) -> int:
        """A wall for light that heads `inward`, from the boundary's outside, or the other way. Returns its number."""
        row = np.zeros(1, records.WALL)[0]
        row["kind"], row["beyond"] = records.STEP if is_step else _KINDS[type(boundary)], beyond
        if beyond == NONE:
            row["index"] = self._sample.outside_index
            outside = OpticalConstants(Constant(self._sample.outside_index))
            row["n"], row["k"] = self._optical_constants(getattr(boundary, "index", outside))
        else:
            medium = self._sample.media[beyond]
            row["index"], (row["n"], row["k"]) = medium.refractive_index, self.constants[beyond]
            if row["k"] and not medium.species:
                row["skin"] = self._column(medium.host_absorption)
        if (reflectance := getattr(boundary, "reflectance", None)) is not None:
            row["spectrum"] = self._column(reflectance)
            row["reflectance"] = reflectance.value if isinstance(reflectance, Constant) else np.nan
        films = [
            (film.thickness, *self._optical_constants(film.index)) for film in getattr(boundary, "films", ())
        ]
        angles = []
        if isinstance(boundary, plain.Filter):
            angles = list(zip(boundary.angles, map(self._column, boundary.reflectances), strict=True))
        films = films[::-1] if inward else films
        design = *(row[name] for name in ("kind", "n", "k", "skin", "spectrum")), tuple(films), tuple(angles)
        row["design"] = self._designs.setdefault(design, len(self._designs))
        row["first_film"], row["first_angle"] = len(self._films), len(self._filter_angles)
        row["collects"] = row["kind"] == records.CELL
        self._films += films
        self._filter_angles += angles
        row["end_film"], row["end_angle"] = len(self._films), len(self._filter_angles)
        self._rows.append(row)
        return len(self._rows) - 1


def _constants_of(medium: ResolvedMedium) -> OpticalConstants:
    return medium.optical_constants or OpticalConstants(Constant(medium.refractive_index))


def _describe_edges(walls: Array, plate: ResolvedPlate, *, polarized: bool) -> None:
    outer, edges = walls[: FIRST_EDGE + len(plate.edges)], walls[FIRST_EDGE : FIRST_EDGE + len(plate.edges)]
    if not outer["collects"].any():
        edges["collects"] = np.isin(edges["kind"], (records.FRESNEL, records.IDEAL))
    edges["mixes"] = polarized & ~np.isin(edges["kind"], _KEEP_POLARIZATION)
    if plate.shape == "disc":
        return
    normals, edges["offset"] = plate.sides
    edges["outward_x"], edges["outward_y"] = normals.T
    edges["start"], edges["end"] = -np.inf, np.inf
    if plate.shape == "polygon":
        tangents = normals[:, ::-1] * [-1, 1]
        ends = [np.sum(tangents * np.roll(plate.corners, shift, axis=0), axis=1) for shift in (0, -1)]
        overlap = _OVERLAP * (plate.width + plate.length)
        edges["start"], edges["end"] = np.minimum(*ends) - overlap, np.maximum(*ends) + overlap


def _fan(corners: Sequence[tuple[float, float]]) -> Array:
    fan = np.array([(x, y, 0.0) for x, y in corners], records.CORNER)
    if fan.size:
        x, y = fan["x"] - fan["x"][0], fan["y"] - fan["y"][0]
        above = np.cumsum(np.abs(x[1:-1] * y[2:] - x[2:] * y[1:-1]))
        fan["above"][2:] = above / above[-1]
    return fan
