"""The [fit] or [optimize] of a scene, with what the caller gave in its place."""

import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr

from markovoptics._errors import MarkovOpticsWarning
from markovoptics.results._solve import sample_of
from markovoptics.scene._models import Scene

_STUDIES = ("sweep", "fit", "optimize")


def bare_scene_and_table(scene: Scene, name: str, given: Mapping[str, Any]) -> tuple[Scene, dict[str, Any]]:
    """The sample alone, and the table `name`. The files that `given` names are read now."""
    sample_of(scene)
    if given := {key: value for key, value in given.items() if value is not None}:
        own = dict(getattr(scene, name) or {})
        if given.keys() & {"maximize", "minimize"}:
            own = {key: value for key, value in own.items() if key not in ("maximize", "minimize")}
        scene = scene.with_values({name: own | given})
    return scene.model_copy(update=dict.fromkeys(_STUDIES)), getattr(scene, name) or {}


def warn_of_notes(result: xr.Dataset) -> None:
    """For the caller's caller."""
    for note in result.attrs["notes"].splitlines():
        warnings.warn(note, MarkovOpticsWarning, stacklevel=3)
