"""How strongly a medium stops a photon, at its wavelength, direction and polarisation."""

import math
from typing import Any

from markovoptics._compiling import compiled
from markovoptics._typing import Array
from markovoptics.tracer._records import DIPOLE, EMITTED, TABULATED_PATTERN, UNPOLARIZED, P, World
from markovoptics.tracer._tabulation import interpolate


@compiled
def _pattern_at(pieces: Array, species: Any, cosine: float) -> float:
    angle = math.acos(min(cosine, 1.0))
    low, high = species.pattern, species.pattern + species.pattern_size
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if pieces[middle].start <= angle else (low, middle)
    piece = pieces[low]
    weight: float = piece.left + (angle - piece.start) / piece.width * (piece.right - piece.left)
    return max(weight, 0.0)


@compiled
def attenuation(world: World, photon: Any, medium: int, cosine: float, rates: Array) -> float:
    """The medium's whole coefficient. Each species' part is left in `rates`."""
    total = max(interpolate(world.host, photon, medium), world.clearest)
    for number in range(world.media[medium].first_species, world.media[medium].end_species):
        species = world.species[number]
        rate = interpolate(world.strength, photon, number)
        if species.kind == DIPOLE:
            rate *= max((1 - cosine) * (1 + cosine), 0.0)
            if photon.polarization != UNPOLARIZED:  # only p light has a field along the normal
                rate *= 2.0 if photon.polarization == P else 0.0
        elif species.kind == TABULATED_PATTERN:
            rate *= _pattern_at(world.pieces, species, cosine)
        if photon.history != EMITTED:
            rate *= species.pump_ratio
        rates[number] = rate
        total += rate
    return total
