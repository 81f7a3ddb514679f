"""Light in and out, against the angle outside the sample."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator

from markovoptics._errors import MarkovOpticsError
from markovoptics._typing import Array
from markovoptics.plots._figures import axes, variable

_BEAM_CONTRAST = 20  # times the radiance that the same light would have if it were Lambertian


def plot_angles(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw photons per steradian on polar axes, where Lambertian light is a circle.

    Light that is re-emitted or scattered is drawn apart from light that met no event. A beam would be off the
    scale, so it is a ray, as long as its share of the incident photons, which the legend gives.

    Parameters
    ----------
    result : xarray.Dataset
        From `solve`, or one point of a sweep.
    ax : matplotlib.axes.Axes, optional
        Polar axes to draw on. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = {"absorption": "5 /cm", "quantum_yield": 0.9}
    >>> scene = mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5, "fluorophore": dye})
    >>> ax = mo.plots.plot_angles(mo.solve(scene))
    >>> ax.name
    'polar'
    """
    incident, leaving, direct = (
        variable(result, name, "face", "angle_bin").values
        for name in ("flow_in", "flow_out", "flow_out_direct")
    )
    ax = axes(ax, polar=True)
    if not isinstance(ax, PolarAxes):
        raise MarkovOpticsError(
            'plot_angles needs polar axes. Make them with subplot_kw={"projection": "polar"}.'
        )
    angle, solid = np.radians(result["outside_angle"].values), result["projected_solid_angle"].values
    faces = [face for face in (0, 1) if max(incident[face].sum(), leaving[face].sum()) > 1e-9]
    beams = _beam_bins(incident, solid)
    curves = [("in", incident, "C3", "-", 3.0), ("out", leaving, "black", "--", 1.5)]
    later = np.maximum(leaving - direct, 0)
    if beams.any():
        curves[1:] = [
            ("out, with no event", direct, "C1", "--", 1.5),
            ("out, after events", later, "black", "-", 1.5),
        ]
    rays, highest = [], 0.0
    for name, flow, colour, dashes, width in curves:
        style = {"color": colour, "linestyle": dashes, "linewidth": width}
        # Light that met no event leaves in a beam's bin on either face. Light that met one is never a beam.
        is_beam = (beams if flow is incident else beams.any(axis=0)) & (flow > 1e-9 * incident.max())
        is_beam &= flow is not later
        rest = np.where(is_beam, 0.0, flow)
        for face in faces if rest.sum() > 1e-9 * max(flow.sum(), flow is not later) else []:
            intensity = flow[face] / solid[face] * np.cos(angle[face])
            kept = ~is_beam[face]
            theta, radius = angle[face, kept], intensity[kept]
            theta = np.concatenate([[-np.pi / 2], -theta[::-1], theta, [np.pi / 2]]) + np.pi * face
            label = f"{name} ({rest.sum():.3g})" if face == faces[0] else None
            ax.plot(theta, np.concatenate([[0], radius[::-1], radius, [0]]), label=label, **style)  # type: ignore[arg-type]
            highest = max(highest, radius.max(initial=0.0))
        for number, (face, where) in enumerate(np.argwhere(is_beam)):
            theta = angle[face, where] * (-1 if (name == "in") == (face == 0) else 1) + np.pi * face
            label = f"beam {name} ({flow[is_beam].sum():.4g})" if number == 0 else None
            rays.append((theta, flow[face, where], label, style))
    limit = 1.1 * highest or 1.0
    strongest = max((share for _, share, _, _ in rays), default=1.0)
    for theta, share, label, style in rays:
        ax.plot([theta, theta], [0, limit * share / strongest], label=label, **style)  # type: ignore[arg-type]
    _label_polar_axes(ax, faces, limit)
    return ax


def _beam_bins(flow: Array, solid: Array) -> Array:
    return np.asarray((flow > _BEAM_CONTRAST * flow.sum() * solid / solid.sum()) & (flow > 0.02 * flow.sum()))


def _label_polar_axes(ax: PolarAxes, faces: list[int], limit: float) -> None:
    ax.set_theta_zero_location("N")
    ax.set_theta_direction(-1)
    ticks = np.arange(-90, 91, 30) if faces == [0] else np.arange(0, 360, 30)
    ax.set_thetagrids(ticks, [f"{90 - abs(90 - abs(tick) % 180)}°" for tick in ticks])
    if faces == [0]:
        ax.set_thetalim(-np.pi / 2, np.pi / 2)
    ax.set_ylim(0, limit)
    ax.yaxis.set_major_locator(MaxNLocator(3, prune="lower"))
    ax.yaxis.set_major_formatter("{x:.2g}")
    ax.set_rlabel_position(90)
    ax.tick_params(axis="y", labelsize="small")
    ax.legend(
        title="photons per sr, per incident photon (total)",
        loc="upper center",
        bbox_to_anchor=(0.5, 0.17 if faces == [0] else -0.07),
        fontsize="small",
        title_fontsize="small",
        ncols=2,
        frameon=False,
    )
