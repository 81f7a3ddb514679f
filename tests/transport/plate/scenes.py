"""Plates for the tests: a short builder, and seeded random ones."""

import pytest

import markovoptics as mo
from tests.scenes import RED_DYE, Dice

DYE = {"absorption": "1 /cm", "pump_ratio": 5, "quantum_yield": 0.9, "lifetime": "4 ns"}
HAZE = {"extinction": "0.8 /cm", "albedo": 0.95}
SHEET = {"thickness": "5 mm", "refractive_index": 1.5}
RED = {"fluorophore": RED_DYE, "host_absorption": "0.05 /cm"}
GREEN, LAMP = (
    {"wavelength": "555 nm"},
    {"kind": "lambertian", "spectrum": {"center": "560 nm", "fwhm": "150 nm"}},
)
DOTS = RED_DYE | {"name": "dots", "absorption": RED_DYE["absorption"] | {"peak": "150 /cm"}}
FILM = {"name": "film", "thickness": "0.2 mm", "refractive_index": 1.7, "fluorophore": DOTS}
GLASS = SHEET | {"name": "glass", "host_absorption": "0.02 /cm"}
DISPERSIVE = {"data": [[400, 1.54], [550, 1.5], [800, 1.48]]}
WHITE = {"surface": "diffuse", "reflectance": 0.95}
COATED = {"coating": [{"thickness": "100 nm", "refractive_index": 1.38}]}
SILVER = {"surface": "metal", "refractive_index": {"n": 0.06, "k": 4.15}}
FILTER = {"surface": "filter", "reflectance": {"data": [[500, 0.05], [590, 0.1], [610, 0.9], [800, 0.95]]}}
GOLDEN = {"surface": "mirror", "reflectance": {"data": [[500, 0.5], [600, 0.85], [700, 0.97]]}}


def cm(length):
    return f"{float(length)!r} cm"


def plate(media=None, *, width=4.0, length=3.0, cells=None, solver=None, **keys):
    """Keys that are not a scene's tables belong to its one medium. The chain solves it, with the mean of s and p."""
    tables = {
        key: keys.pop(key) for key in ("source", "top", "bottom", "edges", "environment") if key in keys
    }
    return mo.Scene(
        medium=media or SHEET | keys,
        plate={"width": cm(width), "length": cm(length)} | ({"cells": cells} if cells else {}),
        solver={"method": "chain", "polarization": False} | (solver or {}),
        **tables,
    )


def solved(scene, *keep, **values):
    return mo.solve(scene.with_values(values), keep=keep or None)


def traced(scene, *keep, tolerance=4e-3):
    return solved(scene, *keep, method="trace", tolerance=tolerance)


def assert_matches_tracer(scene, tolerance=4e-3):
    keep = ["fate", "fate_direct", "edge_fate", "total_population", "external_yield"][
        : 3 + 2 * any(medium.fluorophore for medium in scene.medium)
    ]
    found, counted = solved(scene, *keep), traced(scene, *keep, tolerance=tolerance)
    photons = float(counted.traced_photons)
    for name in keep[:3]:
        noise = ((counted[name] * (1 - counted[name]) + 1 / photons) / photons) ** 0.5
        assert (abs(found[name] - counted[name]) <= 4.5 * noise + found.error_estimate).all(), name
    for name in keep[3:]:
        assert found[name] == pytest.approx(counted[name].item(), rel=0.03, abs=tolerance), name
    return found


def random_plate(seed, **solver):
    """Anything that the chain takes, from a cube to a window. Odd seeds have optics beyond bare, grey faces."""
    dice, is_built = Dice(seed), seed % 2
    pick, between, decades = dice.pick, dice.between, dice.decades
    spectral, width, height = pick(False, True), decades(0, 2), between(0.2, 1)
    length, index = pick(width, width * decades(-1, 0.5)), pick(1.5, 1.5, 1.5, 1.0, 1.2, 2.4)
    is_unequal, is_polarized = is_built and pick(False, True), is_built and pick(False, False, True)
    outside = pick(1.0, 1.0, 1.0, 1.33)
    if is_built and spectral and pick(False, True):
        index = DISPERSIVE

    def edge():
        mirror = {"surface": "mirror", "reflectance": pick(1.0, 0.97, 0.6)}
        plain = ["cell", "cell", mirror, GOLDEN if is_built and spectral else mirror]
        bare = ["fresnel", "fresnel", "ideal", mirror | {"air_gap": True}]
        return pick(*plain, *(() if is_unequal or is_polarized else bare))

    def medium(name, thickness, own_index):
        dyes = []
        for k in range(pick(1, 1, 2)):
            peak, centre, ratio = decades(-0.5, 1.5) / thickness, 560 - 60 * k, pick(1, 10, 300)
            optics = {"absorption": f"{peak / ratio} /cm", "pump_ratio": ratio}
            if spectral:
                optics = {
                    "absorption": {"center": f"{centre} nm", "fwhm": "60 nm", "peak": f"{peak} /cm"},
                    "emission": {"center": f"{centre + between(25, 90)} nm", "fwhm": "50 nm"},
                }
            table = {"angle": ["0 deg", "35 deg", "70 deg", "90 deg"], "weight": [0.3, 1.0, 0.2, 0.5]}
            dyes.append(
                optics
                | {
                    "name": f"{name} {k}",
                    "quantum_yield": pick(1.0, 0.95, 0.6),
                    "lifetime": f"{between(1, 10)} ns",
                }
                | {"pattern": pick("isotropic", "isotropic", "isotropic", "dipole", table)}
            )
        haze = {
            "name": f"{name} haze",
            "extinction": f"{decades(-1.7, 0.6) / thickness} /cm",
            "albedo": pick(1, 0.9),
        }
        transfer = [{"donor": f"{name} 1", "acceptor": f"{name} 0", "efficiency": 0.5}]
        return {
            "thickness": cm(thickness),
            "refractive_index": own_index,
            "host_absorption": f"{pick(0.002, 0.03)} /cm",
            "fluorophore": dyes,
            "scatterer": pick([], [], [], [haze]),
            "transfer": pick([], transfer) if len(dyes) > 1 else [],
        }

    def light(has_spot):
        radius = pick(0.0, decades(-2, -0.5) * min(width, length))
        x, y = (cm(radius + (side - 2 * radius) * pick(0.5, between(), 0.02)) for side in (width, length))
        oblique = {"angle": f"{between(10, 80)} deg", "azimuth": f"{pick(0, between(0, 360))} deg"}
        cone = {"kind": "cone", "half_angle": pick("0.267 deg", "29 deg")}
        colour = pick({"wavelength": "540 nm"}, {"spectrum": {"center": "550 nm", "fwhm": "200 nm"}})
        return (
            pick({}, {"kind": "lambertian"}, oblique, cone | oblique, cone)
            | (colour if spectral else {"wavelength": "600 nm"})
            | ({"spot": {"x": x, "y": y, "radius": cm(radius)}} if has_spot else {})
            | {
                "face": pick("top", "top", "bottom") if bottom == "fresnel" else "top",
                "photon_flux": "1e17 /cm^2/s",
            }
        )

    top, bottom = pick("fresnel", "fresnel", "ideal"), pick("fresnel", edge())
    if is_built:
        top = pick(top, top, COATED, FILTER, "textured")
        bottom = pick(bottom, WHITE, WHITE | {"air_gap": True}, SILVER, "textured")
    other = pick(1.4, 1.52, 1.7) if is_unequal else index
    glass = {"thickness": cm(height), "refractive_index": index, "host_absorption": "0.01 /cm"}
    sheet, film = medium("sheet", height, index), medium("film", decades(-4, -1.7), other)
    stacks = [[film, glass], [glass, film], [film, sheet]]
    tandem = [sheet, {"thickness": "1 mm", "refractive_index": 1.0}, medium("lower", height, other)]
    return plate(
        pick(*stacks, tandem) if is_unequal else pick([sheet], [sheet], [sheet], *stacks),
        width=width,
        length=length,
        source=[
            light(has_spot=not spectral and pick(False, True)),
            *pick([], [], [], [light(has_spot=False)]),
        ],
        top=top,
        bottom=bottom,
        edges=pick(edge(), edge(), {name: edge() for name in ("left", "right", "front", "back")}),
        environment={"refractive_index": outside},
        solver={"angle_bins": 9, "polarization": bool(is_polarized)} | solver,
    )
