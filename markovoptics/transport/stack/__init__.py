"""Any layered sample, by the adding-doubling method on discrete ordinates.

The path of one solve, after `_grey_refinement` or `_spectral_refinement` has taken a grid from `_resolution`:

1. `_groups` takes a spectral sample's bands a few at a time, and `_grey` takes many other samples side by side.
   `_band_group` evaluates the media and boundaries for them.
2. `_doubling` builds each medium's reflection R and transmission T from a thin slice, with the compiled `_kernels`.
3. `_adding` joins media and boundaries, which gives the light between them, and so the fates.
4. In a spectral sample, `_reabsorption` links the bands through the fluorophores.
5. On request, `_internal_radiance` finds the light in each layer, `_tallies` sums it, and
   `_angular_distribution` bins what leaves.

`_explicit` writes the same chain out for scipy.sparse. Other packages import only `_solver`.
"""
