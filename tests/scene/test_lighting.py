import math

import numpy as np
import pytest
from scipy import constants, integrate, special

from markovoptics import SceneError
from markovoptics.optics._sample import Cone
from markovoptics.scene._lighting import filled_share
from markovoptics.scene._models import scene_from_json
from markovoptics.scene._resolving import resolve, scene_json
from tests.scene.building import DYE, LINE, at, sample, scene

H, C, K = constants.h, constants.c, constants.k
BLACK = {"kind": "lambertian", "spectrum": "blackbody", "temperature": "300 K"}


def planck_flux(temperature, shortest, longest):
    """Photons per cm² and s, from the series for the integral of x²/(eˣ − 1) beyond x."""
    n = np.arange(1, 100_000)
    x = H * C / (K * temperature * np.array([[longest], [shortest]]) * 1e-9)
    tails = (np.exp(-n * x) * (x**2 / n + 2 * x / n**2 + 2 / n**3)).sum(axis=1)
    return 2 * np.pi * (K * temperature / H) ** 3 / C**2 * (tails[0] - tails[1]) * 1e-4


def test_kinds():
    sources = [
        {"kind": "lambertian", "angle": "0 deg"},
        {"kind": "solar", "angle": "30 deg", "azimuth": "90 deg"},
        {"kind": "cone", "half_angle": "0.2 rad"},
        {"kind": "profile", "profile": {"angle": ["0 deg", "60 deg"], "radiance": [2, 0]}},
    ]
    lambertian, solar, cone, profile = (light.directions for light in sample(source=sources).lights)
    assert lambertian == Cone(half_angle=math.pi / 2)
    assert solar == Cone(half_angle=math.radians(0.267), angle=math.radians(30), azimuth=math.pi / 2)
    assert cone.half_angle == pytest.approx(0.2, rel=1e-15)
    assert (profile.angle[-1], profile.radiance.tolist()) == (math.radians(60), [1, 0])


def test_shares():
    found = sample(source=[{"weight": 3, "face": "both"}, {"weight": 1}, {"weight": 0}])
    assert [(light.face, light.share) for light in found.lights] == [
        ("top", 0.375),
        ("bottom", 0.375),
        ("top", 0.25),
    ]


def test_fluxes_in_a_mixture():
    one, three = {"photon_flux": "1e4 /m^2/s"}, {"photon_flux": "3 photons/cm^2/s"}
    found = sample(source=[one, three])
    assert (found.photon_flux, [light.share for light in found.lights]) == (4, [0.25, 0.75])
    assert sample(source=[three | {"weight": 0.6}, {"weight": 0.4}]).photon_flux == pytest.approx(5)
    for sources, message in (
        ([one, {}], "another source has"),
        ([one | {"weight": 1}, three], "two ways"),
        ({"weight": 0}, "no light"),
    ):
        with pytest.raises(SceneError, match=message):
            scene(source=sources)


def test_irradiance_counts_photons():
    expected = 0.1 * 555e-9 / (H * C)
    for light in (LINE, {"spectrum": {"center": "555 nm", "fwhm": "0.1 nm"}}):
        assert sample(source=light | {"irradiance": "100 mW/cm²"}).photon_flux == pytest.approx(
            expected, rel=1e-8
        )
    flat = {"spectrum": {"data": [[400, 1], [800, 1]], "quantity": "energy"}, "irradiance": "1000 W/m^2"}
    assert sample(source=flat).photon_flux == pytest.approx(0.1 * 600e-9 / (H * C), rel=1e-12)


@pytest.mark.parametrize(
    ("temperature", "shortest", "longest"),
    [(300, 400, 900), (5800, 300, 4000), (77, 0.1, 700), (300, 1, 1e7)],
)
def test_blackbody_flux(temperature, shortest, longest):
    source = BLACK | {
        "temperature": f"{temperature} K",
        "range": [f"{shortest} nm", f"{longest} nm"],
        "face": "both",
    }
    found = sample(source=source, environment={"refractive_index": 1.33})
    assert found.photon_flux == pytest.approx(
        2 * 1.33**2 * planck_flux(temperature, shortest, longest), rel=1e-10, abs=0
    )


def test_blackbody_default_range_holds_its_photons_and_the_sample():
    found = sample(DYE | {"emission": "thermal"}, source=BLACK, environment={"temperature": "300 K"})
    total = 4 * np.pi * special.zeta(3) * (K * 300 / H) ** 3 / C**2 * 1e-4
    assert found.photon_flux == pytest.approx(total, rel=1e-6)
    light, dye = found.lights[0].spectrum, found.species[0]
    assert light.shortest <= dye.absorption.knots[0] < dye.emission.knots[-1] <= light.longest


def test_blackbody_through_other_directions():
    whole = sample(source=BLACK).photon_flux
    flat = {"kind": "profile", "profile": {"angle": [0, 30], "radiance": [5, 5]}}
    for keys, share in (({"kind": "solar"}, math.sin(math.radians(0.267)) ** 2), (flat, 0.25)):
        assert sample(source=BLACK | keys).photon_flux == pytest.approx(share * whole, rel=1e-12)
    assert sample(source=BLACK | {"kind": "collimated"}).photon_flux is None
    faces = [BLACK | {"weight": 1}, BLACK | {"weight": 1, "face": "bottom"}]
    assert sample(source=faces).photon_flux == pytest.approx(2 * whole)


@pytest.mark.parametrize(
    ("half_angle", "angle"), [(0.3, 0.5), (0.8, 1.2), (math.pi / 2, 0.7), (0.005, 1.569)]
)
def test_a_cone_cut_by_the_horizon(half_angle, angle):
    def ring(off):
        turn = (np.arange(20_000) + 0.5) * np.pi / 20_000
        up = math.cos(off) * math.cos(angle) + math.sin(off) * math.sin(angle) * np.cos(turn)
        return 2 * math.sin(off) * np.maximum(up, 0).mean()

    expected = integrate.quad(ring, 0, half_angle, epsabs=0, epsrel=1e-7)[0]
    assert filled_share(Cone(half_angle=half_angle, angle=angle)) == pytest.approx(expected, rel=1e-6, abs=0)


def test_sunlight_is_pvlibs_in_photons(monkeypatch):
    table = pytest.importorskip("pvlib.spectrum").get_reference_spectra()["global"].loc[350:800]
    photons = table.to_numpy() * table.index.to_numpy() * 1e-9 / (H * C) * 1e-4
    sun = {"spectrum": "am1.5g", "range": ["350 nm", "800 nm"]}
    built = scene(source=sun)
    mixed = sample(source=[sun | {"weight": 4}, sun | {"weight": 1, "kind": "lambertian"}])
    monkeypatch.setattr("markovoptics.scene._catalogs.sunlight", None)
    found = resolve(scene_from_json(scene_json(built)))
    assert (
        found.photon_flux == resolve(built).photon_flux == pytest.approx(np.trapezoid(photons, table.index))
    )
    assert at(found.lights[0].spectrum, 500) == pytest.approx(photons[table.index.get_loc(500)])
    assert mixed.photon_flux == pytest.approx(found.photon_flux)


def test_a_dark_range_is_refused():
    with pytest.raises(SceneError, match="zero everywhere in its range"):
        scene(source=BLACK | {"temperature": "1 K", "range": ["400 nm", "500 nm"]})
