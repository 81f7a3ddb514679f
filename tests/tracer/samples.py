"""Short ways to write a Sample, and to hold an estimate against an exact value."""

import numpy as np

from markovoptics.optics._curves import Constant
from markovoptics.optics._sample import (
    Cone,
    Light,
    ResolvedFluorophore,
    ResolvedMedium,
    ResolvedPlate,
    ResolvedScatterer,
    Sample,
)
from tests.boundaries import surface

BEAM = Light(directions=Cone(half_angle=0.0))
LAMBERTIAN = Light(directions=Cone(half_angle=np.pi / 2))
MIRROR, IDEAL, CELL = surface(kind="mirror"), surface(kind="ideal"), surface(kind="cell")


def curve(value):
    return value if callable(value) else Constant(value)


def dye(absorption, quantum_yield=1.0, name="dye", **rest):
    return ResolvedFluorophore(name=name, absorption=curve(absorption), quantum_yield=quantum_yield, **rest)


def haze(extinction, albedo=1.0, **rest):
    return ResolvedScatterer(name="haze", extinction=curve(extinction), albedo=curve(albedo), **rest)


def medium(*species, index=1.0, thickness=1.0, host=0.0, **rest):
    return ResolvedMedium(
        name="medium",
        thickness=thickness,
        refractive_index=index,
        host_absorption=curve(host),
        fluorophores=tuple(one for one in species if isinstance(one, ResolvedFluorophore)),
        scatterers=tuple(one for one in species if isinstance(one, ResolvedScatterer)),
        **rest,
    )


def sample(*media, light=BEAM, **rest):
    return Sample(media=media, lights=light if isinstance(light, tuple) else (light,), **rest)


def beam(degrees, azimuth=0.0, **rest):
    return Light(directions=Cone(half_angle=0.0, angle=np.radians(degrees), azimuth=azimuth), **rest)


def plate(edges, width=2.0, length=3.0):
    return ResolvedPlate(
        width=width, length=length, edges=edges if isinstance(edges, tuple) else (edges,) * 4
    )


def fresnel(angle, n1, n2):
    """Unpolarised reflectance by the sine and tangent laws."""
    angle = np.maximum(angle, 1e-9)
    bent = np.arcsin(np.minimum(n1 / n2 * np.sin(angle), 1))
    less, more = angle - bent, angle + bent
    return ((np.sin(less) / np.sin(more)) ** 2 + (np.tan(less) / np.tan(more)) ** 2) / 2


def assert_near(estimate, exact, at=(), slack=2e-5):
    """Within 4.5 standard errors. The `slack` is a few photons, for outcomes too rare to have shown."""
    value, error = np.asarray(estimate.value)[at], np.asarray(estimate.error)[at]
    assert np.all(abs(value - exact) <= 4.5 * error + slack), f"{value} ± {error}, expected {exact}"


def assert_alike(one, other):
    assert np.all(abs(one.value - other.value) <= 4.5 * np.hypot(one.error, other.error)), (one, other)
