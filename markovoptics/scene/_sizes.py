"""How a scene gives a spread of sphere sizes."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from markovoptics._typing import Array
from markovoptics.scene import _units
from markovoptics.scene._base import Model
from markovoptics.scene._faults import fault, shown, within
from markovoptics.scene._kinds import Choice, ColumnChoice, Number, Quantity, Rows, Text, Unit, is_list
from markovoptics.scene._reading import fetched, located

MOST_SIZES = 1_000
DIAMETER = Quantity("nm", "50 nm", least=0.01, most=1e7)
_SIZE = re.compile(r"(particle )?(size|diam|radi)(?!.*(distrib|%))", re.IGNORECASE)
_LENGTH = re.compile(r"(?<![^\W_])[nuµμm]m(?![^\W_])")
_TABLE = Rows((2,), MOST_SIZES, "[[60, 1], [80, 3], [100, 1]]")


class SizeDistribution(Model):
    """A spread of sphere diameters: log-normal, or a table of sizes and their shares.

    Give `median` and `geometric_sd`, or `data`, or `file`. The scatterer's `number_density` counts all sizes.

    Parameters
    ----------
    median : str, optional
        The median diameter of a log-normal distribution, like "80 nm".
    geometric_sd : float, optional
        Its geometric standard deviation, from 1 (a single size) to 4: 68% lie within this factor of the median.
    data : list of pairs, optional
        Diameters, each with its share in any scale. A row is one size class, and not a density.
    file : str or path, optional
        The same table, with the diameters first.
    column : int or str, optional
        Which column of the file holds the shares: its number from 1, or its label.
    unit : str, optional
        That of the table's diameters, like "um". A file needs it; for `data` it is nm by default.
    by : {"number", "volume"}, optional
        What the shares, or the median, count. By default, the number of particles.

    Returns
    -------
    SizeDistribution
        For the `diameter` of a `Scatterer`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> sizes = {"median": "300 nm", "geometric_sd": 1.3}
    >>> mo.Scatterer(diameter=sizes, refractive_index=2.5, number_density="1e10 /cm^3").diameter
    SizeDistribution(median='300 nm', geometric_sd=1.3)
    """

    median: Annotated[str | None, DIAMETER] = None
    geometric_sd: Annotated[float | None, Number(1, 4, 1.2)] = None
    file: Annotated[str | None, Text()] = None
    column: Annotated[int | str | None, ColumnChoice()] = None
    unit: Annotated[str | None, Unit()] = None
    data: Annotated[tuple[tuple[float, ...], ...] | None, _TABLE] = None
    by: Annotated[str | None, Choice("number", "volume", also={"mass": "volume"})] = None

    _embedded = ("data",)
    _origins = ("file",)
    _hints = ("column",)

    @classmethod
    def _spelled_out(cls, value: Any) -> Mapping[str, Any] | None:
        return {"data": value} if is_list(value) else None

    def _idle(self) -> Mapping[str, str]:
        if self.median is not None:
            reason = "belongs to a table, but median makes this log-normal. Remove one of the two."
            return dict.fromkeys(("file", "column", "unit", "data"), reason)
        idle = {"geometric_sd": "belongs to a log-normal distribution. Add median, or remove it."}
        return idle if self.file else idle | {"column": "belongs to a file. Add file, or remove it."}

    def _complete(self) -> None:
        self._refuse_idle()
        if self.median is not None:
            self._require("geometric_sd", "median")
            return
        if self.file is not None and self.unit is None:
            raise fault("unit", problem='is missing, so the diameters have none. Set it to "nm" or "um".')
        if self.unit is not None and not _units.is_like(self.unit, "nm"):
            raise fault("unit", value=self.unit, problem='is not a length. Use "nm" or "um".')
        if (file := self.file) is not None and self.data is None:
            with within("file"):
                found = fetched(lambda: _read(file, self.column), sizes=file, column=self.column)
                self._fill(data=_TABLE.parse(found["data"]))
            self._check_headings(*found["headings"])
        if self.data is None:
            raise fault(problem="has no sizes. Give median and geometric_sd, or data or file.")
        shares = [share for _, share in self.data]
        if min(shares) < 0 or not max(shares):
            raise fault(problem="has a negative share, or none above zero. Check the table's second column.")
        diameter, _ = self._classes()
        if (wrong := diameter[(diameter < DIAMETER.least) | (diameter > DIAMETER.most)]).size:
            limits = f"{DIAMETER.least:g} to {DIAMETER.most:g} nm"
            raise fault(problem=f"has a diameter of {wrong[0]:g} nm, outside {limits}. Check unit.")

    def _check_headings(self, sizes: str, shares: str) -> None:
        """A file's own word for its columns is not overruled by accident."""
        if (written := _LENGTH.search(sizes)) and not math.isclose(
            _units.factor(written[0], self.unit or "nm"), 1
        ):
            problem = f"goes against the file's heading, {shown(sizes)}. Correct one of the two."
            raise fault("unit", value=self.unit, problem=problem)
        if re.search(r"(?i)\bradi", sizes):
            raise fault("file", value=self.file, problem=f"holds {shown(sizes)}. Convert it to diameters.")
        if self.by is None and re.search(r"(?i)vol|mass|weight|intensity", shares):
            raise fault(
                "by",
                problem=f'is missing, and the file has {shown(shares)}. Write by = "volume" or "number". A '
                "distribution by intensity must be exported as one of those.",
            )

    def _classes(self) -> tuple[Array, Array]:
        """The table's diameters in nm, and their shares as written, with a peak of 1. Empty classes are left out."""
        diameter, share = np.array([row for row in self.data or () if row[1]]).T
        return diameter * _units.factor(self.unit or "nm", "nm"), share / share.max()


def _read(file: str, column: int | str | None) -> dict[str, Any]:
    """The rows of a file with the diameters first, and the headings of both columns."""
    from markovoptics.files._series import choose
    from markovoptics.files._spectra import read_columns, read_series

    path = located(file)
    rows = np.column_stack(read_columns(path, column=column))
    series = choose(read_series(path), column, name=str(path))
    headings = [" ".join(each) for each in (series.axis_headings(series.axes[0]), series.headings)]
    order = -1 if [bool(_SIZE.match(each)) for each in headings] == [False, True] else 1
    return {"data": rows[:, ::order].tolist(), "headings": headings[::order]}
