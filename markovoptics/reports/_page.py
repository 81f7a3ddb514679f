"""The page of a Dataset."""

import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import xarray as xr
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from markovoptics._errors import MarkovOpticsError, stored_warnings
from markovoptics._html import render
from markovoptics._loading import load_scene
from markovoptics._version import __version__
from markovoptics.chain import _report as chain_text
from markovoptics.fitting import _report as fit_text
from markovoptics.reports._chain_charts import chain_charts, chain_diagram
from markovoptics.reports._charts import Chart, encoded
from markovoptics.reports._fit_charts import design_charts, fit_charts
from markovoptics.reports._numbers import error_text, findings, number_text, numbers
from markovoptics.reports._optical_charts import input_charts, optical_charts
from markovoptics.reports._sweeps import sweep_parts
from markovoptics.reports._year_charts import year_charts
from markovoptics.results import _report as result_text
from markovoptics.results._solve import promised_error
from markovoptics.scene._advice import advice
from markovoptics.scene._models import Scene, scene_from_json
from markovoptics.scene._resolving import resolve
from markovoptics.scene._sketch import scene_html
from markovoptics.sweeps import _summary as sweep_text
from markovoptics.sweeps._archive import sweep_dims
from markovoptics.year import _report as year_text

_KINDS = {
    "result": "Result",
    "sweep": "Sweep",
    "diagnosis": "Diagnosis of detailed balance",
    "chain": "Analysis of a Markov chain",
    "fit": "Fit",
    "design": "Best design",
    "year": "Yield over a year",
}
_NEEDED = {
    "diagnosis": {"in_balance", "imbalance_without", "outcome_residual"},
    "chain": {"stationary", "flow", "cycle_length"},
    "fit": {"residual", "chi_square"},
    "design": {"curve_objective", "curve_is_allowed"},
    "year": {"annual_energy", "monthly_energy"},
}
_OWN_DIMS = ("outcome", "face", "layer", "wavelength", "angle_bin", "species", "edge", "state")
_CHARTS: dict[str, Callable[[xr.Dataset], Iterable[Chart]]] = {
    "chain": chain_charts,
    "fit": fit_charts,
    "design": design_charts,
    "year": year_charts,
}
_MOST_SAMPLES = 5000  # of a curve
_LONGEST_SCENE_FILE = 50_000  # letters


def page(result: xr.Dataset, *, title: str) -> str:
    _check(result, title)
    kind = result.attrs["kind"]
    if kind == "sweep" and not sweep_dims(result):  # one point of it
        scene: Scene | None = load_scene(result)
        result, kind = result.assign_attrs(kind="result"), "result"
    else:
        scene = scene_from_json(result.attrs["scene"]) if "scene" in result.attrs else None
    inputs = [encoded(chart, (), _MOST_SAMPLES) for chart in (input_charts(resolve(scene)) if scene else ())]
    parts = _of_sweep(result) if kind == "sweep" else _of_one(result)
    scene_file = scene.to_toml(tables=False) if scene else ""
    return render(
        "report.html",
        title=title,
        kind=_KINDS[kind],
        version=__version__,
        solved_by=result.attrs["markovoptics_version"],
        warnings=list(dict.fromkeys(_warnings(result, scene))),
        scene=Markup(scene_html(scene)) if scene else None,
        diagram=chain_diagram(result) if kind == "chain" else "",
        scene_file=scene_file if len(scene_file) <= _LONGEST_SCENE_FILE else "",
        plotly=Markup(get_plotlyjs()),
        **parts | {"data": parts["data"] | {"inputs": inputs}},
    )


def _check(result: xr.Dataset, title: str) -> None:
    kind = result.attrs.get("kind")
    if kind not in _KINDS:
        raise MarkovOpticsError(
            f"{title} holds a {kind}. A report is made of a result, a sweep, a diagnosis, a chain's analysis, "
            "a fit, a design or a year. Use show."
        )
    swept = json.loads(result.attrs.get("swept_keys", "[]"))
    cut = [dim for dim in _OWN_DIMS if dim in result.coords and not result[dim].ndim and dim not in swept]
    if cut or not result.keys() >= _NEEDED.get(kind, set()):
        part = f"only one {cut[0]}" if cut else "only a part"
        raise MarkovOpticsError(f"{title} holds {part} of a {kind}. Save the whole Dataset for a report.")


def _of_one(result: xr.Dataset) -> dict[str, Any]:
    make = _CHARTS.get(result.attrs["kind"], optical_charts)
    verdict, details = _verdict(result)
    rows = [
        {"number": each, "value": number_text(float(each.data)), "error": error_text(each)}
        for each in numbers(result)
    ]
    return {
        "verdict": verdict,
        "details": details,
        "findings": findings(result),
        "keys": [],
        "rows": rows,
        "accuracy": _accuracy(result),
        "thinned": [],
        "data": {"charts": [encoded(chart, (), _MOST_SAMPLES) for chart in make(result)]},
    }


def _of_sweep(archive: xr.Dataset) -> dict[str, Any]:
    parts, facts = sweep_parts(archive), sweep_text.summary(archive)
    counts = ", ".join(f"{facts[name]:,} {name}" for name in ("done", "failed", "pending") if facts[name])
    return {
        "verdict": f"{facts['points']:,} point{'s' * (facts['points'] != 1)}: {counts}.",
        "details": "",
        "findings": [],
        "keys": parts.keys,
        "rows": [{"number": each, "value": "", "error": ""} for each in parts.numbers],
        "accuracy": _accuracy(archive),
        "thinned": parts.thinned,
        "data": parts.data,
    }


def _verdict(result: xr.Dataset) -> tuple[str, str]:
    """The finding in a sentence, and the rest of what the command printed."""
    kind = result.attrs["kind"]
    if kind == "fit":
        details, _, verdict = fit_text.report(result.assign_attrs(notes="")).rpartition("\n")
        details = details.strip("\n")
        return verdict, details if len(details.splitlines()) > len(findings(result)) else ""
    if kind == "design":
        return " ".join(f"Subject to {line}." for line in result.attrs["constraints"].splitlines()), ""
    if kind == "result":
        return "", ""
    verdict, _, details = (
        {"chain": chain_text, "year": year_text}.get(kind, result_text).report(result).partition("\n")
    )
    return verdict, details.strip("\n")


def _accuracy(result: xr.Dataset) -> str:
    if result.attrs["kind"] == "fit":
        return "Errors are standard uncertainties, from those of the measurements."
    if "error_estimate" not in result or "fate" not in result or result["error_estimate"].isnull().all():
        return ""
    how = (
        "four standard errors of the tracing"
        if "traced_photons" in result
        else "a bound on the error of the grid"
    )
    error = float(result["error_estimate"].max())
    return (
        f"The fates of the photons, as shares of 1, are within {error:.1e}, which is {how}. "
        "That does not cover the model's assumptions, or errors in what went in."
    )


def _warnings(result: xr.Dataset, scene: Scene | None) -> Iterator[str]:
    """Those of the scene, of the solve, and of the state that the Dataset is in."""
    given = stored_warnings(result.attrs)
    if scene is not None:
        sample = resolve(scene)
        yield from advice(scene, sample)
        # Files of earlier releases do not hold their warnings.
        error = float(result["error_estimate"].max()) if "error_estimate" in result else 0.0
        if error > promised_error(sample) and not any("tolerance" in each for each in given):
            yield f"The fates are only within {error:.1e}, beyond the tolerance of {sample.settings.tolerance:g}."
    yield from given
    yield from result.attrs.get("notes", "").splitlines()
    if result.attrs["kind"] == "sweep":
        if sweep_text.unfinished_note(result):
            yield "The sweep is unfinished, so some points have no result."
        if failure := next(sweep_text.failures(result), None):
            yield "Some points failed. The first, at {}: {}".format(*failure)
