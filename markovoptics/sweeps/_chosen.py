"""The scene of the one point that was selected from a sweep."""

from contextlib import suppress

import numpy as np
import xarray as xr

from markovoptics._errors import MarkovOpticsError, SweepError
from markovoptics.scene._models import Scene
from markovoptics.scene._reading import without_files
from markovoptics.sweeps._archive import sweep_dims
from markovoptics.sweeps._plan import stored_plan


def chosen_scene(whole: Scene, selection: xr.Dataset) -> Scene:
    """The scene of the one point that is selected from a sweep; of any other Dataset, `whole`, its stored scene."""
    if selection.attrs.get("kind") != "sweep" or sweep_dims(selection):
        with suppress(MarkovOpticsError):  # a fault in the sweep is for its run to report
            tables = stored_plan(whole).scene.tables or {}
            if not all(tables.values()):
                return whole.with_values({"tables": tables})
        return whole
    plan = stored_plan(whole)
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
    with without_files():
        return plan.scene.with_values(plan.changes(tuple(index)))
