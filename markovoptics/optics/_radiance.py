"""A source's radiance against the outside angle, averaged over azimuth."""

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._sample import AngularSpread, Cone, Profile

NARROWEST_PEAK = 0.06  # radians; directions do not resolve a narrower cone, or peak of a phase function
_NARROWEST = 1e-6  # radians; a cosine cannot resolve a narrower cone


def is_beam(directions: AngularSpread) -> bool:
    return isinstance(directions, Cone) and directions.half_angle < _NARROWEST


def is_lambertian(directions: AngularSpread) -> bool:
    whole = np.pi / 2 - 1e-12
    if isinstance(directions, Cone):
        return directions.half_angle >= whole
    return bool(
        directions.angle[0] == 0 and directions.angle[-1] >= whole and np.ptp(directions.radiance) == 0
    )


def is_uneven(directions: AngularSpread) -> bool:
    """Whether it is a cone or a profile: wider than a beam, and not even over the whole hemisphere."""
    return not (is_beam(directions) or is_lambertian(directions))


def radiance(directions: AngularSpread, cosine: Array) -> Array:
    """In any scale."""
    angle = np.arccos(cosine)
    if isinstance(directions, Profile):
        return np.asarray(np.interp(angle, directions.angle, directions.radiance, left=0.0, right=0.0))
    tilt, half = directions.angle, directions.half_angle
    # The share of azimuths within the cone, from the haversine law.
    room = np.sin(half / 2) ** 2 - np.sin((angle - tilt) / 2) ** 2
    reach = np.maximum(np.sin(angle) * np.sin(tilt), TINY)
    return np.asarray(np.arcsin(np.sqrt(np.clip(room / reach, 0.0, 1.0))))


def radiance_knots(directions: AngularSpread) -> Array:
    """Outside angles between which the radiance is smooth."""
    if isinstance(directions, Profile):
        return directions.angle
    tilt, half = directions.angle, directions.half_angle
    if tilt == 0:
        return half / 2.0 ** np.arange(7)
    # A tilted cone has square-root edges, so the knots crowd towards both.
    first, last = abs(tilt - half), tilt + half
    return np.asarray(first + (last - first) * (1 - np.cos(np.linspace(0, np.pi, 97))) / 2)
