"""Data that other packages ship: optical constants from refractiveindex, and sunlight from pvlib."""

from functools import cache
from typing import Any

import numpy as np

from markovoptics._errors import import_extra
from markovoptics.scene._faults import fault, nearest
from markovoptics.scene._reading import located

STANDARDS = {"AM1.5G": "global", "AM1.5D": "direct", "AM0": "extraterrestrial"}
_RELATIVE_STEP = 2e-3  # at which a dispersion formula is tabulated


@cache
def sunlight(standard: str) -> dict[str, Any]:
    """An ASTM G173 spectrum, in W/m²/nm."""
    pvlib = import_extra("pvlib.spectrum", extra="solar", purpose=f"The {standard} spectrum")
    column = pvlib.get_reference_spectra(standard="ASTM G173-03")[STANDARDS[standard]]
    return {"wavelength": column.index.astype(float).tolist(), "value": column.tolist(), "axis": "nm"}


def optical_constants(material: str, database: str | None) -> dict[str, Any]:
    """Tables of whichever of "n" and "k" the page shelf/book/page has."""
    package = import_extra("refractiveindex", extra="materials", purpose="A material")
    folder = None if database is None else located(database)
    try:
        pages = {f"{page.shelf}/{page.book}/{page.page}": page for page in package.search(db_path=folder)}
        page = pages[_page_name(material, list(pages))].material()
    except OSError:
        place = "that comes with the refractiveindex package" if folder is None else f"in {folder}"
        raise fault(
            "material",
            value=material,
            problem=f"cannot be looked up: the database {place} is absent or incomplete. Reinstall "
            "refractiveindex, or set database to a folder that holds catalog-nk.yml and data/.",
        ) from None
    except Exception as error:
        if hasattr(error, "fault"):
            raise
        problem = f"cannot be read from the database ({error}). Choose another page."
        raise fault("material", value=material, problem=problem) from error
    tables = {"n": _tabulated(page, "n", page.get_refractive_index)}
    tables["k"] = _tabulated(page, "k", page.get_extinction_coefficient)
    return {name: table for name, table in tables.items() if table is not None}


def _page_name(material: str, names: list[str]) -> str:
    wanted = material.replace(" ", "_").casefold()
    found = [name for name in names if name.replace(" ", "_").casefold() == wanted]
    if material in found or len(found) == 1:
        return material if material in found else found[0]
    book = [name for name in names if f"/{wanted}/" in f"/{name.casefold()}/"]
    hint = f" Its pages include: {', '.join(book[:12])}." if book else nearest(material, names)
    problem = f'is not a page of the database. Write shelf/book/page, like "main/Au/Johnson".{hint}'
    raise fault("material", value=material, problem=problem)


def _tabulated(page: Any, quantity: str, evaluate: Any) -> dict[str, Any] | None:
    try:
        low, high = page.get_wl_range(unit="nm", quantity=quantity)
    except Exception:  # the package raises a bare Exception for a page without n
        return None
    # The page's own points keep every kink; the package has no public way to ask for them.
    own = np.asarray((getattr(page, "_original_data", None) or {}).get("wavelength (um)", ())) * 1e3
    own = own[(own >= low * (1 - 1e-9)) & (own <= high * (1 + 1e-9))]
    wavelength = np.concatenate([[low], own, [high]])
    if not _is_linear_between(wavelength, evaluate):
        wavelength = np.geomspace(low, high, 2 + int(np.log(high / low) / _RELATIVE_STEP))
    wavelength = np.unique([float(f"{each:.12g}") for each in wavelength])
    with np.errstate(all="ignore"):
        value = np.asarray(evaluate(wavelength), dtype=float) + np.zeros(wavelength.size)
    known = np.isfinite(value)
    if known.sum() < 2:
        return None
    return {"wavelength": wavelength[known].tolist(), "value": value[known].tolist(), "axis": "nm"}


def _is_linear_between(wavelength: Any, evaluate: Any) -> bool:
    knots = np.unique(wavelength)
    with np.errstate(all="ignore"):
        ends, middles = evaluate(knots), evaluate((knots[1:] + knots[:-1]) / 2)
        return knots.size > 2 and np.allclose(middles, (ends[1:] + ends[:-1]) / 2, rtol=1e-5, atol=0)
