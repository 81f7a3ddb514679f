"""markovoptics verify"""

import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from markovoptics.cli._files import scene_from
from markovoptics.cli._output import JsonFlag, SetOption, note, say, say_json

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = {"chain": "", "traced": "_traced", "standard_error": "_standard_error", "deviation": "_deviation"}


def command(
    scene: Annotated[Path, typer.Argument(metavar="SCENE", help="A scene file, or a result that holds one.")],
    photons: Annotated[
        float, typer.Option(metavar="N", help="How many photons to trace, such as 1e7.")
    ] = 1_000_000,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same numbers.")] = 0,
    assignments: SetOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Check the chain's answer against a Monte Carlo photon tracer. Exits 1 if they disagree."""
    from markovoptics.results._verification import verify

    loaded = scene_from(scene, assignments)
    if loaded.sweep:
        note("The scene is checked at its own values, without its [sweep]. Choose another point with --set.")
    start = time.perf_counter()
    result = verify(loaded, photons=int(photons) if photons.is_integer() else photons, seed=seed)  # type: ignore[arg-type]
    note(f"Solved, and traced {result.attrs['photons']:,} photons, in {time.perf_counter() - start:.1f} s.")
    if as_json:
        say_json(_as_json(result))
    else:
        say("\n".join([*_table(result), "", *_verdict(result)]))
    if not result["agrees"]:
        raise typer.Exit(1)


def _rows(result: "xr.Dataset") -> Iterator[tuple[str, str | None, dict[str, float]]]:
    """Each compared number: its variable, its label there if it has one, and its columns."""
    for name in map(str, result.data_vars):
        if f"{name}_traced" in result:
            dims = result[name].dims
            for place, label in enumerate(result[dims[0]].values.tolist() if dims else [None]):
                yield (
                    name,
                    label,
                    {key: float(result[name + end].values.flat[place]) for key, end in _COLUMNS.items()},
                )


def _as_json(result: "xr.Dataset") -> dict[str, Any]:
    report = {name: result[name].item() for name in ("agrees", "error_estimate", "trapped", "abandoned")}
    report |= {name: result.attrs[name] for name in ("photons", "seed", "largest_deviation")}
    for name, label, columns in _rows(result):
        if label is None:
            report[name] = columns
        else:
            report.setdefault(name, {})[label] = columns
    return report


def _table(result: "xr.Dataset") -> Iterator[str]:
    yield f"{'':<26}{'chain':>12}{'traced':>12}{'standard error':>16}{'deviation':>11}"
    for name, label, columns in _rows(result):
        chain, traced, error, deviation = columns.values()
        if name == "fate_direct" and abs(chain) < 5e-7 and traced == 0:
            continue
        units = result[name].attrs["units"]
        title = f"{name} {label}" if label else name if units == "1" else f"{name} ({units})"
        style = "z.6f" if label else "#.6g"
        cells = _cell(chain, style, 12), _cell(traced, style, 12), _cell(error, style if label else ".2g", 16)
        mark = "  !" if abs(deviation) > result.attrs["largest_deviation"] else ""
        yield f"{title:<26}{''.join(cells)}{_cell(deviation, 'z.1f', 11)}{mark}"


def _cell(value: float, style: str, width: int) -> str:
    return ("-" if math.isnan(value) else format(value, style)).rjust(width)


def _verdict(result: "xr.Dataset") -> Iterator[str]:
    limit, allowance = result.attrs["largest_deviation"], float(result["error_estimate"])
    margin = f"{limit:g} standard errors plus the chain's error estimate of {allowance:.1e}"
    if result["agrees"]:
        yield f"They agree: every fate is within {margin}."
    else:
        yield f"They DISAGREE: the fates marked ! differ by more than {margin}."
    for name, label, columns in _rows(result):
        if label is None and abs(columns["deviation"]) > limit:
            yield (
                f"{name} differs, which the verdict leaves out, as the error estimate does not bound it. "
                "Try a smaller solver.tolerance, or more layers or cells if they are fixed."
            )
    if trapped := float(result["trapped"]):
        yield f"{trapped:.3g} of the photons are guided for ever and never absorbed. They count as host."
    if abandoned := float(result["abandoned"]):
        yield f"{abandoned:.3g} of the photons outlived the tracer's limit. They may fill any gap in a fate."
