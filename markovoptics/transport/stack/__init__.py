"""Any layered sample: stacks of media, directional scattering, several species and spectra."""
