"""Radiative transport as a Markov chain: a Sample is discretised and solved, in plain arrays.

Other packages may import the interface in `_contract`, the outcomes in `_budget`, `Bands` and their choice,
`AngleBins`, `Kinetics`, `_batches`, and the `_solver` module of `slab`, `stack` and `plate`. Those three share the
modules beside this file, and do not import each other. Nothing here knows scenes, labels, files or terminals.
"""
