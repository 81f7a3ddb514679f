"""A scene from any of the places that hold one: a TOML file, a result, or a point of a sweep."""

import os
from typing import TYPE_CHECKING

from markovoptics._errors import SceneError
from markovoptics._terminal import printable
from markovoptics.scene._faults import prefixed
from markovoptics.scene._loading import read_scene
from markovoptics.scene._models import Scene, scene_from_json
from markovoptics.storage._format import is_netcdf

if TYPE_CHECKING:
    import xarray as xr


def load_scene(path: "str | os.PathLike[str] | xr.Dataset") -> Scene:
    """Read a scene from a TOML file, or take it from a result.

    Parameters
    ----------
    path : str, path or xarray.Dataset
        A scene file of up to 10 MB, a result or sweep, or the NetCDF file of one. The files that a scene file
        names are found beside it and are read now, so the scene needs none of them again. A result carries
        its tables, and opens no other file.

    Returns
    -------
    Scene
        The scene. One point selected from a sweep gives the scene of that point.

    Examples
    --------
    >>> import markovoptics as mo
    >>> scene = mo.Scene(medium=mo.Medium(thickness="1 mm", refractive_index=1.5))
    >>> grid = mo.sweep(scene, {"thickness": ["1 mm", "3 mm"]})
    >>> mo.load_scene(grid.sel(thickness=3)).medium[0].thickness
    '3 mm'
    """
    if not isinstance(path, str | os.PathLike) and hasattr(path, "attrs"):
        return _stored(path, "This Dataset")
    if isinstance(path, str | os.PathLike) and is_netcdf(path):
        from markovoptics.storage._netcdf import open_lazily

        with open_lazily(path) as result:
            return _stored(result, printable(path))
    return read_scene(path)


def _stored(result: "xr.Dataset", name: str) -> Scene:
    if "scene" not in result.attrs:
        raise SceneError(f"{name} holds no scene. Give a scene file, or a result of solve or sweep.")
    with prefixed(name):
        scene = scene_from_json(result.attrs["scene"])
        if scene.sweep is None:
            return scene
        from markovoptics.sweeps._chosen import chosen_scene  # which would slow the reading of any scene

        return chosen_scene(scene, result)
