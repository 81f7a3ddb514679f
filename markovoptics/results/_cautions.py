"""Warnings of numbers that follow rightly from the scene, and would still mislead."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from markovoptics._errors import MarkovOpticsError, MarkovOpticsWarning
from markovoptics._typing import Array
from markovoptics.optics._curves import BOLTZMANN, PHOTON_ENERGY, Gaussian, Table, Thermal
from markovoptics.optics._sample import OUTCOMES, ResolvedFluorophore, ResolvedMedium, Sample
from markovoptics.results._baselines import red_baseline, without_clipped_noise
from markovoptics.results._catalogue import ALL
from markovoptics.results._choice import solve_sample
from markovoptics.results._current_voltage import MILLIAMPERE
from markovoptics.results._fields import Field
from markovoptics.results._guided import FAINT_HOST, lost_to_a_faint_host
from markovoptics.scene._conversion import as_light
from markovoptics.scene._lighting import photons_by_wavelength
from markovoptics.scene._spectra import LightSpectrum
from markovoptics.transport._contract import Solution
from markovoptics.transport._kinetics import Kinetics

_NOTICEABLE = 0.01  # of a fate or a yield, or in eV
_ROUGH = 3e-3  # the tolerance of a trial solve
_MOST_EMISSIONS = 1000  # of one photon, that a perfect dye is reckoned with
_SATURATED = 0.05  # the share of the fluorophores that is excited
_OVERRATED = 1.1  # a measured EQE and a rated current usually agree within this
_DENSEST = 1e23  # per cm³: atoms in a solid
_WHITE = 0.0054  # the largest Duv at which CIE 13.3 vouches for a colour rendering index
_POTENTIALS = ("chemical_potential", "open_circuit_voltage", "power_conversion_efficiency", "current_density")


def warn_of_result(solution: Solution, fields: Mapping[str, Field], *, stacklevel: int) -> None:
    sample = solution.sample
    cautions = [*_clear_host(sample, solution), *_clipped_noise(sample, solution.fate)]
    if any(name in fields for name in _POTENTIALS):
        cautions += [*_baseline(sample), *_overrated(sample)]
    cautions += [*_saturation(sample, fields), *_degeneracy(sample, fields), *_tinted(fields)]
    for caution in cautions:
        warnings.warn(caution, MarkovOpticsWarning, stacklevel=stacklevel + 1)


def warn_of_yield(solution: Solution, *, stacklevel: int) -> None:
    """Of what bears on the energy that a sample collects, whatever the strength of its light."""
    sample = solution.sample
    cautions = [*_clear_host(sample, solution), *_clipped_noise(sample, solution.fate), *_overrated(sample)]
    for caution in [*cautions, *(_baseline(sample) if sample.junctions else ())]:
        warnings.warn(caution, MarkovOpticsWarning, stacklevel=stacklevel + 1)


def warn_of_sweep(samples: Sequence[Sample], names: Sequence[str], *, stacklevel: int) -> None:
    """Each sort of warning once, from the first, the middle and the last point. `names` are the kept variables."""
    checks: list[Callable[[Sample], Iterator[str]]] = [
        lambda each: _clear_host(each, None),
        lambda each: _clipped_noise(each, None),
    ]
    checks += [_baseline, _overrated] * any(name in names for name in (ALL, *_POTENTIALS))
    chosen = [samples[at] for at in sorted({0, len(samples) // 2, len(samples) - 1})] if samples else []
    for check in checks:
        if caution := next((each for sample in chosen for each in check(sample)), None):
            warnings.warn(
                f"At a point of the sweep: {caution}", MarkovOpticsWarning, stacklevel=stacklevel + 1
            )


def _roughly(sample: Sample) -> Solution | None:
    settings = replace(sample.settings, tolerance=max(_ROUGH, sample.settings.tolerance), wavelengths=None)
    try:
        return solve_sample(replace(sample, settings=settings))
    except MarkovOpticsError:  # a limit of size, which is the real solve's to report
        return None


def _excess_of_fates(sample: Sample, fate: Array | None) -> Callable[[Sample], Array | None]:
    """How far a sample's fates, which may be known, lie above those of a similar one, by rough solves."""
    from markovoptics.transport.stack._solver import rough_solution

    def loose(each: Sample) -> Sample:
        return replace(each, settings=replace(each.settings, tolerance=10 * _ROUGH, wavelengths=None))

    own = cache(lambda: _roughly(sample))
    on_first_grid = cache(lambda: rough_solution(loose(sample)))

    def by_refining(other: Sample) -> Array | None:
        known = fate if fate is not None or (found := own()) is None else found.fate
        return None if known is None or (theirs := _roughly(other)) is None else known - theirs.fate

    def on_one_grid(other: Sample) -> Array:
        first = on_first_grid()
        return np.asarray(first.fate - solve_sample(loose(other), grid=first.grid).fate)

    # On one grid the two errors cancel. But thermal emission moves with the absorption, and needs other wavelengths.
    is_thermal = any(isinstance(dye.emission, Thermal) for _, dye, _ in _emitters(sample))
    needs_own_grids = is_thermal or sample.plate is not None or sample.settings.method == "trace"
    return by_refining if needs_own_grids else on_one_grid


def _clear_host(sample: Sample, solution: Solution | None) -> Iterator[str]:
    """Each emission that the host takes ends a photon, so the yield falls by 1 + the number that it would take."""
    lost = lost_to_a_faint_host(sample)
    best = max((dye.quantum_yield for _, dye, _ in _emitters(sample)), default=0.0)
    most_emissions = best / max(1 - best, 1 / _MOST_EMISSIONS)
    if lost.sum() * most_emissions < _NOTICEABLE or (solution := solution or _roughly(sample)) is None:
        return
    if not (absorbed := (budget := solution.budget).first_absorbed):
        return
    emissions = budget.by_species(sample, solution.layers.medium) * Kinetics.of(sample).radiative / absorbed
    now = budget.luminescence / absorbed
    if now - (then := now / (1 + emissions @ lost)) > 2 * _NOTICEABLE:
        yield (
            "This answer rests on guided light that is reabsorbed only after kilometres, because the host is perfectly "
            f"clear. Even a host_absorption of {FAINT_HOST:.0e} /cm would lower the external yield from {now:.2f} to "
            f'about {then:.2f}. Give the real host_absorption of each medium, like "0.01 /cm" for a polymer'
            + (", and its size under [plate]." if sample.plate is None else ".")
        ).replace("e-06", "e-6")


def _clipped_noise(sample: Sample, fate: Array | None) -> Iterator[str]:
    if not sample.spectral:
        return
    excess_over = _excess_of_fates(sample, fate)
    for key, band, pedestal, cropped in without_clipped_noise(sample):
        if pedestal < _NOTICEABLE / 2 or (bias := excess_over(cropped)) is None:
            continue
        if abs(bias[worst := np.abs(bias).argmax()]) > _NOTICEABLE / 2:
            yield (
                f"The {key} has noise beside its band, which was clipped at zero and so acts as a signal. That moves "
                f"the fate {OUTCOMES[worst]} by {bias[worst]:+.3f}, unless a real tail lies under it. Cut it off with "
                f'range = ["{band.knots[0]:.4g} nm", "{band.knots[-1]:.4g} nm"] in that spectrum, or measure the tail '
                "on a thicker sample."
            )


def _emitters(sample: Sample) -> Iterator[tuple[int, ResolvedFluorophore, ResolvedMedium]]:
    """Each fluorophore, with its place among the species."""
    for index, medium in enumerate(sample.media):
        for place, dye in enumerate(medium.fluorophores, sample.species_of(index).start):
            yield place, dye, medium


def _baseline(sample: Sample) -> Iterator[str]:
    if not (sample.spectral and sample.temperature and (sample.photon_flux or sample.junctions)):
        return
    for _, dye, medium in _emitters(sample):
        end, shift = red_baseline(dye, medium, sample.temperature) if dye.quantum_yield else (np.nan, 0.0)
        if shift > _NOTICEABLE:
            what, unit = ("the voltage", "V") if medium.junction else ("chemical_potential", "eV")
            yield (
                f"The absorption of {dye.name} ends in a baseline, which Planck's law weights so heavily that it "
                f"lowers {what} by about {shift:.2f} {unit}. Unless that absorption is real, cut it off with range = "
                f'["{dye.absorption.knots[0]:.4g} nm", "{end:.4g} nm"] in that spectrum.'
            )


def _overrated(sample: Sample) -> Iterator[str]:
    """Whether the cell's EQE, over the wavelengths that the source holds, gives more current than it is rated at."""
    spectra = [light.spectrum for light in sample.lights if callable(light.spectrum)]
    if sample.cell_rating is None or sample.cell_eqe is None or not spectra:
        return
    wavelength, photons = _one_sun()
    lit = np.any([each(wavelength) > 0 for each in spectra], axis=0)
    current, rated = (
        MILLIAMPERE * (photons * lit) @ sample.cell_eqe(wavelength),
        sample.cell_rating.current_density,
    )
    if current > _OVERRATED * rated:
        yield (
            f"The cell's eqe gives {current:.3g} mA/cm^2 in AM1.5G, but it is rated at {rated:.3g}, so the efficiency "
            "may be too high. Give an eqe that ends at the cell's band gap, or correct one_sun_current_density."
        )


@cache
def _one_sun() -> tuple[Array, Array]:
    return photons_by_wavelength(as_light(LightSpectrum(standard="AM1.5G"), emitted=False).curve)


def _saturation(sample: Sample, fields: Mapping[str, Field]) -> Iterator[str]:
    if "excited_density" not in fields:
        return
    for place, dye, medium in _emitters(sample):
        excited = np.nan_to_num(np.asarray(fields["excited_density"].values)[place]).max()
        if excited and (share := excited / (dye.number_density or _likely_density(dye, medium))) > _SATURATED:
            basis = "" if dye.number_density else ", as far as its absorption and lifetime tell their number"
            yield (
                f"excited_density of {dye.name} reaches {100 * share:.3g}% of its fluorophores{basis}. "
                "Saturation is not modelled, so that density and the absorption are too high. Use weaker light."
            )


def _likely_density(dye: ResolvedFluorophore, medium: ResolvedMedium) -> float:
    """By Strickler and Berg's relation for one band: N = 8π c n² τ/η ∫ α/λ⁴ dλ."""
    if medium.junction or not (
        isinstance(dye.absorption, Gaussian | Table) and dye.lifetime and dye.quantum_yield
    ):
        return _DENSEST
    nanometres, absorption = photons_by_wavelength(dye.absorption)
    rate = 8 * np.pi * 2.99792458e10 * medium.refractive_index**2 * (absorption @ nanometres**-4.0) * 1e21
    return (
        min(float(rate * dye.pattern.integral() * dye.lifetime * 1e-9 / dye.quantum_yield), _DENSEST)
        or _DENSEST
    )


def _degeneracy(sample: Sample, fields: Mapping[str, Field]) -> Iterator[str]:
    if "junction_voltage" not in fields or sample.temperature is None:
        return
    for index, voltage in zip(sample.junctions, np.asarray(fields["junction_voltage"].values), strict=True):
        medium = sample.media[index]
        emission = medium.fluorophores[0].emission
        assert emission is not None
        wavelength, photons = photons_by_wavelength(emission)
        energy = np.average(PHOTON_ENERGY / wavelength, weights=photons)
        if voltage > energy - 3 * BOLTZMANN * sample.temperature:
            yield (
                f"{medium.name} reaches {voltage:.3f} V, too near the {energy:.3f} eV of its luminescence for "
                "Boltzmann statistics. Its bands would fill, so the true voltage is lower. Lower the irradiance."
            )


def _tinted(fields: Mapping[str, Field]) -> Iterator[str]:
    if (
        "colour_rendering_index" in fields
        and abs(duv := float(fields["colour_rendering_duv"].values)) > _WHITE
    ):
        yield (
            f"colour_rendering_index is outside its valid range: the transmitted light has Duv = {duv:+.4f}, and the "
            f"index holds only for white light, within ±{_WHITE}. Quote the two together, or the chromaticity instead."
        )
