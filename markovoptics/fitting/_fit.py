"""From a scene and measurements to the values that explain them."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from markovoptics._errors import SceneError
from markovoptics._terminal import progress
from markovoptics.fitting._fit_result import FitResult
from markovoptics.fitting._least_squares import Search
from markovoptics.fitting._problem import FitProblem
from markovoptics.fitting._tables import bare_scene_and_table, warn_of_notes
from markovoptics.scene._models import Scene


def fit(
    scene: Scene,
    *,
    vary: str | Sequence[str] | Mapping[str, Sequence[Any]] | None = None,
    vary_by_wavelength: str | Sequence[str] | None = None,
    measured: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
) -> xr.Dataset:
    """The values of a scene's keys that best explain measurements, with their uncertainties.

    Each argument replaces the entry of that name in the scene's ``[fit]``. Whatever the data do not tell is said in
    a `MarkovOpticsWarning`, and in the result's attribute ``notes``. Ctrl-C gives the best values so far.

    Parameters
    ----------
    scene : Scene
        The sample and its light, with the values to start from.
    vary : list of str, or dict, optional
        The numbers to find, by their keys as in a sweep. A dict gives each its bounds, like
        ``{"thickness": ["1 um", "3 um"]}``. Otherwise the bounds are the keys' own limits.
    vary_by_wavelength : list of str, optional
        The keys to find as spectra: extinction, albedo or an absorption from reflectance and transmittance, or
        an emission from the emitted spectrum.
    measured : dict or list of dict, optional
        Each has a result variable with its value, or a spectrum or decay as ``{"file": ...}``, or a ``"table"`` of
        cases. It may add ``"sigma"`` (a number in the value's unit, or "1 %") or ``"noise": "poisson"``; a
        ``"scale"`` and a ``"background"``, which may be "free"; and for a decay its ``"response"``.

    Returns
    -------
    xarray.Dataset
        Each key in the unit that the scene wrote, and its ``KEY_sigma``, which is infinite if the data do not
        determine it. Then ``correlation``, ``chi_square``, ``p_value``, and for each point ``measured``, ``model``
        and ``residual``. The attribute ``verdict`` is "good", "poor", "undetermined" or "interrupted".
        `load_scene` gives the best scene from it.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = mo.Fluorophore(absorption="6000 /cm", pump_ratio=6, quantum_yield=0.5)
    >>> film = mo.Medium(thickness="2 um", refractive_index=3.63, fluorophore=dye)
    >>> scene = mo.Scene(medium=film, bottom="mirror")
    >>> found = mo.fit(scene, vary=["quantum_yield"], measured={"external_yield": 0.40, "sigma": 0.008})
    >>> print(f"{found.quantum_yield:.4f} ± {found.quantum_yield_sigma:.4f}")
    0.9852 ± 0.0005
    """
    given = {"vary": vary, "vary_by_wavelength": vary_by_wavelength, "measured": measured}
    warn_of_notes(result := run_fit(scene, given))
    return result


def run_fit(scene: Scene, given: Mapping[str, Any]) -> xr.Dataset:
    """As `fit`, but its findings are only in the result."""
    scene, table = bare_scene_and_table(scene, "fit", given)
    if not table.get("vary") and not table.get("vary_by_wavelength"):
        raise SceneError(
            'There is nothing to fit. Under [fit], add the keys to find, like vary = ["quantum_yield"].'
        )
    if not table.get("measured"):
        raise SceneError(
            "There is nothing to fit to. Add [[fit.measured]], with a line like external_yield = 0.72."
        )
    with progress("Fitting") as advance:
        search = Search(problem := FitProblem(scene, table, advance))
        interrupted = False
        try:
            search.run()
        except KeyboardInterrupt:
            if search.best is None:
                raise
            interrupted = True
    return FitResult(problem, search, interrupted=interrupted).dataset(table)
