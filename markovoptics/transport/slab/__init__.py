"""The paper's geometry: one medium in equal layers, with one species that forgets its direction."""
