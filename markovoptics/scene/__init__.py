"""What the user describes: validated immutable models, units and spectra. Solves nothing."""
