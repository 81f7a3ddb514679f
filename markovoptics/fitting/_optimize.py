"""From a scene, bounds and a goal to the best design."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from markovoptics._errors import SceneError
from markovoptics._terminal import progress
from markovoptics.fitting._design import Design, Trial, climb, scan, value_at
from markovoptics.fitting._findings import amount
from markovoptics.fitting._fit_result import variable_name
from markovoptics.fitting._forward import changed
from markovoptics.fitting._line_search import FLAT, Line, LineSearch
from markovoptics.fitting._tables import bare_scene_and_table, warn_of_notes
from markovoptics.results._fields import Field
from markovoptics.results._labeling import to_dataset
from markovoptics.results._polarization import warn_if_polarization_matters
from markovoptics.scene._models import Scene
from markovoptics.scene._resolving import resolve, scene_json
from markovoptics.scene._units import udunits
from markovoptics.storage._format import stamp

_BINDING = 2e-3  # a constraint with less slack than this, as a share of its limit, holds the design back
_MOST_CLIMBS = 3


def optimize(
    scene: Scene,
    *,
    vary: Mapping[str, Sequence[Any]] | Sequence[str] | None = None,
    maximize: str | None = None,
    minimize: str | None = None,
    subject_to: Mapping[str, Mapping[str, Any]] | None = None,
) -> xr.Dataset:
    """The best values of a few keys within their bounds, and how flat the optimum is.

    Each argument replaces the entry of that name in the scene's ``[optimize]``. A best value at its bound gives a
    `MarkovOpticsWarning`. Ctrl-C gives the best design so far.

    Parameters
    ----------
    scene : Scene
        The sample and its light.
    vary : dict, optional
        The bounds of each key, with their units, like ``{"concentration": ["1 uM", "10 mM"]}``. A list will do for
        fractions and angles, which have bounds of their own.
    maximize, minimize : str, optional
        The result to make large or small: a variable like "external_photon_efficiency", a fate like "top", or one
        value of a variable like "edge_fate.left".
    subject_to : dict, optional
        Limits on other results, like ``{"average_visible_transmittance": {"at_least": 0.7}}``, or "at_most".

    Returns
    -------
    xarray.Dataset
        Each key in the unit that the scene wrote, with ``KEY_low`` and ``KEY_high``, between which the objective
        stays within 1 % of its best; the objective and each constrained result; and the curves that were solved
        through the optimum. `load_scene` gives the best scene from it.

    Raises
    ------
    SceneError
        If a constraint cannot be met within the bounds. The message names it.

    Examples
    --------
    >>> import markovoptics as mo
    >>> film = {"thickness": "50 nm", "refractive_index": 1.38}
    >>> glass = {"thickness": "1 mm", "refractive_index": 1.52}
    >>> scene = mo.Scene(medium=glass, top={"coating": film}, source={"wavelength": "552 nm"})
    >>> best = mo.optimize(scene, vary={"coating.thickness": ["0 nm", "200 nm"]}, minimize="top")
    >>> [round(float(best[f"coating.thickness{end}"])) for end in ("_low", "", "_high")]
    [91, 100, 109]
    """
    given = {"vary": vary, "maximize": maximize, "minimize": minimize, "subject_to": subject_to}
    warn_of_notes(result := run_optimize(scene, given))
    return result


def run_optimize(scene: Scene, given: Mapping[str, Any]) -> xr.Dataset:
    """As `optimize`, but its findings are only in the result."""
    scene, table = bare_scene_and_table(scene, "optimize", given)
    if not table.get("vary"):
        raise SceneError(
            'There is nothing to optimize. Under [optimize], add vary = { concentration = ["1 uM", "10 mM"] }, '
            "or another key with its bounds."
        )
    with progress("Optimizing") as advance:
        design = Design(scene, table, advance)
        try:
            best, lines = _search(design)
        except KeyboardInterrupt:
            if (so_far := design.best()) is None:
                raise
            return _dataset(design, table, so_far, [])
    if design.violation(best.results) > 0:
        raise design.impossible()
    if design.at_best:
        design.at_best.warn(stacklevel=3)
    warn_if_polarization_matters([resolve(changed(scene, design.values(best.place)))], stacklevel=3)
    return _dataset(design, table, best, lines)


def _search(design: Design) -> tuple[Trial, list[Line]]:
    """Over several keys, the lines through the optimum also show whether it was only a local one."""
    if len(design.parameters) == 1:
        line = LineSearch(design, 0).run()
        return line.best, [line]
    place = scan(design)
    for _ in range(_MOST_CLIMBS):
        design.grids.release(rough=False)
        best = climb(design, place)
        if design.violation(best.results) > 0:
            return best, []
        lines = [LineSearch(design, key, best).run() for key in range(place.size)]
        rival = design.best([line.best for line in lines]) or best
        if (
            design.merit(rival.results) - design.merit(best.results)
            < FLAT / 10 * abs(best.results[0]) + best.error
        ):
            return best, lines
        place = rival.place
    return rival, lines


def _dataset(design: Design, table: Mapping[str, Any], best: Trial, lines: list[Line]) -> xr.Dataset:
    """Without `lines`, the search was interrupted."""
    fields, names = {}, [variable_name(each) for each in design.parameters]
    for place, (key, name, value) in enumerate(
        zip(design.parameters, names, design.numbers(best.place), strict=True)
    ):
        unit = udunits(key.unit)
        fields[name] = Field((), value, unit, key.field.name if key.field else name)
        for end, nearer in (("low", min), ("high", max)):
            reached = nearer(float(value_at(key, getattr(lines[place], end))), value) if lines else np.nan
            fields[f"{name}_{end}"] = Field(
                (), reached, unit, f"{end} end of the range within 1% of the best"
            )
    results = [design.objective, *(each.observable for each in design.constraints)]
    for observable, value, unit in list(zip(results, best.results, design.units, strict=True))[::-1]:
        name = f"{observable.name}_result" if observable.name in names else observable.name
        fields[name] = Field((), value, udunits("" if unit == "1" else unit), "at the best design")
    fields["error_estimate"] = Field((), best.error, "1", "bound on the discretisation error of the fates")
    curves = [line.trials for line in lines] or [sorted(design.trials, key=lambda each: each.place[0])] * (
        len(names) == 1
    )
    points = [(place, trial) for place, trials in enumerate(curves) for trial in trials]
    step, solved = ("step",), np.array([trial.results for _, trial in points]).reshape(-1, len(results))
    values = [design.numbers(trial.place)[place] for place, trial in points]
    fields |= {
        "curve_key": Field(
            step, np.array([names[place] for place, _ in points], dtype=str), "1", "key that is varied", True
        ),
        "curve_value": Field(step, np.array(values), "1", "its value, in its own unit", True),
        "curve_objective": Field(
            step, solved[:, 0], fields[name].units, f"{name}, with the other keys at their best"
        ),
        "curve_is_allowed": Field(
            step, design.violation(solved) == 0, "1", "whether the constraints are met"
        ),
    }
    slacks = design.slacks(best.results)
    states = ["not met" if slack < 0 else "binding" if slack < _BINDING else "met" for slack in slacks]
    attrs = {
        "scene": scene_json(changed(design.scene, design.values(best.place) | {"optimize": table})),
        "verdict": "good" if lines else "interrupted",
        "notes": "\n".join(_notes(design, best, lines)),
        "varied": " ".join(names),
        "objective": name,
        "goal": design.goal,
        "constraints": "\n".join(
            f"{each} ({state})" for each, state in zip(design.constraints, states, strict=True)
        ),
    }
    return to_dataset(fields, stamp("design") | attrs)


def _notes(design: Design, best: Trial, lines: list[Line]) -> Iterator[str]:
    if not lines:
        missed = " It does not meet the constraints." * bool(design.violation(best.results))
        yield f"The search was interrupted, and this is the best design so far.{missed}"
    for key, share, line in zip(design.parameters, best.place, lines, strict=False):
        if line.low == 0 and line.high == 1:
            yield f"{design.objective.name} changes by less than 1 % between the bounds of {key.key}."
        elif min(share, 1 - share) < 1e-4:
            side, bound = ("lower", key.low) if share < 0.5 else ("upper", key.high)
            yield f"The best {key.key} is at its {side} bound of {amount(bound, key.unit)}."
