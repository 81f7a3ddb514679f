"""The arrays of records that compiled code reads and writes.

All curves share one grid of wavelength intervals, and a photon carries its interval and its place in it.
Each spectral line has an interval of its own, of no width, after the grid's.

The kernel is compiled in two forms. A sample with grey, bare walls, unpolarised light and, if it is a plate, a
rectangle of one index has no `Features`. numba then drops every branch under ``features is not None``, so that
such a sample pays for them neither in compiling nor in running.
"""

from typing import Any, NamedTuple

import numpy as np

from markovoptics._typing import Array

# Kinds of wall. A STEP lies between two media; it and FRESNEL may carry films.
FRESNEL, STEP, IDEAL, MIRROR, GAPPED_MIRROR, METAL, DIFFUSE, GAPPED_DIFFUSE, TEXTURE, FILTER, CELL = range(11)
ISOTROPIC, DIPOLE, TABULATED_PATTERN, HENYEY_GREENSTEIN, TABULATED_PHASE = range(5)
# The first walls are the faces and then the edges, which a rectangle has in this order.
TOP, BOTTOM, LEFT, RIGHT, FRONT, BACK = range(6)
FIRST_EDGE = LEFT
RECTANGLE, DISC, POLYGON = range(3)
S, P, UNPOLARIZED = range(3)
DIRECT, SCATTERED, EMITTED = range(3)  # histories: no event; events, but no emission; luminescence
# A life ends in one of these ways. Light that gets out through a wall ends as OUT + that wall.
NONRADIATIVE, HOST, REFLECTOR, TRAPPED, ABANDONED, OUT = range(6)
STOPPED, ENDLESS = -1, -2  # how a flight ends, if not at a wall
NONE = -1


def record(*, reals: str = "", integers: str = "") -> np.dtype[Any]:
    return np.dtype([(name, "f8") for name in reals.split()] + [(name, "i8") for name in integers.split()])


# A wall as seen from one side. `index` is the refractive index beyond it, and `beyond` the medium there, if any.
# (`outward_x`, `outward_y`) is a straight edge's normal, along which it lies at `offset`. At right angles to that it
# runs from `start` to `end`. Walls of one `design` act alike. An edge that `mixes` turns s into p. The rest are
# columns of `Features.curves`: `n` and `k` beyond the wall, the absorption of a `skin` there, and the `spectrum` of
# its reflectance. Its films run from the far side to the near.
WALL = record(
    reals="reflectance index outward_x outward_y offset start end",
    integers="kind beyond design collects mixes n k skin spectrum first_film end_film first_angle end_angle",
)
FILM = record(reals="thickness", integers="n k")
FILTER_ANGLE = record(reals="angle", integers="spectrum")
# A flight crosses the media from `first` to `last` in one go: in a plate those with no step between, else just one.
# They are `height` thick together, and this one starts `offset` into them. `above` and `below` are its walls.
# It starts at `depth` in the sample, and its events are counted in equal `layers`.
MEDIUM = record(
    reals="thickness index height offset depth",
    integers="first last above below first_species end_species first_layer layers n k",
)
# A pair `x`, `x_size` is a place among the pieces. `kept` is the chance that an excitation is not transferred.
# `gamma` is that of Förster's law. In a junction, which `mixes`, a pair recombines anywhere.
SPECIES = record(
    reals="pump_ratio quantum_yield kept lifetime gamma g",
    integers="fluorescent mixes kind pattern pattern_size polar polar_size emission emission_size "
    "first_link end_link first_phase end_phase",
)
LINK = record(reals="efficiency", integers="acceptor")
PHASE = record(reals="wavelength", integers="polar polar_size")
# Light falls on the wall `entrance`, the outer side of a `face`, unless the source `excites` a species in `medium`.
# A cone's axis has `cosine` and heads toward (`toward_x`, `toward_y`). Its `opening` is 1 − cos(half-angle),
# and `steepest` the largest cosine within it. `above` is the cumulative share.
SOURCE = record(
    reals="above cosine toward_x toward_y opening steepest x y radius",
    integers="face entrance medium excites polarization spot polar polar_size line spectrum spectrum_size",
)
# A polygon is a fan of triangles about its first corner. `above` is their cumulative share of its area.
CORNER = record(reals="x y above")

# `z` is the depth within the medium. `delay` sums its excitations' mean lifetimes, and `time` drawn ones.
# `excited` is the species that holds its energy, if one does, and `species` the last that did. `absorbed` says
# whether a fluorophore ever has. Since it last changed course at random it has made `crossings` of steps, and
# `travelled` some way sideways. It leaves with the `invariant` n sin θ, or at `cosine` to an edge's normal.
# `steps` is 0 between photons.
PHOTON = record(
    reals="x y z ux uy uz along wavelength delay time travelled invariant cosine start_x start_y start_invariant "
    "start_wavelength",
    integers="source medium interval polarization start_polarization history excited species absorbed "
    "first_layer last_layer steps crossings",
)
# A medium, for the present wavelength and direction. `_guiding` and `_outline` explain the other fields.
PASSAGE = record(
    reals="attenuation cosine absorbed through_above through_below taken_above taken_below lost_above lost_below "
    "weight"
)


class World(NamedTuple):
    media: Array
    walls: Array
    species: Array
    links: Array
    phases: Array
    sources: Array
    pieces: Array
    wavelength: Array  # (interval, end)
    host: Array  # (interval, medium, end)
    strength: Array  # (interval, species, end): absorption or extinction
    albedo: Array  # (interval, species, end)
    cell_eqe: Array  # (interval, 1, end)
    clearest: float  # no host absorbs less, and what it takes at this level counts as trapped
    outside_index: float
    width: float  # of the box around a plate; 0 for a slab
    length: float


class Features(NamedTuple):
    curves: Array  # (interval, column, end); column 0 is zero
    films: Array
    filter_angles: Array
    corners: Array
    shape: int
    edges: int
    polarized: bool
    mixing: bool  # whether any edge mixes s and p


class Workspace(NamedTuple):
    """Working memory. It outlives a call, so that a long life can be interrupted."""

    photon: Array
    passages: Array  # (medium,)
    rates: Array  # (species,): each one's part of the attenuation
    met: Array  # (wall,): whether the photon has met that edge lately
