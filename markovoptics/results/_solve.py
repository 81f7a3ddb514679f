"""From a scene to its result, or to its chain."""

import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from markovoptics._errors import SceneError, ToleranceWarning
from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.results import _luminescence, _variables
from markovoptics.results._fields import Field
from markovoptics.results._labeling import to_dataset
from markovoptics.scene._models import Scene
from markovoptics.scene._resolving import resolve, scene_json
from markovoptics.storage._format import stamp
from markovoptics.transport._choice import explicit_chain, steady_state, steady_states
from markovoptics.transport._contract import SteadyState

if TYPE_CHECKING:
    from markovoptics.chain._chain import Chain

MOST_DEFAULT_PAIRS = 2001  # states


def solve(scene: Scene, *, pairs: bool | None = None) -> xr.Dataset:
    """The steady state of a scene, per incident photon.

    `pairs` says whether to include ``balance_residual``, which grows with the square of the number of layers.
    By default it is there for up to 2,001 states. A ``[sweep]`` in the scene is ignored: see `sweep`.
    If the layers are automatic and the tolerance is out of reach, a ToleranceWarning says what was reached.
    """
    sample = sample_of(scene)
    if pairs:
        _variables.check_pairs(1 + sum(medium.layers or 0 for medium in sample.media))
    state = solve_sample(sample)
    return to_dataset(tabulate(sample, state, pairs=pairs), stamp("result") | {"scene": scene_json(scene)})


def build_chain(scene: Scene) -> "Chain":
    """The scene's Markov chain. Its first state is "environment", which every photon comes from and ends in."""
    import scipy.sparse

    from markovoptics.chain._chain import Chain

    explicit = explicit_chain(sample_of(scene))
    matrix = scipy.sparse.block_array(
        [
            [
                scipy.sparse.csc_array([[explicit.direct.sum()]]),
                scipy.sparse.csc_array(explicit.exits.sum(axis=0)[None]),
            ],
            [scipy.sparse.csc_array(explicit.landing[:, None]), scipy.sparse.csc_array(explicit.operator)],
        ],
        format="csc",
    )
    labels = ["environment", *explicit.labels]
    reverse = (
        None
        if explicit.time_reverse is None
        else [labels[0], *(labels[k + 1] for k in explicit.time_reverse)]
    )
    return Chain.from_matrix(matrix, labels=labels, sums="columns", time_reverse=reverse, copy=False)


def sample_of(scene: Scene) -> Sample:
    if not isinstance(scene, Scene):
        raise SceneError(
            f"Expected a Scene, but got a {type(scene).__name__}. Read a file with load_scene first."
        )
    return resolve(scene)


def solve_sample(sample: Sample) -> SteadyState:
    """The steady state, with a warning for the caller's caller if it misses the tolerance."""
    state = steady_state(sample)
    if state.error > promised_error(sample):
        warnings.warn(
            f"The tolerance of {sample.settings.tolerance:g} is out of reach within the size limits: "
            f"the fates are within {state.error:.1e}. Set solver.tolerance to that to accept it.",
            ToleranceWarning,
            stacklevel=3,
        )
    return state


def solve_fields(sample: Sample, *, pairs: bool = False) -> dict[str, Field]:
    return tabulate(sample, steady_state(sample), pairs=pairs)


def solve_yields(
    sample: Sample, yields: Sequence[float] | Array, *, pairs: bool = False
) -> Iterator[dict[str, Field]]:
    """The fields for each quantum yield or albedo of the sample's only species, sharing the set-up."""
    edges, labels = None, {}
    for varied, state in steady_states(sample, np.asarray(yields, dtype=float)):
        if state.depth_edges is not edges:
            edges, labels = state.depth_edges, _variables.coordinates(varied, state)
        yield labels | _data(varied, state, pairs)


def tabulate(sample: Sample, state: SteadyState, *, pairs: bool | None) -> dict[str, Field]:
    """Every variable and coordinate that applies."""
    return _variables.coordinates(sample, state) | _data(sample, state, pairs)


def _data(sample: Sample, state: SteadyState, pairs: bool | None) -> dict[str, Field]:
    fields = _variables.budget(sample, state) | _variables.balance(sample, state)
    if pairs or (pairs is None and state.layer_medium.size < MOST_DEFAULT_PAIRS):
        fields |= _variables.pair_residuals(state)
    if state.spectral is not None:
        fields |= _luminescence.spectra(sample, state, state.spectral)
    if state.decay is not None:
        fields |= _luminescence.decay_curve(state.decay)
    if sample.photon_flux is not None and sample.species:
        fields |= _luminescence.excitation(sample, state, sample.photon_flux)
    if sample.plate is not None:
        from markovoptics.results._plate import plate_fields

        fields |= plate_fields(sample, state)
    return fields


def promised_error(sample: Sample) -> float:
    """The error to stay within. A user who chose part of the grid chose the error too."""
    is_fixed = any(medium.layers for medium in sample.media) or (sample.plate and sample.plate.cells)
    return np.inf if is_fixed else sample.settings.tolerance
