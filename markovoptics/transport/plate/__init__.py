"""A rectangular plate as a Markov chain over its volume, by the Galerkin method.

Flat faces and interfaces keep a ray's heading, specular edges only mirror it, and nothing inside depends on x or y.
A flight is therefore a flight through the infinite stack, which stops in some layer or face after a sideways
distance ρ, combined with a walk of length ρ between the edges, which may cut it short:

    K = Σ over (direction, ρ) of  depth[layer, layer'] ⊗ sideways[(x, y), (x', y')]

Each factor conserves photons and is reciprocal whatever the quadrature, and so is their product. The events per
incident photon solve (1 − K) events = landing.

The path of one solve, after `_planning` and `_refinement` have chosen a `_grid`:

1. `_states` lists the states, and `_skeleton` picks a few wavelengths that stand for all.
2. `_flights` follows the `_directions` through the stack, by the adding-doubling method in `_kernel`.
3. `_sideways` averages `_walks` over azimuth, in the `_bases` across the plate.
4. `_discrete` joins the two for `_emitted` and for `_incident` light, and `_operators` solves the system.
5. `_extrapolation` removes the leading error of the layers, which gives the fates.
6. On request, `_solution` calls on `_leaving`, `_face_angles`, `_edges`, `_maps` and `_explicit`.

Other packages import only `_solver`.
"""
