"""A finite plate as a Markov chain over its volume.

Specular walls keep the size of each direction cosine, and nothing inside depends on x or y. A flight is
therefore the same flight as in the infinite slab, which ends in some layer or face after a sideways distance
ρ, combined with a walk of length ρ between the edges, which may cut it short:

    K = Σ over (polar angle, ρ) of  depth[i, j] ⊗ sideways[(x, y), (x', y')]

`_flights` gives the first factor and `_sideways` the second. Each conserves photons and is reciprocal
whatever the quadrature, and so is their product.
"""
