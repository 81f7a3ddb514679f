"""Colorimetry: the CIE 1931 standard observer, and the colour temperature of a chromaticity."""

from functools import cache

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._curves import planck

VISIBLE = np.arange(360.0, 831.0, 5.0)  # nm
# The 2° observer's x̄, ȳ and z̄ at those wavelengths. Source: CIE 015:2018, Colorimetry.
_OBSERVER = """
    0.0001299 3.917e-06 0.0006061   0.0002321 6.965e-06 0.001086   0.0004149 1.239e-05 0.001946
    0.0007416 2.202e-05 0.003486   0.001368 3.9e-05 0.00645   0.002236 6.4e-05 0.01055
    0.004243 0.00012 0.02005   0.00765 0.000217 0.03621   0.01431 0.000396 0.06785
    0.02319 0.00064 0.1102   0.04351 0.00121 0.2074   0.07763 0.00218 0.3713
    0.13438 0.004 0.6456   0.21477 0.0073 1.0391   0.2839 0.0116 1.3856
    0.3285 0.01684 1.623   0.34828 0.023 1.7471   0.34806 0.0298 1.7826
    0.3362 0.038 1.7721   0.3187 0.048 1.7441   0.2908 0.06 1.6692
    0.2511 0.0739 1.5281   0.19536 0.09098 1.2876   0.1421 0.1126 1.0419
    0.09564 0.13902 0.81295   0.05795 0.1693 0.6162   0.03201 0.20802 0.46518
    0.0147 0.2586 0.3533   0.0049 0.323 0.272   0.0024 0.4073 0.2123
    0.0093 0.503 0.1582   0.0291 0.6082 0.1117   0.06327 0.71 0.07825
    0.1096 0.7932 0.05725   0.1655 0.862 0.04216   0.22575 0.91485 0.02984
    0.2904 0.954 0.0203   0.3597 0.9803 0.0134   0.43345 0.99495 0.00875
    0.51205 1 0.00575   0.5945 0.995 0.0039   0.6784 0.9786 0.00275
    0.7621 0.952 0.0021   0.8425 0.9154 0.0018   0.9163 0.87 0.00165
    0.9786 0.8163 0.0014   1.0263 0.757 0.0011   1.0567 0.6949 0.001
    1.0622 0.631 0.0008   1.0456 0.5668 0.0006   1.0026 0.503 0.00034
    0.9384 0.4412 0.00024   0.85445 0.381 0.00019   0.7514 0.321 0.0001
    0.6424 0.265 5e-05   0.5419 0.217 3e-05   0.4479 0.175 2e-05
    0.3608 0.1382 1e-05   0.2835 0.107 -1.9058e-21   0.2187 0.0816 0
    0.1649 0.061 0   0.1212 0.04458 0   0.0874 0.032 0
    0.0636 0.0232 0   0.04677 0.017 0   0.0329 0.01192 0
    0.0227 0.00821 0   0.01584 0.005723 0   0.011359 0.004102 0
    0.0081109 0.002929 0   0.0057903 0.002091 0   0.0041095 0.001484 0
    0.0028993 0.001047 0   0.0020492 0.00074 0   0.00144 0.00052 0
    0.00099995 0.0003611 0   0.00069008 0.0002492 0   0.00047602 0.0001719 0
    0.0003323 0.00012 0   0.00023483 8.48e-05 0   0.00016615 6e-05 0
    0.00011741 4.24e-05 0   8.3075e-05 3e-05 0   5.8707e-05 2.12e-05 0
    4.151e-05 1.499e-05 0   2.9353e-05 1.06e-05 0   2.0674e-05 7.4657e-06 0
    1.456e-05 5.2578e-06 0   1.0254e-05 3.7029e-06 0   7.2215e-06 2.6078e-06 0
    5.0859e-06 1.8366e-06 0   3.5817e-06 1.2934e-06 0   2.5225e-06 9.1093e-07 0
    1.7765e-06 6.4153e-07 0   1.2511e-06 4.5181e-07 0
"""
_MIREDS = np.linspace(10, 1000, 496)  # 1e6/T: from 100,000 K to 1,000 K
_FARTHEST = 0.05  # from the Planckian locus, beyond which the CIE gives light no colour temperature


@cache
def _observer() -> Array:
    return np.array(_OBSERVER.split(), dtype=float).reshape(-1, 3)


def colour_matching(wavelength: Array) -> Array:
    """(wavelength, 3): by the cubic through the four nearest entries, and zero beyond the table."""
    position = (np.clip(wavelength, VISIBLE[0], VISIBLE[-1]) - VISIBLE[0]) / 5
    start = np.clip(position.astype(int) - 1, 0, VISIBLE.size - 4)
    t = position - start
    a, b, c = t - 1, t - 2, t - 3
    weights = np.array([-a * b * c / 6, t * b * c / 2, -t * a * c / 2, t * a * b / 6])
    values = np.einsum("kw,kwc->wc", weights, _observer()[start + np.arange(4)[:, None]])
    inside = (wavelength >= VISIBLE[0]) & (wavelength <= VISIBLE[-1])
    return np.asarray(np.maximum(values, 0.0) * inside[:, None])


def _uniform(tristimulus: Array) -> Array:
    """The CIE 1960 u and v of (..., 3)."""
    return np.asarray(tristimulus[..., :2] * [4, 6] / (tristimulus @ [1, 15, 3])[..., None])


@cache
def _planckian_locus() -> Array:
    power = np.array([planck(VISIBLE, temperature=1e6 / mired) / VISIBLE for mired in _MIREDS])
    return _uniform(power @ _observer())


def colour_temperature(tristimulus: Array) -> tuple[float, float]:
    """That of the nearest blackbody in K, or NaN if none is near; and Duv, its distance, positive towards green."""
    offsets = _uniform(tristimulus) - _planckian_locus()
    squares = (offsets**2).sum(axis=1)
    nearest = int(squares.argmin())
    if not 0 < nearest < _MIREDS.size - 1:
        return np.nan, float(np.copysign(np.sqrt(squares[nearest]), offsets[nearest, 1]))
    before, here, after = squares[nearest - 1 : nearest + 2]
    shift = (before - after) / (2 * (before - 2 * here + after))  # to the vertex of their parabola
    offset = offsets[nearest] + shift * (offsets[nearest + 1] - offsets[nearest - 1]) / 2
    duv, mired = (
        float(np.copysign(np.hypot(*offset), offset[1])),
        _MIREDS[nearest] + shift * (_MIREDS[1] - _MIREDS[0]),
    )
    return 1e6 / mired if abs(duv) <= _FARTHEST else np.nan, duv
