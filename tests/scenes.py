"""Scenes for the tests: short builders, and seeded random ones."""

import numpy as np

import markovoptics as mo

LAMBERTIAN = {"kind": "lambertian"}
RED_DYE = {
    "absorption": {"center": "570 nm", "fwhm": "60 nm", "peak": "10 /cm"},
    "emission": {"center": "615 nm", "fwhm": "50 nm"},
    "quantum_yield": 0.95,
    "lifetime": "6 ns",
}


def beam(degrees=0.0, **more):
    return {"kind": "collimated", "angle": f"{float(degrees)!r} deg", **more}


def dye(depth, quantum_yield=1.0, **more):
    return {"absorption": f"{float(depth)!r} /cm", "quantum_yield": float(quantum_yield), **more}


def haze(depth, albedo=1.0, **more):
    return {"extinction": f"{float(depth)!r} /cm", "albedo": float(albedo), **more}


def medium(index=1.5, *, thickness=1.0, host=0.0, **more):
    """One centimetre thick by default, so that a coefficient is an optical thickness."""
    return {
        "thickness": f"{float(thickness)!r} cm",
        "refractive_index": float(index),
        "host_absorption": f"{float(host)!r} /cm",
        **more,
    }


def scene(media, source=None, *, outside=1.0, top="fresnel", bottom="fresnel", temperature=None, **solver):
    environment = {"refractive_index": outside} | ({"temperature": temperature} if temperature else {})
    return mo.Scene(
        medium=media, source=source or beam(), top=top, bottom=bottom, environment=environment, solver=solver
    )


def gaas(quantum_yield=1.0, source=None, *, layers=1000, bottom="ideal", **solver):
    slab = medium(3.63, thickness=1e-3, layers=layers, fluorophore=dye(14247, quantum_yield))
    return scene(slab, source, top="ideal", bottom=bottom, **solver)


class Dice:
    def __init__(self, seed):
        self._random = np.random.default_rng(seed)

    def pick(self, *choices):
        return choices[self._random.integers(len(choices))]

    def between(self, low=0.0, high=1.0):
        return float(self._random.uniform(low, high))

    def decades(self, low, high):
        return 10 ** self.between(low, high)

    def pattern(self):
        table = {
            "angle": [f"{angle} deg" for angle in (0, 30, 60, 90)],
            "weight": [self.between(0.2) for _ in range(4)],
        }
        return self.pick("isotropic", "isotropic", "dipole", "dipole", table)

    def source(self):
        cone = {"kind": "cone", "half_angle": f"{self.between(5, 60)} deg"}
        return self.pick(beam(), beam(self.between(0, 85)), LAMBERTIAN, {"kind": "solar"}, cone)

    def bottom(self, *more):
        lossy = {"surface": "mirror", "reflectance": self.between(), "air_gap": self.pick(False, True)}
        return self.pick("fresnel", "ideal", "mirror", "cell", lossy, *more)


def random_slab(seed, *, layers=None, depths=(-2, 1.5), **solver):
    """One medium with one fluorophore or isotropic scatterer. `layers=0` leaves their number automatic."""
    dice = Dice(seed)
    depth, chance = (
        dice.decades(*depths),
        dice.pick(1, 0, dice.between(), dice.between(), 1 - dice.decades(-9, -1)),
    )
    glowing = dye(depth, chance, pattern=dice.pattern(), pump_ratio=dice.pick(1, 1, 30, 0.1))
    slab = medium(
        dice.pick(1, 1.01, 1.33, 1.5, 3.63),
        host=dice.pick(0, depth * dice.decades(-3, 0)),
        layers=(dice.pick(1, 2, 7, 24) if layers is None else layers) or None,
        **dice.pick({"fluorophore": glowing}, {"fluorophore": glowing}, {"scatterer": haze(depth, chance)}),
    )
    solver = {
        "emit_from": dice.pick("uniform", "uniform", "center" if depth < 20 else "uniform"),
        "angle_bins": 6,
    } | solver
    surroundings = {
        "outside": dice.pick(1, 1, 1.4),
        "top": dice.pick("fresnel", "ideal"),
        "bottom": dice.bottom(),
    }
    return scene(slab, dice.source(), **surroundings, **solver)


def random_media(dice, *, lossless=False, layers=None):
    media = []
    for _ in range(dice.pick(1, 2, 3)):
        species = {}
        if dice.between() < 0.75 or not media:
            phase = dice.pick(
                {}, {"g": dice.between(-0.6, 0.85)}, {"g": dice.between(0, 0.85)}, {"phase": "rayleigh"}
            )
            species["scatterer"] = haze(dice.decades(-1.5, 1), 1 if lossless else dice.between(0.3), **phase)
        if dice.between() < 0.35:
            more = {} if lossless else {"pump_ratio": dice.pick(1, 5)}
            pattern = dice.pick("isotropic", "dipole")
            species["fluorophore"] = dye(
                dice.decades(-1, 0.7), 1 if lossless else dice.between(), pattern=pattern, **more
            )
        host = 0 if lossless else dice.pick(0, dice.decades(-2, 0))
        media.append(medium(dice.pick(1, 1.33, 1.5, 1.5, 2.4), host=host, layers=layers, **species))
    return media


def random_stack(seed, *, layers=None, **solver):
    dice = Dice(seed)
    bottom = dice.bottom({"surface": "diffuse", "reflectance": dice.between()})
    media = random_media(dice, layers=layers)
    return scene(
        media, dice.source(), outside=dice.pick(1, 1, 1.4), bottom=bottom, **{"angle_bins": 6} | solver
    )
