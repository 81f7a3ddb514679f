"""How a scene describes something that depends on wavelength. `_conversion` says what that amounts to."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np

from markovoptics._errors import FileError
from markovoptics._typing import Array
from markovoptics.files._headings import axis_unit, to_nanometers
from markovoptics.files._quantities import counted
from markovoptics.scene import _catalogs, _units
from markovoptics.scene._base import Model
from markovoptics.scene._faults import fault, listed, within
from markovoptics.scene._kinds import (
    CONCENTRATION,
    RANGE,
    SIZE,
    WAVELENGTH,
    Choice,
    ColumnChoice,
    Kind,
    Nested,
    Number,
    Numbers,
    Quantity,
    Text,
    Unit,
    is_list,
    plain,
)
from markovoptics.scene._reading import MOST_ROWS, carried, fetched, located

_QUANTITY = Choice(
    *("coefficient", "absorbance", "%T", "transmittance", "log10", "k", "photons", "energy"),
    also={"percent_transmittance": "%T", "t%": "%T", "optical_density": "absorbance", "photon": "photons"},
)


@dataclass(frozen=True)
class _Height(Kind):
    """A value whose unit depends on what the spectrum is used for, and is checked then."""

    label = "quantity"

    def parse(self, value: Any) -> str | float:
        value = plain(value)
        if not isinstance(value, str):
            return Number(0).parse(value)
        try:
            number, written = _units.split(value)
            return f"{_units.number_text(number)} {_units.tidy_unit(written)}" if written else number
        except _units.UnitError:
            return value


class SpectralAxis(Kind):
    label = "choice"

    def parse(self, value: Any) -> str:
        try:
            return axis_unit(value)
        except FileError:
            raise fault(
                value=value, problem='is not a spectral axis. Use "nm", "um", "eV" or "1/cm".'
            ) from None


class _Baseline(Kind):
    label = "number"

    def parse(self, value: Any) -> Any:
        return RANGE.parse(value) if is_list(value) else Number(like=0.01).parse(value)


class SpectrumTable(Model):
    """A table's numbers as they were written. A scene keeps them, so that it needs no file again.

    Parameters
    ----------
    wavelength : list of float
        In nm once `axis` is set. Until then, in the `axis` of the spectrum that holds the table. Required.
    value : list of float
        One for each wavelength, in the `unit` of that spectrum. Required.
    axis : {"nm", "um", "eV", "1/cm"}, optional
        What the wavelengths were converted from.
    holds : str, optional
        What a file's header says the values are, such as "absorbance".
    unit : str, optional
        Their unit, as the header writes it.

    Returns
    -------
    SpectrumTable
        The `data` of a `Spectrum`, or the `n` or `k` of a `RefractiveIndex`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Spectrum(data=[[500, 0.1], [510, 0.4]]).data
    SpectrumTable(wavelength=(500.0, 510.0), value=(0.1, 0.4), axis='nm')
    """

    wavelength: Annotated[tuple[float, ...], Numbers(MOST_ROWS)]
    value: Annotated[tuple[float, ...], Numbers(MOST_ROWS)]
    axis: Annotated[str | None, SpectralAxis()] = None
    holds: Annotated[str | None, Text()] = None  # what the file's header says the values are
    unit: Annotated[str | None, Text()] = None  # and their unit, as it is written there

    @classmethod
    def _spelled_out(cls, value: Any) -> Mapping[str, Any] | None:
        if hasattr(value, "dims") and hasattr(value, "attrs"):
            return _from_data_array(value)
        if hasattr(value, "to_numpy") and getattr(value, "ndim", 0) == 1:
            return {"wavelength": value.index.to_numpy(), "value": value.to_numpy()}
        if not is_list(value):
            return None
        rows = value.to_numpy() if hasattr(value, "to_numpy") else value
        if not all(is_list(row) and len(row) == 2 for row in rows):
            raise fault(
                value=value, problem="is not a list of pairs. Write it like [[500, 0.1], [510, 0.4]]."
            )
        return {"wavelength": [row[0] for row in rows], "value": [row[1] for row in rows]}

    def _complete(self) -> None:
        if len(self.wavelength) != len(self.value):
            counts = f"{len(self.wavelength)} wavelengths and {len(self.value)} values"
            raise fault(problem=f"has {counts}. Give one value for each wavelength.")
        if len(set(self.wavelength)) < 2:
            raise fault(problem="has fewer than two wavelengths. Give at least two.")
        if min(self.wavelength) <= 0:
            raise fault("wavelength", value=min(self.wavelength), problem="is not positive. Remove that row.")
        if self.axis is not None and not 1e-6 <= min(self.wavelength) <= max(self.wavelength) <= 1e12:
            problem = f"runs from {min(self.wavelength):g} to {max(self.wavelength):g} nm. Check axis."
            raise fault("wavelength", problem=problem)
        if (largest := max(map(abs, self.value))) and not 1e-200 < largest < 1e200:
            raise fault("value", problem=f"reaches {largest:g}, too extreme to work with. Rescale the table.")

    def _on(self, axis: str | None) -> "SpectrumTable":
        """This table, with its first column taken to be in `axis` unless that is settled."""
        if self.axis is not None:
            return self
        x = np.array(self.wavelength)
        if axis is None and x.max() < 30:
            raise fault(
                "axis", problem=f'is missing, and {x.max():g} is hardly nm. Set it to "um", "eV" or "nm".'
            )
        wavelength = to_nanometers(x, axis or "nm")
        settled: dict[str, Any] = {"wavelength": tuple(wavelength.tolist()), "axis": axis or "nm"}
        return SpectrumTable(**self._given() | settled)

    def _arrays(self) -> tuple[Array, Array]:
        """Strictly ascending wavelengths, and the mean of the values given at each."""
        wavelength, place, count = np.unique(self.wavelength, return_inverse=True, return_counts=True)
        return wavelength, np.bincount(place, np.array(self.value)) / count


def _from_data_array(array: Any) -> dict[str, Any]:
    if array.ndim != 1 or array.dims[0] not in array.coords:
        raise fault(problem="is not a DataArray over wavelength alone. Select one spectrum from it.")
    coordinate = array[array.dims[0]]
    axis, units = array.attrs.get("axis_unit"), str(array.attrs.get("units", ""))
    if (unit := coordinate.attrs.get("units", "nm")) != "nm":
        raise fault(problem=f"has its wavelengths in {unit}. Convert them to nm.")
    return {
        "wavelength": coordinate.to_numpy(),
        "value": array.to_numpy(),
        "axis": axis or ("nm" if "units" in coordinate.attrs else None),
        "holds": _holds(array.attrs.get("quantity", ""), units, array.attrs.get("column_label", "")),
        "unit": units if units.isprintable() and units.strip() else None,
    }


def _holds(quantity: str, units: str, label: str) -> str | None:
    """What the header says the values are. Files of format 1 have "energy" for "power", which is not checked."""
    if quantity in ("molar absorptivity", "absorption coefficient") and re.match(r"(?i)\W*(log|lg)", label):
        return "log10"
    if quantity == "transmittance" and "%" in units:
        return "%T"
    light = " or ".join(sorted({counted(unit) for unit in units.split(" or ")} - {""}))
    if (
        not light
        and quantity in ("", "irradiance", "intensity")
        and re.search(r"(?i)photon(s| flux| irr)", label)
    ):
        return "photons"
    if not light and quantity == "irradiance":
        return "intensity" if re.search(r"(?i)count|cps", units) else "power"
    return light or quantity or None


def _read(file: str, column: int | str | None, axis: str | None) -> dict[str, Any]:
    def read() -> dict[str, Any]:
        from markovoptics.files._spectra import read_spectrum

        return SpectrumTable(
            **_from_data_array(read_spectrum(located(file), column=column, axis=axis))
        )._given()

    with within("file"):
        return fetched(read, spectrum=file, column=column, axis=axis)


def file_constants(
    file: str, columns: tuple[int | str, int | str] | None, axis: str | None
) -> dict[str, Any]:
    """The tables "n" and, if the file has it, "k", each as the keys of a SpectrumTable."""

    def read() -> dict[str, Any]:
        from markovoptics.files._constants import read_optical_constants

        spectra = read_optical_constants(located(file), columns=columns, axis=axis)
        bare: dict[str, Any] = {"holds": None, "unit": None}
        return {key: SpectrumTable(**_from_data_array(each) | bare)._given() for key, each in spectra.items()}

    # A sweep of format 1 carries n and k as two spectra.
    stored = [carried(spectrum=file, column=column, axis=axis) for column in columns or (2, 3)]
    if all(table and "holds" not in table for table in stored):
        return dict(zip("nk", stored, strict=True))
    with within("file"):
        return fetched(read, constants=file, columns=columns, axis=axis)


def material_constants(material: str, database: str | None) -> dict[str, Any]:
    return fetched(
        lambda: _catalogs.optical_constants(material, database), material=material, database=database
    )


class Spectrum(Model):
    """Something that depends on wavelength: a Gaussian band, or a table that is linear between its points.

    Give `center` and `fwhm`, or `file`, or `material`, or `data`. A coefficient also needs its scale: a `unit`, a
    `quantity`, a `peak`, or `scale_to` and `at`. Of emission and light, only the shape counts.

    Parameters
    ----------
    center, fwhm : str, optional
        The centre and the full width at half maximum of a Gaussian, like "570 nm" and "60 nm".
    file : str or path, optional
        An instrument's export, which is read at once.
    column : int or str, optional
        Which column of the file holds the values: its number from 1, or its label.
    material : str, optional
        A page of the refractiveindex package, like "main/GaAs/Aspnes", whose k gives 4πk/λ.
    database : str or path, optional
        The folder of another copy of that package's database.
    data : list of pairs, pandas.Series or xarray.DataArray, optional
        The table itself: wavelengths in nm, or as `axis` says, and values.
    axis : {"nm", "um", "eV", "1/cm"}, optional
        The unit of the table's first column.
    unit : str, optional
        That of the values, like "/cm", "L/mol/cm", "%" or "W/m^2/nm".
    quantity : str, optional
        What the values are: "coefficient", "absorbance", "%T", "transmittance", "log10" or "k"; for light,
        "photons" or "energy".
    path_length, concentration : str, optional
        Those of the sample whose absorbance or transmittance was measured, like "1 cm" and "10 uM".
    per : {"nm", "eV", "1/cm"}, optional
        What the values of a spectrum of light are a density in.
    peak : str or float, optional
        The maximum to scale the shape to, like "10 /cm".
    scale_to, at : str, optional
        A value to scale the shape to, like "10 /cm", and its wavelength, like "555 nm".
    baseline : float or pair of str, optional
        A number to subtract from a table, or two wavelengths between which its mean is that number.
    range : pair of str, optional
        The part to keep, like ``["400 nm", "700 nm"]``.

    Returns
    -------
    Spectrum
        For any key that may depend on wavelength, such as `absorption` or `emission`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Spectrum(center="570 nm", fwhm="60 nm", peak="10 cm^-1")
    Spectrum(center='570 nm', fwhm='60 nm', peak='10 /cm')
    >>> mo.Spectrum(data=[[0.5, 2], [0.6, 8]], axis="um", unit="/cm").data.wavelength
    (500.0, 600.0)
    """

    center: Annotated[str | None, WAVELENGTH] = None
    fwhm: Annotated[str | None, Quantity("nm", "50 nm", least=1e-6, most=1e9)] = None
    peak: Annotated[str | float | None, _Height()] = None
    file: Annotated[str | None, Text()] = None
    column: Annotated[int | str | None, ColumnChoice()] = None
    axis: Annotated[str | None, SpectralAxis()] = None
    material: Annotated[str | None, Text()] = None
    database: Annotated[str | None, Text()] = None
    unit: Annotated[str | None, Unit()] = None
    quantity: Annotated[str | None, _QUANTITY] = None
    per: Annotated[str | None, SpectralAxis()] = None
    path_length: Annotated[str | None, SIZE] = None
    concentration: Annotated[str | None, Quantity("mol/L", "10 uM", most=CONCENTRATION.most, least=1e-30)] = (
        None
    )
    scale_to: Annotated[str | float | None, _Height()] = None
    at: Annotated[str | None, WAVELENGTH] = None
    baseline: Annotated[float | tuple[str, str] | None, _Baseline()] = None
    range: Annotated[tuple[str, str] | None, RANGE] = None
    data: Annotated[SpectrumTable | None, Nested(SpectrumTable)] = None

    _embedded = ("data",)
    _origins: ClassVar[tuple[str, ...]] = ("file", "material")
    _hints = ("column", "axis", "database")

    @classmethod
    def _spelled_out(cls, value: Any) -> Mapping[str, Any] | None:
        if isinstance(value, Spectrum):
            return value._given()
        return {"data": value} if is_list(value) and hasattr(value, "to_numpy") else None

    def _idle(self) -> Mapping[str, str]:
        if self.center is not None:
            keys = self._kinds().keys() - {"center", "fwhm", "peak", "scale_to", "at", "range"}
            reason = "belongs to a table, but center makes this a Gaussian. Remove one of the two."
            return dict.fromkeys(sorted(keys), reason)
        idle = {"fwhm": "belongs to a Gaussian. Add center, or remove it."}
        if self.file is None:
            idle["column"] = "belongs to a file. Add file, or remove it."
        if self.material is None:
            return idle | {"database": "belongs to a material. Add material, or remove it."}
        keys = {"file", "axis", "unit", "quantity", "path_length", "concentration", "per"}
        return idle | dict.fromkeys(sorted(keys), "does not go with material, which gives k. Remove it.")

    def _complete(self) -> None:
        self._refuse_idle()
        for given, needed in (("center", "fwhm"), ("scale_to", "at"), ("at", "scale_to")):
            if getattr(self, given) is not None and getattr(self, needed) is None:
                raise fault(needed, problem=f"is missing, and {given} needs it. Add it.")
        if self.peak is not None and self.scale_to is not None:
            raise fault("scale_to", value=self.scale_to, problem="and peak both set the scale. Keep one.")
        if self.center is None:
            self._fill(data=(self.data or SpectrumTable(**self._fetch()))._on(self.axis))

    def _fetch(self) -> dict[str, Any]:
        if self.file is not None:
            return _read(self.file, self.column, self.axis)
        if self.material is None:
            raise fault(problem=f"has no shape. Give center and fwhm, or {listed([*self._origins, 'data'])}.")
        table: dict[str, Any] | None = material_constants(self.material, self.database).get("k")
        if table is None:
            raise fault("material", value=self.material, problem="has no k, only n. Choose a page with both.")
        return table


_STANDARD = Choice(*_catalogs.STANDARDS, also={"am1.5": "AM1.5G", "am 1.5g": "AM1.5G", "am15g": "AM1.5G"})


class LightSpectrum(Spectrum):
    """A source's spectrum: a `Spectrum`, or standard sunlight.

    Parameters
    ----------
    standard : {"AM1.5G", "AM1.5D", "AM0"}, optional
        A spectrum of ASTM G173, in W/m²/nm, from pvlib. It needs the ``solar`` extra.
    center, fwhm, file, column, data, axis, baseline, range : optional
        The shape, as for a `Spectrum`.
    quantity : {"photons", "energy"}, optional
        What a table counts. By default, photons.
    per : {"nm", "eV", "1/cm"}, optional
        What its values are a density in. By default nm.
    unit : str, optional
        In place of both, like "W/m^2/nm". It also gives the source's flux.
    material, database, path_length, concentration, peak, scale_to, at : optional
        These scale a coefficient, and have no use for light.

    Returns
    -------
    LightSpectrum
        For the `spectrum` of a `Source`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Source(spectrum={"center": "450 nm", "fwhm": "20 nm"}).spectrum
    LightSpectrum(center='450 nm', fwhm='20 nm')
    """

    standard: Annotated[str | None, _STANDARD] = None

    _origins = ("file", "standard")

    @classmethod
    def _spelled_out(cls, value: Any) -> Mapping[str, Any] | None:
        if isinstance(value, str) and value.strip().casefold() in _STANDARD.meanings:
            return {"standard": value}
        return super()._spelled_out(value)

    def _idle(self) -> Mapping[str, str]:
        if self.standard is None:
            return super()._idle()
        keys = self._kinds().keys() - {"standard", "range", "data"}
        return dict.fromkeys(sorted(keys), "does not go with a standard spectrum. Remove it.")

    def _fetch(self) -> dict[str, Any]:
        if (standard := self.standard) is None:
            return super()._fetch()
        return fetched(lambda: _catalogs.sunlight(standard), standard=standard)
