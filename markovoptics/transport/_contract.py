"""What every solver offers, and what it hands over. All of it is per source photon, in the units of the Sample."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from markovoptics._errors import LimitError
from markovoptics._typing import Advance as Advance
from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._budget import PhotonBudget

MOST_ENTRIES = 50_000_000  # of any one array: 400 MB
MAP_BINS = 32  # along each axis of a plate's maps
EDGE_BINS = 18  # of the angle to an edge's normal, from 0 to 90°


def unobserved(amount: float, *, left: float | None = None) -> None:
    """An `Advance` that nobody watches."""


def check_entries(entries: float, *, what: str) -> None:
    """Refuse an explicit matrix that is beyond the limit. Call it before allocating."""
    if entries > MOST_ENTRIES:
        raise LimitError(
            f"{what} would have {entries:.3g} entries, beyond the limit of {MOST_ENTRIES:.0e}. "
            "Use fewer layers or cells, or a looser solver.tolerance."
        )


@dataclass(frozen=True, kw_only=True)
class Discretisation:
    """A solver's choice of wavelengths, directions, layers and basis, in terms that suit other values too.

    Subclasses hold only numbers, tuples and frozen dataclasses of them, so that a result can carry one as JSON.
    """

    geometry: ClassVar[str]  # names the subclass in that JSON

    def is_sound(self) -> bool:
        """Whether a solver could have made it. One that comes from a file may be damaged."""
        return True


@dataclass(frozen=True, kw_only=True)
class ExplicitChain:
    """Every state but the environment, with the transitions written out.

    A column of `operator` and the same column of `exits` sum to 1; so do `landing` and `direct`.
    """

    labels: Sequence[Hashable]
    landing: Array  # (state,): where the source's light first lands
    direct: Array  # (outcome,): its light that reaches no state
    operator: Any  # scipy.sparse (target, source)
    exits: Array  # (outcome, state)
    time_reverse: Array | None = None  # (state,): the position of each state with its direction flipped
    error: float | None = None  # of its fates, if it is on a coarser grid than the solution


class Layers(NamedTuple):
    edges: Array  # (layer + 1,): depth below the top of the sample
    medium: Array  # (layer,)


class EnvironmentFlows(NamedTuple):
    """Each is (layer,)."""

    first_events: Array  # the source's photons whose first event is there
    last_events: Array  # photons whose last event is there, whatever their fate


@dataclass(frozen=True)
class Decay:
    """Luminescence leaving after a pulse, per ns: the real part of Σ amplitudes · exp(−rates · t)."""

    rates: Array
    amplitudes: Array
    mean: float  # the apparent lifetime


@dataclass(frozen=True)
class AngleFlows:
    """Light through the faces, each (band, face, angle_bin)."""

    incident: Array
    leaving: Array
    direct: Array  # the part of `leaving` that met no event
    luminescence: Array  # the part of `leaving` that a fluorophore emitted
    polarized: "tuple[AngleFlows, AngleFlows] | None" = (
        None  # its s light and its p light, if they are kept apart
    )

    def of_case(self, row: int) -> "AngleFlows":
        """From flows that start with an axis of cases."""
        apart = self.polarized and (self.polarized[0].of_case(row), self.polarized[1].of_case(row))
        return AngleFlows(
            self.incident[row], self.leaving[row], self.direct[row], self.luminescence[row], apart
        )


@dataclass(frozen=True, kw_only=True)
class SpectralFates:
    """Of one photon that comes in at each band, the way the source's light does."""

    fate: Array  # (outcome, band)
    luminescence: Array  # (3, band): the part of its top, bottom and edges that a fluorophore emitted
    polarized: "tuple[SpectralFates, SpectralFates] | None" = None  # of an s and of a p photon, if kept apart


class PlateState(ABC):
    """What only a plate has. Light is collected at the cells or, without any, at the open edges.

    Each part is worked out when it is first asked for.
    """

    @cached_property
    @abstractmethod
    def edges(self) -> Array:
        """(edge,): the light that ends there, be it let out or absorbed by a mirror."""

    @cached_property
    @abstractmethod
    def edge_luminescence(self) -> Array:
        """(band, edge)."""

    @cached_property
    @abstractmethod
    def edges_by_medium(self) -> Array:
        """(band, edge, medium): all light at the edges, by the band and the medium that it arrives in."""

    @cached_property
    @abstractmethod
    def edges_by_angle(self) -> Array:
        """(edge, bin): the same by its angle to the edge's normal, inside that medium."""

    @cached_property
    @abstractmethod
    def collected(self) -> float: ...

    @cached_property
    @abstractmethod
    def collected_luminescence(self) -> Array:
        """(band,)."""

    @cached_property
    @abstractmethod
    def collected_light(self) -> Array:
        """(band,): all of it, by the band that it arrives in."""

    @cached_property
    @abstractmethod
    def collection_by_band(self) -> Array:
        """(band,): by the band that it came in as."""

    @cached_property
    @abstractmethod
    def collection_map(self) -> Array:
        """(y, x)."""

    @cached_property
    @abstractmethod
    def population_map(self) -> Array:
        """(y, x)."""

    @cached_property
    @abstractmethod
    def population_section(self) -> Array:
        """(depth, x)."""


@dataclass(frozen=True, kw_only=True)
class JunctionChain:
    """The chain among a sample's junctions, with all flight, scattering and other fluorophores eliminated.

    A column of `moves` and the same column of `exits` sum to 1.
    """

    generation: Array  # (junction,): the source's photons that reach it before any other junction
    moves: Array  # (target, source): the chance that a recombination makes the next pair in the target
    exits: Array  # (outcome, source): the chance that it makes none, by fate
    # The same as `generation` for one photon in each band, as (band, junction).
    collection: Callable[[], Array]
    # From recombinations (junction,) to their light that leaves without meeting a junction, as (band, face).
    luminescence: Callable[[Array], Array]


class Solution(ABC):
    """A sample solved on one discretisation. Each part is worked out when it is first asked for.

    A solver that knows a part already, such as the error of a grid that it refined, assigns it.
    """

    method: ClassVar[Literal["chain", "trace"]] = "chain"
    photons: int = 0  # that were traced

    def __init__(
        self,
        sample: Sample,
        grid: Discretisation,
        bands: Bands,
        converged: "Callable[[], Solution] | None" = None,
    ) -> None:
        """`converged` solves the sample on a grid that is free to meet the tolerance, unless `error` is assigned."""
        self.sample, self.grid, self.bands, self._converged = sample, grid, bands, converged

    @cached_property
    @abstractmethod
    def fate(self) -> Array:
        """(outcome,)."""

    @cached_property
    def error(self) -> float:
        """A bound on the error of every fate. For a grid that was given, it is measured against a free one."""
        assert self._converged is not None
        best = self._converged()
        return min(distance(self.fate, best.fate) + best.error, 1.0)

    @property
    def shortfall(self) -> str:
        """Why the tolerance is out of reach, if it is."""
        return "within the size limits"

    def unmatched(self, forward: Array, backward: Array, *, rounding: float = 0.0) -> float:
        """Σ |forward − backward| of two flows, less what the solver's noise, or this share of them, may explain."""
        apart = np.abs(forward - backward)
        return float((np.maximum(apart - rounding * (forward + backward), 0.0) if rounding else apart).sum())

    @cached_property
    @abstractmethod
    def fate_direct(self) -> Array:
        """(outcome,): the part of `fate` with no event on the way."""

    @cached_property
    @abstractmethod
    def layers(self) -> Layers: ...

    @cached_property
    @abstractmethod
    def budget(self) -> PhotonBudget: ...

    @cached_property
    @abstractmethod
    def flows(self) -> AngleFlows: ...

    @cached_property
    @abstractmethod
    def environment(self) -> EnvironmentFlows: ...

    @abstractmethod
    def pair_flows(self) -> Array:
        """(target, source): from an event in one layer to the next event, in another."""

    @cached_property
    @abstractmethod
    def decay(self) -> Decay | None: ...

    @cached_property
    def spectral(self) -> SpectralFates | None:
        """Of a spectral sample."""
        return None

    @cached_property
    def plate(self) -> PlateState | None:
        return None

    @cached_property
    def electrons_by_band(self) -> Array | None:
        """(band,), of a spectral sample with a `cell_eqe`: electrons for one photon that comes in at each band."""
        return None

    @cached_property
    def junctions(self) -> JunctionChain | None:
        return None

    @abstractmethod
    def explicit(self) -> ExplicitChain: ...


class TransportSolver(ABC):
    """One way to solve samples. It takes them in batches, and shares whatever work it can among them."""

    grid_type: ClassVar[type[Discretisation]]

    @abstractmethod
    def refusal(self, sample: Sample) -> str | None:
        """Why it cannot take the sample, in the scene's words and with a remedy; None if it can."""

    @abstractmethod
    def misfit(self, sample: Sample, grid: Any) -> str | None:
        """Why the sample cannot be solved on this discretisation, which is of `grid_type`; None if it can."""

    @abstractmethod
    def solve(self, samples: Sequence[Sample], grid: Any) -> Iterator[Solution]:
        """Each sample on the given discretisation."""

    @abstractmethod
    def refine(self, samples: Sequence[Sample], advance: Advance = unobserved) -> Iterator[Solution | None]:
        """Each sample on ever finer discretisations, until it meets its tolerance or a limit of size.

        None hands a sample on to the next solver that can take it.
        """


def distance(one: Array, other: Array) -> float:
    """The most by which two sets of fates differ."""
    return float(np.abs(one - other).max())
