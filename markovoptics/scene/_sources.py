"""The incident light."""

from collections.abc import Mapping
from typing import Annotated

from markovoptics.scene._angles import ProfileTable
from markovoptics.scene._base import Model
from markovoptics.scene._catalogs import STANDARDS
from markovoptics.scene._faults import fault, shown
from markovoptics.scene._kinds import RANGE, TEMPERATURE, WAVELENGTH, Choice, Nested, Number, Quantity, Text
from markovoptics.scene._outlines import COORDINATE
from markovoptics.scene._spectra import LightSpectrum
from markovoptics.scene._units import convert

_KIND = Choice("collimated", "lambertian", "solar", "cone", "profile", also={"tabulated": "profile"})
_SPECTRUM = Choice(
    "blackbody", *STANDARDS, table='{ center = "450 nm", fwhm = "20 nm" } or { file = "lamp.csv" }'
)
_RADIUS = Quantity("cm", "2.5 cm", most=1e9)


class Spot(Model):
    """An evenly lit disc on a plate.

    Parameters
    ----------
    x, y : str
        Its centre, like "2.5 cm". Required. It is measured from the left front corner of a rectangle, or of the
        square around a disc, and in the coordinates of a polygon's corners.
    radius : str, default "0 cm"
        A length. A radius of zero is a point.

    Returns
    -------
    Spot
        For the `spot` of a `Source`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Source(spot={"x": "1 cm", "y": "2 cm"}).spot
    Spot(x='1 cm', y='2 cm', radius='0 cm')
    """

    x: Annotated[str, COORDINATE]
    y: Annotated[str, COORDINATE]
    radius: Annotated[str, _RADIUS] = "0 cm"


class Source(Model):
    """Light that falls on the sample. Angles are those outside it. Several sources make a mixture.

    Parameters
    ----------
    kind : {"collimated", "lambertian", "solar", "cone", "profile"}, default "collimated"
        How the light is spread in direction. "solar" is a disc of half-angle 0.267°.
    angle : str, optional
        The tilt of a beam, the sun or a cone, like "30 deg". By default 0, along the normal.
    azimuth : str, optional
        The heading of a tilted source, from +x towards +y, like "90 deg". It matters for plates only.
    half_angle : str, optional
        That of a cone, like "10 deg".
    profile : ProfileTable, optional
        Radiance against angle, for the kind "profile".
    polarization : {"s", "p"}, optional
        The electric field across, or in, the plane of incidence. By default, half of each.
    face : {"top", "bottom", "both"}, default "top"
        The face that is lit.
    spot : Spot, optional
        The part of a plate's face that is lit. By default, all of it.
    wavelength : str, optional
        That of a line, like "555 nm".
    spectrum : {"AM1.5G", "AM1.5D", "AM0", "blackbody"} or LightSpectrum, optional
        In place of a line. Standard sunlight needs the ``solar`` extra.
    temperature : str, optional
        That of a blackbody, like "5800 K".
    range : pair of str, optional
        The part of the spectrum to use, like ``["350 nm", "800 nm"]``.
    irradiance : str, optional
        The power on each lit face, within `range`, like "1000 W/m^2". Fates do not depend on it.
    photon_flux : str, optional
        In place of `irradiance`, like "1e17 /cm^2/s".
    weight : float, optional
        This source's share of the photons of a mixture, in any scale.
    name : str, optional
        Stands in keys such as "sky.weight".

    Returns
    -------
    Source
        For the `source` of a `Scene`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Source(angle="30°", wavelength="532 nm")
    Source(kind='collimated', angle='30 deg', face='top', wavelength='532 nm')
    """

    name: Annotated[str | None, Text()] = None
    kind: Annotated[str, _KIND] = "collimated"
    angle: Annotated[str | None, Quantity("deg", "30 deg", most=90, below=True)] = None
    azimuth: Annotated[str | None, Quantity("deg", "90 deg", least=-360, most=360)] = None
    half_angle: Annotated[str | None, Quantity("deg", "10 deg", most=90)] = None
    profile: Annotated[ProfileTable | None, Nested(ProfileTable)] = None
    face: Annotated[str, Choice("top", "bottom", "both")] = "top"
    spot: Annotated[Spot | None, Nested(Spot)] = None
    weight: Annotated[float | None, Number(0, 1e100, 0.3)] = None
    wavelength: Annotated[str | None, WAVELENGTH] = None
    spectrum: Annotated[str | LightSpectrum | None, Nested(LightSpectrum, _SPECTRUM)] = None
    temperature: Annotated[str | None, TEMPERATURE] = None
    range: Annotated[tuple[str, str] | None, RANGE] = None
    irradiance: Annotated[str | None, Quantity("W/m^2", "1000 W/m^2", strict=True)] = None
    photon_flux: Annotated[str | None, Quantity("/cm^2/s", "1e17 /cm^2/s", strict=True, most=1e50)] = None
    polarization: Annotated[str | None, Choice("s", "p", also={"te": "s", "tm": "p"})] = None

    _switches = ("kind", "spectrum")

    def _idle(self) -> Mapping[str, str]:
        idle = {}
        if self.kind in ("lambertian", "profile"):
            reason = f"cannot tilt a source of kind = {shown(self.kind)}. Remove it, or use a cone."
            idle = dict.fromkeys(("angle", "azimuth"), reason)
        for key, kind in (("half_angle", "cone"), ("profile", "profile")):
            if self.kind != kind:
                idle[key] = (
                    f'does not apply to kind = {shown(self.kind)}. Write kind = "{kind}", or remove it.'
                )
        if self.spectrum != "blackbody":
            idle["temperature"] = "is that of a blackbody source. The sample's belongs under [environment]."
        if self.spectrum is None:
            idle["range"] = "crops a spectrum. Add spectrum, or remove it."
        return idle

    def _complete(self) -> None:
        for key in self._idle().keys() & {"angle", "azimuth"}:
            if (value := getattr(self, key)) is not None and convert(value, "deg") == 0:
                self._fill(**{key: None})
        self._refuse_idle()
        self._refuse_both("wavelength", "spectrum", "are both given")
        self._refuse_both("irradiance", "photon_flux", "are both given")
        if self.kind == "cone":
            self._require("half_angle", "a cone")
        if self.kind == "profile":
            self._require("profile", "this source", '{ angle = ["0 deg", "60 deg"], radiance = [1, 0] }')
        if self.spectrum == "blackbody":
            self._require("temperature", "a blackbody", '"5800 K"')
        if self.irradiance is not None and self.wavelength is None and self.spectrum is None:
            problem = "cannot be counted in photons. Add wavelength or spectrum, or give photon_flux."
            raise fault("irradiance", value=self.irradiance, problem=problem)
