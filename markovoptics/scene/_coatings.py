"""What may lie on an interface: coherent films, or a filter that is known by its measured reflectance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from markovoptics.scene._base import Model
from markovoptics.scene._faults import fault
from markovoptics.scene._index import IndexValue, RefractiveIndex
from markovoptics.scene._kinds import FRACTION, Many, Nested, Number, Quantity, Text, is_list
from markovoptics.scene._spectra import Spectrum
from markovoptics.scene._units import convert

MOST_FILMS = 1_000  # in one coating
THICKEST_FILM = 1e5  # nm; its fringes are then about 1 nm apart in the visible
MOST_FILTER_ANGLES = 100

ANY_INDEX = IndexValue(RefractiveIndex, Number(1e-3, 1e3, 1.38))


class Coating(Model):
    """One thin film of a coating. Light interferes in it, unlike in a `Medium`.

    Parameters
    ----------
    thickness : str
        A length of up to 100 µm, like "100 nm". Required.
    refractive_index : float, complex or RefractiveIndex
        n + ik. Required. What the film absorbs ends as the fate "reflector".
    name : str, optional
        Stands in keys such as "spacer.thickness".

    Returns
    -------
    Coating
        For the `coating` of a `Surface` or a `Medium`, which lists its films from the top downward.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Surface(coating={"thickness": "100 nm", "refractive_index": 1.38}).coating
    (Coating(thickness='100 nm', refractive_index=1.38),)
    """

    name: Annotated[str | None, Text()] = None
    thickness: Annotated[str, Quantity("nm", "100 nm")]
    refractive_index: Annotated[float | RefractiveIndex, ANY_INDEX]

    def _complete(self) -> None:
        if convert(self.thickness, "nm") > THICKEST_FILM:
            problem = (
                f"is beyond the limit of {THICKEST_FILM / 1e3:g} um for a coherent film. Make it a medium."
            )
            raise fault("thickness", value=self.thickness, problem=problem, limit=True)


FILMS = Many(Coating, most=MOST_FILMS)


def check_film_names(coating: Sequence[Coating]) -> None:
    first: dict[str, int] = {}
    for position, film in enumerate(coating):
        if film.name is not None and first.setdefault(film.name, position) != position:
            problem = f"is also the name of coating.{first[film.name]}. Give each its own."
            raise fault("coating", position, "name", value=film.name, problem=problem)


class FilterSpectrum(Spectrum):
    """A filter's reflectance at one angle of incidence: a `Spectrum` of fractions, with its `angle`.

    Parameters
    ----------
    angle : str
        From the normal, outside the sample, like "45 deg". Required.
    center, fwhm, peak, file, column, data, axis, baseline, range, scale_to, at : optional
        The shape, as for a `Spectrum`.
    unit : {"%"}, optional
        For a table in percent.
    material, database, quantity, per, path_length, concentration : optional
        These describe a coefficient or light, and have no use for a reflectance.

    Returns
    -------
    FilterSpectrum
        One of the list that is the `reflectance` of a filter.

    Examples
    --------
    >>> import markovoptics as mo
    >>> edge = [
    ...     mo.FilterSpectrum(angle="0 deg", data=[[590, 0.05], [610, 0.98]]),
    ...     mo.FilterSpectrum(angle="45 deg", data=[[540, 0.05], [560, 0.98]]),
    ... ]
    >>> [spectrum.angle for spectrum in mo.Surface(surface="filter", reflectance=edge).reflectance]
    ['0 deg', '45 deg']
    """

    angle: Annotated[str, Quantity("deg", "45 deg", most=90)]


@dataclass(frozen=True)
class ReflectanceValue(Nested):
    """A fraction, a spectrum of fractions, or a list of spectra at several angles."""

    def parse(self, value: Any) -> Any:
        if isinstance(value, FilterSpectrum) or (isinstance(value, Mapping) and "angle" in value):
            value = [value]
        if not is_list(value) or hasattr(value, "to_numpy"):
            return super().parse(value)
        if not len(value) or not all(isinstance(item, Mapping | Spectrum) for item in value):
            raise fault(
                value=value,
                problem="is not a spectrum. Write it like { data = [[500, 0.1], [600, 0.9]] }; for a filter at "
                'several angles, list them like [{ angle = "0 deg", file = "r0.csv" }, …].',
            )
        spectra = Many(FilterSpectrum, most=MOST_FILTER_ANGLES).parse(list(value))
        angles = [convert(spectrum.angle, "rad") for spectrum in spectra]
        for position, angle in enumerate(angles):
            if angle in angles[:position]:
                raise fault(
                    position, "angle", value=spectra[position].angle, problem="is there twice. Keep one."
                )
        return spectra


REFLECTANCE = ReflectanceValue(Spectrum, FRACTION)
