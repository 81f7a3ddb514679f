"""A Monte Carlo test of reversibility that stays exact however thin the counts. Importing this loads numba.

Given each pair's crossings and each state's departures, a reversible chain's counts have a distribution that is
free of its unknown probabilities. By Whittle's formula it is Π 1/C_ij! times the number of ways to choose each
state's last exit, and those exits form a forest. One such forest is drawn (Wilson's algorithm) and held, which
leaves Π 1/C! for the other counts. They are resampled by Metropolis–Hastings moves that send steps the other way
round a cycle. The run goes both ways from the observed counts, which take a random place in it, so the rank of
the observed G is a valid p-value however slowly the moves mix (Besag and Clifford's serial test).

Arc 2k leads from the tail of pair k to its head, and arc 2k + 1 back: `arc ^ 1` is an arc's reverse.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from markovoptics._compiling import kept
from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.chain._likelihood import ReversibleFit
from markovoptics.chain._pairs import SpanningForest

# Work is counted in arcs looked at, and not in seconds, so that the answer is the same on every machine.
_MOST_WORK = 3e8  # about ten seconds
_CACHED_ARCS = (
    10**5
)  # more than this do not fit in a processor's cache, and take about three times as long each
_MOST_WANDERING = 2 * 10**7  # steps of Wilson's algorithm
_FEWEST_SAMPLES, _FIRST_SAMPLES, _MOST_SAMPLES = 99, 199, 1999
# Tuned on thin rings, grids and complete graphs, for the most independent samples a second.
_CAP = 8.0  # counts beyond this do not make a walk likelier to take an arc
_FUNDAMENTAL = 0.2  # the share of moves round a fundamental cycle; the others go where a walk closes


class ArcGraph(NamedTuple):
    origin: Array  # the node that each arc leaves
    starts: Array  # node k's arcs are arcs[starts[k]:starts[k + 1]]
    arcs: Array
    variance: Array  # of ln(C_ij / C_ji), for each arc
    log_expected: Array
    held: Array  # the last exits
    upward: Array  # each node's arc to its parent in the spanning forest
    depth: Array
    chords: Array


def simulated_p_value(
    fit: ReversibleFit, forest: SpanningForest, share: float, advance: Callable[[float], None]
) -> float:
    """The mid-p-value of G. `advance` is told of progress, `share` in all."""
    pairs, rng = fit.pairs, np.random.default_rng(0)
    origin = np.column_stack([pairs.tail, pairs.head]).ravel().astype(np.int64)
    counts, expected = np.rint(fit.counts.T.ravel()), np.maximum(fit.expected.T.ravel(), TINY)
    own = np.arange(pairs.nodes)
    graph = ArcGraph(
        origin=origin,
        starts=np.append(0, np.cumsum(np.bincount(origin, minlength=pairs.nodes))),
        arcs=np.argsort(origin, kind="stable"),
        variance=np.repeat((1 / expected).reshape(-1, 2).sum(axis=1), 2),
        log_expected=np.log(expected),
        held=np.zeros(len(origin)),
        upward=2 * forest.link + (pairs.tail[forest.link] != own),
        depth=forest.depth,
        chords=forest.chords,
    )
    _hold_last_exits(graph, counts, rng)
    free = counts - graph.held
    observed = _likelihood_ratio(graph, free)

    def run(state: Array, samples: int, moves: int) -> tuple[Array, int, int]:
        found = np.empty(samples)
        work, turned = _sample(graph, state, moves, found, rng)
        return found, work, turned

    trial = 2000
    _, work, turned = run(free.copy(), 1, trial)
    cost = work / trial * (3 if len(origin) > _CACHED_ARCS else 1)
    # Between samples each pair should turn about twice.
    moves = int(min(2 * len(pairs) * trial / max(turned, 1), 40 * pairs.cycles)) + 1
    moves = max(1, min(moves, int(share * _MOST_WORK / (_FEWEST_SAMPLES * cost))))
    affordable = int(
        np.clip(share * _MOST_WORK / (moves * cost + len(origin)), _FEWEST_SAMPLES, _MOST_SAMPLES)
    )
    stages = [_FIRST_SAMPLES, affordable] if affordable > 3 * _FIRST_SAMPLES else [affordable]
    for samples in stages:
        before, arms = int(rng.integers(samples + 1)), []
        for length in (before, samples - before):
            state, arm = free.copy(), [np.empty(0)]
            for part in np.array_split(np.arange(length), 20):
                arm.append(run(state, len(part), moves)[0])
                advance(share * len(part) / sum(stages))
            arms.append(np.concatenate(arm))
        p_value = _tail(arms, observed, pairs.cycles)
        if p_value > 0.2:
            break
    return p_value


def _tail(arms: list[Array], observed: float, cycles: int) -> float:
    """The share of samples beyond the observed G, with ties counted half.

    Where none is, the share is continued by a χ² curve with the samples' mean and variance.
    """
    samples = np.concatenate(arms)
    ties = np.isclose(samples, observed, rtol=1e-9, atol=1e-9)
    beyond = int((samples[~ties] > observed).sum())
    p_value = (beyond + (ties.sum() + 1) / 2) / (len(samples) + 1)
    settled = np.concatenate([arm[len(arm) // 5 :] for arm in arms])
    if beyond or ties.any() or not settled.var():
        return float(p_value)
    degrees = min(cycles, settled.var() / 2)
    distance = (observed - settled.mean()) / settled.std()
    return float(min(p_value, special.chdtrc(degrees, degrees + distance * math.sqrt(2 * degrees))))


@kept
def _hold_last_exits(graph: ArcGraph, counts: Array, rng: Any) -> None:
    """Draw each node's last exit by loop-erased walks, which stop where histories must have ended."""
    nodes = len(graph.depth)
    leaving, ending = np.zeros(nodes), np.zeros(nodes)
    for arc in range(len(counts)):
        leaving[graph.origin[arc]] += counts[arc]
        ending[graph.origin[arc]] += counts[arc ^ 1] - counts[arc]
    # Where arrivals match departures throughout, a history ended where it began, which may as well be the root.
    root, ends = np.arange(nodes), np.zeros(nodes)
    for node in np.argsort(graph.depth):
        if graph.depth[node]:
            root[node] = root[graph.origin[graph.upward[node] ^ 1]]
        ends[root[node]] += max(ending[node], 0)
    done = (leaving == 0) | ((graph.depth == 0) & (ends == 0))
    last, steps = np.full(nodes, -1), 0
    for start in range(nodes):
        node = start
        while not done[node]:
            draw = rng.random() * (leaving[node] + max(ending[node], 0))
            last[node] = -1
            for arc in graph.arcs[graph.starts[node] : graph.starts[node + 1]]:
                draw -= counts[arc]
                steps += 1
                if draw < 0:
                    last[node] = arc
                    break
            if last[node] < 0 or steps > _MOST_WANDERING:
                done[node] = True
            else:
                node = graph.origin[last[node] ^ 1]
        node = start
        while not done[node]:
            done[node], graph.held[last[node]] = True, 1
            node = graph.origin[last[node] ^ 1]


@kept
def _likelihood_ratio(graph: ArcGraph, free: Array) -> float:
    """G as Σ C ln(C / E) − (C − E). No move changes the expected counts E."""
    total = 0.0
    for arc in range(len(free)):
        count, expected = free[arc] + graph.held[arc], math.exp(graph.log_expected[arc])
        total += (count * math.log1p((count - expected) / expected) if count else 0) - (count - expected)
    return 2 * total


@kept
def _sample(graph: ArcGraph, free: Array, moves: int, found: Array, rng: Any) -> tuple[int, int]:
    """Fill `found` with G after every so many `moves`. Gives the work done, and how many arcs were turned."""
    nodes = len(graph.depth)
    appeal, most = np.zeros(nodes), np.zeros(nodes)  # a node's capped counts, and the largest that one can be
    for arc in range(len(free)):
        appeal[graph.origin[arc]] += min(free[arc], _CAP)
        most[graph.origin[arc]] = max(most[graph.origin[arc]], min(free[arc] + free[arc ^ 1], _CAP))
    path, place = np.empty(nodes + 1, dtype=np.int64), np.full(nodes, -1)
    work = turned = 0
    for sample in range(len(found)):
        for _ in range(moves):
            walked = rng.random() > _FUNDAMENTAL
            if walked:
                first, end, tries = _walk(graph, free, appeal, most, path, place, rng)
            else:
                first, end, tries = 0, _fundamental_cycle(graph, path, rng), 0
            work += 1 + tries + 2 * (end - first)
            if end > first and _turn(graph, free, appeal, path, first, end, walked, rng):
                turned += end - first
        found[sample] = _likelihood_ratio(graph, free)
    return work, turned


@kept
def _walk(
    graph: ArcGraph, free: Array, appeal: Array, most: Array, path: Array, place: Array, rng: Any
) -> tuple[int, int, int]:
    """Walk, never straight back, until `path[first:end]` is a cycle. It is empty after a dead end."""
    node, back, end, tries = graph.origin[int(rng.random() * len(free))], -1, 0, 0
    while place[node] < 0 and appeal[node] > (min(free[back], _CAP) if end else 0):
        place[node], arc = end, back
        start, degree = graph.starts[node], graph.starts[node + 1] - graph.starts[node]
        while arc == back:
            draw = rng.random() * degree  # its whole part picks an arc, and its fraction accepts it
            arc = graph.arcs[start + int(draw)]
            if (draw - int(draw)) * most[node] >= min(free[arc], _CAP):
                arc = back
            tries += 1
        path[end], back, end = arc, arc ^ 1, end + 1
        node = graph.origin[back]
    first = place[node] if place[node] >= 0 else end
    for step in range(end):
        place[graph.origin[path[step]]] = -1
    return first, end, tries


@kept
def _fundamental_cycle(graph: ArcGraph, path: Array, rng: Any) -> int:
    """Put the arcs of a random chord's cycle, either way round, into `path`, and give their number."""
    draw = int(rng.random() * 2 * len(graph.chords))
    path[0], end = 2 * graph.chords[draw // 2] + draw % 2, 1
    tail, head = graph.origin[path[0]], graph.origin[path[0] ^ 1]
    while tail != head:
        if graph.depth[head] >= graph.depth[tail]:
            path[end] = graph.upward[head]
            head = graph.origin[path[end] ^ 1]
        else:
            path[end] = graph.upward[tail] ^ 1
            tail = graph.origin[path[end]]
        end += 1
    return end


@kept
def _turn(
    graph: ArcGraph, free: Array, appeal: Array, path: Array, first: int, end: int, walked: bool, rng: Any
) -> bool:
    """Propose to send some steps the other way round `path[first:end]`, and accept by Metropolis–Hastings."""
    variance = 0.0
    for step in range(first, end):
        variance += graph.variance[path[step]]
    amount = 1 + np.floor(2 * rng.standard_exponential() / math.sqrt(variance)) if variance < 1 else 1.0
    gain = 0.0  # ln of the acceptance ratio
    for step in range(first, end):
        arc = path[step]
        if free[arc] < amount:
            return False
        gain += _log_rising(free[arc] - amount, amount) - _log_rising(free[arc ^ 1], amount)
        gain += amount * (
            graph.log_expected[arc ^ 1] - graph.log_expected[arc]
        )  # sums to 0 without a time reverse
    if walked:
        gain -= _log_chance(graph, free, appeal, path, first, end)
    _reverse(graph, free, appeal, path, first, end, amount)
    if walked:
        gain += _log_chance(graph, free, appeal, path, first, end)
    if gain + rng.standard_exponential() > 0:
        return True
    _reverse(graph, free, appeal, path, first, end, amount)
    return False


@kept
def _log_rising(count: float, amount: float) -> float:
    """ln((count + amount)! / count!), by the midpoint rule where factorials would cancel."""
    if amount == 1 or count > 1e9:
        return amount * math.log(count + (amount + 1) / 2)
    return math.lgamma(count + amount + 1) - math.lgamma(count + 1)


@kept
def _log_chance(graph: ArcGraph, free: Array, appeal: Array, path: Array, first: int, end: int) -> float:
    """ln of the chance that `_walk` takes `path[first:end]`, once it has come that far."""
    total = 0.0
    for step in range(first, end):
        barred = min(free[path[step - 1] ^ 1], _CAP) if step else 0.0
        total += math.log(min(free[path[step]], _CAP) / (appeal[graph.origin[path[step]]] - barred))
    return total


@kept
def _reverse(
    graph: ArcGraph, free: Array, appeal: Array, path: Array, first: int, end: int, amount: float
) -> None:
    """Move `amount` steps from each arc of the cycle to its reverse, and put the reversed cycle in its place."""
    for step in range(first, end):
        for arc, change in ((path[step], -amount), (path[step] ^ 1, amount)):
            appeal[graph.origin[arc]] += min(free[arc] + change, _CAP) - min(free[arc], _CAP)
            free[arc] += change
    for step in range(first, (first + end + 1) // 2):
        other = first + end - 1 - step
        path[step], path[other] = path[other] ^ 1, path[step] ^ 1
