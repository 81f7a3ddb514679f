"""How much of a GaAs film's luminescence gets out, against its internal yield and its rear mirror?

python examples/photon_recycling.py
"""

import markovoptics as mo

gaas = mo.Fluorophore(absorption="6000 /cm", pump_ratio=6, quantum_yield=0.99)
scene = mo.Scene(
    medium=mo.Medium(thickness="2 um", refractive_index=3.63, fluorophore=gaas),
    bottom=mo.Surface(surface="mirror"),
)
values = {"quantum_yield": [0.5, 0.9, 0.99, 1], "reflectance": [0.5, 0.9, 0.99, 1]}
grid = mo.sweep(scene, values, keep=["external_yield"])

# A photon is emitted many times before it escapes, so a loss of 1% at each turn costs far more than 1%.
print("External yield")
print(grid.external_yield.to_pandas().round(3))
