"""Seeded random scenes that between them use every feature of slabs and stacks."""

import numpy as np

from markovoptics.scene._models import Scene


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def fraction(rng):
    return pick(rng, 0.0, 1.0, *rng.uniform(0.5, 1, 4).round(3).tolist())


def band(rng, low, high):
    return {"center": f"{rng.uniform(low, high):.0f} nm", "fwhm": f"{rng.uniform(30, 90):.0f} nm"}


def coefficient(rng, spectral, low=-1.0, high=0.7):
    peak = f"{10 ** rng.uniform(low, high):.3g} /cm"
    return band(rng, 480, 600) | {"peak": peak} if spectral else peak


def fluorophore(rng, name, spectral):
    table = {"angle": [0, 25, 60, 90], "weight": rng.uniform(0.05, 1, 4).round(2).tolist()}
    dye = {
        "name": name,
        "absorption": coefficient(rng, spectral),
        "quantum_yield": fraction(rng),
        "pattern": pick(rng, "isotropic", "isotropic", "dipole", table),
        "lifetime": f"{rng.uniform(1, 20):.1f} ns",
    }
    if spectral:
        return dye | {"emission": pick(rng, band(rng, 540, 640), band(rng, 540, 640), "thermal")}
    return dye | {"pump_ratio": pick(rng, 1, 1, 0.3, 8)}


def scatterer(rng, name, spectral, directional):
    haze = {
        "name": name,
        "extinction": coefficient(rng, spectral and rng.random() < 0.5),
        "albedo": fraction(rng),
    }
    if not directional:
        return haze
    return haze | pick(
        rng,
        {"g": round(rng.uniform(-0.6, 0.9), 2)},
        {"g": round(rng.uniform(0.3, 0.9), 2)},
        {"g": pick(rng, -1, 1), "albedo": 0.9},
        {"phase": "rayleigh"},
        {"phase": {"moments": [1, 0.3, 0.15]}},
        {"phase": {"angle": [0, 30, 100, 180], "value": [8, 3, 0.5, 1]}},
    )


def medium(rng, name, dyes, hazes, *, spectral=False, directional=True):
    described = {
        "name": name,
        "thickness": f"{rng.uniform(0.3, 1.5):.2f} cm",
        "refractive_index": pick(rng, 1.0, 1.5, 1.5, *rng.uniform(1.05, 2.6, 3).round(2).tolist()),
        "host_absorption": pick(rng, "0 /cm", "0.02 /cm", coefficient(rng, spectral, -2, -0.5)),
        "fluorophore": [fluorophore(rng, f"{name} dye {i}", spectral) for i in range(dyes)],
        "scatterer": [scatterer(rng, f"{name} haze {i}", spectral, directional) for i in range(hazes)],
    }
    if dyes > 1:
        links = [(0, 1), (1, 0)][: rng.integers(3)]
        described["transfer"] = [
            {
                "donor": f"{name} dye {i}",
                "acceptor": f"{name} dye {j}",
                "efficiency": round(rng.uniform(0.1, 0.9), 2),
            }
            for i, j in links
        ]
    return described


def source(rng, faces, spectral):
    angle = f"{rng.uniform(0, 80):.0f} deg"
    light = {"face": pick(rng, *faces), "weight": round(rng.uniform(0.2, 1), 2)} | pick(
        rng,
        {"kind": "collimated"},
        {"kind": "collimated", "angle": angle},
        {"kind": "lambertian"},
        {"kind": "solar", "angle": angle},
        {"kind": "cone", "half_angle": f"{rng.uniform(5, 60):.0f} deg", "angle": pick(rng, "0 deg", angle)},
        {"kind": "profile", "profile": {"angle": [0, 20, 70], "radiance": [0.3, 1, 0.1]}},
    )
    if not spectral:
        return light
    return light | pick(
        rng,
        {"wavelength": f"{rng.uniform(470, 580):.0f} nm"},
        {"spectrum": band(rng, 480, 560)},
        {"spectrum": "blackbody", "temperature": "5000 K", "range": ["420 nm", "700 nm"]},
    )


def back(rng):
    reflectance = pick(rng, 1.0, round(rng.uniform(0.3, 1), 2))
    mirror = {"surface": "mirror", "reflectance": reflectance}
    return pick(rng, mirror, mirror | {"air_gap": True}, mirror | {"surface": "diffuse"}, "cell")


def lit(rng, media, spectral=False):
    surfaces = {face: pick(rng, "fresnel", "fresnel", "ideal") for face in ("top", "bottom")}
    faces = ["top", "top", "bottom", "both"]
    if closed := pick(rng, None, None, "bottom", "bottom", "top"):
        surfaces[closed], faces = back(rng), ["top" if closed == "bottom" else "bottom"]
    return Scene(
        medium=media,
        source=[source(rng, faces, spectral) for _ in range(pick(rng, 1, 1, 2))],
        environment={"refractive_index": pick(rng, 1.0, 1.0, 1.0, 1.33, 1.7), "temperature": "600 K"},
        solver={"tolerance": 1e-4},
        **surfaces,
    )


def plain_slab(seed):
    """The paper's model: one medium with one fluorophore or one isotropic scatterer."""
    rng = np.random.default_rng([1, seed])
    return lit(rng, [medium(rng, "slab", *pick(rng, (1, 0), (1, 0), (0, 1)), directional=False)])


def stack(seed, spectral=False):
    rng = np.random.default_rng([2, seed])
    contents = [pick(rng, (1, 0), (1, 1), (2, 0), (2, 1), (0, 1), (0, 2))]
    contents += [pick(rng, (0, 0), (0, 0), (1, 0), (0, 1)) for _ in range(rng.integers(3))]
    media = [medium(rng, f"m{i}", *held, spectral=spectral) for i, held in enumerate(contents)]
    return lit(rng, [media[i] for i in rng.permutation(len(media))], spectral)


def spectral_stack(seed):
    return stack(1000 + seed, spectral=True)
