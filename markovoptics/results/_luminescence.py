"""Result variables that need spectra, lifetimes or the strength of the light."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._curves import BOLTZMANN
from markovoptics.optics._sample import ResolvedFluorophore
from markovoptics.results._fields import Field
from markovoptics.results._thermal import dark_emission
from markovoptics.transport._bands import Bands
from markovoptics.transport._budget import BOTTOM, TOP
from markovoptics.transport._contract import AngleFlows, Solution, SpectralFates
from markovoptics.transport._kinetics import Kinetics

_Light = TypeVar("_Light")
_TIME_STEPS = 400
_WAVELENGTH = ("wavelength",)


def spectral_fates(solution: Solution) -> dict[str, Field]:
    """Against the wavelength of the incident light."""
    if (spectral := solution.spectral) is None or not solution.sample.lights:
        return {}
    return _with_s_and_p(partial(_spectral_fates, solution), spectral, spectral.polarized)


def _spectral_fates(solution: Solution, spectral: SpectralFates) -> dict[str, Field]:
    lights, reported = solution.sample.lights, solution.bands.reported
    fate, luminescence = spectral.fate[:, reported], spectral.luminescence[:, reported]
    fields = {
        "spectral_fate": Field(
            ("outcome", "wavelength"), fate, "1", "fate of light incident at the wavelength"
        ),
        "excitation_spectrum": Field(
            _WAVELENGTH,
            luminescence.sum(axis=0),
            "1",
            "luminescence that gets out per photon of the wavelength",
        ),
    }
    if len({light.face for light in lights}) == 1:
        elastic = np.maximum(fate[[TOP, BOTTOM]] - luminescence[[TOP, BOTTOM]], 0.0)
        back, through = elastic if lights[0].face == "top" else elastic[::-1]
        fields["reflectance"] = Field(_WAVELENGTH, back, "1", "total reflectance, without luminescence")
        fields["transmittance"] = Field(
            _WAVELENGTH, through, "1", "total transmittance, without luminescence"
        )
    return fields


def spectral_flows(solution: Solution) -> dict[str, Field]:
    """Against the wavelength of the light that crosses a face."""
    if not solution.sample.spectral:
        return {}
    return _with_s_and_p(partial(_spectral_flows, solution.bands), solution.flows, solution.flows.polarized)


def _spectral_flows(bands: Bands, flows: AngleFlows) -> dict[str, Field]:
    dims, emitted = ("face", "wavelength"), per_nm(flows.luminescence.transpose(1, 2, 0), bands)
    incident, leaving = (per_nm(each.sum(axis=2).T, bands) for each in (flows.incident, flows.leaving))
    return {
        "emitted_spectrum": Field(
            dims, emitted.sum(axis=1), "1/nm", "luminescence leaving per incident photon"
        ),
        "emitted_spectrum_by_angle": Field(
            ("face", "angle_bin", "wavelength"),
            emitted,
            "1/nm",
            "luminescence leaving in the bin per incident photon",
        ),
        "spectral_flow_in": Field(dims, incident, "1/nm", "incident light, without lines"),
        "spectral_flow_out": Field(dims, leaving, "1/nm", "light leaving, without lines"),
    }


def _with_s_and_p(
    describe: Callable[[_Light], dict[str, Field]], whole: _Light, apart: tuple[_Light, _Light] | None
) -> dict[str, Field]:
    """Each variable, and if s and p are kept apart also NAME_by_polarization."""
    fields = describe(whole)
    if apart is not None:
        s_light, p_light = map(describe, apart)
        for name, (dims, values, units, meaning, _) in s_light.items():
            both = np.array([values, p_light[name].values])
            fields[f"{name}_by_polarization"] = Field(("polarization", *dims), both, units, meaning)
    return fields


def per_nm(flow: Array, bands: Bands) -> Array:
    """A spectral density at the reported bands, from flows (..., band). At a line it is read off between neighbours."""
    flow, bands = flow[..., bands.reported], bands.part(bands.reported)
    nodes = np.flatnonzero(bands.width)
    if not nodes.size:
        return np.zeros_like(flow)
    position = np.interp(bands.wavelength, bands.wavelength[nodes], np.arange(nodes.size))
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    density = flow[..., nodes] / bands.width[nodes]
    within = (bands.wavelength >= bands.wavelength[nodes[0]]) & (
        bands.wavelength <= bands.wavelength[nodes[-1]]
    )
    return np.asarray(
        (density[..., below] + (position - below) * (density[..., above] - density[..., below])) * within
    )


def decay_curve(solution: Solution) -> dict[str, Field]:
    """The curve on times that crowd towards 0, until all but 1e-6 of the light is out."""
    if (decay := solution.decay) is None:
        return {}
    shares = decay.amplitudes / decay.rates
    trial = decay.mean * np.geomspace(1, 1e5, 121)
    left = np.abs((np.exp(-np.multiply.outer(trial, decay.rates)) @ shares).real / shares.sum().real)
    end = trial[min(int(np.flatnonzero(left > 1e-6).max(initial=0)) + 1, trial.size - 1)]
    first = max(0.3 / np.abs(decay.rates[np.abs(shares) > 1e-4 * np.abs(shares).max()]).max(), 1e-14 * end)
    time = first * np.sinh(np.linspace(0, np.arcsinh(end / first), _TIME_STEPS))
    curve = np.maximum((np.exp(-np.multiply.outer(time, decay.rates)) @ decay.amplitudes).real, 0.0)
    return {
        "apparent_lifetime": Field(
            (), decay.mean, "ns", "mean summed excited-state time of luminescence that gets out"
        ),
        "time": Field(("time_step",), time, "ns", "time after the pulse", True),
        "decay": Field(("time_step",), curve, "1/ns", "luminescence leaving per incident photon"),
    }


def excitation(solution: Solution) -> dict[str, Field]:
    """Density and chemical potential of the excited states; NaN where a species is absent or has none."""
    sample, layers = solution.sample, solution.layers
    if sample.photon_flux is None or not sample.species:
        return {}
    kinetics, dims = Kinetics.of(sample), ("species", "layer")
    events = solution.budget.by_species_and_layer(sample, layers.medium)
    rate = sample.photon_flux * events / np.diff(layers.edges)  # per cm³ and s
    density, potential = np.full((2, *rate.shape), np.nan)
    owners = [(position, medium) for position, medium in enumerate(sample.media) for _ in medium.species]
    for index, (dye, (position, medium)) in enumerate(zip(sample.species, owners, strict=True)):
        if not isinstance(dye, ResolvedFluorophore):
            continue
        here = layers.medium == position
        if dye.lifetime is not None:
            stays = kinetics.radiative[index] + kinetics.nonradiative[index]
            density[index, here] = rate[index, here] * dye.lifetime * stays * 1e-9
        if sample.spectral and sample.temperature is not None and kinetics.radiative[index] > 0:
            dark = dark_emission(dye, medium=medium, temperature=sample.temperature)
            here &= (rate[index] > 0) & (dark > 0)
            logarithm = np.log(rate[index, here] * kinetics.radiative[index]) - np.log(max(dark, TINY))
            potential[index, here] = BOLTZMANN * sample.temperature * logarithm
    fields = {
        "excited_density": Field(dims, density, "1/cm^3", "density of excited fluorophores"),
        "chemical_potential": Field(dims, potential, "eV", "chemical potential of the luminescence"),
    }
    return {name: field for name, field in fields.items() if not np.isnan(field.values).all()}
