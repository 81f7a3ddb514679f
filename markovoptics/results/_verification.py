"""The chain's answer beside the tracer's."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr

from markovoptics._errors import LimitError, MarkovOpticsError
from markovoptics._floors import CLEAREST_HOST
from markovoptics._terminal import progress
from markovoptics._typing import Array
from markovoptics.optics._sample import OUTCOMES
from markovoptics.results._choice import for_the_chain
from markovoptics.results._solve import sample_of, solve
from markovoptics.scene._models import Scene
from markovoptics.scene._resolving import scene_json
from markovoptics.storage._format import stamp

FEWEST_PHOTONS, MOST_PHOTONS = 100, 10**12
_LARGEST_SEED = 2**63 - 1  # a NetCDF attribute holds no more
_SUBJECTS = {
    "fate": "fate",
    "fate_direct": "fate with no event on the way",
    "edge_fate": "share of each edge",
    "total_population": "events per incident photon",
    "apparent_lifetime": "apparent lifetime",
}


def verify(scene: Scene, *, photons: int = 1_000_000, seed: int = 0) -> xr.Dataset:
    """Solve a scene, trace `photons` through it by Monte Carlo, and set the two answers side by side.

    The scene must be one that the chain can solve, and ``solver.method`` must not be ``"trace"``.

    Parameters
    ----------
    scene : Scene
        The sample and its light.
    photons : int, default 1,000,000
        How many to trace, from 100 to 1e12. A million resolve a fate to about 1e-3.
    seed : int, default 0
        The same seed gives the same result.

    Returns
    -------
    xarray.Dataset
        Each compared variable of `solve`, such as ``fate``, with ``fate_traced``, ``fate_standard_error`` and
        ``fate_deviation``, in standard errors. ``agrees`` is true if no share of the photons is more than 4 of
        them beyond the chain's ``error_estimate``.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = mo.Fluorophore(absorption="2 /cm", quantum_yield=0.9)
    >>> scene = mo.Scene(medium=mo.Medium(thickness="1 cm", refractive_index=1.5, fluorophore=dye))
    >>> bool(mo.verify(scene, photons=10_000).agrees)
    True
    """
    sample = for_the_chain(sample_of(scene), "verify")
    photons = _whole("photons", photons, FEWEST_PHOTONS, MOST_PHOTONS, example=1_000_000)
    seed = _whole("seed", seed, 0, _LARGEST_SEED, example=1)

    from markovoptics.tracer._agreement import LARGEST_DEVIATION, count_deviation
    from markovoptics.tracer._tracing import Estimate, trace

    solved = solve(scene.with_values({"solver.method": sample.settings.method}), pairs=False)
    with progress("Tracing photons", total=photons) as advance:
        tally = trace(sample, photons=photons, seed=seed, clearest=CLEAREST_HOST, advance=advance)
    allowance = float(solved["error_estimate"])
    undecided = round(tally.abandoned.value * photons)

    # The chain books light that is trapped for ever as the host's, the limit of a vanishing host absorption.
    fate = tally.fate.value + tally.trapped.value * (np.array(OUTCOMES) == "host")
    shares = {"fate": fate, "fate_direct": tally.fate_direct.value, "edge_fate": tally.edges.value}
    means = {"total_population": tally.events, "apparent_lifetime": tally.apparent_lifetime}
    variables: dict[str, Any] = {}
    agrees = True
    for name, share in shares.items():
        if name in solved:
            counted = np.rint(share * photons)
            deviation = count_deviation(
                counted, solved[name].values, photons=photons, allowance=allowance, undecided=undecided
            )
            error = np.sqrt(counted * (photons - counted) / photons) / photons
            variables |= _compared(solved[name], Estimate(counted / photons, error), deviation)
            agrees &= bool(np.all(abs(deviation) <= LARGEST_DEVIATION))
    for name, mean in means.items():
        if name in solved:
            mean = mean or Estimate(np.nan, np.nan)
            # With no scatter among the photons, or with lives cut short, there is nothing to measure by.
            measurable = mean.error > 1e-12 * mean.value and not undecided
            deviation = (mean.value - solved[name].values) / (mean.error if measurable else np.nan)
            variables |= _compared(solved[name], mean, deviation)
    for name, value, meaning in (
        ("agrees", agrees, "whether the chain and the tracer agree on every share of the photons"),
        ("trapped", tally.trapped.value, "traced photons guided for ever, counted under host"),
        ("abandoned", tally.abandoned.value, "traced photons given up before they met a fate"),
    ):
        variables[name] = (), value, {"units": "1", "long_name": meaning}
    variables["error_estimate"] = solved["error_estimate"]
    settings = {"photons": photons, "seed": seed, "largest_deviation": LARGEST_DEVIATION}
    return xr.Dataset(variables, attrs=stamp("verification") | {"scene": scene_json(scene)} | settings)


def _compared(chain: xr.DataArray, traced: tuple[Any, Any], deviation: Array) -> dict[str, Any]:
    name, units = str(chain.name), chain.attrs["units"]
    parts = (
        ("traced", traced[0], units, "{}, by Monte Carlo"),
        ("standard_error", traced[1], units, "standard error of the traced {}"),
        ("deviation", deviation, "1", "traced minus solved {}, in standard errors"),
    )
    return {name: chain} | {
        f"{name}_{suffix}": (chain.dims, values, {"units": unit, "long_name": text.format(_SUBJECTS[name])})
        for suffix, values, unit, text in parts
    }


def _whole(name: str, value: Any, least: int, most: int, *, example: int) -> int:
    """Floats such as 1e6 are welcome."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole or value < least:
        raise MarkovOpticsError(
            f"{name} = {value!r} is not a whole number of at least {least}. Write it like {example}."
        )
    if value > most:
        raise LimitError(f"{name} = {value} is beyond the limit of {most:,}. Use a smaller number.")
    return int(value)
