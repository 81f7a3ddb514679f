"""From a steady state to a labeled Dataset, and its diagnosis."""
