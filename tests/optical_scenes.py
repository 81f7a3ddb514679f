"""Seeded random scenes with real optics: dispersion, coatings, metals, filters, texture and polarisation."""

import numpy as np

from tests.scenes import LAMBERTIAN, Dice, beam, dye, haze, medium, scene

KNOTS = (400, 480, 560, 640, 760)


def film(thickness, n, k=0.0):
    return {"thickness": f"{float(thickness)!r} nm", "refractive_index": {"n": float(n), "k": float(k)}}


def bragg(pairs, wavelength=660, high=2.0, low=1.46):
    return [film(wavelength / 4 / n, n) for n in (high, low) * pairs]


def metal(n=0.05, k=4.0, **more):
    return {"surface": "metal", "refractive_index": {"n": n, "k": k}, **more}


def table(dice, low, high):
    return {"data": [[knot, dice.between(low, high)] for knot in KNOTS]}


def coating(dice, lossless):
    def one():
        if not lossless and dice.between() < 0.15:
            return film(dice.between(10, 50), dice.between(0.05, 0.3), dice.between(3, 5))
        return film(dice.between(20, 250), dice.between(1.2, 2.5), 0 if lossless else dice.pick(0, 0, 0.02))

    return [one() for _ in range(dice.pick(1, 2, 5))]


def lit_face(dice, lossless):
    by_angle = [{"angle": f"{angle} deg", **table(dice, 0, 0.9)} for angle in (0, 35, 70)]
    coated = {"coating": coating(dice, lossless)}
    filters = [{"surface": "filter", "reflectance": each} for each in (table(dice, 0, 0.9), by_angle)]
    return dice.pick("fresnel", coated, coated, "textured", *filters)


def dark_face(dice, lossless):
    reflectance = 1.0 if lossless else table(dice, 0.3, 1)
    white = {
        "surface": dice.pick("mirror", "diffuse"),
        "reflectance": reflectance,
        "air_gap": dice.pick(False, True),
    }
    if lossless:
        return white
    bare = metal(dice.between(0.05, 1), dice.between(2, 6))
    return dice.pick(
        white, white, bare, bare | {"coating": coating(dice, False)}, lit_face(dice, False), "cell"
    )


def glowing(dice, spectral, lossless):
    more = {"lifetime": "5 ns", "pattern": dice.pick("isotropic", "isotropic", "dipole")}
    quantum_yield = 1.0 if lossless else dice.between(0.5, 1)
    if not spectral:
        return dye(
            dice.decades(-1, 0.7), quantum_yield, pump_ratio=1 if lossless else dice.pick(1, 4), **more
        )
    absorption = {"center": "550 nm", "fwhm": "70 nm", "peak": f"{dice.decades(-0.3, 0.8)} /cm"}
    emission = "thermal" if lossless else {"center": "590 nm", "fwhm": "50 nm"}
    return {"absorption": absorption, "emission": emission, "quantum_yield": quantum_yield, **more}


def optical_media(dice, spectral, lossless):
    media = []
    for position in range(dice.pick(1, 1, 2)):
        own = medium(dice.pick(1.3, 1.5, 2.4), host=0 if lossless else dice.decades(-2, -0.5))
        index = own["refractive_index"]
        wavy = table(dice, index - 0.2, index + 0.2)
        own["refractive_index"] = dice.pick(index, wavy, wavy, {"n": index, "k": dice.decades(-2, 0)})
        if not position or dice.between() < 0.3:
            own["fluorophore"] = glowing(dice, spectral, lossless)
        if dice.between() < 0.25:
            own["scatterer"] = haze(dice.decades(-1, 0.3), 1 if lossless else 0.9, g=dice.pick(0, 0.5))
        if position and dice.between() < 0.6:
            own["coating"] = coating(dice, lossless)
        media.append(own)
    return media[:: dice.pick(1, 1, -1) if "coating" not in media[-1] else 1]


def random_optics(seed, **solver):
    dice = Dice(seed)
    spectral, polarized = seed % 2 == 1, dice.pick(False, True)
    source = dice.pick(
        beam(), beam(dice.between(10, 80)), LAMBERTIAN, {"kind": "cone", "half_angle": "30 deg"}
    )
    line = {"wavelength": f"{dice.between(500, 600)} nm"}
    source = source | (
        dice.pick(line, {"spectrum": {"center": "540 nm", "fwhm": "60 nm"}}) if spectral else line
    )
    if polarized:
        source = source | dice.pick({}, {"polarization": "s"}, {"polarization": "p"})
    faces = {
        "top": lit_face(dice, False),
        "bottom": dark_face(dice, False),
        "outside": dice.pick(1, 1, 1, 1.4),
    }
    solver = {"tolerance": 1e-4, "angle_bins": 6, "polarization": polarized} | solver
    return scene(optical_media(dice, spectral, False), source, **faces, **solver)


def random_equilibrium(seed):
    """Lossless, and lit evenly from wherever light can come."""
    dice = Dice(seed)
    spectral, both = seed % 2 == 1, dice.pick(False, True)
    colour = {"wavelength": "550 nm"}
    if spectral:
        colour = {"spectrum": "blackbody", "temperature": "3000 K", "range": ["300 nm", "1700 nm"]}
    return scene(
        optical_media(dice, spectral, True),
        LAMBERTIAN | colour | {"face": "both" if both else "top"},
        top=lit_face(dice, True),
        bottom=(lit_face if both else dark_face)(dice, True),
        outside=dice.pick(1, 1, 1, 1.4),
        temperature="3000 K",
        tolerance=1e-2,
        angle_bins=5,
        polarization=bool(np.mod(seed // 2, 2)),
    )
