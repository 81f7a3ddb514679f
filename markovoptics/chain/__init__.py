"""Any labeled sparse Markov chain: structure, stationary state, balance. Knows no optics."""
