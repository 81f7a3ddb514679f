"""The labeled Markov chain. Labels are handled here; the kernels beneath see only arrays."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Self, TypeAlias

import numpy as np
import xarray as xr
from scipy import sparse

from markovoptics._errors import ChainError, LimitError
from markovoptics._typing import Array
from markovoptics.chain import (
    _analysis,
    _balance,
    _evolution,
    _frames,
    _labels,
    _long_run,
    _lumping,
    _passage,
    _reactive,
    _relaxation,
    _repair,
    _sequences,
    _structure,
    _verdict,
)
from markovoptics.chain._messages import check_memory, named_states, warn, within_memory
from markovoptics.chain._weights import Sums, Transitions, Weights, interpret
from markovoptics.chain._wide import Wide
from markovoptics.storage._labels import objects, plain

States: TypeAlias = Hashable | Iterable[Hashable]
Start: TypeAlias = Hashable | Mapping[Any, float] | xr.DataArray
TimeReverse: TypeAlias = Iterable[Hashable] | Mapping[Any, Hashable] | None

_LARGEST_TABLE = 2 * 10**8  # values in a dense answer
_SIGNIFICANCE = 0.01
_THIN_OUT = "Leave out negligible edges, or use fewer states."
# Peak bytes for each edge, measured on dense chains of 1,500 states.
_BYTES_TO_ANALYZE, _BYTES_TO_WEIGH, _BYTES_TO_REPAIR, _BYTES_IN_A_GRAPH = 80, 280, 500, 400


class _DefaultTolerance(float):
    """Tells a tolerance that was left out from the same number given, which overrules the evidence."""


_DEFAULT_TOLERANCE = _DefaultTolerance(_balance.TOLERANCE)


class Chain:
    """A finite Markov chain with labeled states, stored sparse.

    Build one with `from_matrix`, `from_edges`, `from_sequences`, `from_networkx` or `read_chain`. States are always
    named by label, never by position. A chain built from rates runs in continuous time: its times are in the
    inverse of the rates' unit, where other chains count steps.

    Examples
    --------
    >>> import markovoptics as mo
    >>> scheme = [("S0", "S1", 1e3), ("S1", "S0", 1e8), ("S1", "T1", 1e6), ("T1", "S0", 1e2)]
    >>> chain = mo.Chain.from_edges(scheme, weights="rates")
    >>> chain
    <Chain: 3 states, 4 edges, continuous time>
    >>> round(chain.stationary().sel(state="T1").item(), 3)
    0.09
    >>> chain.analyze().verdict.item()
    'broken'
    """

    def __init__(self, transitions: Transitions, index: Any, time_reverse: TimeReverse = None) -> None:
        if not isinstance(transitions, Transitions):
            raise ChainError(
                "Build a chain with Chain.from_matrix, from_edges, from_sequences, from_networkx or read_chain."
            )
        self._transitions, self._weights, self._index = transitions, transitions.weights, index
        self._partner = _labels.involution(index, time_reverse)
        self._hidden_entropy: float | None = None

    @classmethod
    @within_memory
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
        """A chain from a matrix.

        Parameters
        ----------
        P : array, scipy.sparse matrix, DataFrame or DataArray
            Square, unless it is labeled: a crosstab may lack the row or the column of a state.
        labels : list, optional
            One for each state. By default those of `P`, or 0, 1, 2, ….
        sums : {"auto", "rows", "columns"}
            Whether each row or each column holds the moves out of a state. "auto" goes by which add up.
        weights : {"auto", "probabilities", "counts", "rates"}
            What the numbers are; "auto" means probabilities, or percent. Rates are per any one unit of time.
        time_reverse : list or dict, optional
            For each state, the label of the same state with its direction flipped. Each flow i → j is then
            compared with j' → i'.
        copy : bool
            If false, the chain may share the memory of a sparse `P`, which must then be left unchanged.

        Returns
        -------
        Chain

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_matrix([[0.9, 0.1], [0.3, 0.7]], labels=["on", "off"])
        <Chain: 2 states, 4 edges>
        """
        given = _frames.from_any_matrix(P, labels)
        found = interpret(given, sums=sums, weights=weights)
        if copy and sparse.issparse(P) and P.format in ("csr", "csc"):
            for part in ("data", "indices", "indptr"):
                if np.may_share_memory(getattr(found.weights, part), getattr(P, part)):
                    setattr(found.weights, part, getattr(found.weights, part).copy())
        return cls(found, given.states, time_reverse)

    @classmethod
    @within_memory
    def from_edges(
        cls,
        frame: Any,
        *,
        source: Hashable | None = None,
        target: Hashable | None = None,
        weight: Hashable | None = None,
        uncertainty: Hashable | None = None,
        weights: Weights = "auto",
        time_reverse: TimeReverse = None,
    ) -> Self:
        """A chain from a list of its edges. Repeated edges add up.

        Parameters
        ----------
        frame : DataFrame, dict of columns, or list of (source, target, weight)
            A row for each edge.
        source, target, weight : optional
            The names of these columns, where their headings do not tell them.
        uncertainty : optional
            The name of a column of standard uncertainties, in the unit of the weights, or in percent of them if
            the name holds "%". A column called sigma, uncertainty, error or the like is found by itself.
        weights : {"auto", "probabilities", "counts", "rates"}
            What the numbers are. "auto" follows a column called rate or count, and otherwise means probabilities.
        time_reverse : list or dict, optional
            As in `from_matrix`.

        Returns
        -------
        Chain

        Examples
        --------
        >>> import markovoptics as mo
        >>> edges = {"source": "ABCBCA", "target": "BCAABC", "rate": [2.1, 3, 1, 1, 2, 3], "sigma": [0.1] * 6}
        >>> chain = mo.Chain.from_edges({name: list(column) for name, column in edges.items()})
        >>> chain.analyze().verdict.item()
        'within_noise'
        """
        given = _frames.from_edge_frame(frame, source, target, weight, uncertainty)
        return cls(interpret(given, weights=weights), given.states, time_reverse)

    @classmethod
    @within_memory
    def from_sequences(cls, sequences: Any, lag: int = 1, *, time_reverse: TimeReverse = None) -> Self:
        """The likeliest chain for observed sequences of states. It keeps its counts, for `analyze` to weigh.

        Parameters
        ----------
        sequences : list, array, Series or DataFrame
            One sequence of labels, or a list of them, or a row for each history, or a long table with the columns
            id, time and state. None or NaN stands for an observation that is missing.
        lag : int
            How many observations make one step of the chain. Every two that lie so far apart are counted.
        time_reverse : list or dict, optional
            As in `from_matrix`.

        Returns
        -------
        Chain

        Examples
        --------
        >>> import markovoptics as mo
        >>> chain = mo.Chain.from_sequences([["a", "b", "a"], ["b", "b", None, "a"]])
        >>> chain.matrix.toarray()
        array([[0. , 0.5],
               [1. , 0.5]])
        """
        return cls(*_sequences.from_sequences(sequences, lag), time_reverse)

    @classmethod
    @within_memory
    def from_networkx(
        cls,
        graph: Any,
        *,
        weight: Hashable | None = None,
        weights: Weights = "auto",
        time_reverse: TimeReverse = None,
    ) -> Self:
        """A chain from a graph. An undirected edge goes both ways, and no weights give the simple random walk.

        Parameters
        ----------
        graph : networkx.Graph
            Of any kind. Parallel edges add up.
        weight : optional
            The edge attribute that holds the weights, unless it is called weight, probability, rate or count.
        weights : {"auto", "probabilities", "counts", "rates"}
            What the numbers are. "auto" follows the attribute's name, and otherwise means probabilities.
        time_reverse : list or dict, optional
            As in `from_matrix`.

        Returns
        -------
        Chain

        Examples
        --------
        >>> import markovoptics as mo
        >>> import networkx as nx
        >>> mo.Chain.from_networkx(nx.path_graph(3)).stationary().values
        array([0.25, 0.5 , 0.25])
        """
        given = _frames.from_graph(graph, weight)
        return cls(interpret(given, weights=weights), given.states, time_reverse)

    def __len__(self) -> int:
        return len(self._index)

    def __repr__(self) -> str:
        time = ", continuous time" if self._transitions.continuous else ""
        return f"<Chain: {len(self):,} states, {self._weights.nnz:,} edges{time}>"

    def _repr_html_(self) -> str:
        from markovoptics.chain._notebook import chain_html

        return chain_html(self._transitions, self._index)

    @property
    def labels(self) -> list[Hashable]:
        """The states.

        Returns
        -------
        list
            Their labels, in the order of `matrix`.

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_sequences(["on", "off", "on"]).labels
        ['on', 'off']
        """
        return list(self._index.tolist())

    @property
    @within_memory
    def matrix(self) -> Any:
        """The transition matrix. It shares the chain's memory, so copy it before changing it.

        Returns
        -------
        scipy.sparse array
            Its columns sum to 1: `matrix[j, i]` leads from i to j. For rates it is the uniformised chain I + Q/Λ,
            with Λ the first power of two above every state's total rate.

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_matrix([[0.9, 0.1], [0.3, 0.7]]).matrix.toarray()
        array([[0.9, 0.3],
               [0.1, 0.7]])
        """
        return self._steps[0].T

    @within_memory
    def to_networkx(self) -> Any:
        """The chain as a graph.

        Returns
        -------
        networkx.DiGraph
            Its edge attribute `weight` is the probability or the rate, as `graph.graph["weights"]` says.

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_matrix([[0.9, 0.1], [0.3, 0.7]]).to_networkx()[0][1]
        {'weight': 0.1}
        """
        import networkx as nx

        check_memory(self._weights.nnz, _BYTES_IN_A_GRAPH, "A graph", "Use chain.matrix, which is compact.")
        graph = nx.DiGraph(weights="rates" if self._transitions.continuous else "probabilities")
        labels = objects(self.labels)
        graph.add_nodes_from((label, {}) for label in labels)
        source, target = labels[_structure.sources(self._weights)], labels[self._weights.indices]
        graph.add_weighted_edges_from(zip(source, target, self._weights.data.tolist(), strict=True))
        return graph

    @property
    def communicating_classes(self) -> list[list[Hashable]]:
        """The sets of states that all lead to one another.

        Returns
        -------
        list of lists of labels
            In the order of their first states.

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_sequences(list("abbcdc")).communicating_classes
        [['a'], ['b'], ['c', 'd']]
        """
        return self._members(np.ones_like(self._classes.closed))

    @property
    def closed_classes(self) -> list[list[Hashable]]:
        """The communicating classes that cannot be left.

        Returns
        -------
        list of lists of labels

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_sequences(list("abbcdc")).closed_classes
        [['c', 'd']]
        """
        return self._members(self._classes.closed)

    @property
    def transient_classes(self) -> list[list[Hashable]]:
        """The communicating classes that are left for good sooner or later.

        Returns
        -------
        list of lists of labels

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_sequences(list("abbcdc")).transient_classes
        [['a'], ['b']]
        """
        return self._members(~self._classes.closed)

    @property
    def is_irreducible(self) -> bool:
        """Whether every state leads to every other.

        Returns
        -------
        bool

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_sequences(list("abca")).is_irreducible
        True
        """
        return len(self._classes.closed) == 1

    @cached_property
    def period(self) -> int:
        """The greatest common divisor of the numbers of steps after which a state can recur.

        Returns
        -------
        int
            With several closed classes, the least common multiple of their periods. For rates, 1.

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_sequences(list("abca")).period
        3
        """
        if self._transitions.continuous:
            return 1
        return math.lcm(*np.unique(_structure.find_periods(self._weights, self._classes)).tolist())

    @property
    def is_aperiodic(self) -> bool:
        """Whether the period is 1.

        Returns
        -------
        bool

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_sequences(list("abcaa")).is_aperiodic
        True
        """
        return self.period == 1

    @cached_property
    @within_memory
    def is_reversible(self) -> bool:
        """Whether each stationary flow equals its reverse, to 1e-9 of itself. Transient states have none.

        This is a property of the numbers as given. `analyze` also allows for their noise and rounding.

        Returns
        -------
        bool

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_sequences(list("abcba")).is_reversible, mo.Chain.from_sequences(list("abca")).is_reversible
        (True, False)
        """
        imbalance = self._as_given.balance(self._partner).imbalance
        return bool(np.abs(imbalance).max(initial=0) <= max(_balance.TOLERANCE, 2 * self._stationary.error))

    @property
    def hidden_entropy_production(self) -> float:
        """How much of the original chain's entropy production was lost when `lump` made this one.

        Returns
        -------
        float
            In k_B per step, or per unit time for rates. Infinite if one-way flow was hidden, and 0 for a chain
            that was not lumped.

        Examples
        --------
        >>> import markovoptics as mo
        >>> ring = mo.Chain.from_matrix([[0, 2, 1], [1, 0, 2], [2, 1, 0]], sums="rows", weights="rates")
        >>> round(ring.lump({"dark": [1, 2]}).hidden_entropy_production, 4)  # all of it: ln 2
        0.6931
        """
        return 0.0 if self._hidden_entropy is None else self._hidden_entropy

    @within_memory
    def stationary(self) -> xr.DataArray:
        """The distribution π that a step leaves unchanged. Refused if there are several.

        Returns
        -------
        xarray.DataArray
            A probability for each `state`, each right to 1e-10 of itself, however small.

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_matrix([[0.9, 0.1], [0.3, 0.7]]).stationary().values
        array([0.75, 0.25])
        """
        count = int(self._classes.closed.sum())
        if count > 1:
            raise ChainError(
                f"The chain has {count} closed classes, and so {count} stationary distributions. Call "
                "stationary_distributions() for all of them, or long_run(start) for the one that is reached."
            )
        return self._over_states(self._stationary.weights.floats(), "stationary", "stationary probability")

    @within_memory
    def stationary_distributions(self) -> xr.DataArray:
        """One stationary distribution for each of `closed_classes`.

        Returns
        -------
        xarray.DataArray
            Probabilities over (`closed_class`, `state`).

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_sequences([list("aba"), list("cc")]).stationary_distributions().values
        array([[0.5, 0.5, 0. ],
               [0. , 0. , 1. ]])
        """
        closed = np.flatnonzero(self._classes.closed)
        self._check_table(len(closed), "analyze().stationary holds them all in one vector.")
        table = (self._classes.of_state == closed[:, None]) * self._stationary.weights.floats()
        along = _labels.coordinate(np.arange(len(closed)), "closed_class", "position in closed_classes")
        return self._over_states(table, "stationary", "stationary probability", along)

    @within_memory
    def long_run(self, start: Start) -> xr.DataArray:
        """The share of time spent in each state in the long run.

        Parameters
        ----------
        start : label, dict or DataArray
            The first state, or the probability of each.

        Returns
        -------
        xarray.DataArray
            A share for each `state`.

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_matrix([[0.5, 0.1, 0.4], [0, 1, 0], [0, 0, 1]]).long_run(0).values
        array([0. , 0.2, 0.8])
        """
        chance = _passage.absorption(self._weights, self._classes, _labels.distribution(self._index, start))
        shares = chance[self._classes.of_state] * self._stationary.weights.floats()
        return self._over_states(shares, "long_run", "long-run probability")

    @within_memory
    def evolve(self, start: Start, steps: float | Iterable[float]) -> xr.DataArray:
        """The distribution after some steps.

        Parameters
        ----------
        start : label, dict or DataArray
            The first state, or the probability of each.
        steps : number or list of numbers
            Whole steps; for rates, a time in the inverse of their unit.

        Returns
        -------
        xarray.DataArray
            A probability for each `state`, and for each `step` or `time` of a list.

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_matrix([[0.9, 0.1], [0.3, 0.7]]).evolve(0, 2).values
        array([0.84, 0.16])
        """
        continuous = self._transitions.continuous
        several = isinstance(steps, Iterable) and getattr(steps, "ndim", 1) > 0
        times = _evolution.check_steps(list(steps) if several else [steps], continuous)  # type: ignore[arg-type]
        self._check_table(len(times), "Ask for fewer steps at once.")
        table = _evolution.evolve(*self._steps, _labels.distribution(self._index, start), times)
        name = "time" if continuous else "step"
        along = _labels.coordinate(np.array(times), name, name) if several else None
        return self._over_states(table if several else table[0], "probability", "probability", along)

    @within_memory
    def hitting_probability(self, targets: States) -> xr.DataArray:
        """The chance of ever reaching one of some states.

        Parameters
        ----------
        targets : label or list of labels
            The states to reach.

        Returns
        -------
        xarray.DataArray
            A probability for each `state` to start from.

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_matrix([[0.5, 0.1, 0.4], [0, 1, 0], [0, 0, 1]]).hitting_probability(1).values
        array([0.2, 1. , 0. ])
        """
        marked = _labels.mark(self._index, targets, "targets")
        chance = _passage.hitting_probability(self._weights, marked, np.zeros_like(marked))
        return self._over_states(chance, "hitting_probability", "probability of reaching the targets")

    @within_memory
    def hitting_time(self, targets: States) -> xr.DataArray:
        """The mean first-passage time to one of some states.

        Parameters
        ----------
        targets : label or list of labels
            The states to reach.

        Returns
        -------
        xarray.DataArray
            Steps, or for rates a time in the inverse of their unit, for each `state` to start from. It is zero on
            the targets, and infinite wherever they may be missed.

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_matrix([[0.9, 0.1], [0.3, 0.7]]).hitting_time(1).values
        array([10.,  0.])
        """
        time = _passage.hitting_time(self._weights, _labels.mark(self._index, targets, "targets"))
        unit = "time" if self._transitions.continuous else "number of steps"
        return self._over_states(time, "hitting_time", f"mean {unit} to reach the targets")

    @within_memory
    def committor(self, sources: States, targets: States) -> xr.DataArray:
        """The chance of reaching the targets before the sources.

        Parameters
        ----------
        sources, targets : label or list of labels
            Two sets that share no state.

        Returns
        -------
        xarray.DataArray
            A probability for each `state` to start from.

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_sequences(list("abcdedcba")).committor("a", "e").values
        array([0.  , 0.25, 0.5 , 0.75, 1.  ])
        """
        avoid, goal = self._ends(sources, targets)
        chance = _passage.hitting_probability(self._weights, goal, avoid)
        return self._over_states(
            chance, "committor", "probability of reaching the targets before the sources"
        )

    @within_memory
    def expected_visits(self, start: Start, *, until: States = ()) -> xr.DataArray:
        """How long a walk stays in each state, on average. The start counts as a visit.

        Parameters
        ----------
        start : label, dict or DataArray
            The first state, or the probability of each.
        until : label or list of labels, optional
            States at which the walk stops.

        Returns
        -------
        xarray.DataArray
            Steps, or for rates a time in the inverse of their unit, for each `state`. It is infinite for a state
            that the walk can return to for ever.

        Examples
        --------
        >>> import markovoptics as mo
        >>> mo.Chain.from_sequences(list("abcba")).expected_visits("a", until="c").values
        array([2., 2., 0.])
        """
        stop = _labels.mark(self._index, until, "until", required=False)
        first = _labels.distribution(self._index, start)
        visits = _passage.expected_visits(self._weights, self._classes, first, stop)
        unit = "time" if self._transitions.continuous else "number of steps"
        return self._over_states(visits, "expected_visits", f"mean {unit} spent in the state")

    @within_memory
    def relaxation_time(self) -> float:
        """How long the chain takes to forget its start, from its second eigenvalue λ₂.

        Returns
        -------
        float
            1/(1 − |λ₂|) steps, or 1/|Re λ₂| in the inverse of the rates' unit. Infinite if the chain is periodic or
            has several closed classes.

        Examples
        --------
        >>> import markovoptics as mo
        >>> round(mo.Chain.from_matrix([[0.9, 0.1], [0.3, 0.7]]).relaxation_time(), 6)
        2.5
        """
        if self._classes.closed.sum() > 1 or self.period > 1:
            return math.inf
        return _relaxation.relaxation_time(self._transitions, self._classes, self._stationary.weights)

    @within_memory
    def analyze(
        self,
        *,
        tolerance: float | None = _DEFAULT_TOLERANCE,
        significance: float = _SIGNIFICANCE,
        cycles: int = 10,
        pairs: bool | None = None,
    ) -> xr.Dataset:
        """Judge detailed balance, allowing for the noise of counts, stated uncertainties and printed digits.

        Parameters
        ----------
        tolerance : float, optional
            An edge is in balance if its flow and the reverse differ by no more than this share of the larger. If it
            is given, it alone decides, and the numbers are taken as exact.
        significance : float
            The p-value below which counts, or weights with uncertainties, are called broken. Intervals have the
            confidence 1 − significance.
        cycles : int
            How many cycles of net flow to look for, strongest first.
        pairs : bool, optional
            Whether to include the dense `balance_residual(target, source)`. By default it is there up to 2,001 states.

        Returns
        -------
        xarray.Dataset
            The `verdict` ("holds", "within_rounding", "within_noise" or "broken"), `in_balance` and `p_value`; the
            stationary state; flows, net flows and cycles, per step or unit time, with standard errors where there is
            noise; and `entropy_production` in k_B per step or unit time. docs/chains.md lists every variable.

        Examples
        --------
        >>> import markovoptics as mo
        >>> counts = [[362, 126, 60], [136, 90, 68], [50, 79, 124]]
        >>> analysis = mo.Chain.from_matrix(counts, sums="rows", weights="counts").analyze()
        >>> analysis.verdict.item(), round(analysis.p_value.item(), 3)
        ('within_noise', 0.146)
        """
        stated = not isinstance(tolerance, _DefaultTolerance | None)
        if stated and (not isinstance(tolerance, Real) or not 1e-13 <= tolerance < 1):
            raise ChainError(
                f"tolerance = {tolerance!r} is relative to each flow. Choose from 1e-13 up to 1."
            )
        if not isinstance(significance, Real) or not 0 < significance < 1:
            raise ChainError(
                f"significance = {significance!r} is the share of false alarms to accept. Choose between 0 and 1."
            )
        _check_count("cycles", cycles)
        if pairs:
            self._check_table(len(self), "Leave pairs out: residual(edge) holds the same, sparse.")
        long_run = self._as_given if stated else self._judged
        attrs = {"tolerance": max(float(tolerance or _balance.TOLERANCE), 2 * long_run.error)}
        attrs["significance"] = float(significance)
        balance, judgement = self._judge(
            long_run, **attrs, by_tolerance_alone=stated, most_cycles=int(cycles)
        )
        observed = self._transitions.observed
        if observed and (check := observed.markov_check) and check.p_value < significance:
            warn(
                f"The sequences fail the Markov assumption, on which the test of balance rests "
                f"(p = {check.p_value:.1g}): what follows {plain(self._index[check.state])!r} depends on the past. "
                "A longer lag may mend that."
            )
        return _analysis.describe(
            self._transitions,
            self._index,
            partner=self._partner,
            classes=self._classes,
            period=self.period,
            long_run=long_run,
            balance=balance,
            judgement=judgement,
            hidden_entropy=self._hidden_entropy,
            pairs=len(self) <= _analysis.LARGEST_PAIR_MATRIX if pairs is None else pairs,
            attrs=attrs | {"judged_by": "tolerance" if stated else _verdict.evidence(self._transitions)},
        )

    @within_memory
    def nearest_reversible(self, *, fixed: Iterable[tuple[Hashable, Hashable]] = ()) -> "Chain":
        """The chain in detailed balance that is nearest to this one.

        For counts it is the one of greatest likelihood. For rates and probabilities it has the least relative change,
        Σ (Δ ln w)², in which weights with uncertainties count by those. A one-way edge is refused by name, unless
        its reverse may just have gone unseen or been rounded to zero.

        Parameters
        ----------
        fixed : list of (source, target), optional
            Edges that keep their rate or probability. The opposite edge may still change, unless it is listed too.

        Returns
        -------
        Chain
            With the same labels, and numbers that count as exact.

        Examples
        --------
        >>> import markovoptics as mo
        >>> ring = mo.Chain.from_matrix([[0, 4, 1], [1, 0, 4], [4, 1, 0]], sums="rows", weights="rates")
        >>> ring.nearest_reversible().analyze().rate.values
        array([2., 2., 2., 2., 2., 2.])
        """
        held = _labels.mark_edges(self._index, self._weights, fixed, "fixed")
        check_memory(self._weights.nnz, _BYTES_TO_REPAIR, "Repairing a chain", _THIN_OUT)
        transitions = self._transitions
        by_margins = transitions.uncertainty is not None or (
            transitions.rounding is not None and self._judge(self._judged)[1].verdict != "broken"
        )
        # Which edges are judged follows from the graph alone, so no stationary state is needed.
        judged = _long_run.judged_edges(transitions, self._classes)
        found = _repair.nearest_reversible(
            transitions, self._index, self._partner, judged, held, by_margins=by_margins
        )
        repaired = Chain(found, self._index)
        repaired._partner = self._partner
        return repaired

    @within_memory
    def reactive_flux(self, sources: States, targets: States, *, pathways: int = 5) -> xr.Dataset:
        """How the stationary chain gets from the sources to the targets (transition path theory).

        Parameters
        ----------
        sources, targets : label or list of labels
            Two sets of states in one closed class, which share none.
        pathways : int
            How many pathways to look for, strongest first.

        Returns
        -------
        xarray.Dataset
            `total_flux`, the passages per step or unit time; `rate`, the same per time spent coming from the sources;
            `net_flux(edge)` and `gross_flux(edge)`; both committors; and `pathway_flux`, `pathway_length` and
            `pathway_state`, which lists the pathways' states one after another.

        Examples
        --------
        >>> import markovoptics as mo
        >>> scheme = [("S0", "S1", 1), ("S1", "S0", 3), ("S1", "T1", 1), ("T1", "S0", 1)]
        >>> flux = mo.Chain.from_edges(scheme, weights="rates").reactive_flux("S0", "T1")
        >>> round(flux.rate.item(), 6), flux.pathway_state.values.tolist()
        (0.2, ['S0', 'S1', 'T1'])
        """
        start, goal = self._ends(sources, targets)
        _check_count("pathways", pathways)
        check_memory(self._weights.nnz, _BYTES_TO_WEIGH, "The reactive flux", _THIN_OUT)
        named = start | goal
        if (passing := named & ~self._classes.recurrent).any():
            raise ChainError(
                f"No stationary flux passes the transient {named_states(self._index, passing)}. Use committor, "
                "hitting_probability or expected_visits, or add an edge that leads back."
            )
        inside = self._classes.of_state == self._classes.of_state[start.argmax()]
        if (named & ~inside).any():
            raise ChainError(
                f"{named_states(self._index, named & ~inside)} cannot be reached from "
                f"{plain(self._index[start.argmax()])!r}. Name sources and targets of one closed class."
            )
        flux = _reactive.reactive_flux(
            self._weights,
            self._stationary.weights * Wide.of(inside.astype(float)),
            start,
            goal,
            most_pathways=int(pathways),
        )
        return _analysis.describe_flux(self._transitions, self._index, flux)

    @within_memory
    def lump(self, groups: Mapping[Any, States] | Callable[[Any], Hashable]) -> "Chain":
        """Merge states into groups that keep their stationary probabilities, and the flows between them.

        Parameters
        ----------
        groups : dict or function
            The states of each group, under the group's label; or a function that gives a state's group. States that
            are not listed, or for which it gives None, stay as they are.

        Returns
        -------
        Chain
            Its `hidden_entropy_production` tells how much of this chain's it no longer shows. Its times are only
            approximate, unless each group settles within itself before it is left.

        Examples
        --------
        >>> import markovoptics as mo
        >>> scheme = [("S0", "S1", 1), ("S1", "S0", 3), ("S1", "T1", 1), ("T1", "S0", 1)]
        >>> lumped = mo.Chain.from_edges(scheme, weights="rates").lump({"bright": ["S0", "S1"], "dark": ["T1"]})
        >>> lumped.analyze().rate.values
        array([0.2, 1. ])
        """
        group, index = _lumping.assign(self._index, groups)
        check_memory(self._weights.nnz, 2 * _BYTES_TO_ANALYZE, "Lumping", _THIN_OUT)
        balance, judgement = self._judge(self._judged)
        # An imbalance that the margins excuse here must not count against the lumped chain.
        leeway = np.abs(balance.imbalance) * (judgement.verdict != "broken")
        lumped = Chain(_lumping.lump(self._transitions, self._judged, group, leeway), index)
        lumped._partner = _lumping.reverse_groups(group, self._partner)
        if self._partner is not None and lumped._partner is None:
            hidden = math.nan
        elif judgement.verdict != "broken":
            hidden = 0.0
        elif self._transitions.observed is not None:
            hidden = max(
                judgement.entropy_production - lumped._judge(lumped._judged)[1].entropy_production, 0
            )
        else:
            hidden = _lumping.hidden_entropy_production(self._weights, balance, group, lumped._partner)
        lumped._hidden_entropy = self.hidden_entropy_production + hidden
        return lumped

    @cached_property
    @within_memory
    def _classes(self) -> _structure.Classes:
        return _structure.find_classes(self._weights)

    @cached_property
    def _stationary(self) -> _passage.Stationary:
        return _passage.find_stationary(self._weights, self._classes)

    @cached_property
    def _as_given(self) -> _long_run.LongRun:
        return _long_run.as_given(self._weights, self._classes, self._stationary)

    @cached_property
    def _judged(self) -> _long_run.LongRun:
        return _long_run.without_stray_exits(self._transitions, self._classes) or self._as_given

    @cached_property
    def _steps(self) -> tuple[Any, float | None]:
        """Probabilities from source to target, and for rates the rate Λ at which those steps are taken."""
        if not self._transitions.continuous:
            return self._weights, None
        leaving = self._weights.sum(axis=1)
        clock_rate = math.ldexp(1, math.frexp(leaving.max())[1])
        return (self._weights / clock_rate + sparse.diags_array(1 - leaving / clock_rate)).tocsr(), clock_rate

    def _judge(
        self,
        long_run: _long_run.LongRun,
        *,
        tolerance: float = _balance.TOLERANCE,
        by_tolerance_alone: bool = False,
        significance: float = _SIGNIFICANCE,
        most_cycles: int = 0,
    ) -> tuple[_balance.Balance, _verdict.Judgement]:
        each = _BYTES_TO_ANALYZE if _verdict.evidence(self._transitions) == "numbers" else _BYTES_TO_WEIGH
        remedy = "Leave out negligible edges, or ask only for stationary()."
        check_memory(self._weights.nnz, each, "Comparing the flows", remedy)
        balance = long_run.balance(self._partner)
        return balance, _verdict.judge(
            self._transitions,
            self._partner,
            self._classes,
            long_run,
            balance,
            tolerance=max(tolerance, 2 * long_run.error),
            by_tolerance_alone=by_tolerance_alone,
            significance=significance,
            most_cycles=most_cycles,
        )

    def _ends(self, sources: States, targets: States) -> tuple[Array, Array]:
        start, goal = (
            _labels.mark(self._index, sources, "sources"),
            _labels.mark(self._index, targets, "targets"),
        )
        if (start & goal).any():
            shared = self._index[start & goal].tolist()[0]
            raise ChainError(f"State {shared!r} is among both the sources and the targets. Keep it in one.")
        return start, goal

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


def _check_count(name: str, value: Any) -> None:
    if not isinstance(value, Integral) or value < 0:
        raise ChainError(f"{name} = {value!r} is not a count. Give how many {name} to look for.")
