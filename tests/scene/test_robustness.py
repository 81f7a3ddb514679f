"""Whatever is put in whichever field, the outcome is a sound scene or one of our own errors."""

import datetime
import math
import random
import warnings

import numpy as np
import pytest

from markovoptics import MarkovOpticsError
from markovoptics.scene._keys import _by_last_step
from markovoptics.scene._resolving import resolve
from tests.scene.building import BAND, DYE, GLOW, GREY, LINE, PLATE, medium, scene, stored

TABLE = {"data": [[400, 0], [500, 0.5], [600, 0.2], [700, 0]]}
VALUES = [
    *(None, True, 0, 1, -1, 0.5, 1e-320, 1e308, 10**400, math.nan, math.inf, 1j, b"x", object, {1, 2}),
    *("", " ", "x", "%", "\0", "0", "1e-300 nm", "1e300 nm", "0.01 nm", "1 km", "0 /cm", "1e15 /cm", "0 M"),
    *("0.1 K", "1e6 K", "0 deg", "90 deg", "1e-300 deg", "thermal", "blackbody", "absorbance", "log10", "k"),
    *("eV", "/cm", "energy", "both", "cone", "mirror", "1e-30 W/m^2", "1e50 /cm^2/s", "dB", "1 dB"),
    *([], {}, [[]], [{}], [None], [0, 0], ["1 nm", "1 nm"], ["1 nm", "1 m"], [[1, 2], [3]], {1: 2}),
    *(
        [[500, 1e308], [600, 1e308]],
        [[500, 0], [600, 0]],
        [[1e-300, 1], [1e300, 1]],
        [[500, 1e-320], [600, 0]],
    ),
    *(np.zeros((2, 2)), np.array(["a", "b"]), np.array(3.0), datetime.date(2020, 1, 1), BAND, GLOW, TABLE),
]


def scenes():
    pattern = {"angle": [0, 90], "weight": [1, 2]}
    dyes = [
        DYE | {"name": "a", "absorption": TABLE | {"unit": "/cm"}, "emission": TABLE, "pattern": pattern},
        DYE | {"name": "b", "emission": "thermal", "concentration": "1 mM"},
    ]
    haze = {
        "extinction": TABLE | {"quantity": "%T", "path_length": "1 cm"},
        "albedo": TABLE,
        "phase": {"moments": [1, 0.1]},
    }
    sources = [
        {"kind": "cone", "half_angle": "9 deg", "spectrum": "blackbody", "temperature": "300 K"},
        {"kind": "profile", "profile": {"angle": [0, 40], "radiance": [1, 0]}, "spectrum": TABLE},
    ]
    link = {"donor": "a", "acceptor": "b", "forster_radius": "5 nm"}
    yield scene(dyes, haze, link, source=sources, environment={"temperature": "300 K"})
    yield scene(
        medium=[medium(fluorophore=GREY), medium()], source=LINE | {"irradiance": "1 W/m^2"}, plate=PLATE
    )
    yield scene(None, {"diameter": "90 nm", "refractive_index": 2, "number_density": "1 /um^3"}, source=LINE)
    index = {"data": [[400, 2, 0.1], [700, 1.8, 0]]}
    film = {"thickness": "90 nm", "refractive_index": index}
    haze = {"diameter": {"data": [[60, 1], [90, 2]]}, "refractive_index": 2, "number_density": "1 /um^3"}
    yield scene(
        medium=[medium(refractive_index=index), medium(coating=film, scatterer=haze)],
        source=LINE | {"polarization": "s"},
        top={"surface": "filter", "reflectance": TABLE},
        bottom={"surface": "metal", "refractive_index": {"n": 0.2, "k": 5}, "coating": [film, film]},
    )


def numbers_in(thing):
    if isinstance(thing, float | np.ndarray):
        yield thing
    elif isinstance(thing, tuple) or hasattr(thing, "__dataclass_fields__"):
        for part in thing if isinstance(thing, tuple) else vars(thing).values():
            yield from numbers_in(part)


def outcome(base, values):
    try:
        changed = base.with_values(values)
    except MarkovOpticsError as error:
        assert "validation error" not in str(error)
        assert "is not valid (" not in str(error)
        return "refused"
    assert all(np.isfinite(each).all() for each in numbers_in(resolve(changed)))
    assert stored(changed) == changed
    return "accepted"


@pytest.mark.parametrize("which", range(4))
def test_any_value_in_any_field(which):
    pytest.importorskip("miepython")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        base = list(scenes())[which]
    keys = [field.name for fields in _by_last_step(base).values() for field in fields]
    draw = random.Random(which)
    outcomes = [outcome(base, {draw.choice(keys): draw.choice(VALUES)}) for _ in range(1500)]
    assert min(map(outcomes.count, ("refused", "accepted"))) > 20
