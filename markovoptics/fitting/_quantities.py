"""The results that can be measured or optimised, by name, and how each is read from a solution."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from markovoptics._errors import SceneError
from markovoptics._typing import Array
from markovoptics.optics._sample import FACES, OUTCOMES
from markovoptics.results._catalogue import NAMES, tabulate
from markovoptics.results._cautions import warn_of_result
from markovoptics.results._fields import Field
from markovoptics.scene import _units
from markovoptics.scene._faults import fault, listed, nearest, shown
from markovoptics.transport._contract import Solution

# Names of the catalogue that label results, and are none themselves.
_LABELS = {
    "medium",
    "species",
    "face",
    "edge",
    "outcome",
    "polarization",
    "source",
    "target",
    "time",
    "depth",
}
_LABELS |= {"wavelength", "wavelength_width", "x", "y", "z", "layer", "layer_thickness", "voltage"}
RESULTS = (NAMES - _LABELS) | set(OUTCOMES)
_ELASTIC = ("reflectance", "transmittance")
_BY_INCIDENT_WAVELENGTH: tuple[str, ...] = (*_ELASTIC, "spectral_fate", "excitation_spectrum")
_BY_INCIDENT_WAVELENGTH += tuple(name for name in NAMES if "quantum_efficiency" in name)
_LUMINESCENCE = ("emitted_spectrum", "edge_spectrum", "emitted_spectrum_by_angle")
_LIGHT = (*_LUMINESCENCE, "spectral_flow_out", "electroluminescence_spectrum")


@dataclass(frozen=True)
class Observable:
    """A result variable, and a label along each of its dimensions but wavelength."""

    variable: str
    labels: tuple[str, ...] = ()

    @classmethod
    def named(cls, name: str, *labels: str) -> "Observable":
        """From "external_yield", "top" or "edge_fate.left"."""
        variable, _, label = name.strip().partition(".")
        variable = variable.lower().replace(" ", "_")
        if variable not in RESULTS:
            hint = nearest(variable, RESULTS) or " Use one like external_yield, reflectance or top."
            raise fault(name, problem=f"is not a result variable.{hint}")
        labels = (*filter(None, label.split(".")), *labels)
        return cls("fate", (variable, *labels)) if variable in OUTCOMES else cls(variable, labels)

    @property
    def name(self) -> str:
        return ".".join(
            self.labels if self.variable == "fate" and self.labels else (self.variable, *self.labels)
        )

    @property
    def _family(self) -> str:
        return self.variable.removesuffix("_by_polarization")

    @property
    def is_elastic(self) -> bool:
        """Whether each wavelength depends on nothing but the sample's coefficients there."""
        return self._family in _ELASTIC

    @property
    def is_light(self) -> bool:
        """Whether it is a spectrum of the light that leaves, per nm."""
        return self._family in _LIGHT

    @property
    def is_luminescence(self) -> bool:
        return self._family in _LUMINESCENCE

    @property
    def is_fraction(self) -> bool:
        return self._family in (*_BY_INCIDENT_WAVELENGTH, "fate", "external_yield")

    @property
    def is_spectrum(self) -> bool:
        return self.is_light or self._family in _BY_INCIDENT_WAVELENGTH


class Results:
    """The variables of one solution, each worked out once."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        self._fields: dict[str, Field] = {}

    def number(self, observable: Observable, unit: str = "") -> float:
        if observable.variable in _ELASTIC:
            return self._elastic(observable.variable)
        field = self._selected(observable)
        if field.dims:
            raise SceneError(f"{observable.name} is a spectrum. Give its wavelength, or measure it as one.")
        return float(field.values) * self._size(observable, field, unit)

    def spectrum(self, observable: Observable) -> Array:
        """At the sample's reported wavelengths. A plate's emitted spectrum includes its edges."""
        if observable.variable != "emitted_spectrum" or not self.solution.sample.plate:
            return np.asarray(self._selected(observable).values)
        if set(observable.labels) & set(FACES):
            return np.asarray(self._selected(observable).values)
        edges = Observable("edge_spectrum", tuple(each for each in observable.labels if each != "edges"))
        return np.asarray(
            self.spectrum(edges) + (0.0 if observable.labels else self._selected(observable).values)
        )

    def warn(self, *, stacklevel: int) -> None:
        """As a solve would, of what has been read."""
        fields = next(
            tabulate([self.solution], ["colour_rendering_duv"] * ("colour_rendering_index" in self._fields))
        )
        warn_of_result(self.solution, self._fields | fields, stacklevel=stacklevel + 1)

    def units(self, observable: Observable) -> str:
        return "1" if observable.is_elastic else self._field(observable.variable).units

    def _field(self, variable: str) -> Field:
        if variable not in self._fields:
            self._fields |= next(tabulate([self.solution], [variable]))
        if variable not in self._fields:
            raise SceneError(f"{variable} is not among the results of this scene.{self._lacking(variable)}")
        return self._fields[variable]

    def _lacking(self, variable: str) -> str:
        if variable in ("decay", "apparent_lifetime"):
            return " It needs a fluorophore that emits and has a lifetime."
        if variable == "average_visible_transmittance":
            return ' It needs a [plate] under white light, and the extra "colour".'
        numbers = [name for name, each in next(tabulate([self.solution], ["all"])).items() if not each.dims]
        return f" Choose from {', '.join(sorted(numbers))}, or a fate such as top."

    def _selected(self, observable: Observable) -> Field:
        """A spectrum of light is summed over the dimensions that have no label."""
        field, labels = self._field(observable.variable), list(observable.labels)
        values, offered = np.asarray(field.values), []
        for axis, dim in reversed(list(enumerate(field.dims))):
            if dim == "wavelength":
                continue
            names = [str(each) for each in np.ravel(self._fields[dim].values)] if dim in self._fields else []
            offered += names[:12]
            if label := next((each for each in labels if each in names), None):
                labels.remove(label)
                values = values.take(names.index(label), axis)
            elif observable.is_light or values.shape[axis] == 1:
                values = values.sum(axis)
            elif not labels:
                remedy = (
                    f"Choose one, like {observable.name}.{names[0]}." if names else "Choose another variable."
                )
                raise SceneError(f"{observable.name} has a value for each {dim}. {remedy}")
        if labels:
            remedy = f"Choose from {listed(offered)}." if offered else "It is one number."
            raise SceneError(f"{observable.variable} has no value for {shown(labels[0])}. {remedy}")
        return field._replace(dims=tuple(dim for dim in field.dims if dim == "wavelength"), values=values)

    def _elastic(self, variable: str) -> float:
        """Of the source's light as a whole."""
        sample = self.solution.sample
        if len(faces := {light.face for light in sample.lights}) != 1:
            raise SceneError(
                f"{variable} needs light on one face only. Measure the fates top and bottom instead."
            )
        face = FACES.index(faces.pop()) ^ (variable == "transmittance")
        emits = any(dye.quantum_yield for medium in sample.media for dye in medium.fluorophores)
        return float(
            self.solution.fate[face] - (self.solution.flows.luminescence[:, face].sum() if emits else 0)
        )

    @staticmethod
    def _size(observable: Observable, field: Field, unit: str) -> float:
        try:
            return 1 / _units.factor(unit, "" if field.units == "1" else field.units) if unit else 1.0
        except _units.UnitError:
            wanted = "has no unit" if field.units == "1" else f"is in {field.units}"
            raise SceneError(f"{observable.name} {wanted}, and cannot be given in {unit}.") from None


def at_each_wavelength(observable: Observable) -> Observable:
    """A fate as a function of the incident wavelength; any other result as it is."""
    return replace(observable, variable="spectral_fate") if observable.variable == "fate" else observable


def labels_in(entry: Mapping[str, str], selectors: tuple[str, ...]) -> list[str]:
    return [
        entry[key] if key in ("medium", "species") else entry[key].lower()
        for key in selectors
        if key in entry
    ]
