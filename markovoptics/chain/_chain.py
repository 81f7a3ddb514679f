"""The labeled Markov chain. Labels are handled here; the kernels beneath see only arrays."""

import math
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from markovoptics._errors import ChainError, LimitError
from markovoptics._typing import Array
from markovoptics.chain import _balance, _frames, _labels, _passage, _structure
from markovoptics.chain._analysis import LARGEST_PAIR_MATRIX, describe
from markovoptics.chain._weights import SUM_TOLERANCE, Sums, Transitions, Weights, choice, interpret, square
from markovoptics.chain._wide import Wide
from markovoptics.storage._labels import objects

States: TypeAlias = Hashable | Iterable[Hashable]
Start: TypeAlias = Hashable | Mapping[Any, float] | xr.DataArray
TimeReverse: TypeAlias = Iterable[Hashable] | Mapping[Any, Hashable] | None

_LARGEST_TABLE = 2 * 10**8  # values in a dense answer


class Chain:
    """A finite Markov chain with labeled states, stored sparse.

    Build one with `from_matrix`, `from_edges`, `from_networkx` or `read_chain`. States are always named by
    label, never by position. A chain built from rates runs in continuous time: its times are in the inverse
    of the rates' unit, where other chains count steps.
    """

    def __init__(self, transitions: Transitions, index: Any, time_reverse: TimeReverse = None) -> None:
        if not isinstance(transitions, Transitions):
            raise ChainError("Build a chain with Chain.from_matrix, from_edges, from_networkx or read_chain.")
        self._transitions, self._weights, self._index = transitions, transitions.weights, index
        self._partner = _labels.involution(index, time_reverse)

    @classmethod
    def from_matrix(
        cls,
        P: Any,
        labels: Iterable[Hashable] | None = None,
        sums: Sums = "auto",
        *,
        weights: Weights = "auto",
        time_reverse: TimeReverse = None,
        copy: bool = True,
    ) -> Self:
        """A chain from a square array, scipy.sparse matrix or labeled DataFrame.

        `sums` says whether the "rows" or the "columns" hold the moves out of a state. `weights` is
        "probabilities" (assumed), "counts" or "rates". `labels` default to 0, 1, 2, ….

        `time_reverse` gives, for each state, the label of the same state with its direction flipped. Each
        flow i → j is then compared with j' → i'. With `copy=False` the chain may share the memory of a sparse
        `P`, which must then be left unchanged.
        """
        if isinstance(P, xr.DataArray) and P.ndim == 2:
            P = pd.DataFrame(P.values, *(P.get_index(dim) for dim in P.dims))
        if isinstance(P, pd.DataFrame):
            P, labels = _frames.from_square_frame(P, labels)
        matrix, tolerance = square(P)
        index = _labels.make_index(labels, matrix.shape[0])
        found = interpret(matrix, index, sums=sums, weights=weights, tolerance=tolerance)
        if copy and sparse.issparse(P) and P.format in ("csr", "csc"):
            for part in ("data", "indices", "indptr"):
                if np.may_share_memory(getattr(found.weights, part), getattr(P, part)):
                    setattr(found.weights, part, getattr(found.weights, part).copy())
        return cls(found, index, time_reverse)

    @classmethod
    def from_edges(
        cls,
        frame: Any,
        *,
        source: Hashable | None = None,
        target: Hashable | None = None,
        weight: Hashable | None = None,
        weights: Weights = "auto",
        time_reverse: TimeReverse = None,
    ) -> Self:
        """A chain from a DataFrame with a row for each edge, or from (source, target, weight) rows.

        `source`, `target` and `weight` name the columns where their headings do not. A column called rate or
        count sets `weights`. Repeated edges add up.
        """
        return cls._from_edges(_frames.from_edge_frame(frame, source, target, weight), weights, time_reverse)

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        weight: Hashable | None = None,
        weights: Weights = "auto",
        time_reverse: TimeReverse = None,
    ) -> Self:
        """A chain from a graph whose edge attribute `weight` (or probability, rate, count) holds the weights.

        An undirected edge goes both ways. A graph without weights gives the simple random walk.
        """
        return cls._from_edges(_frames.from_graph(graph, weight), weights, time_reverse)

    @classmethod
    def _from_edges(cls, edges: _frames.Edges, weights: Weights, time_reverse: TimeReverse) -> Self:
        meaning = edges.weights if choice("weights", weights, Weights) == "auto" else weights
        matrix, _ = square(edges.matrix)
        found = interpret(
            matrix, edges.states, sums="rows", weights=meaning, tolerance=SUM_TOLERANCE, edges=True
        )
        return cls(found, edges.states, time_reverse)

    def __len__(self) -> int:
        return len(self._index)

    def __repr__(self) -> str:
        time = ", continuous time" if self._transitions.continuous else ""
        return f"<Chain: {len(self):,} states, {self._weights.nnz:,} edges{time}>"

    @property
    def labels(self) -> list[Hashable]:
        """The states, in the order of `matrix`."""
        return list(self._index.tolist())

    @property
    def matrix(self) -> Any:
        """The sparse transition matrix, whose columns sum to 1: `matrix[j, i]` leads from i to j.

        It shares the chain's memory, so copy it before changing it. For rates it is the uniformised chain
        I + Q/Λ, with Λ the first power of two above every state's total rate.
        """
        return self._steps[0].T

    def to_networkx(self) -> Any:
        """A DiGraph whose edge attribute `weight` is the probability or rate, as `graph["weights"]` says."""
        import networkx as nx

        graph = nx.DiGraph(weights="rates" if self._transitions.continuous else "probabilities")
        labels = objects(self.labels)
        graph.add_nodes_from((label, {}) for label in labels)
        source, target = labels[_structure.sources(self._weights)], labels[self._weights.indices]
        graph.add_weighted_edges_from(zip(source, target, self._weights.data.tolist(), strict=True))
        return graph

    @property
    def communicating_classes(self) -> list[list[Hashable]]:
        """The sets of states that all lead to one another, in the order of their first states."""
        return self._members(np.ones_like(self._classes.closed))

    @property
    def closed_classes(self) -> list[list[Hashable]]:
        """The communicating classes that cannot be left."""
        return self._members(self._classes.closed)

    @property
    def transient_classes(self) -> list[list[Hashable]]:
        """The communicating classes that are left for good sooner or later."""
        return self._members(~self._classes.closed)

    @property
    def is_irreducible(self) -> bool:
        return len(self._classes.closed) == 1

    @cached_property
    def period(self) -> int:
        """The period; with several closed classes, the least common multiple of theirs."""
        if self._transitions.continuous:
            return 1
        return math.lcm(*np.unique(_structure.find_periods(self._weights, self._classes)).tolist())

    @property
    def is_aperiodic(self) -> bool:
        return self.period == 1

    @cached_property
    def is_reversible(self) -> bool:
        """Whether each stationary flow equals its reverse, to 1e-9 of itself. Transient states have none."""
        balance = _balance.compare_flows(self._weights, self._mixture(), self._partner)
        return bool(np.abs(balance.imbalance).max(initial=0) <= self._attainable(_balance.TOLERANCE))

    def stationary(self) -> xr.DataArray:
        """The stationary distribution. Refused if there are several."""
        count = int(self._classes.closed.sum())
        if count > 1:
            raise ChainError(
                f"The chain has {count} closed classes, and so {count} stationary distributions. Call "
                "stationary_distributions() for all of them, or long_run(start) for the one that is reached."
            )
        return self._over_states(self._stationary.weights.floats(), "stationary", "stationary probability")

    def stationary_distributions(self) -> xr.DataArray:
        """One stationary distribution for each of `closed_classes`, over (closed_class, state)."""
        closed = np.flatnonzero(self._classes.closed)
        self._check_table(len(closed), "analyze().stationary holds them all in one vector.")
        table = (self._classes.of_state == closed[:, None]) * self._stationary.weights.floats()
        along = _labels.coordinate(np.arange(len(closed)), "closed_class", "position in closed_classes")
        return self._over_states(table, "stationary", "stationary probability", along)

    def long_run(self, start: Start) -> xr.DataArray:
        """The share of time spent in each state in the long run, from a label or {label: probability}."""
        chance = _passage.absorption(self._weights, self._classes, _labels.distribution(self._index, start))
        shares = chance[self._classes.of_state] * self._stationary.weights.floats()
        return self._over_states(shares, "long_run", "long-run probability")

    def evolve(self, start: Start, steps: float | Iterable[float]) -> xr.DataArray:
        """The distribution after a number of steps (for rates, after a time), or after each of several."""
        from markovoptics.chain._evolution import check_steps, evolve

        continuous = self._transitions.continuous
        several = isinstance(steps, Iterable) and getattr(steps, "ndim", 1) > 0
        times = check_steps(list(steps) if several else [steps], continuous)  # type: ignore[arg-type]
        self._check_table(len(times), "Ask for fewer steps at once.")
        table = evolve(*self._steps, _labels.distribution(self._index, start), times)
        name = "time" if continuous else "step"
        along = _labels.coordinate(np.array(times), name, name) if several else None
        return self._over_states(table if several else table[0], "probability", "probability", along)

    def hitting_probability(self, targets: States) -> xr.DataArray:
        """The chance of ever reaching one of `targets`, from each state."""
        marked = _labels.mark(self._index, targets, "targets")
        chance = _passage.hitting_probability(self._weights, marked, np.zeros_like(marked))
        return self._over_states(chance, "hitting_probability", "probability of reaching the targets")

    def hitting_time(self, targets: States) -> xr.DataArray:
        """The mean time to reach one of `targets`: zero on them, infinite wherever they may be missed."""
        time = _passage.hitting_time(self._weights, _labels.mark(self._index, targets, "targets"))
        unit = "time" if self._transitions.continuous else "number of steps"
        return self._over_states(time, "hitting_time", f"mean {unit} to reach the targets")

    def committor(self, sources: States, targets: States) -> xr.DataArray:
        """The chance of reaching `targets` before `sources`, from each state."""
        avoid, goal = (
            _labels.mark(self._index, sources, "sources"),
            _labels.mark(self._index, targets, "targets"),
        )
        if (avoid & goal).any():
            shared = self._index[avoid & goal].tolist()[0]
            raise ChainError(f"State {shared!r} is among both the sources and the targets. Keep it in one.")
        chance = _passage.hitting_probability(self._weights, goal, avoid)
        return self._over_states(
            chance, "committor", "probability of reaching the targets before the sources"
        )

    def expected_visits(self, start: Start, *, until: States = ()) -> xr.DataArray:
        """The mean number of steps (for rates, the time) spent in each state before reaching `until`.

        The start counts as a visit. A state that the walk can return to for ever gets infinity.
        """
        stop = _labels.mark(self._index, until, "until", required=False)
        first = _labels.distribution(self._index, start)
        visits = _passage.expected_visits(self._weights, self._classes, first, stop)
        unit = "time" if self._transitions.continuous else "number of steps"
        return self._over_states(visits, "expected_visits", f"mean {unit} spent in the state")

    def relaxation_time(self) -> float:
        """1/(1 − |λ₂|) steps, or 1/|Re λ₂| for rates. Infinite if periodic or with several closed classes."""
        from markovoptics.chain._relaxation import relaxation_time

        if self._classes.closed.sum() > 1 or self.period > 1:
            return math.inf
        return relaxation_time(self._transitions, self._classes, self._stationary.weights)

    def analyze(
        self, *, tolerance: float = _balance.TOLERANCE, cycles: int = 10, pairs: bool | None = None
    ) -> xr.Dataset:
        """Structure, stationary state, flows, residuals, entropy production and the strongest `cycles`.

        An edge is in balance if its residual is within `tolerance` of its own flow. `pairs` says whether to
        include the dense `balance_residual(target, source)`; by default it is there up to 2,001 states.
        """
        if not isinstance(tolerance, Real) or not 1e-13 <= tolerance < 1:
            raise ChainError(
                f"tolerance = {tolerance!r} is relative to each flow. Choose from 1e-13 up to 1."
            )
        if not isinstance(cycles, Integral) or cycles < 0:
            raise ChainError(f"cycles = {cycles!r} is not a count. Give how many cycles to look for.")
        if pairs:
            self._check_table(len(self), "Leave pairs out: residual(edge) holds the same, sparse.")
        tolerance, mixture = self._attainable(float(tolerance)), self._mixture()
        balance = _balance.compare_flows(self._weights, mixture, self._partner)
        return describe(
            self._transitions,
            self._index,
            partner=self._partner,
            classes=self._classes,
            period=self.period,
            stationary=mixture.floats(),
            error=self._stationary.error,
            balance=balance,
            cycles=_balance.find_cycles(self._weights, balance, tolerance=tolerance, limit=int(cycles)),
            tolerance=tolerance,
            pairs=len(self) <= LARGEST_PAIR_MATRIX if pairs is None else pairs,
        )

    @cached_property
    def _classes(self) -> _structure.Classes:
        return _structure.find_classes(self._weights)

    @cached_property
    def _stationary(self) -> _passage.Stationary:
        return _passage.find_stationary(self._weights, self._classes)

    @cached_property
    def _steps(self) -> tuple[Any, float | None]:
        """Probabilities from source to target, and for rates the pace at which those steps are taken."""
        if not self._transitions.continuous:
            return self._weights, None
        leaving = self._weights.sum(axis=1)
        pace = math.ldexp(1, math.frexp(leaving.max())[1])
        return (self._weights / pace + sparse.diags_array(1 - leaving / pace)).tocsr(), pace

    def _mixture(self) -> Wide:
        return self._stationary.weights / Wide.of(np.array([float(self._classes.closed.sum())]))

    def _attainable(self, tolerance: float) -> float:
        return max(tolerance, 2 * self._stationary.error)

    def _members(self, wanted: Array) -> list[list[Hashable]]:
        labels, members = self._index.to_numpy(), self._classes.members()
        return [labels[members[number]].tolist() for number in np.flatnonzero(wanted)]

    def _check_table(self, rows: int, remedy: str) -> None:
        if rows * len(self) > _LARGEST_TABLE:
            raise LimitError(
                f"{rows:,} × {len(self):,} values exceed the limit of {_LARGEST_TABLE:,}. {remedy}"
            )

    def _over_states(
        self,
        values: Array,
        name: str,
        long_name: str,
        along: xr.Variable | None = None,  # type: ignore[type-arg, unused-ignore]
    ) -> xr.DataArray:
        coords = {} if along is None else {along.dims[0]: along}
        coords["state"] = _labels.coordinate(self._index)
        return xr.DataArray(values, coords, tuple(coords), name, {"units": "1", "long_name": long_name})
