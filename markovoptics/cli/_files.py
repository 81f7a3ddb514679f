"""What the commands do with scenes, results and figures on disk."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from markovoptics._errors import LimitError, SceneError, SweepError
from markovoptics.cli._output import note, say, say_json

if TYPE_CHECKING:
    import xarray as xr

    from markovoptics.scene._models import Scene


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of errors that come after it was read."""
    try:
        yield
    except (SceneError, SweepError, LimitError) as error:
        if str(error).startswith(str(path)):
            raise
        raise type(error)(f"{path}: {error}") from None


def scene_from(path: Path, assignments: Sequence[str] | None) -> "Scene":
    """The scene of a file, with the values of --set. A key that is set is no longer swept."""
    from markovoptics._loading import load_scene
    from markovoptics.scene._keys import find_field, parse_assignments

    scene = load_scene(path)
    with naming(path):
        if not (values := parse_assignments(assignments or [])):
            return scene
        changed = scene.with_values(values)
        if not changed.sweep or "sweep" in values:
            return changed
        fixed = {find_field(changed, key).path for key in values}
        for key in {key for case in changed.sweep.get("cases", ()) for key in case}:
            with suppress(SceneError):  # a heading that is no key is the sweep's to explain
                if find_field(changed, key).path in fixed:
                    raise SweepError(f"--set changes {key}, which the cases of [sweep] also set. Keep one.")
        left = {
            key: axis
            for key, axis in changed.sweep.items()
            if key in ("cases", "keep") or find_field(changed, key).path not in fixed
        }
        return changed.with_values({"sweep": left if left.keys() - {"keep"} else None})


def present(result: "xr.Dataset", *, as_json: bool) -> None:
    """Print the summary of any Dataset of ours."""
    kind = result.attrs.get("kind")
    if kind == "sweep":
        from markovoptics.sweeps._summary import report, summary
    elif kind in ("fit", "design") and "verdict" in result.attrs:
        from markovoptics.fitting._report import report, summary  # type: ignore[assignment]
    elif kind == "year" and "annual_energy" in result:
        from markovoptics.year._report import report, summary  # type: ignore[assignment]
    elif kind == "chain":
        from markovoptics.chain._report import report, summary  # type: ignore[assignment]
    elif kind in ("result", "diagnosis") and ("imbalance" in result and "layer" in result.dims):
        from markovoptics.results._report import report, summary  # type: ignore[assignment]
    else:
        say_json(result.to_dict(data=False)) if as_json else say(str(result.drop_attrs(deep=False)))
        return
    say_json(summary(result)) if as_json else say(report(result))


def write_figure(data: Any, path: Path, draw: Callable[..., object] | None = None) -> None:
    """Save what `draw(data, ax=...)` draws; by default, the summary of a Dataset."""
    from matplotlib.figure import Figure

    from markovoptics.plots._figures import save_figure
    from markovoptics.plots._summary import plot_summary

    figure = Figure(layout="constrained") if draw else plot_summary(data, figure=Figure())
    if draw:
        draw(data, ax=figure.add_subplot())
    save_figure(figure, path)
    note(f"Wrote {path}")
