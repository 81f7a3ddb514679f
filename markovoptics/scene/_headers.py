"""Where a file's header says what a table holds, believe it, or say that the scene goes against it.

A scene's `quantity` overrules the header. Scenes that were stored must go on opening, so a conflict that the
first release let pass is a note, and not an error.
"""

import math
from contextlib import suppress

import numpy as np

from markovoptics._typing import Array
from markovoptics.files._headings import to_nanometers
from markovoptics.files._quantities import is_in_decibels, spectral_step
from markovoptics.scene import _units
from markovoptics.scene._faults import fault, shown
from markovoptics.scene._kinds import ABSORPTIVITY, COEFFICIENT, Quantity
from markovoptics.scene._spectra import Spectrum

MEASURED = ("absorbance", "%T", "transmittance")
_LIGHT_UNITS = {
    "W/cm^2/nm": ("energy", "nm"),
    "W/cm^2/eV": ("energy", "eV"),
    "/cm^2/s/nm": ("photons", "nm"),
    "/cm^2/s/eV": ("photons", "eV"),
}
_MOST_DECIBELS = 200
_COUNTS = {"power": "energy", "photons": "photons"}  # from the header's word to the scene's


def strength_quantity(spectrum: Spectrum, kind: Quantity) -> str:
    """What a table of absorption holds: by the scene's word, or else by the header's."""
    headed_k = spectrum.data is not None and spectrum.data.holds == "k" and kind is COEFFICIENT
    if spectrum.material or (headed_k and spectrum.quantity is None and spectrum.unit is None):
        return "k"
    return spectrum.quantity or "coefficient"


def strength_unit(spectrum: Spectrum, kind: Quantity) -> str | None:
    """The scene's unit, or else the header's if that fits. An area per molecule is in base e, so no absorptivity."""
    stated = spectrum.data.unit if spectrum.data else None
    fits = stated and _units.is_like(stated, kind.unit) and not (kind is ABSORPTIVITY and "cule" in stated)
    return spectrum.unit or (stated if fits else None)


def check_strength(spectrum: Spectrum, kind: Quantity, rescaled: bool, notes: list[str]) -> None:
    """Base 10 is not taken for base e, nor transmittance for absorbance, against the file's own word."""
    holds = spectrum.data.holds if spectrum.data else None
    if holds == "log10" and spectrum.quantity is None:
        raise fault(
            problem='holds a logarithm by its own header. Write quantity = "log10"; or, if the header is wrong, '
            'quantity = "coefficient".'
        )
    if holds == "k" and spectrum.quantity is None and strength_quantity(spectrum, kind) != "k":
        remedy = 'Write quantity = "k" in place of unit' if kind is COEFFICIENT else "Give it as absorption"
        raise fault(
            problem=f"holds k by its own header, which is no coefficient: α = 4πk/λ. {remedy}; or, if the "
            'header is wrong, write quantity = "coefficient".'
        )
    if holds in ("refractive index", "permittivity") and spectrum.quantity != "coefficient":
        raise fault(
            problem=f"holds the {holds} by its own header. Choose another column; or, if the header is wrong, "
            'write quantity = "coefficient".'
        )
    if holds in ("absorption coefficient", "molar absorptivity") and spectrum.quantity == "k":
        notes.append(f"is read as k, as quantity says, but its header says {holds}.")
    stated = spectrum.data.unit if spectrum.data else None
    if stated and spectrum.unit and spectrum.quantity != "coefficient":
        with suppress(_units.UnitError):  # a header's brackets may hold anything
            if not math.isclose(_units.factor(stated, spectrum.unit), 1):
                problem = (
                    f"goes against the header, which says {shown(stated)}. Write that; or, if the header is "
                    'wrong, add quantity = "coefficient".'
                )
                raise fault("unit", value=spectrum.unit, problem=problem)
    if holds == "molar absorptivity" and kind is COEFFICIENT and not (spectrum.quantity or rescaled):
        raise fault(
            problem="holds molar absorptivity by its own header. Give it as molar_absorptivity, with a "
            'concentration; or, if the header is wrong, write quantity = "coefficient".'
        )
    if holds not in MEASURED or (spectrum.quantity is None and rescaled and holds == "absorbance"):
        return
    if spectrum.quantity is None:
        remedy = "" if rescaled else ' and path_length = "…"' + (" in place of unit" if spectrum.unit else "")
        raise fault(
            problem=f"holds {holds} by its own header, which is no coefficient in base e. Write quantity = "
            f'"{holds}"{remedy}; or, if the header is wrong, quantity = "coefficient".'
        )
    is_other = spectrum.quantity in MEASURED and (spectrum.quantity == "absorbance") != (
        holds == "absorbance"
    )
    if is_other or spectrum.quantity in ("k", "log10"):
        problem = f'goes against the header, which says {holds}. Write "{holds}", or choose another column.'
        raise fault("quantity", value=spectrum.quantity, problem=problem)


def light_scale(spectrum: Spectrum, notes: list[str]) -> tuple[str, str, float | None]:
    """Whether a table counts photons or energy, per what, and the size of its unit if the scene gives one."""
    assert spectrum.data is not None
    holds, stated = spectrum.data.holds or "", spectrum.data.unit or ""
    if spectrum.unit is not None:
        return _by_unit(spectrum, spectrum.unit, notes)
    if spectrum.quantity is None and holds == "photons or power":
        problem = f'is in {stated} by its header. Say which with quantity = "energy" or "photons".'
        raise fault(problem=problem)
    if spectrum.quantity is None and holds in (*MEASURED, "k", "refractive index", "permittivity"):
        problem = f"holds {holds} by its own header. Choose another column or file; or, if that is wrong, "
        raise fault(problem=problem + 'write quantity = "photons".')
    holds = "power" if is_in_decibels(stated) else holds
    quantity = spectrum.quantity or _COUNTS.get(holds, "energy" if holds == "energy" else "photons")
    if quantity != _COUNTS.get(holds, quantity):
        notes.append(f"is read as {quantity}, as quantity says, but its header says {stated or holds}.")
    step = spectral_step(stated)
    if spectrum.per is None and not step and _is_energy(axis := spectrum.data.axis):
        raise fault(
            "per",
            problem=f'is missing, and a table over {axis} may count light either way. Write per = "{axis}" '
            'if its values were converted with the axis, or per = "nm" if only the axis was.',
        )
    per = "eV" if _is_energy(spectrum.per or step or None) else "nm"
    if step not in ("", per):
        notes.append(f"is read per {spectrum.per}, as per says, but its header says {stated}.")
    return quantity, per, None


def linear_light(spectrum: Spectrum, values: Array, notes: list[str]) -> Array:
    """A table's values, out of the decibels that its header may give them in, unless the scene states a unit."""
    assert spectrum.data is not None
    if spectrum.unit is not None or not is_in_decibels(spectrum.data.unit or ""):
        return values
    if values.max() > _MOST_DECIBELS:
        notes.append(
            f"reaches {values.max():g}, so it was not read in {spectrum.data.unit}, as its header says."
        )
        return values
    return np.asarray(10 ** (values / 10))


def _by_unit(spectrum: Spectrum, unit: str, notes: list[str]) -> tuple[str, str, float]:
    assert spectrum.data is not None
    like = next((each for each in _LIGHT_UNITS if _units.is_like(unit, each)), None)
    if like is None:
        problem = (
            'is not a unit of spectral flux. Use one like "W/m^2/nm", "photons/cm^2/s/nm" or "umol/m^2/s/nm".'
        )
        raise fault("unit", value=unit, problem=problem)
    quantity, per = _LIGHT_UNITS[like]
    for key, implied in (("quantity", quantity), ("per", per)):
        if getattr(spectrum, key) not in (None, implied):
            raise fault(key, value=getattr(spectrum, key), problem="goes against unit. Remove one of them.")
    holds, stated = spectrum.data.holds or "", spectrum.data.unit or ""
    is_flux = any(_units.is_like(stated, each) for each in _LIGHT_UNITS)
    same = _units.is_like(stated, unit) and math.isclose(_units.factor(stated, unit), 1)
    if (is_flux and not same) or quantity != _COUNTS.get(holds, quantity):
        if holds in _COUNTS and spectrum.quantity is None:
            raise fault(
                "unit",
                value=unit,
                problem=f"goes against the header, which says {shown(stated or holds)}. Write that; or, if the "
                f'header is wrong, add quantity = "{quantity}".',
            )
        notes.append(f"is read in {unit}, as unit says, but its header says {stated or holds}.")
    return quantity, per, _units.factor(unit, like)


def is_percent(spectrum: Spectrum, largest: float, notes: list[str]) -> bool:
    """Whether a table of fractions is in percent."""
    headed = spectrum.data is not None and spectrum.data.unit == "%"
    if headed and spectrum.unit is None and largest <= 1:
        notes.append('never passes 1, and was read as a fraction. If it is in % as headed, add unit = "%".')
    if spectrum.unit is not None and not headed and 0 < largest <= 1:
        notes.append(
            "never passes 1%. If it holds fractions, which a spreadsheet may show as %, remove unit."
        )
    return spectrum.unit is not None or (headed and largest > 1)


def _is_energy(axis: str | None) -> bool:
    """Whether an axis is proportional to photon energy, rather than to wavelength."""
    return axis is not None and bool(np.diff(to_nanometers(np.array([1.0, 2.0]), axis))[0] < 0)
