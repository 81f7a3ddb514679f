"""The scene of the one point that was selected from a sweep."""

import numpy as np
import xarray as xr

from markovoptics._errors import SweepError
from markovoptics.scene._models import Scene
from markovoptics.sweeps._archive import sweep_dims
from markovoptics.sweeps._plan import Plan


def chosen_scene(whole: Scene, selection: xr.Dataset) -> Scene:
    """`whole`, the scene with its sweep, while `selection` still has a swept dimension; else that point's scene."""
    if sweep_dims(selection):
        return whole
    plan = Plan.of(whole)
    index = []
    for axis in plan.axes:
        labels = np.asarray(axis.coordinates()[axis.dim].values)
        found = np.flatnonzero(
            labels == (selection[axis.dim].item() if axis.dim in selection.coords else None)
        )
        if len(found) != 1:
            raise SweepError(
                f"cannot tell which {axis.dim} of the sweep this is. Select it with .sel, and keep its coordinate."
            )
        index.append(int(found[0]))
    return plan.scene.with_values(plan.changes(tuple(index)))
