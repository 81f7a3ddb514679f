"""Tables against angle: a fluorophore's pattern, a phase function and a source's radiance."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._patterns import TabulatedPattern
from markovoptics.optics._phases import GreyPhase, HenyeyGreenstein, LegendrePhase, TabulatedPhase
from markovoptics.optics._sample import Profile
from markovoptics.scene import _units
from markovoptics.scene._base import Model
from markovoptics.scene._faults import fault, within
from markovoptics.scene._kinds import (
    Choice,
    ColumnChoice,
    Numbers,
    Quantity,
    Text,
    each,
    is_list,
    is_number,
    is_pint,
)
from markovoptics.scene._reading import fetched, located

MOST_ANGLES = 100_000
MOST_MOMENTS = 5_000
_ROUNDED = 0.1  # degrees by which a table's end may miss 0, 90 or 180, as 1.57 rad does
_MOST_ASYMMETRY = 0.01
_VALUES = Numbers(MOST_ANGLES)
_UNIT = Choice(
    "deg", "rad", also={"°": "deg", "degree": "deg", "degrees": "deg", "radian": "rad", "radians": "rad"}
)


class _Angles(Numbers):
    """Plain numbers, in the table's `unit`, or quantities."""

    def parse(self, value: Any) -> Any:
        if (
            is_list(value)
            and len(value) <= self.longest
            and (is_pint(value) or not all(map(is_number, value)))
        ):
            return each(Quantity("deg", "30 deg", least=-360).parse, value)
        return super().parse(value)


class _AngleTable(Model):
    file: Annotated[str | None, Text()] = None
    column: Annotated[int | str | None, ColumnChoice()] = None
    unit: Annotated[str | None, _UNIT] = None
    angle: Annotated[tuple[Any, ...] | None, _Angles(MOST_ANGLES)] = None

    _origins = ("file",)
    _hints = ("column",)
    _ends: ClassVar[tuple[int, ...]] = ()  # degrees at which the table must end
    _ordinate: ClassVar[str]

    def _idle(self) -> Mapping[str, str]:
        return {} if self.file else {"column": "belongs to a file. Add file, or remove it."}

    def _complete(self) -> None:
        self._refuse_idle()
        if (file := self.file) is not None and self.angle is None:
            with within("file"):
                found = fetched(lambda: _read(file, self.column), angles=file, column=self.column)
            self._fill(angle=_VALUES.parse(found["angle"]), **{self._ordinate: _VALUES.parse(found["value"])})
        for key in ("angle", self._ordinate):
            if getattr(self, key) is None:
                raise fault(key, problem=f"is missing. Give angle and {self._ordinate} as lists, or a file.")

    def _evident_unit(self, largest: float) -> str:
        if largest > 2 * math.pi:
            return "deg"
        if any(abs(math.degrees(largest) - end) < _ROUNDED for end in self._ends):
            return "rad"
        raise fault("unit", problem='is missing, so the angles have none. Set it to "deg" or "rad".')

    def _points(self) -> tuple[Array, Array]:
        """Strictly ascending angles in degrees, and values with a peak of 1."""
        given, value = self.angle or (), np.array(getattr(self, self._ordinate))
        if len(given) != value.size or len(set(given)) < 2:
            counts = f"{len(given)} angles and {value.size} values"
            raise fault(problem=f"has {counts}. Give one value for each of at least two angles.")
        if isinstance(given[0], str):
            angle = np.array([_units.convert(each, "deg") for each in given])
        else:
            angle = (
                np.degrees(given)
                if (self.unit or self._evident_unit(max(given))) == "rad"
                else np.array(given)
            )
        if value.min() < 0:
            where = f"is negative at {angle[value.argmin()]:g} deg"
            raise fault(self._ordinate, value=float(value.min()), problem=f"{where}. Make it zero or more.")
        if not value.any():
            raise fault(self._ordinate, problem="is zero everywhere. Give a positive value somewhere.")
        angle, place, count = np.unique(angle, return_inverse=True, return_counts=True)
        value = np.bincount(place, value / value.max()) / count
        for end, inner, targets in ((0, 1, (0,)), (-1, -2, (90, 180))):
            for target in targets:
                if abs(angle[end] - target) < min(_ROUNDED, abs(angle[inner] - target)):
                    angle[end] = target
        if self._ends and (angle[0] != 0 or angle[-1] not in self._ends):
            wanted = " or ".join(f"0 to {end} deg" for end in self._ends)
            raise fault(
                "angle", problem=f"runs from {angle[0]:g} to {angle[-1]:g} deg. It must cover {wanted}."
            )
        return angle, value / value.max()


class PatternTable(_AngleTable):
    """How a fluorophore's absorption and emission depend on direction. Linear between its points.

    Parameters
    ----------
    angle : list, optional
        From the normal: 0 to 90°, or 0 to 180° if the halves are alike. Numbers in `unit`, or quantities.
    weight : list of float, optional
        Per solid angle, in any scale. The fluorophore's absorption is that at the peak.
    file : str or path, optional
        A table of angles and values, in place of the two lists.
    column : int or str, optional
        Which column of the file holds the values: its number from 1, or its label.
    unit : {"deg", "rad"}, optional
        That of angles given as plain numbers. It can be left out where their range settles it.

    Returns
    -------
    PatternTable
        For the `pattern` of a `Fluorophore`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.PatternTable(angle=[0, 45, 90], weight=[0, 0.5, 1]).weight
    (0.0, 0.5, 1.0)
    """

    weight: Annotated[tuple[float, ...] | None, _VALUES] = None

    _ordinate = "weight"
    _ends = (90, 180)
    _embedded = ("angle", "weight")

    def _resolved(self) -> tuple[TabulatedPattern, tuple[str, ...]]:
        return self._remembered("resolved", self._folded)

    def _folded(self) -> tuple[TabulatedPattern, tuple[str, ...]]:
        angle, weight = self._points()
        if angle[-1] == 90:
            return TabulatedPattern(np.radians(angle), weight), ()
        half = np.union1d(np.minimum(angle, 180 - angle).round(9), [90])
        up, down = np.interp(half, angle, weight), np.interp(180 - half, angle, weight)
        gap = np.abs(up - down)
        finding = f"is asymmetric about 90 deg, by {gap.max():.2%} of its peak at {half[gap.argmax()]:g} deg."
        if gap.max() >= _MOST_ASYMMETRY:
            raise fault(problem=f"{finding} That is not supported: give one half, from 0 to 90 deg.")
        notes = (f"{finding} The two halves were averaged.",) if gap.max() > 1e-4 else ()
        return TabulatedPattern(np.radians(half), (up + down) / (up + down).max()), notes


class PhaseTable(_AngleTable):
    """A phase function, as a table that is linear between its points or as a Legendre series.

    Parameters
    ----------
    angle : list, optional
        From the forward direction, 0 to 180°. Numbers in `unit`, or quantities.
    value : list of float, optional
        Per solid angle, in any scale.
    moments : list of float, optional
        In place of a table: the means of the Legendre polynomials, so that the first is 1 and the second is g.
    file : str or path, optional
        A table of angles and values, in place of the two lists.
    column : int or str, optional
        Which column of the file holds the values: its number from 1, or its label.
    unit : {"deg", "rad"}, optional
        That of angles given as plain numbers. It can be left out where their range settles it.

    Returns
    -------
    PhaseTable
        For the `phase` of a `Scatterer`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Scatterer(extinction="1 /cm", phase={"moments": [1, 0, 0.1]}).phase
    PhaseTable(moments=(1.0, 0.0, 0.1))
    """

    value: Annotated[tuple[float, ...] | None, _VALUES] = None
    moments: Annotated[tuple[float, ...] | None, Numbers(MOST_MOMENTS)] = None

    _ordinate = "value"
    _ends = (180,)
    _embedded = ("angle", "value")

    def _idle(self) -> Mapping[str, str]:
        if self.moments is None:
            return super()._idle()
        keys = ("file", "column", "unit", "angle", "value")
        return dict.fromkeys(keys, "and moments are two ways of giving one phase function. Keep one.")

    def _complete(self) -> None:
        if self.moments is None:
            super()._complete()
        self._refuse_idle()

    def _resolved(self) -> GreyPhase:
        return self._remembered("resolved", self._phase)

    def _phase(self) -> GreyPhase:
        if self.moments is not None:
            with within("moments"):
                return _from_moments(self.moments)
        angle, value = self._points()
        return (
            HenyeyGreenstein(0.0) if value.min() == 1 else TabulatedPhase.normalised(np.radians(angle), value)
        )


def _from_moments(given: tuple[float, ...]) -> GreyPhase:
    moments = np.array(given)
    if not moments.size or abs(moments[0] - 1) > 1e-6:
        raise fault(value=given, problem="is not normalised: the first, of order 0, must be 1. Divide by it.")
    moments = np.trim_zeros(moments / moments[0], "b")
    if np.abs(moments).max() > 1:
        problem = (
            "is not normalised: none can be beyond ±1. If they include the factor 2l + 1, divide it out."
        )
        raise fault(value=given, problem=problem)
    if moments.size == 1:
        return HenyeyGreenstein(0.0)
    phase = LegendrePhase(moments)
    angle = np.linspace(0, np.pi, 8 * moments.size + 721)
    value = phase(np.cos(angle))
    if value.min() < -1e-6:
        where = np.degrees(angle[value.argmin()])
        raise fault(
            value=given,
            problem=f"gives a negative phase function: {value.min():.3g} at {where:.4g} "
            "deg. Give more moments, or a table of angle and value.",
        )
    return phase


class ProfileTable(_AngleTable):
    """A source's radiance against angle. Linear between its points, and zero beyond them.

    Parameters
    ----------
    angle : list, optional
        From the normal, outside the sample, within 0 to 90°. Numbers in `unit`, or quantities.
    radiance : list of float, optional
        In any scale.
    file : str or path, optional
        A table of angles and values, in place of the two lists.
    column : int or str, optional
        Which column of the file holds the values: its number from 1, or its label.
    unit : {"deg", "rad"}, optional
        That of angles given as plain numbers. It can be left out where their range settles it.

    Returns
    -------
    ProfileTable
        For the `profile` of a `Source`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Source(kind="profile", profile={"angle": [0, 60], "radiance": [1, 0]}).profile
    ProfileTable(angle=(0.0, 60.0), radiance=(1.0, 0.0))
    """

    radiance: Annotated[tuple[float, ...] | None, _VALUES] = None

    _ordinate = "radiance"
    _embedded = ("angle", "radiance")

    def _resolved(self) -> Profile:
        return self._remembered("resolved", self._profile)

    def _profile(self) -> Profile:
        angle, radiance = self._points()
        if angle[0] < 0 or angle[-1] > 90:
            problem = (
                f"runs from {angle[0]:g} to {angle[-1]:g} deg. Keep it within 0 to 90 deg of the normal."
            )
            raise fault("angle", problem=problem)
        return Profile(angle=np.radians(angle), radiance=radiance)


def _read(file: str, column: int | str | None) -> dict[str, Any]:
    from markovoptics.files._spectra import read_columns

    angle, value = read_columns(located(file), column=column)
    return {"angle": _VALUES.parse(angle), "value": _VALUES.parse(value)}
