"""`diagnose`, for whatever holds a scene or is a chain."""

from typing import TYPE_CHECKING

import xarray as xr

from markovoptics._errors import SweepError
from markovoptics._loading import load_scene
from markovoptics.results._diagnosis import diagnose_scene
from markovoptics.scene._models import Scene

if TYPE_CHECKING:
    from markovoptics.chain._chain import Chain


def diagnose(scene: "Scene | xr.Dataset | Chain") -> xr.Dataset:
    """Judge detailed balance, with faces, angles, colours and heat as separate channels.

    Parameters
    ----------
    scene : Scene, xarray.Dataset or Chain
        A scene, a result, or one point of a sweep. For a Chain this gives ``chain.analyze()``.

    Returns
    -------
    xarray.Dataset
        The boolean ``in_balance``; the residuals, in shares of the incident photons; the worst pairs of states;
        and the physical causes, ranked by the imbalance that is left when each is removed.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = mo.Fluorophore(absorption="2 /cm", quantum_yield=1)
    >>> slab = mo.Medium(thickness="1 cm", refractive_index=1.5, fluorophore=dye)
    >>> found = mo.diagnose(mo.Scene(medium=slab, source=mo.Source(kind="collimated"), bottom="mirror"))
    >>> bool(found.in_balance), found.cause.values.tolist()
    (False, ['directional_source'])
    """
    if isinstance(scene, xr.Dataset):
        is_sweep, scene = scene.attrs.get("kind") == "sweep", load_scene(scene)
        if is_sweep and scene.sweep:
            raise SweepError(
                "diagnose takes one point of a sweep. Select it with .sel, or read its imbalance."
            )
    elif not isinstance(scene, Scene):
        from markovoptics.chain._chain import Chain

        if isinstance(scene, Chain):
            return scene.analyze()
    return diagnose_scene(scene)
