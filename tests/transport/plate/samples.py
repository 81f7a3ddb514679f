"""Plates for the tests, in cm and nm."""

from dataclasses import replace

import numpy as np

from markovoptics.optics._curves import Blackbody, Constant, Gaussian
from markovoptics.optics._patterns import Dipole, Isotropic, TabulatedPattern
from markovoptics.optics._sample import (
    Cone,
    Light,
    Profile,
    ResolvedFluorophore,
    ResolvedMedium,
    ResolvedPlate,
    ResolvedScatterer,
    ResolvedSpot,
    ResolvedTransfer,
    Sample,
    Settings,
)
from markovoptics.results._choice import solve_sample
from tests.boundaries import surface

FRESNEL, IDEAL, MIRROR, CELL = (surface(kind=kind) for kind in ("fresnel", "ideal", "mirror", "cell"))
BEAM, LAMBERTIAN = Cone(half_angle=0.0), Cone(half_angle=np.pi / 2)
DYE = ResolvedFluorophore(
    name="dye", absorption=Constant(1.0), quantum_yield=0.9, pump_ratio=5.0, lifetime=4.0
)
RED = ResolvedFluorophore(
    name="red",
    absorption=Gaussian(570, 60, 10.0),
    emission=Gaussian(615, 50),
    quantum_yield=0.95,
    lifetime=6.0,
)
HAZE = ResolvedScatterer(name="haze", extinction=Constant(0.8), albedo=Constant(0.95))


def plate(*species, width=4.0, length=3.0, edges=FRESNEL, light=None, cells=None, **more):
    """One medium. Other keywords go to the medium, the settings or the sample, whichever has them."""

    def pick(kind):
        return {key: more.pop(key) for key in list(more) if key in kind.__dataclass_fields__}

    dyes = tuple(each for each in species if isinstance(each, ResolvedFluorophore))
    spectral = any(dye.emission is not None for dye in dyes)
    medium = {"name": "sheet", "thickness": 0.5, "refractive_index": 1.5} | pick(ResolvedMedium)
    settings = Settings(**{"tolerance": 1e-3} | pick(Settings))
    return Sample(
        media=(ResolvedMedium(fluorophores=dyes, scatterers=species[len(dyes) :], **medium),),
        lights=(light or Light(directions=BEAM, spectrum=555.0 if spectral else None),),
        plate=ResolvedPlate(
            width=width, length=length, edges=edges if isinstance(edges, tuple) else (edges,) * 4, cells=cells
        ),
        spectral=spectral,
        settings=settings,
        **more,
    )


def solved(sample, **settings):
    return solve_sample(replace(sample, settings=replace(sample.settings, **settings)))


def random_plate(seed):
    """Anything that a plate supports, from a cube to a window."""
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    def between(low, high):
        return float(low * (high / low) ** rng.random())

    def wall():
        mirror = surface(kind="mirror", reflectance=one_of(1.0, 0.97, 0.6), air_gap=one_of(False, True))
        return one_of(FRESNEL, FRESNEL, IDEAL, CELL, CELL, mirror, mirror)

    spectral, width, height = one_of(False, True), between(1, 100), between(0.2, 1)
    length = one_of(width, width * between(0.1, 3))

    def medium(name, thickness):
        dyes = []
        for k in range(one_of(1, 1, 2)):
            peak, centre = between(0.3, 30) / thickness, 560 - 60 * k
            table = TabulatedPattern(np.radians([0, 35, 70, 90]), np.array([0.3, 1.0, 0.2, 0.5]))
            ratio = 1.0 if spectral else one_of(1.0, 10.0, 300.0)
            dyes.append(
                ResolvedFluorophore(
                    name=f"{name} dye {k}",
                    absorption=Gaussian(centre, 60, peak) if spectral else Constant(peak / ratio),
                    emission=Gaussian(centre + between(25, 90), 50) if spectral else None,
                    quantum_yield=one_of(1.0, 0.95, 0.6),
                    pattern=one_of(Isotropic(), Isotropic(), Isotropic(), Dipole(), table),
                    pump_ratio=ratio,
                    lifetime=between(1, 10),
                )
            )
        haze = ResolvedScatterer(
            name=f"{name} haze",
            extinction=Constant(between(0.02, 4) / thickness),
            albedo=Constant(one_of(1.0, 0.9)),
        )
        return ResolvedMedium(
            name=name,
            thickness=thickness,
            refractive_index=index,
            host_absorption=Constant(one_of(0.002, 0.03, 0.03 * spectral)),
            fluorophores=tuple(dyes),
            scatterers=one_of((), (), (), (haze,)),
            transfers=one_of((), (ResolvedTransfer(donor=1, acceptor=0, efficiency=0.5),))
            if len(dyes) > 1
            else (),
        )

    def light(share):
        radius = one_of(0.0, between(0.01, 0.3) * min(width, length))
        x, y = (radius + (side - 2 * radius) * one_of(0.5, rng.random(), 0.02) for side in (width, length))
        oblique = {"angle": rng.uniform(0.2, 1.4), "azimuth": one_of(0.0, rng.uniform(0, 6.28))}
        return Light(
            directions=one_of(
                BEAM,
                LAMBERTIAN,
                Cone(half_angle=0.0, **oblique),
                Cone(half_angle=one_of(0.00466, 0.5), **oblique),
                one_of(
                    Cone(half_angle=0.00466),
                    Profile(angle=np.array([0.0, 0.5, 1.2]), radiance=np.array([0.2, 1.0, 0.0])),
                ),
            ),
            share=share,
            face=one_of("top", "top", "bottom") if bottom in (FRESNEL, IDEAL) else "top",
            spectrum=one_of(540.0, Blackbody(5800, 400, 750)) if spectral else None,
            spot=one_of(None, None, ResolvedSpot(x=x, y=y, radius=radius)),
        )

    index, bottom = one_of(1.5, 1.5, 1.5, 1.0, 1.2, 2.4), one_of(FRESNEL, wall())
    glass = ResolvedMedium(
        name="glass", thickness=height, refractive_index=index, host_absorption=Constant(0.01)
    )
    sheet, film = medium("sheet", height), medium("film", between(1e-4, 2e-2))
    edges = one_of((wall(),) * 4, (wall(),) * 4, tuple(wall() for _ in range(4)))
    return Sample(
        media=one_of((sheet,), (sheet,), (sheet,), (film, glass), (glass, film), (film, sheet)),
        lights=tuple(map(light, one_of([1.0], [1.0], [1.0], [0.7, 0.3]))),
        top=one_of(FRESNEL, FRESNEL, IDEAL),
        bottom=bottom,
        outside_index=one_of(1.0, 1.0, 1.0, 1.33),
        plate=ResolvedPlate(width=width, length=length, edges=edges),
        spectral=spectral,
        settings=Settings(tolerance=1e-3, angle_bins=9),
    )
