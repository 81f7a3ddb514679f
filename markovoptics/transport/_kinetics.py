"""What an event leads to in the place where it happens, and how long that takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._contract import Decay
from markovoptics.transport._forster import donor_classes

_MOST_STEPS = 400
_WEAKEST_TRANSFER = 1e-9  # a smaller γ leaves the decay one exponential


@dataclass(frozen=True)
class Kinetics:
    """The branches of an excited fluorophore, over Sample.species. Scatterers have zeros."""

    radiative: Array
    nonradiative: Array
    transfer: Array  # (acceptor, donor)
    lifetime: Array | None  # None unless every fluorophore that matters to luminescence has one
    gamma: Array  # of Förster's law; 0 for a species that decays with one rate

    @classmethod
    def of(cls, sample: Sample) -> "Kinetics":
        count = len(sample.species)
        radiative, nonradiative, lifetime, gamma = np.zeros((4, count))
        transfer = np.zeros((count, count))
        start = 0
        for medium in sample.media:
            for link in medium.transfers:
                transfer[start + link.acceptor, start + link.donor] += link.efficiency
                gamma[start + link.donor] += link.gamma
            for index, dye in enumerate(medium.fluorophores, start):
                stays = max(1 - transfer[:, index].sum(), 0.0)
                radiative[index] = stays * dye.quantum_yield
                nonradiative[index] = stays * (1 - dye.quantum_yield)
                if dye.lifetime is not None:
                    lifetime[index] = max(stays, 1e-9) * dye.lifetime
                elif dye.quantum_yield > 0 or stays < 1:
                    lifetime[index] = np.nan
            start += len(medium.species)
        timed = lifetime.any() and not np.isnan(lifetime).any()
        return cls(radiative, nonradiative, transfer, lifetime if timed else None, gamma)

    def damped(self, damping: Array) -> "Kinetics":
        """With each excited state also lost at `damping` times the rate at which it decays."""
        own, handed = np.tile(1 / (1 + damping), (2, 1))  # the chances to survive until each sort of branch
        lost = damping * own
        for donor in self.forster_donors:
            classes = self.classes(donor)
            extra = damping[donor] * classes.lifetime
            surviving = classes.share / (1 + extra)
            own[donor], handed[donor], lost[donor] = (
                surviving @ np.array([classes.lifetime, classes.handed, extra]).T
            )
        return replace(
            self,
            radiative=self.radiative * own,
            nonradiative=self.nonradiative * own + lost,
            transfer=self.transfer * handed,
        )

    @property
    def forster_donors(self) -> Array:
        return np.flatnonzero(self.gamma > _WEAKEST_TRANSFER)

    @property
    def spread(self) -> float:
        """How many times faster than their mean the quickest donors decay."""
        return max((1 / self.classes(donor).lifetime.min() for donor in self.forster_donors), default=1.0)

    def classes(self, donor: int) -> "DonorClasses":
        kept, share = donor_classes(float(self.gamma[donor]))
        return DonorClasses(share, kept / (share @ kept), (1 - kept) / (share @ (1 - kept)))


class DonorClasses(NamedTuple):
    """Each is (class,), and the last two are relative to their mean over the donors."""

    share: Array
    lifetime: Array  # and likewise the chance to emit, or to decay without light
    handed: Array  # the chance of transfer


def decay_of_states(
    step: Callable[[Array], Array],
    *,
    landing: Array,
    escape: Array,
    kinetics: Kinetics,
    species: Array,
    accuracy: float = 1e-9,
) -> Decay | None:
    """As `decay_by_steps`, for states that each belong to one of `species`, or to none (−1).

    The states of two species of one medium must be in the same order of places. A Förster donor's states are split
    into classes, each with its own lifetime and branches.
    """
    if kinetics.lifetime is None:
        return None
    lifetime = np.append(kinetics.lifetime, 0.0)[species]
    if not kinetics.forster_donors.size:
        return decay_by_steps(step, landing=landing, escape=escape, lifetime=lifetime, accuracy=accuracy)
    plain = np.flatnonzero(~np.isin(species, kinetics.forster_donors))
    parts, transfers = [np.vstack([plain, np.ones((3, plain.size))])], []
    for donor in kinetics.forster_donors:
        own = np.flatnonzero(species == donor)
        parts += [
            np.vstack([own, np.outer(each, np.ones(own.size))])
            for each in np.transpose(kinetics.classes(donor))
        ]
        for acceptor in np.flatnonzero(kinetics.transfer[:, donor]):
            transfers.append((own, np.flatnonzero(species == acceptor), kinetics.transfer[acceptor, donor]))
    state, share, longer, handed = np.hstack(parts)
    state = state.astype(int)

    def split_step(events: Array) -> Array:
        emitting, handing = (np.bincount(state, events * each, species.size) for each in (longer, handed))
        following = step(emitting)
        for donors, acceptors, efficiency in transfers:  # `step` has transferred as if it were `emitting`
            following[acceptors] += efficiency * (handing - emitting)[donors]
        return np.asarray(following[state] * share)

    return decay_by_steps(
        split_step,
        landing=landing[state] * share,
        escape=escape[state] * longer,
        lifetime=lifetime[state] * longer,
        accuracy=accuracy,
    )


def decay_by_steps(
    step: Callable[[Array], Array], *, landing: Array, escape: Array, lifetime: Array, accuracy: float = 1e-9
) -> Decay | None:
    """The decay after a pulse, from Arnoldi's model of the excited states; None if no light gets out.

    `step` takes events to the next fluorophore events, `landing` holds the first ones, and `escape` is the
    chance that an event is the last and its light gets out. With N the excited population and Γ = 1/lifetime,
    the event rate r = ΓN obeys dr/dt = −Γ(1 − step) r from r(0) = Γ landing, and the signal is escape · r.
    Arnoldi's process builds a small matrix that acts as Γ(1 − step) does on r(0), and its eigenvalues are the rates.
    States with a lifetime of 0 must lead nowhere; they are left out.
    """
    rate = np.divide(1.0, lifetime, out=np.zeros_like(lifetime), where=lifetime > 0)
    start = rate * landing
    largest = np.abs(start).max(initial=0.0)
    if largest == 0 or not escape.any():
        return None
    size = float(np.linalg.norm(start / largest))
    basis = np.empty((min(_MOST_STEPS, start.size) + 1, start.size))
    basis[0] = start / largest / size
    reduced = np.zeros((len(basis), len(basis)))
    before = np.zeros(2)
    for n in range(1, len(basis)):
        image = rate * (basis[n - 1] - step(basis[n - 1]))
        for _ in range(2):  # one pass of Gram-Schmidt loses orthogonality
            overlap = basis[:n] @ image
            image -= overlap @ basis[:n]
            reduced[:n, n - 1] += overlap
        reduced[n, n - 1] = np.linalg.norm(image)
        if reduced[n, n - 1] <= 1e-12 * np.abs(reduced[:n, n - 1]).max():
            break
        basis[n] = image / reduced[n, n - 1]
        if n % 4 == 0:
            total = np.linalg.solve(reduced[:n, :n], np.eye(n)[0])
            moments = basis[:n] @ escape @ np.stack([total, np.linalg.solve(reduced[:n, :n], total)], axis=1)
            if np.allclose(moments, before, rtol=accuracy, atol=0):
                break
            before = moments
    rates, modes = scipy.linalg.eig(reduced[:n, :n])
    amplitudes = largest * size * (basis[:n] @ escape @ modes) * np.linalg.solve(modes, np.eye(n)[0])
    # A mode that has not converged may grow, but carries nothing.
    rates, amplitudes = rates[rates.real > 0], amplitudes[rates.real > 0]
    light = (amplitudes / rates).sum().real
    if light <= 0:
        return None
    return Decay(rates, amplitudes, float((amplitudes / rates**2).sum().real / light))
