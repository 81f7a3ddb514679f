"""A small chain drawn as states and arrows."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from markovoptics._errors import ChainError, LimitError
from markovoptics._typing import Array
from markovoptics.chain._chain import Chain
from markovoptics.chain._labels import locate, make_index
from markovoptics.chain._report import judged_states, unbalanced_edges, verdict_of
from markovoptics.plots._figures import axes, literal
from markovoptics.storage._labels import unpack_labels

LARGEST_DIAGRAM = 30  # states
_MOST_NUMBERS = 20  # arrows that can carry a number without crowding
_MOST_ON_A_RING = 12  # states; beyond this, names stand in two columns
_BEND = 0.15
_ARROWHEAD = 9  # points round a disc that numbers keep clear of if they can
_SHORT = 0.8  # radii of the ring: a number would cover so short an arrow, and stands beside it
# Where on its arrow a number may stand, best first: short of the middle, where arrows across the ring would meet.
_ALONG = np.array([0.33, 0.4, 0.5, 0.27, 0.6, 0.45, 0.55, 0.65, 0.7, 0.2, 0.75])
_SHRINKING = (1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2)
_VERDICTS = {
    "within_rounding": "holds within rounding",
    "within_noise": "holds within noise",
    "broken": "is broken",
}
_KINDS: dict[str, dict[str, Any]] = {
    "in balance": {"color": "#7f8c99", "linestyle": "-"},
    "within noise": {"color": "#6f9a8d", "linestyle": "-"},
    "more than its reverse": {"color": "#d55e00", "linestyle": "-"},
    "less than its reverse": {"color": "#0072b2", "linestyle": "-"},
    "one-way": {"color": "#7b1045", "linestyle": "-"},
    "transient": {"color": "#aaaaaa", "linestyle": ":"},
}


class FlowNumber(NamedTuple):
    text: Text
    spots: Array  # on its arrow, in data coordinates


class LabelPlacer(Artist):
    """Keeps labels apart. It acts just before they are drawn, since only then is the size of the axes known.

    Names shrink until they all fit. Each number then takes the first free spot on its arrow, the largest flow
    first, and one that finds none is left out.
    """

    def __init__(self, names: list[Text], numbers: list[FlowNumber], places: Array, diameters: Array) -> None:
        super().__init__()
        self._names, self._numbers, self._places, self._diameters = names, numbers, places, diameters
        self._size = float(names[0].get_fontsize())
        self.set_zorder(0)
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        for share in _SHRINKING:
            for name in self._names:
                name.set_fontsize(share * self._size)
            taken = [name.get_window_extent(renderer).padded(0.5) for name in self._names]
            if all(box.count_overlaps(taken) <= 1 for box in taken):
                break
        centres = self.get_transform().transform(self._places)
        point = np.asarray(renderer.points_to_pixels(1.0)).item()
        discs, tips = (
            [
                Bbox([centre - radius, centre + radius])
                for centre, radius in zip(centres, point * (self._diameters / 2 + margin), strict=True)
            ]
            for margin in (0, _ARROWHEAD)
        )
        for text, spots in self._numbers:
            text.set_visible(True)
            for avoided, (x, y) in product((tips, discs), spots):
                text.set_position((x, y))
                box = text.get_window_extent(renderer).padded(point)
                if not box.count_overlaps(taken + avoided):
                    taken.append(box)
                    break
            else:
                text.set_visible(False)


def plot_flow_diagram(chain: Chain | xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw a chain of up to 30 states. `Chain.lump` makes a larger one fit.

    A disc's area shows the stationary probability, an arrow's width the flow, and its colour how that compares with
    the reverse flow, beyond noise and rounding. Steps from a state to itself are left out.

    Parameters
    ----------
    chain : Chain or xarray.Dataset
        A chain, or its `analyze()`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import markovoptics as mo
    >>> scheme = [("S0", "S1", 1e3), ("S1", "S0", 1e8), ("S1", "T1", 1e6), ("T1", "S0", 1e2)]
    >>> ax = mo.plots.plot_flow_diagram(mo.Chain.from_edges(scheme, weights="rates"))
    >>> ax.figure.savefig("scheme.png")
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
    numbers: list[FlowNumber] = []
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
            # The arrow is a quadratic Bézier curve.
            control = (tail + head) / 2 + _BEND * np.array([head[1] - tail[1], tail[0] - head[0]])
            along = _ALONG[:, None]
            spots = (1 - along) ** 2 * tail + 2 * along * (1 - along) * control + along**2 * head
            if (length := np.linalg.norm(head - tail)) < _SHORT:
                spots += (control - (tail + head) / 2) / length * (1 + np.abs(head - tail)[1] / length) * 0.7
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.9}
            colour, (x, y) = _KINDS[kinds[edge]]["color"], spots[0]
            text = ax.text(
                x, y, f"{flow[edge]:.3g}", color=colour, size=8, ha="center", va="center", bbox=box
            )
            numbers.insert(0, FlowNumber(text, spots))
    fill = np.where(judged_states(analysis), "#f0d890", "white")
    ax.scatter(
        places[:, 0], places[:, 1], s=diameters**2, c=fill, edgecolors="#333333", linewidths=0.8, zorder=3
    )
    names = [_name(ax, *each, len(index)) for each in zip(index, places, diameters, stationary, strict=True)]
    ax.add_artist(LabelPlacer(names, numbers, places, diameters))
    shown = [Line2D([], [], label=kind, **style) for kind, style in _KINDS.items() if kind in kinds[moves]]
    if shown:
        ax.legend(
            handles=shown, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize=8
        )
    per = "per unit time" if "rate" in analysis else "per step"
    verdict = _VERDICTS.get(verdict_of(analysis), "holds")
    ax.set(
        xlim=(-1.7, 1.7),
        ylim=(-1.2 if len(index) <= 3 else -1.5, 1.75 if len(index) > 2 else 1.0),
        aspect="equal",
    )
    ax.set_title(f"Stationary flows {per}\nDetailed balance {verdict}", size=11)
    ax.set_axis_off()
    return ax


def _name(ax: Axes, label: Any, place: Array, diameter: float, share: float, states: int) -> Text:
    """A state's name, outside the ring."""
    name = literal(label if len(str(label)) <= 30 else f"{label!s:.29}…")
    side, level = int(np.sign(place[0].round(3))), int(np.sign(place[1]) * (abs(place[1]) > 0.45))
    outward = place
    if states > _MOST_ON_A_RING:
        outward, level = np.array([side, 0]), 0
    return ax.annotate(
        f"{name}\nπ = {share:.3g}" if states <= _MOST_ON_A_RING else name,
        tuple(place),
        tuple(outward * (diameter / 2 + 4)),
        textcoords="offset points",
        ha=("right", "center", "left")[1 + side],
        va=("top", "center", "bottom")[1 + level],
        size=9 if states <= _MOST_ON_A_RING else 7,
    )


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
            "Merge states with chain.lump, or draw its residual map instead."
        )
    return chain.analyze() if isinstance(chain, Chain) else unpack_labels(chain)


def _places(size: int, cycled: Array, analysis: xr.Dataset) -> Array:
    """Clockwise round a ring, with the states of the strongest cycle taking their places in its order."""
    slots = np.arange(size)
    if analysis.sizes["cycle"]:
        strongest = cycled[: int(analysis["cycle_length"][0])]
        slots[strongest] = np.sort(strongest)
    angle = 2 * np.pi * slots / size - (np.pi / 2 if size == 2 else 0)
    if (
        size > _MOST_ON_A_RING
    ):  # equal steps of height, down one side and up the other, so that names cannot crowd
        right = (size + 1) // 2
        height = np.where(
            slots < right, 1 - (2 * slots + 1) / right, (2 * (slots - right) + 1) / (size - right) - 1
        )
        return np.column_stack([np.where(slots < right, 1, -1) * np.sqrt(1 - height**2), 1.3 * height])
    return np.column_stack([np.sin(angle), np.cos(angle)])


def _kinds(analysis: xr.Dataset, source: Array) -> Array:
    imbalance, unbalanced = analysis["imbalance"].values, unbalanced_edges(analysis)
    conditions = {
        "transient": ~judged_states(analysis)[source],
        "one-way": unbalanced & analysis["one_way"].values,
        "more than its reverse": unbalanced & (imbalance > 0),
        "less than its reverse": unbalanced,
        "within noise": (np.abs(imbalance) > analysis.attrs["tolerance"])
        & np.isfinite(analysis.get("p_value", np.nan)).item(),
    }
    return np.select(list(conditions.values()), list(conditions), "in balance")
