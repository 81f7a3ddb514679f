"""The tables of numbers. In a sweep a number is an array over the keys, and the script fills in the chosen point."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from markovoptics._typography import unit_text, with_micro
from markovoptics.fitting._report import with_sigma
from markovoptics.results._headline import headline

_MOST_NAMES = 12  # of a variable over names, such as species
_NAMED_DIMS = ("outcome", "edge", "species", "medium", "junction", "loss_channel", "way_out")
_BOUNDED = ("fate", "edge_fate")  # by error_estimate
_LEFT_OUT = ("status", "failure", "fate_direct", "outcome_residual", "in_balance")


class HeadlineNumber(NamedTuple):
    name: str  # the variable, and its label if it runs over names
    meaning: str
    unit: str
    data: xr.DataArray
    error: xr.DataArray | None = None

    @property
    def words(self) -> str:
        """The label may be the user's, and stays as it is."""
        variable, colon, label = self.name.partition(":")
        return variable.replace("_", " ") + colon + label


class Finding(NamedTuple):
    """A headline number in words. One without a value is a remark."""

    words: str
    value: str = ""
    detail: str = ""


def numbers(result: xr.Dataset, swept: Sequence[str] = ()) -> list[HeadlineNumber]:
    """The fates, then every single number, then the variables that run over a few names."""
    found = []
    for name, data in result.data_vars.items():
        own = [dim for dim in data.dims if dim not in swept]
        if name in _LEFT_OUT or data.dtype.kind not in "fiu" or f"{name}".endswith("_sigma"):
            continue
        meaning, unit = str(data.attrs.get("long_name", "")), unit_text(data.attrs.get("units", "1"))
        error = result.get("error_estimate" if name in _BOUNDED else f"{name}_sigma")
        if not own:
            if data.notnull().any():
                found.append((1, HeadlineNumber(str(name), meaning, unit, data, error)))
        elif len(own) == 1 and own[0] in _NAMED_DIMS and result.attrs["kind"] != "chain":
            count = data.sizes[own[0]]
            for place in range(count) if count <= _MOST_NAMES and (count > 1 or own[0] == "edge") else ():
                part = data.isel({own[0]: place})
                label = part[own[0]].item() if own[0] in part.coords else place
                if (abs(part) > 1e-30).any():
                    found.append(
                        (
                            0 if name == "fate" else 2,
                            HeadlineNumber(f"{name}: {label}", meaning, unit, part, error),
                        )
                    )
    return [number for _, number in sorted(found, key=lambda pair: pair[0])]


def number_text(value: float) -> str:
    return "–" if np.isnan(value) else "infinite" if np.isinf(value) else f"{value:.6g}"


def error_text(number: HeadlineNumber) -> str:
    if number.error is None:
        return ""
    return "not determined" if np.isinf(error := float(number.error)) else f"± {error:.2g}"


def findings(result: xr.Dataset) -> list[Finding]:
    kind = result.attrs["kind"]
    return list({"result": _of_result, "fit": _of_fit, "design": _of_design}.get(kind, lambda _: ())(result))


def _of_result(result: xr.Dataset) -> Iterator[Finding]:
    if not {"fate", "imbalance", "total_population"} <= result.keys():  # `keep` has named what matters
        return
    values = {
        str(name): data.values
        for name, data in result.variables.items()
        if data.ndim <= 1 or name == "chromaticity"
    }
    rows = headline(values)
    for words, value, detail in rows if len(rows) > 1 else ():
        yield Finding(
            words.lstrip("\n").replace("\n", " "),
            with_micro(value.strip()),
            "" if detail in result else detail,
        )


def _of_fit(fit: xr.Dataset) -> Iterator[Finding]:
    for key in fit.attrs["varied"].split():
        if not fit[key].ndim:
            value = with_sigma(float(fit[key]), float(fit[f"{key}_sigma"]))
            yield Finding(
                key.replace("_", " "), f"{value} {unit_text(fit[key].units)}", "one standard uncertainty"
            )


def _of_design(design: xr.Dataset) -> Iterator[Finding]:
    for key in design.attrs["varied"].split():
        low, high, unit = (
            float(design[f"{key}_low"]),
            float(design[f"{key}_high"]),
            unit_text(design[key].units),
        )
        flat = f"within 1 % of the best from {low:.4g} to {high:.4g} {unit}" * bool(np.isfinite(low))
        yield Finding(key.replace("_", " "), f"{float(design[key]):.4g} {unit}", flat)
    best = design[design.attrs["objective"]]
    goal = "the most found" if design.attrs["goal"] == "maximize" else "the least found"
    yield Finding(str(best.name).replace("_", " "), f"{float(best):.5g} {unit_text(best.units)}", goal)
