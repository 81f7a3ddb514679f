"""A small chain drawn as states and arrows."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from markovoptics._errors import ChainError, LimitError
from markovoptics._typing import Array
from markovoptics.chain._chain import Chain
from markovoptics.chain._labels import locate, make_index
from markovoptics.plots._figures import axes, literal
from markovoptics.storage._labels import unpack_labels

LARGEST_DIAGRAM = 30  # states
_MOST_NUMBERS = 16  # arrows that can carry a number without crowding
_BEND = 0.15
_KINDS: dict[str, dict[str, Any]] = {
    "in balance": {"color": "#7f8c99", "linestyle": "-"},
    "more than its reverse": {"color": "#d55e00", "linestyle": "-"},
    "less than its reverse": {"color": "#0072b2", "linestyle": "-"},
    "one-way": {"color": "#7b1045", "linestyle": "-"},
    "transient": {"color": "#aaaaaa", "linestyle": ":"},
}


def plot_flow_diagram(chain: Chain | xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw a chain of up to 30 states, or its `analyze()`.

    A disc's area shows the stationary probability, an arrow's width the flow, and its colour how that
    compares with the reverse flow. Steps from a state to itself are left out.
    """
    analysis = _analysis(chain)
    index = make_index(analysis["state"].values, analysis.sizes["state"])
    source, target = (locate(index, analysis[name], name) for name in ("edge_source", "edge_target"))
    places = _places(len(index), locate(index, analysis["cycle_state"], "cycle_state"), analysis)
    stationary, flow = analysis["stationary"].values, analysis["flow"].values
    room = min(1, 8 / len(index))
    diameters = 34 * room * np.sqrt(np.maximum(stationary / stationary.max(), 0.06))
    ax = axes(ax)
    moves = np.flatnonzero(source != target)
    kinds = _kinds(analysis, source)
    strongest = flow[moves].max(initial=0) or 1
    for edge in moves[np.argsort(flow[moves])]:
        tail, head = places[source[edge]], places[target[edge]]
        width = 0.7 + 3.3 * room * flow[edge] / strongest
        ax.add_patch(
            FancyArrowPatch(
                tuple(tail),
                tuple(head),
                arrowstyle="-|>",
                connectionstyle=f"arc3,rad={_BEND}",
                mutation_scale=10 * room + 2 * width,
                linewidth=width,
                joinstyle="miter",
                shrinkA=diameters[source[edge]] / 2 + 4 * room,
                shrinkB=diameters[target[edge]] / 2 + 4 * room,
                **_KINDS[kinds[edge]],
            )
        )
        if len(moves) <= _MOST_NUMBERS and flow[edge]:
            # A point on the arc, short of its middle, where arrows across the ring would meet.
            control = (tail + head) / 2 + _BEND * np.array([head[1] - tail[1], tail[0] - head[0]])
            x, y = 0.36 * tail + 0.48 * control + 0.16 * head
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.9}
            colour = _KINDS[kinds[edge]]["color"]
            ax.text(x, y, f"{flow[edge]:.3g}", color=colour, size=8, ha="center", va="center", bbox=box)
    fill = np.where(analysis["recurrent"].values, "#f0d890", "white")
    ax.scatter(
        places[:, 0], places[:, 1], s=diameters**2, c=fill, edgecolors="#333333", linewidths=0.8, zorder=3
    )
    for label, place, diameter, share in zip(index, places, diameters, stationary, strict=True):
        name = literal(label if len(str(label)) <= 30 else f"{label!s:.29}…")
        ax.annotate(
            f"{name}\nπ = {share:.3g}" if len(index) <= 12 else name,
            tuple(place),
            tuple(place * (diameter / 2 + 4)),
            textcoords="offset points",
            ha=("right", "center", "left")[1 + int(np.sign(place[0].round(3)))],
            va=("top", "center", "bottom")[1 + int(np.sign(place[1].round()))],
            size=9 if len(index) <= 12 else 7,
        )
    shown = [Line2D([], [], label=kind, **style) for kind, style in _KINDS.items() if kind in kinds[moves]]
    if shown:
        ax.legend(
            handles=shown, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize=8
        )
    per = "per unit time" if "rate" in analysis else "per step"
    verdict = "holds" if analysis["in_balance"] else "is broken"
    ax.set(xlim=(-1.7, 1.7), ylim=(-1.5, 1.75), aspect="equal")
    ax.set_title(f"Stationary flows {per}\nDetailed balance {verdict}", size=11)
    ax.set_axis_off()
    return ax


def _analysis(chain: Chain | xr.Dataset) -> xr.Dataset:
    if not isinstance(chain, Chain) and getattr(chain, "attrs", {}).get("kind") != "chain":
        raise ChainError(
            f"A flow diagram takes a Chain or its analysis, not this {type(chain).__name__}. "
            "For a scene, pass build_chain(scene)."
        )
    size = len(chain) if isinstance(chain, Chain) else chain.sizes["state"]
    if size > LARGEST_DIAGRAM:
        raise LimitError(
            f"A flow diagram shows up to {LARGEST_DIAGRAM} states, and this chain has {size:,}. "
            "Draw its residual map instead."
        )
    return chain.analyze() if isinstance(chain, Chain) else unpack_labels(chain)


def _places(size: int, cycled: Array, analysis: xr.Dataset) -> Array:
    """Clockwise round a ring, with the states of the strongest cycle taking their places in its order."""
    slots = np.arange(size)
    if analysis.sizes["cycle"]:
        strongest = cycled[: int(analysis["cycle_length"][0])]
        slots[strongest] = np.sort(strongest)
    angle = 2 * np.pi * slots / size - (np.pi / 2 if size == 2 else 0)
    return np.column_stack([np.sin(angle), np.cos(angle)])


def _kinds(analysis: xr.Dataset, source: Array) -> Array:
    imbalance, tolerance = analysis["imbalance"].values, analysis.attrs["tolerance"]
    conditions = {
        "transient": ~analysis["recurrent"].values[source],
        "one-way": analysis["one_way"].values,
        "more than its reverse": imbalance > tolerance,
        "less than its reverse": imbalance < -tolerance,
    }
    return np.select(list(conditions.values()), list(conditions), "in balance")
