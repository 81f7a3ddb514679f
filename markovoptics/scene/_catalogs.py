"""Data that other packages ship: optical constants from refractiveindex, and sunlight from pvlib."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from markovoptics._errors import import_extra
from markovoptics._typing import Array
from markovoptics.scene._faults import fault, nearest
from markovoptics.scene._reading import located

STANDARDS = {"AM1.5G": "global", "AM1.5D": "direct", "AM0": "extraterrestrial"}
_RELATIVE_STEP = 2e-3  # at which a dispersion formula is tabulated
_MOST_ERROR = 1e-4  # relative, midway between two points
_MOST_HALVINGS = 12
_STEP_WIDTH = 1e-9  # relative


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
        match = pages[_page_name(material, list(pages))]
        page, points = match.material(), _own_points(match)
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
    tables = {"n": _tabulated(page, "n", page.get_refractive_index, points)}
    tables["k"] = _tabulated(page, "k", page.get_extinction_coefficient, points)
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


def _own_points(match: Any) -> dict[str, Array]:
    """The wavelengths in nm at which a page tabulates "n" and "k". The package does not tell, but the database does."""
    page = _yaml(match.db_path / "data" / _page_files(match.db_path)[match.shelf, match.book, match.page])
    return {
        quantity: 1e3 * np.array([float(row.split()[0]) for row in part["data"].splitlines() if row.strip()])
        for part in page["DATA"]
        if part["type"].startswith("tabulated")
        for quantity in part["type"].split()[1]
    }


@cache
def _page_files(folder: Path) -> dict[tuple[str, str, str], str]:
    return {
        (shelf["SHELF"], book["BOOK"], page["PAGE"]): page["data"]
        for shelf in _yaml(folder / "catalog-nk.yml")
        for book in shelf.get("content", ())
        for page in reversed(book.get("content", ()))  # of two pages with one name, the first counts
        if "PAGE" in page
    }


def _yaml(path: Path) -> Any:
    import yaml

    return yaml.load(path.read_bytes(), getattr(yaml, "CBaseLoader", yaml.BaseLoader))


def _tabulated(page: Any, quantity: str, evaluate: Any, points: dict[str, Array]) -> dict[str, Any] | None:
    """A table that, taken as linear between its points, is the page's own curve."""
    try:
        low, high = page.get_wl_range(unit="nm", quantity=quantity)
    except Exception:  # the package raises a bare Exception for a page without n
        return None
    if quantity in points:
        own, counts = np.unique(points[quantity], return_counts=True)
        steps = own[counts > 1]  # a wavelength with two values
        knots = np.concatenate([[low, high], own, steps * (1 - _STEP_WIDTH), steps * (1 + _STEP_WIDTH)])
    else:
        knots = np.geomspace(low, high, 2 + int(np.log(high / low) / _RELATIVE_STEP))
    wavelength = np.unique([float(f"{each:.12g}") for each in knots.clip(low, high)])
    with np.errstate(all="ignore"):
        for _ in range(_MOST_HALVINGS):  # a formula bends fast near a resonance
            ends, middles = evaluate(wavelength) + 0 * wavelength, (wavelength[1:] + wavelength[:-1]) / 2
            bent = abs((ends[1:] + ends[:-1]) / 2 - evaluate(middles)) > _MOST_ERROR * abs(evaluate(middles))
            bent &= np.diff(wavelength) > 4 * _STEP_WIDTH * middles
            if not bent.any():
                break
            wavelength = np.union1d(wavelength, middles[bent])
        value = np.asarray(evaluate(wavelength), dtype=float) + np.zeros(wavelength.size)
    known = np.isfinite(value)
    if known.sum() < 2:
        return None
    return {"wavelength": wavelength[known].tolist(), "value": value[known].tolist(), "axis": "nm"}
