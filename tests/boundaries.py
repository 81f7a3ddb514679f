"""Grey boundaries by the scene's words, for tests that build a Sample themselves."""

from markovoptics.optics import _boundaries as plain
from markovoptics.optics._curves import Constant


def surface(kind="fresnel", reflectance=1.0, air_gap=False):
    if kind == "mirror":
        return (plain.GappedMirror if air_gap else plain.Mirror)(reflectance=Constant(reflectance))
    if kind == "diffuse":
        return (plain.GappedDiffuser if air_gap else plain.Diffuser)(reflectance=Constant(reflectance))
    return {"fresnel": plain.Interface, "ideal": plain.IdealInterface, "cell": plain.Cell}[kind]()
