"""Junctions in series that are coupled by their light. Currents are in mA/cm², and voltages in V.

At the voltage V_i = v_i kT/q, junction i loses pairs for good at the rate u_i = m_i exp(v_i). The share K_ij of what j
loses makes pairs in i. With the photocurrent G_i, the shunt's conductance g_i, and u = m in the dark, the current is

    J = G_i − Σ_j (δ_ij − K_ij)(u_j − m_j) − g_i v_i   for every i,   and   V = Σ V_i − J R_series.

For given J and light from the others, each junction's equation has a closed solution by Wright's ω function. Newton's
method then finds the light that they exchange, and it converges monotonically, since that solution is convex.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._curves import BOLTZMANN
from markovoptics.optics._sample import Sample
from markovoptics.results._current_voltage import MILLIAMPERE, OperatingPoints
from markovoptics.results._thermal import dark_emission
from markovoptics.transport._contract import JunctionChain

# Every junction leaks this share of the photocurrent for each kT/q, so that one in reverse bias has a finite voltage.
_LEAK = 1e-11
_FAINTEST = 1e-9  # a photocurrent below this share of every dark current counts as darkness
_MOST_STEPS = 200


class _State(NamedTuple):
    voltage: Array  # (case,), at the terminals
    slope: Array  # dV/dJ
    curvature: Array  # d²V/dJ², as far as Newton's method needs it
    junction_voltages: Array  # (case, junction)


@dataclass(frozen=True, kw_only=True)
class SeriesJunctions:
    recombination: Array  # (junction,): all recombination in the dark, R₀/η, as a current
    moves: Array  # (target, source): as in JunctionChain, with a zero diagonal
    leaving: Array  # (junction,): the chance that a recombination makes no new pair
    shunts: Array  # (junction,): conductances in mA/(V cm²)
    series: float  # in V cm²/mA
    thermal_voltage: float

    @classmethod
    def of(cls, sample: Sample, chain: JunctionChain) -> "SeriesJunctions":
        assert sample.temperature is not None
        media = [sample.media[index] for index in sample.junctions]
        rates = [
            dark_emission(dye, medium=medium, temperature=sample.temperature)
            * medium.thickness
            / dye.quantum_yield
            for medium in media
            for dye in medium.fluorophores
        ]
        junctions = [medium.junction for medium in media if medium.junction]
        return cls(
            recombination=MILLIAMPERE * np.array(rates),
            moves=chain.moves * (1 - np.eye(len(media))),
            leaving=chain.exits.sum(axis=0),
            shunts=np.array([1e3 / each.shunt_resistance for each in junctions]),
            series=1e-3 * sum(each.series_resistance for each in junctions),
            thermal_voltage=BOLTZMANN * sample.temperature,
        )

    def losses(self, leaving: Array) -> Array:
        """(..., target, source): one minus the chain among the junctions, were these the chances to leave it."""
        ends = np.maximum(leaving + self.moves.sum(axis=0), TINY)
        return np.asarray(ends[..., None] * np.eye(len(self.moves)) - self.moves)

    def at_current(self, photocurrent: Array, current: Array) -> _State:
        """For photocurrents (case or 1, junction) and currents (case,)."""
        from scipy.special import wrightomega

        losses = self.losses(self.leaving)
        ends, unit = np.diagonal(losses), np.eye(len(losses))
        dark, coupling = ends * self.recombination, self.moves / ends
        g = np.maximum(self.shunts * self.thermal_voltage, _LEAK * photocurrent.sum(axis=1, keepdims=True))
        supplied, shift = (
            photocurrent - current[:, None] + losses @ self.recombination,
            np.log(dark) - np.log(g),
        )
        u = np.zeros(supplied.shape)
        for _ in range(_MOST_STEPS):
            drive = (supplied + u @ coupling.T) / g
            omega = wrightomega(drive + shift)
            forward = omega / (1 + omega)  # the share of any more current that the diode takes from the shunt
            if not coupling.any():
                break
            step = np.linalg.solve(unit - forward[..., None] * coupling, (g * omega - u)[..., None])[..., 0]
            if (step @ coupling.T <= 1e-13 * (np.abs(supplied) + u.sum(axis=1, keepdims=True))).all():
                break
            u += step
        v = np.where(omega > 1, np.log(np.maximum(omega, 1.0)) - shift, drive - omega)
        felt = np.ones(v.shape)  # the current that each junction loses for one more unit of J
        if coupling.any():
            felt = np.linalg.solve(unit - coupling * forward[:, None], felt[..., None])[..., 0]
        slopes, volt = -felt / (g * (1 + omega)), self.thermal_voltage
        return _State(
            volt * v.sum(axis=1) - self.series * current,
            volt * slopes.sum(axis=1) - self.series,
            -volt * (forward * slopes**2).sum(axis=1),
            volt * v,
        )

    def current_at(self, photocurrent: Array, voltage: Array, *, most: Array | None = None) -> Array:
        """At voltages (case,) up to open circuit, where it is known to be at `most` this."""

        def excess(current: Array) -> tuple[Array, Array]:
            state = self.at_current(photocurrent, current)
            return state.voltage - voltage, state.slope

        most = np.broadcast_to(photocurrent.sum(axis=1) if most is None else most, voltage.shape)
        return _falling_root(excess, most, start=most)

    def operating_points(self, photocurrent: Array) -> OperatingPoints:
        """For photocurrents (case, junction)."""
        lit = photocurrent.sum(axis=1) > _FAINTEST * (self.recombination * self.leaving).min()
        found, photocurrent, zero = np.zeros((4, lit.size)), photocurrent[lit], np.zeros(lit.sum())
        shorted, opened = self.current_at(photocurrent, zero), self.at_current(photocurrent, zero).voltage

        def power_slope(current: Array) -> tuple[Array, Array]:
            state = self.at_current(photocurrent, current)
            return state.voltage + current * state.slope, 2 * state.slope + current * state.curvature

        guess = shorted * opened / (opened + self.shunts.size * self.thermal_voltage)
        best = _falling_root(power_slope, shorted, start=guess)
        found[:, lit] = shorted, opened, best, self.at_current(photocurrent, best).voltage
        return OperatingPoints(*found)


def _falling_root(function: Callable[[Array], tuple[Array, Array]], most: Array, *, start: Array) -> Array:
    """The current from 0 to `most` at which a falling voltage is zero: Newton's method, kept within a bracket."""
    low, high, current = np.zeros(most.shape), most, start
    for _ in range(_MOST_STEPS):
        volts, slope = function(current)
        low, high = np.where(volts > 0, current, low), np.where(volts > 0, high, current)
        step = -volts / slope
        done = (np.abs(volts) < 1e-11) | (np.minimum(np.abs(step), high - low) <= 1e-14 * most)
        if done.all():
            break
        trial = current + step
        current = np.where(done, current, np.where((trial >= low) & (trial <= high), trial, (low + high) / 2))
    return current
