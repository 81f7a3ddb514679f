"""A scene from any of the places that hold one: a TOML file, a result, or a point of a sweep."""

import os
from typing import TYPE_CHECKING

from markovoptics._errors import SceneError
from markovoptics._terminal import printable
from markovoptics.scene._faults import prefixed
from markovoptics.scene._loading import read_scene
from markovoptics.scene._models import Scene, scene_from_json
from markovoptics.storage._netcdf import is_netcdf, open_lazily

if TYPE_CHECKING:
    import xarray as xr


def load_scene(path: "str | os.PathLike[str] | xr.Dataset") -> Scene:
    """Read a scene from a TOML file of up to 10 MB, or take it from a result or a result file.

    Files that the scene names are found beside it, and are read now: the scene needs none of them again.
    One point selected from a sweep gives the scene of that point.
    """
    if not isinstance(path, str | os.PathLike) and hasattr(path, "attrs"):
        return _stored(path, "This Dataset")
    if isinstance(path, str | os.PathLike) and is_netcdf(path):
        with open_lazily(path) as result:
            return _stored(result, printable(path))
    return read_scene(path)


def _stored(result: "xr.Dataset", name: str) -> Scene:
    if "scene" not in result.attrs:
        raise SceneError(f"{name} holds no scene. Give a scene file, or a result of solve or sweep.")
    with prefixed(name):
        scene = scene_from_json(result.attrs["scene"])
        if result.attrs.get("kind") != "sweep":
            return scene
        from markovoptics.sweeps._chosen import chosen_scene  # which would slow the reading of any scene

        return chosen_scene(scene, result)
