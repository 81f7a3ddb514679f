"""Result variables that need spectra, lifetimes or the strength of the light."""

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._curves import BOLTZMANN, Blackbody, Constant, Gaussian, Table, Thermal, planck
from markovoptics.optics._quadrature import gauss
from markovoptics.optics._sample import ResolvedFluorophore, Sample
from markovoptics.results._fields import Field
from markovoptics.results._variables import species_population
from markovoptics.transport._bands import Bands
from markovoptics.transport._contract import BOTTOM, TOP, Decay, SpectralState, SteadyState
from markovoptics.transport._kinetics import Kinetics

_TIME_STEPS = 400
_WAVELENGTH = ("wavelength",)


def wavelength_coordinates(bands: Bands) -> dict[str, Field]:
    return {
        "wavelength": Field(_WAVELENGTH, bands.wavelength, "nm", "wavelength in vacuum", True),
        "wavelength_width": Field(
            _WAVELENGTH, bands.width, "nm", "quadrature weight; 0 at a source's line", True
        ),
    }


def spectra(sample: Sample, state: SteadyState, spectral: SpectralState) -> dict[str, Field]:
    bands, flows = spectral.bands, state.flows
    emitted = per_nm(flows.luminescence.transpose(1, 2, 0), bands)
    fields = wavelength_coordinates(bands) | {
        "spectral_fate": Field(
            ("outcome", "wavelength"), spectral.fate, "1", "fate of light incident at the wavelength"
        ),
        "emitted_spectrum": Field(
            ("face", "wavelength"), emitted.sum(axis=1), "1/nm", "luminescence leaving per incident photon"
        ),
        "emitted_spectrum_by_angle": Field(
            ("face", "angle_bin", "wavelength"),
            emitted,
            "1/nm",
            "luminescence leaving in the bin per incident photon",
        ),
        "spectral_flow_in": Field(
            ("face", "wavelength"),
            per_nm(flows.incident.sum(axis=2).T, bands),
            "1/nm",
            "incident light, without lines",
        ),
        "spectral_flow_out": Field(
            ("face", "wavelength"),
            per_nm(flows.leaving.sum(axis=2).T, bands),
            "1/nm",
            "light leaving, without lines",
        ),
    }
    if spectral.luminescence is None:
        return fields
    fields["excitation_spectrum"] = Field(
        _WAVELENGTH,
        spectral.luminescence.sum(axis=0),
        "1",
        "luminescence that gets out per photon of the wavelength",
    )
    if len({light.face for light in sample.lights}) == 1:
        elastic = np.maximum(spectral.fate[[TOP, BOTTOM]] - spectral.luminescence[:2], 0.0)
        back, through = elastic if sample.lights[0].face == "top" else elastic[::-1]
        fields["reflectance"] = Field(_WAVELENGTH, back, "1", "total reflectance, without luminescence")
        fields["transmittance"] = Field(
            _WAVELENGTH, through, "1", "total transmittance, without luminescence"
        )
    return fields


def per_nm(flow: Array, bands: Bands) -> Array:
    """A spectral density from flows (..., band). At a source's line it is read off between the neighbours."""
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


def decay_curve(decay: Decay) -> dict[str, Field]:
    """The curve on times that crowd towards 0, until all but 1e-6 of the light is out."""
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


def excitation(sample: Sample, state: SteadyState, photon_flux: float) -> dict[str, Field]:
    """Density and chemical potential of the excited states; NaN where a species is absent or has none."""
    kinetics, dims = Kinetics.of(sample), ("species", "layer")
    rate = (
        photon_flux * species_population(sample, state) / np.diff(state.depth_edges)
    )  # events per cm³ and s
    density, potential = np.full((2, *rate.shape), np.nan)
    owners = [(position, medium) for position, medium in enumerate(sample.media) for _ in medium.species]
    for index, (dye, (position, medium)) in enumerate(zip(sample.species, owners, strict=True)):
        if not isinstance(dye, ResolvedFluorophore):
            continue
        here = state.layer_medium == position
        if dye.lifetime is not None:
            stays = kinetics.radiative[index] + kinetics.nonradiative[index]
            density[index, here] = rate[index, here] * dye.lifetime * stays * 1e-9
        if sample.spectral and sample.temperature is not None and kinetics.radiative[index] > 0:
            dark = _thermal_rate(dye, index=medium.refractive_index, temperature=sample.temperature)
            here &= (rate[index] > 0) & (dark > 0)
            logarithm = np.log(rate[index, here] * kinetics.radiative[index]) - np.log(max(dark, 1e-300))
            potential[index, here] = BOLTZMANN * sample.temperature * logarithm
    fields = {
        "excited_density": Field(dims, density, "1/cm^3", "density of excited fluorophores"),
        "chemical_potential": Field(dims, potential, "eV", "chemical potential of the luminescence"),
    }
    return {name: field for name, field in fields.items() if not np.isnan(field.values).all()}


def _thermal_rate(dye: ResolvedFluorophore, *, index: float, temperature: float) -> float:
    """Emissions per cm³ and s in the dark (van Roosbroeck-Shockley): 4 n² ⟨pattern⟩ ∫ α Φ dλ."""
    absorption = dye.absorption
    if isinstance(absorption, Gaussian | Table):
        knots = Thermal(absorption, temperature).knots
    elif isinstance(absorption, Constant):
        knots = Blackbody(temperature, 1e5 / temperature, 1e11 / temperature).knots
    else:
        knots = absorption.knots
    wavelength, width = gauss(np.union1d(knots, np.geomspace(knots[0], knots[-1], 400)), 6)
    flux = absorption(wavelength) * planck(wavelength, temperature=temperature) @ width
    return float(4 * index**2 * dye.pattern.integral() * flux)
