"""The stationary state whose flows are judged, and the edges that take part in it."""

from typing import Any, NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.chain._balance import Balance, compare_flows
from markovoptics.chain._passage import Stationary, find_stationary
from markovoptics.chain._structure import Classes, find_classes, select, sources
from markovoptics.chain._weights import Transitions
from markovoptics.chain._wide import Wide

# Eight crossings all one way have a chance under 0.01 in balance. Fewer do not show that there is no way back.
_ONE_WAY_BEYOND_CHANCE = 8
_STRAY_SHARE = 0.1  # of a class's steps


class LongRun(NamedTuple):
    """The stationary state that is judged."""

    weights: Any  # with the chain's own edges, of which stray exits have the weight zero
    stationary: Wide  # sums to 1 over all closed classes together
    judged: Array  # the states that keep a share of it
    error: float

    def balance(self, partner: Array | None) -> Balance:
        return compare_flows(self.weights, self.stationary, partner)


def as_given(weights: Any, classes: Classes, stationary: Stationary) -> LongRun:
    """Several closed classes are weighted equally."""
    share = Wide.of(np.array([float(classes.closed.sum())]))
    return LongRun(weights, stationary.weights / share, classes.recurrent, stationary.error)


def _judged_classes(transitions: Transitions, classes: Classes) -> Array:
    """The closed classes, and those with room for a cycle that observed counts leave only by a few stray steps.

    A record that happens to end in a state not seen before makes that state absorbing, and all others transient.
    That must not take the whole record out of the verdict.
    """
    if transitions.observed is None or classes.closed.all():
        return classes.closed
    weights, counts, count = transitions.weights, transitions.observed.counts, len(classes.closed)
    own = classes.of_state[sources(weights)]
    exits, busiest = counts * (own != classes.of_state[weights.indices]), np.zeros(count)
    np.maximum.at(busiest, own, exits)
    rarely_left = np.bincount(own, exits, count) <= _STRAY_SHARE * np.bincount(own, counts, count)
    stray = (np.bincount(classes.of_state) > 2) & (busiest < _ONE_WAY_BEYOND_CHANCE) & rarely_left
    return np.asarray(classes.closed | stray)


def judged_edges(transitions: Transitions, classes: Classes) -> Array:
    own = classes.of_state[sources(transitions.weights)]
    return np.asarray(
        _judged_classes(transitions, classes)[own] & (own == classes.of_state[transitions.weights.indices])
    )


def without_stray_exits(transitions: Transitions, classes: Classes) -> LongRun | None:
    """The long run with stray exits set aside, if there are any. Classes are weighted by the steps seen in them."""
    judged = _judged_classes(transitions, classes)
    if transitions.observed is None or np.array_equal(judged, classes.closed):
        return None
    closed, source = transitions.weights.copy(), sources(transitions.weights)
    own = classes.of_state[source]
    closed.data[judged[own] & (own != classes.of_state[closed.indices])] = 0
    closed.data /= closed.sum(axis=1)[source]
    kept = select(closed, closed.data > 0)
    stationary = find_stationary(kept, find_classes(kept))
    steps = np.bincount(own, transitions.observed.counts, len(judged)) * judged
    shares = (steps / steps.sum())[classes.of_state]
    return LongRun(closed, stationary.weights * Wide.of(shares), shares > 0, stationary.error)
