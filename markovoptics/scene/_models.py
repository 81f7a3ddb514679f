"""The scene: its tables checked as a whole, changed by key, and read back from their stored text."""

import json
import warnings
from collections.abc import Mapping
from typing import Any, Self

from markovoptics._errors import MarkovOpticsWarning, SceneError
from markovoptics.scene import _keys, _resolving
from markovoptics.scene._advice import advice
from markovoptics.scene._faults import fault
from markovoptics.scene._inverse import case_rows
from markovoptics.scene._reading import Reading, current, reading, without_files
from markovoptics.scene._sources import Source
from markovoptics.scene._swept_tables import swept_tables
from markovoptics.scene._tables import SceneTables


class Scene(SceneTables):
    """A sample, its light and its surroundings: the tables of a scene file, checked as a whole.

    A dict stands for any table. A dimensional value is text with a unit, like "10 um", or a pint quantity.
    A scene never changes: `with_values` gives another.

    Parameters
    ----------
    medium : Medium or list of Medium
        The sheets of the sample, top first. Held as a tuple.
    source : Source or list of Source, optional
        The light, by default a beam along the normal. Held as a tuple.
    top, bottom : Surface or str, default "fresnel"
        The two faces.
    edges : Edges or str, optional
        The edges of a plate, by default "fresnel".
    environment : Environment, optional
        What surrounds the sample, by default air.
    plate : Plate, optional
        The size of a finite sample. Without it, the sample is an infinite slab.
    cell : SolarCell, optional
        The solar cell behind every surface that is a "cell".
    solver : Solver, optional
        The tolerance, and other settings.
    sweep : dict, optional
        For each key to vary, a list of values or a range; and `cases` and `keep`. See `sweep`.
    fit, optimize : dict, optional
        What to fit to which measurements, and what to make best. See `fit` and `optimize`.
    tables : dict, optional
        The numbers of the files that a sweep or a fit's cases name. It is filled in for you.

    Returns
    -------
    Scene
        For `solve`, `sweep`, `diagnose`, `verify` and `build_chain`.

    Raises
    ------
    SceneError
        If a key or a value is wrong, or two do not go together.
    FileError
        If a file that the scene names cannot be read.

    Examples
    --------
    >>> import markovoptics as mo
    >>> glass = mo.Scene(medium=mo.Medium(thickness="3 mm", refractive_index=1.5))
    >>> round(mo.solve(glass).fate.sel(outcome="bottom").item(), 4)
    0.9231
    """

    def __init__(self, /, **keys: Any) -> None:
        with reading(current()):  # so that a file or a material which many tables name is read once
            super().__init__(**keys)

    def _complete(self) -> None:
        if not self.medium:
            raise fault("medium", problem="is empty. Give at least one, with thickness and refractive_index.")
        settings = current()
        self._folder = settings.folder
        self._fill(source=self.source or (Source(),))
        sample = _resolving.resolve(self)
        if not settings.quiet:
            if self.sweep is not None:
                self._fill(tables=swept_tables(self, self.sweep) or None)
            self._read_cases_of_fit()
            for note in advice(self, sample):
                warnings.warn(f"{settings.prefix}{note}", MarkovOpticsWarning, stacklevel=4)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A scene with other values, checked like any scene.

        Parameters
        ----------
        values : dict
            New values, with their units, by key. A key is a field's name, or a dotted path where the name is
            ambiguous. An entry of a list goes by its name, or by its position from 0: "glass.thickness" or
            "medium.1.thickness". None removes a key.

        Returns
        -------
        Scene
            A new scene. This one stays as it is.

        Examples
        --------
        >>> import markovoptics as mo
        >>> scene = mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5})
        >>> scene.with_values({"thickness": "1 cm", "angle": "30 deg"}).medium[0].thickness
        '1 cm'
        """
        if not isinstance(values, Mapping):
            problem = 'is not a dict. Write it like {"quantum_yield": 0.5}.'
            raise fault("values", value=values, problem=problem)
        with reading(self._reading()):
            changed = _keys.assign(self, values)
            if values.get("sweep") is not None and changed.sweep is not None:
                changed._fill(tables=swept_tables(changed, changed.sweep) or None)
            if values.get("fit") is not None:
                changed._read_cases_of_fit()
            return changed

    def to_toml(self, *, tables: bool = True) -> str:
        """The text of a scene file, from which `load_scene` gives an equal scene.

        Parameters
        ----------
        tables : bool, default True
            Write out the numbers that were read from files, materials and standard spectra, so that the text
            needs nothing else. With False they are only named, and are read again when the text is loaded.

        Returns
        -------
        str
            TOML, without the keys that have their default values. Save it as UTF-8.

        Examples
        --------
        >>> import markovoptics as mo
        >>> print(mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5}).to_toml())
        [medium]
        thickness = "3 mm"
        refractive_index = 1.5
        ...
        """
        from markovoptics.scene._toml import scene_toml

        return scene_toml(self, tables=tables)

    def _repr_html_(self) -> str:
        from markovoptics.scene._sketch import scene_html

        return scene_html(self)

    def _read_cases_of_fit(self) -> None:
        """The fit itself opens no file, so one that cannot be read is reported now."""
        if self.fit is not None and (rows := case_rows(self.fit)):
            self._fill(tables=swept_tables(self, {"cases": rows}, passing_over=SceneError) or None)


def scene_from_json(text: str) -> Scene:
    """The scene that `scene_json` wrote. It reads no file, and repeats no warning."""
    try:
        keys = json.loads(text)
    except (TypeError, ValueError, RecursionError):
        keys = None
    if not isinstance(keys, dict):
        raise SceneError("The stored scene is damaged. Use the scene file, or another copy of the result.")
    with without_files(), reading(Reading(quiet=True)):
        return Scene(**keys)
