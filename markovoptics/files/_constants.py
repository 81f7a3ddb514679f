"""The optical constants n and k from a file, by their headings."""

import os
import re
import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from markovoptics._errors import FileError, MarkovOpticsWarning
from markovoptics.files._quantities import optical_constant, quantity
from markovoptics.files._series import Series, choose, listing
from markovoptics.files._spectra import read_series, to_spectrum

_NAMES = {"n": "n", "k": "k", "e1": "the real permittivity", "e2": "the imaginary permittivity"}
_HOW = "Give those of n and k with columns, like columns = [2, 3]"


def read_optical_constants(
    path: str | os.PathLike[str], *, columns: Sequence[int | str] | None = None, axis: str | None = None
) -> dict[str, xr.DataArray]:
    """The spectra "n" and, if the file has it, "k", each on its own wavelengths as `read_spectrum` gives them.

    They may stand side by side in any order, on an axis each, or one below the other. A permittivity gives
    n + ik = √(ε₁ + iε₂). Columns whose headings say nothing are n and then k. `columns` names those of n and k.
    """
    name = str(path)
    choices = read_series(path)
    if columns is None:
        chosen = _by_headings(choices, name)
    else:
        pair = [choose(choices, column, name=name) for column in columns]
        chosen = _as_named(pair, name)
    spectra: dict[str, xr.DataArray] = {}
    for key, series in chosen.items():
        # A second axis that states no unit has that of the first.
        assumed = next((each.attrs["axis_unit"] for each in spectra.values()), None)
        spectra[key] = to_spectrum(series, choices, axis=axis, assumed=assumed, name=name)
        _check_axis(spectra[key], name)
    return _from_permittivity(spectra["e1"], spectra["e2"]) if "e1" in spectra else spectra


def _role(series: Series) -> str:
    """What the headings make of a column. A title settles what "real" and "imaginary" are the parts of."""
    role = optical_constant(series.headings)
    if role in ("real", "imaginary"):
        roles = ("e1", "e2") if _is_titled_permittivity(series) else ("n", "k")
        return roles[role == "imaginary"]
    return role


def _is_titled_permittivity(series: Series) -> bool:
    return any(quantity([line]) == "permittivity" for line in [*series.block.settings, series.block.title])


def _by_headings(choices: list[Series], name: str) -> dict[str, Series]:
    roles = [_role(series) for series in choices]
    unknown = [series for series, role in zip(choices, roles, strict=True) if not role]
    for keys in (("n", "k"), ("e1", "e2")):
        if all(roles.count(key) == 1 for key in keys):
            return {key: choices[roles.index(key)] for key in keys}
    if set(roles) - {"error"} == {"n"} and roles.count("n") == 1:
        return {"n": choices[roles.index("n")]}
    if len(unknown) == len(choices) and not _is_titled_permittivity(choices[0]):
        pair = _as_named(choices[:2], name)
        if len({series.part for series in choices}) == 1 and not any(map(_is_angle, pair.values())):
            if len(choices) > 2:
                warnings.warn(
                    f"{name} does not say which of its {len(choices)} columns of values are n and k, and the "
                    f"first two were taken. {_HOW}.",
                    MarkovOpticsWarning,
                    stacklevel=3,
                )
            return pair
    if "permittivity" in roles or _is_titled_permittivity(choices[0]):
        raise FileError(f"{name} holds a permittivity. Head its two parts e1 and e2, or give n and k.")
    raise FileError(f"{name}: its headings do not name one n and one k. {_HOW}:\n{listing(choices, choices)}")


def _is_angle(series: Series) -> bool:
    """Whether a column holds an ellipsometer's Ψ or Δ."""
    return any(re.search(r"(?i)\b(psi|delta)\b|[ψδ]", heading) for heading in series.headings[:2])


def _as_named(pair: list[Series], name: str) -> dict[str, Series]:
    """Columns that are meant as n and k, unless their headings say otherwise."""
    if [_role(series) for series in pair] == ["e1", "e2"]:
        return dict(zip(("e1", "e2"), pair, strict=True))
    for key, series in zip("nk", pair, strict=False):
        role = _role(series)
        said = _NAMES.get(role, role) or quantity(series.headings[:2])
        if said not in ("", key):
            raise FileError(
                f"{name}: column {series.number} would be {key}, but its heading {series.label[:60]!r} says "
                f"{said}. {_HOW}, or correct the heading."
            )
    return dict(zip("nk", pair, strict=False))


def _check_axis(spectrum: xr.DataArray, name: str) -> None:
    """refractiveindex.info heads µm with a bare "wl", and its tables reach from X-rays to millimetre waves."""
    if "taken as nm" in spectrum.attrs["notes"] and spectrum["wavelength"][0] < 100:
        raise FileError(f'{name} does not state the unit of its axis. Set axis to "um" or "nm".')


def _from_permittivity(real: xr.DataArray, imaginary: xr.DataArray) -> dict[str, xr.DataArray]:
    second = np.interp(real["wavelength"], imaginary["wavelength"], imaginary)
    index = np.sqrt(real.values + 1j * np.abs(second))  # both signs of ε₂ are in use for absorption
    return {"n": real.copy(data=index.real), "k": real.copy(data=index.imag)}
