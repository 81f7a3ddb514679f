"""How a scene gives a complex refractive index."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from markovoptics.scene._base import Model
from markovoptics.scene._faults import fault, within
from markovoptics.scene._kinds import (
    ColumnChoice,
    Nested,
    Number,
    Pair,
    Rows,
    Text,
    is_list,
    is_number,
    plain,
)
from markovoptics.scene._reading import MOST_ROWS
from markovoptics.scene._spectra import SpectralAxis, SpectrumTable, file_constants, material_constants

_LARGEST_INDEX = 1e4
_ROWS = Rows((2, 3), MOST_ROWS, "[[400, 1.53], [800, 1.51]]")


class RefractiveIndex(Model):
    """A complex refractive index n + ik: constant, from a table, from a file or from a material.

    A table is linear between its points, and held beyond them. k absorbs, whichever sign it is written with.

    Parameters
    ----------
    n, k : float or table, optional
        Each a number, or pairs of wavelength in nm and value. k is 0 by default.
    data : list of rows, optional
        Rows of wavelength in nm and n, or of wavelength, n and k.
    file : str or path, optional
        The same table in a file.
    columns : pair of int or str, optional
        Which columns of the file hold n and k: their numbers from 1, or their labels.
    axis : {"nm", "um", "eV", "1/cm"}, optional
        The unit of a table's first column.
    material : str, optional
        A page of the refractiveindex package, like "main/Au/Johnson". It needs the ``materials`` extra.
    database : str or path, optional
        The folder of another copy of that package's database.

    Returns
    -------
    RefractiveIndex
        For the `refractive_index` of a medium, a coating, a metal or a sphere.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Surface(surface="metal", refractive_index="0.17+5.48j").refractive_index
    RefractiveIndex(n=0.17, k=5.48)
    >>> mo.RefractiveIndex(data=[[400, 1.53], [800, 1.51]])
    RefractiveIndex(data=((400.0, 1.53), (800.0, 1.51)))
    """

    n: Annotated[float | SpectrumTable | None, Nested(SpectrumTable, Number(1e-3, 1e3, 1.5))] = None
    k: Annotated[float | SpectrumTable | None, Nested(SpectrumTable, Number(0, 1e3, 0.01))] = None
    file: Annotated[str | None, Text()] = None
    columns: Annotated[tuple[int | str, int | str] | None, Pair(ColumnChoice(), "[2, 3]")] = None
    axis: Annotated[str | None, SpectralAxis()] = None
    material: Annotated[str | None, Text()] = None
    database: Annotated[str | None, Text()] = None
    data: Annotated[tuple[tuple[float, ...], ...] | None, _ROWS] = None

    _embedded = ("n", "k")
    _origins = ("file", "material")
    _hints = ("columns", "axis", "database")

    @classmethod
    def _spelled_out(cls, value: Any) -> Mapping[str, Any] | None:
        if is_number(value := plain(value)):
            return {"n": value}
        if is_list(value):
            return {"n": value} if hasattr(value, "dims") else {"data": value}
        try:
            number = (
                complex("".join(value.lower().split()).replace("i", "j")) if isinstance(value, str) else value
            )
        except ValueError:
            problem = (
                'is not a complex index. Write "0.47+2.4j", { n = 0.47, k = 2.4 } or { material = "…" }.'
            )
            raise fault(value=value, problem=problem) from None
        # Both signs of the imaginary part are in use for absorption, and gain is not modelled.
        return {"n": number.real, "k": abs(number.imag)} if isinstance(number, complex) else None

    def _idle(self) -> Mapping[str, str]:
        idle = {} if self.file else {"columns": "belongs to a file. Add file, or remove it."}
        if self.material is None:
            idle["database"] = "belongs to a material. Add material, or remove it."
        else:
            idle |= dict.fromkeys(("file", "axis"), "does not go with material. Keep one of the two.")
        if self.data is not None:
            keys = ("n", "file", "material", *"k" * (len(self.data[0]) == 3))
            idle |= dict.fromkeys(keys, "and data are two ways of giving one index. Keep one.")
        return idle

    def _complete(self) -> None:
        self._refuse_idle()
        if self.material is not None or self.file is not None:
            for key in ("n", "k"):
                if isinstance(value := getattr(self, key), float) and (value or self.n is None):
                    raise fault(key, value=value, problem="does not go with a file or material. Keep one.")
            if self.n is None:
                self._fill(**{name: SpectrumTable(**table) for name, table in self._fetch().items()})
        if self.n is None and self.data is None:
            if self.material is not None:
                raise fault("material", value=self.material, problem="has no n. Choose a page with n and k.")
            raise fault("n", problem="is missing. Give n and k, data, a file or a material.")
        for key in ("n", "k"):
            if isinstance(part := getattr(self, key), SpectrumTable):
                self._fill(**{key: part._on(self.axis)})
        if self.data is None:
            self._fill(k=self.k or 0.0)
        for key, part, least in zip("nk", self._parts(), (0.0, -_LARGEST_INDEX), strict=True):
            values = part.value if isinstance(part, SpectrumTable) else ()
            if wrong := [value for value in values if not least < value <= _LARGEST_INDEX]:
                raise fault(key, value=wrong[0], problem="is no optical constant. Check the table's columns.")

    def _fetch(self) -> dict[str, Any]:
        if self.file is None:
            return material_constants(self.material or "", self.database)
        return file_constants(self.file, self.columns, self.axis)

    def _parts(self) -> tuple[float | SpectrumTable, float | SpectrumTable]:
        """n and k, however they were given."""
        if self.data is None:
            return self.n or 0.0, self.k or 0.0
        n, *k = self._remembered("columns", self._columns)
        return n, k[0] if k else self.k or 0.0

    def _columns(self) -> list[SpectrumTable]:
        wavelength, *columns = zip(*self.data or (), strict=True)
        with within("data"):
            tables = [SpectrumTable(wavelength=wavelength, value=column) for column in columns]
        return [table._on(self.axis) for table in tables]

    def _known_range(self) -> tuple[float, float]:
        """The wavelengths between which both n and k are given, in nm."""
        tables = [part.wavelength for part in self._parts() if isinstance(part, SpectrumTable)]
        return max(map(min, tables), default=0.0), min(map(max, tables), default=math.inf)


@dataclass(frozen=True)
class IndexValue(Nested):
    """A refractive index that stays a plain number if it was written as one."""

    def parse(self, value: Any) -> Any:
        value = plain(value)
        is_text = isinstance(value, str) and re.search(r"[\d.]\s*[ij]\s*$|/", value, re.IGNORECASE)
        if is_text or is_list(value) or isinstance(value, Mapping | complex | RefractiveIndex):
            return super().parse(value)
        assert self.single is not None
        return self.single.parse(value)
