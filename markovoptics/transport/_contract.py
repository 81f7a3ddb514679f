"""What every geometry hands over. All of it is per incident photon, in the units of the Sample."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from markovoptics._errors import LimitError
from markovoptics._typing import Array
from markovoptics.transport._bands import Bands

MOST_ENTRIES = 50_000_000
# The least absorption of a host, in 1/cm, so that light that is trapped where nothing absorbs ends somewhere.
CLEAREST = 1e-100
BASE_LAYERS = 64  # automatic layers of a slab or stack subdivide this many equal ones in each medium
TOP, BOTTOM, EDGE, NONRADIATIVE, HOST, REFLECTOR = range(6)  # positions in OUTCOMES


def check_entries(entries: float, *, what: str) -> None:
    """Refuse an explicit matrix that is beyond the limit. Call it before allocating."""
    if entries > MOST_ENTRIES:
        raise LimitError(
            f"{what} would have {entries:.3g} entries, beyond the limit of {MOST_ENTRIES:.0e}. "
            "Use fewer layers or cells, or a looser solver.tolerance."
        )


@dataclass(frozen=True, kw_only=True)
class ExplicitChain:
    """Every state but the environment, with the transitions written out.

    A column of `operator` and the same column of `exits` sum to 1; so do `landing` and `direct`.
    """

    labels: Sequence[Hashable]
    landing: Array  # (state,): where incident light first lands
    direct: Array  # (outcome,): incident light that reaches no state
    operator: Any  # scipy.sparse (target, source)
    exits: Array  # (outcome, state)
    time_reverse: Array | None = None  # (state,): the position of each state with its direction flipped


@dataclass(frozen=True)
class Decay:
    """Luminescence leaving after a pulse, per ns: the real part of Σ amplitudes · exp(−rates · t)."""

    rates: Array
    amplitudes: Array
    mean: float  # the apparent lifetime


@dataclass(frozen=True, kw_only=True)
class AngleFlows:
    """Light through the faces, each (band, face, angle_bin). Bands are wavelengths, or pump and emission."""

    incident: Array
    leaving: Array
    direct: Array  # the part of `leaving` that met no event
    luminescence: Array  # the part of `leaving` that a fluorophore emitted


@dataclass(frozen=True, kw_only=True)
class SpectralState:
    """Results on the wavelength grid that was solved, whose bands are those of AngleFlows."""

    bands: Bands
    fate: Array  # (outcome, wavelength): the fate of light that comes in at each wavelength
    luminescence: Array | None = (
        None  # (3, wavelength): the part of its top, bottom and edges that was re-emitted
    )


@dataclass(frozen=True, kw_only=True)
class SteadyState:
    depth_edges: Array  # (layer + 1,): from the top of the sample
    layer_medium: Array  # (layer,)
    population: Array  # (slot, layer): events of the slot-th of Medium.species in that layer's medium
    fate: Array  # (outcome,)
    fate_direct: Array  # (outcome,)
    error: float  # a bound on the discretisation error of `fate`
    nonradiative: Array  # (species,), in the order of Sample.species
    host: Array  # (medium,)
    luminescence: float  # light that a fluorophore emitted and that gets out, through faces and edges
    first_absorbed: float  # incident photons that a fluorophore absorbs at least once
    flows: AngleFlows
    from_environment: Array  # (layer,): incident light whose first event is there
    to_environment: Array  # (layer,): photons whose last event is there, whatever their fate
    pair_flows: Callable[[], Array]  # (target, source): from an event in one layer to the next, in another
    decay: Decay | None = None
    spectral: SpectralState | None = None
    extras: dict[str, Any] = field(default_factory=dict)  # what only this geometry has


class Geometry(Protocol):
    """A sample, discretised to meet its tolerance."""

    def steady_state(self) -> SteadyState:
        """By the structured route, or through `explicit` and scipy.sparse if the settings say so."""

    def explicit(self) -> ExplicitChain: ...
