"""The [solver] table."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from markovoptics.scene._base import Model
from markovoptics.scene._faults import fault
from markovoptics.scene._kinds import (
    WAVELENGTH,
    Choice,
    Count,
    Flag,
    Kind,
    Number,
    each,
    is_list,
    is_number,
    parse_range,
    plain,
)
from markovoptics.scene._units import convert

MOST_ANGLE_BINS = 10_000
MOST_WAVELENGTHS = 10_000


class WavelengthGrid(Kind):
    """A list of wavelengths, or an even range of them. A plain number is in nm, as in a spectrum's `data`."""

    label = "list"
    like = '["500 nm", "600 nm"] or { from = "400 nm", to = "800 nm", points = 401 }'

    def parse(self, value: Any) -> tuple[str, ...] | dict[str, Any]:
        if isinstance(value, Mapping):
            return self._range(value)
        if not is_list(value) or not len(value):
            raise fault(value=value, problem=f"is not a list of wavelengths. Write it like {self.example}.")
        if len(value) > MOST_WAVELENGTHS:
            problem = f"has {len(value):,} entries, beyond the limit of {MOST_WAVELENGTHS:,}. Use fewer."
            raise fault(problem=problem, limit=True)
        return each(_wavelength, value)

    def _range(self, given: Mapping[Any, Any]) -> dict[str, Any]:
        parsers = {"from": _wavelength, "to": _wavelength, "points": Count(2, MOST_WAVELENGTHS, 401).parse}
        parsed = parse_range(given, parsers)
        if convert(parsed["from"], "nm") == convert(parsed["to"], "nm"):
            raise fault(value=given, problem="is empty. Give two different wavelengths.")
        return parsed


def _wavelength(value: Any) -> str:
    value = plain(value)
    if is_number(value) and 0 < value < 30:
        raise fault(value=value, problem=f'is hardly in nm. Give its unit, like "{value:g} um".')
    return WAVELENGTH.parse(f"{Number(0, 1e12, 555).parse(value)!r} nm" if is_number(value) else value)


class Solver(Model):
    """How a scene is solved.

    Parameters
    ----------
    tolerance : float, optional
        The absolute error allowed on each fate, from 1e-12 to 0.1. By default 1e-5, and 1e-3 for a plate or
        when tracing.
    emit_from : {"uniform", "center"}, default "uniform"
        Whether a layer emits from all its depth, or from its middle as in the paper.
    angle_bins : int, default 90
        The number of bins of the flows through each face.
    method : {"auto", "chain", "sparse", "trace"}, default "auto"
        "chain" solves the Markov chain, free of noise, and "sparse" does so through its explicit matrix. "trace"
        follows photons by Monte Carlo. "auto" traces only where the chain has no route, or a far slower one.
    seed : int, optional
        That of the tracer's random numbers; by default 0. The same seed gives the same result.
    polarization : bool, optional
        Whether s and p light are kept apart. Left out, they are only if a source is polarised, and a warning
        tells when that matters. False takes their mean at every surface, without a warning.
    wavelengths : list or dict, optional
        Where spectra are reported: a list of lengths, or ``{"from": "400 nm", "to": "800 nm", "points": 401}``.
        Plain numbers are in nm. By default, the solver's own uneven grid.

    Returns
    -------
    Solver
        For the `solver` of a `Scene`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Solver(tolerance=1e-4, wavelengths=[500, "0.6 um"]).wavelengths
    ('500 nm', '0.6 um')
    """

    tolerance: Annotated[float | None, Number(1e-12, 0.1, 1e-5)] = None
    emit_from: Annotated[str, Choice("uniform", "center", also={"centre": "center"})] = "uniform"
    angle_bins: Annotated[int, Count(1, MOST_ANGLE_BINS, 90)] = 90
    method: Annotated[str, Choice("auto", "chain", "sparse", "trace")] = "auto"
    seed: Annotated[int | None, Count(0, 2**53, 1)] = None
    polarization: Annotated[bool | None, Flag()] = None
    wavelengths: Annotated[tuple[str, ...] | dict[str, Any] | None, WavelengthGrid()] = None

    def _nanometres(self) -> tuple[float, ...]:
        """`wavelengths`, strictly ascending. Empty if the solver is to report on its own."""
        given = self.wavelengths or ()
        if isinstance(given, tuple):
            return tuple(sorted({convert(each, "nm") for each in given}))
        steps = np.linspace(convert(given["from"], "nm"), convert(given["to"], "nm"), given["points"])
        # Rounded, so that a step of 0.1 nm gives the 400.3 that a user selects, and not 400.30000000000001.
        return tuple(sorted({float(f"{each:.13g}") for each in steps}))
