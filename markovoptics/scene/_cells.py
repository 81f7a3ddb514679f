"""The solar cell that collects a sample's light."""

from typing import Annotated

from markovoptics.scene._base import Model
from markovoptics.scene._kinds import FRACTION, Nested, Number, Quantity
from markovoptics.scene._spectra import Spectrum

_RATING = ("one_sun_voltage", "one_sun_current_density", "one_sun_fill_factor")


class SolarCell(Model):
    """The solar cell behind every surface that is a "cell", on a slab or on a plate.

    Its quantum efficiency gives currents. With its rating under one sun, which needs the ``solar`` extra, a result also
    has the device's current-voltage curve and its efficiency.

    Parameters
    ----------
    eqe : float or Spectrum
        Electrons for each photon that reaches the cell, from 0 to 1. Required, unless the plate has `cell_eqe`.
    one_sun_voltage : str, optional
        The bare cell's open-circuit voltage, like "0.7 V".
    one_sun_current_density : str, optional
        Its short-circuit current density, like "40 mA/cm^2".
    one_sun_fill_factor : float, optional
        Its fill factor, like 0.8.
    ideality : float, optional
        The diode's ideality factor, times the number of junctions in the cell. By default 1.

    Returns
    -------
    SolarCell
        For the `cell` of a `Scene`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> glass = mo.Medium(thickness="3 mm", refractive_index=1.5)
    >>> scene = mo.Scene(medium=glass, bottom="cell", cell=mo.SolarCell(eqe=0.9))
    >>> round(float(mo.solve(scene).electron_yield), 3)
    0.864
    """

    eqe: Annotated[float | Spectrum | None, Nested(Spectrum, FRACTION)] = None
    one_sun_voltage: Annotated[str | None, Quantity("V", "0.7 V", least=0.01, most=100)] = None
    one_sun_current_density: Annotated[
        str | None, Quantity("mA/cm^2", "40 mA/cm^2", least=1e-6, most=100)
    ] = None
    one_sun_fill_factor: Annotated[float | None, Number(0, 1, 0.8)] = None
    ideality: Annotated[float | None, Number(0.5, 100, 1.3)] = None

    def _complete(self) -> None:
        if given := [key for key in (*_RATING, "ideality") if getattr(self, key) is not None]:
            for key in _RATING:
                self._require(key, given[0])
