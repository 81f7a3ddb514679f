"""A Monte Carlo photon tracer, which shares no transport code and no formula of optics with the chain.

It is the second opinion behind `verify`, and the solver for samples that the chain has no route for.

Other packages may import `_solver` (`TracingSolver`). For a fixed number of photons they may import `_tracing`
(`trace`, `Tally`, `Estimate`) and `_agreement`, but only when they are about to trace, since that loads numba.

The solver runs `_batches` of photons until `_noise` allows it to stop. `_solution`, `_plate`, `_decay` and `_responses`
turn the counts into results. `_runs` calls the kernel:

- `_records` defines the arrays that compiled code reads. `_layout`, `_walls` and `_tabulation` fill them from a Sample.
- `_life` follows a photon from the source to its fate, and `_counting` adds it to the histograms.
- `_flight` moves it between events, with `_outline` for discs and polygons and `_guiding` for long-guided light.
- `_attenuation` says how likely a medium is to stop it, and `_surfaces` and `_airy` how likely a wall is.
- `_encounters` says what that wall then does, and `_draws` draws wavelengths and directions.
"""
