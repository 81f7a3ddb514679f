"""Merging states into groups that keep the stationary flows: w_IJ = Σ π_i w_ij / π_I, over i in I and j in J."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from markovoptics._errors import ChainError
from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.chain._balance import Balance, compare_flows
from markovoptics.chain._evidence import Margins, ObservedCounts
from markovoptics.chain._labels import locate, make_index
from markovoptics.chain._long_run import LongRun
from markovoptics.chain._messages import warn
from markovoptics.chain._structure import reverse_entries, select, sources, values_on, with_values
from markovoptics.chain._weights import Transitions
from markovoptics.chain._wide import Wide
from markovoptics.storage._labels import objects, plain


def assign(index: Any, groups: Any) -> tuple[Array, Any]:
    """The number of each state's group, and the groups' labels: the named ones first, then the states left alone."""
    if callable(groups):
        names = [groups(label) for label in index.tolist()]
        kept = objects(
            own if name is None else plain(name) for own, name in zip(index.tolist(), names, strict=True)
        )
        try:
            group, labels = pd.factorize(kept, use_na_sentinel=False)
        except TypeError as error:
            raise ChainError(f"Name groups with strings, numbers or tuples ({error}).") from error
        return group, make_index(labels, len(labels))
    if not isinstance(groups, Mapping):
        raise ChainError(
            f"groups = {groups!r:.60} does not name its groups. Give a dict from each group's label to its states, "
            "or a function from a state to its group."
        )
    group, named = np.full(len(index), -1), list[Hashable](groups)
    for number, name in enumerate(named):
        members = locate(index, groups[name], f"group {name!r}")
        if not len(members):
            raise ChainError(f"The group {name!r} is empty. Name at least one state.")
        if (taken := members[group[members] >= 0]).size:
            raise ChainError(
                f"State {plain(index[taken[0]])!r} is in both {named[group[taken[0]]]!r} and {name!r}. Keep it in one."
            )
        group[members] = number
    alone = index[group < 0].tolist()
    if twice := [label for label in alone if label in groups]:
        raise ChainError(
            f"{twice[0]!r} names a group, and a state outside it. Put that state in, or rename the group."
        )
    group[group < 0] = len(named) + np.arange(len(alone))
    return group, make_index(named + alone, len(named) + len(alone))


def reverse_groups(group: Array, partner: Array | None) -> Array | None:
    """Each group's time reverse. None if the chain has none, or the groups do not keep it."""
    if partner is None:
        return None
    found = np.empty(group.max() + 1, dtype=int)
    found[group] = group[partner]
    if np.array_equal(found[group], group[partner]):
        return found
    warn(
        "The time reverses of one group's states lie in several groups, so the lumped chain has no time reverse, and "
        "its balance says nothing of this chain's. Put each state in one group with its reverse."
    )
    return None


def lump(transitions: Transitions, long_run: LongRun, group: Array, leeway: Array) -> Transitions:
    """A group that the long run leaves empty weighs its states equally.

    Margins carry over as flow-weighted means, after `leeway` is added to each as a share of its edge's weight.
    """
    weights, count = transitions.weights, int(group.max()) + 1
    occupied = long_run.stationary.sums(group, count).mantissa[group] > 0
    share = Wide.of(np.ones(len(group)))
    share[occupied] = long_run.stationary[occupied]
    share = share / share.sums(group, count)[group]
    source = sources(weights)
    ends = group[source], group[weights.indices]

    def merged(values: Array) -> Any:
        return sparse.csr_array(((share[source] * Wide.of(values)).floats(), ends), (count, count))

    lumped = merged(weights.data)
    lumped = select(
        lumped, (lumped.data > 0) & ((sources(lumped) != lumped.indices) | (not transitions.continuous))
    )

    def carried(margins: Margins | None) -> Margins | None:
        if margins is None:
            return None
        own = values_on(lumped, merged(margins.own + leeway * weights.data))
        # Where no reverse is left, it may still hide in the margins of the members' reverses.
        hiding = (share[weights.indices] * Wide.of(margins.reverse)).floats()
        unseen = values_on(lumped, sparse.csr_array((hiding, ends), (count, count)))
        reverse = reverse_entries(lumped, None)
        return Margins(own, np.where(reverse < 0, unseen, own[reverse]))

    observed = transitions.observed
    if observed is not None:  # as many independent steps leave a group as left its states
        visits = np.bincount(ends[0], observed.counts / observed.overlap, count)
        observed = ObservedCounts(lumped.data * visits[sources(lumped)])
    return Transitions(
        lumped,
        transitions.continuous,
        observed,
        carried(transitions.rounding),
        carried(transitions.uncertainty),
    )


def hidden_entropy_production(weights: Any, balance: Balance, group: Array, partner: Array | None) -> float:
    """Σ (F − F')(a − A) over pairs of edges, where a is a pair's affinity and A that between its groups.

    That is this chain's entropy production minus the lumped one's. Flow that stays one-way hides nothing.
    """
    count, ends = int(group.max()) + 1, (group[sources(weights)], group[weights.indices])
    flows = sparse.csr_array(
        (np.maximum(balance.flow, TINY * (balance.imbalance != 0)), ends), (count, count)
    )
    between = compare_flows(flows, Wide.of(np.ones(count)), partner).affinity
    stronger = balance.imbalance > 0
    coarse = (
        np.asarray(with_values(flows, between)[ends[0][stronger], ends[1][stronger]])
        if stronger.any()
        else np.zeros(0)
    )
    shown = np.isfinite(coarse)
    lost = balance.affinity[stronger][shown] - coarse[shown]
    return np.inf if np.isinf(lost).any() else max(float(balance.residual[stronger][shown] @ lost), 0.0)
