"""The paper's geometry: one medium with one species in equal layers, solved as a sum of exponentials.

`_rays` gives the transition probabilities, `_modes` their steady state by the analytical discrete-ordinates method,
and `_solver` chooses the number of layers. Other packages import only `_solver`.
"""
