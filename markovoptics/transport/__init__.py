"""A geometry turned into transition probabilities, and their steady state, as plain arrays."""
