"""A Monte Carlo photon tracer, which shares no transport code and no formula of optics with the chain.

It is the second opinion behind `verify`, and the solver for samples that the chain has no route for.

Other packages may import `_tracing` (`trace`, `Tally`, `Estimate`) and `_agreement`, and should do so only when they
are about to trace, since that loads numba. The rest is the kernel:

- `_records` defines the arrays that compiled code reads. `_layout`, `_walls` and `_tabulation` fill them from a Sample.
- `_life` follows a photon from the source to its fate, and `_counting` adds it to the histograms.
- `_flight` moves it between events, with `_outline` for discs and polygons and `_guiding` for long-guided light.
- `_surfaces` and `_airy` say what a wall does, and `_draws` draws wavelengths and directions.
"""
