"""The dependency graph as a figure for a paper."""

import logging
import os
import warnings
from collections import Counter
from html import escape
from pathlib import Path
from typing import Any

import matplotlib
import networkx as nx
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path as Curve
from matplotlib.textpath import text_to_path

from opalg.dependency.layout import BOX, Layout, layout
from opalg.dependency.loading import Attributes
from opalg.errors import ModelError, warn
from opalg.symbolic.naming import latex_name, math_name

#: The fill of each kind of node. The page uses the same.
COLORS = {
    "parameter": "#f1f1ee",
    "constant": "#f1f1ee",
    "energy": "#d9e8f7",
    "entry": "#fce5cd",
    "generator": "#dff0d8",
    "commutator": "#ebe0f3",
    **dict.fromkeys(("delta", "tau", "cosine", "sine"), "#dff0d8"),
    "output": "#fff0a8",
}
STYLE: dict[Any, Any] = {
    "mathtext.fontset": "cm",
    "svg.hashsalt": "opalg",
    "text.usetex": False,
    "pdf.fonttype": 42,
}

_POINTS, _FONT = 26.0, 12.0  # the height of a box, and the size of its label
_MOST_NODES, _MOST_LAYERS = 150, 40
_ARROW = 0.22


def color(attributes: Attributes) -> str:
    """A node's fill."""
    energy = attributes["kind"] == "entry" and attributes.get("bra") == attributes.get("ket")
    return COLORS.get("energy" if energy else attributes["kind"], "#ffffff")


def collapsed(graph: "nx.DiGraph[str]") -> "nx.DiGraph[str]":
    """One node for each layer."""
    members: dict[int, list[Attributes]] = {}
    for attributes in graph.nodes.values():
        members.setdefault(attributes["layer"], []).append(attributes)
    result: nx.DiGraph[str] = nx.DiGraph()
    for layer, nodes in sorted(members.items()):
        kinds = Counter(node["kind"] for node in nodes)
        kind = "entry" if "entry" in kinds else kinds.most_common(1)[0][0]
        first = next(node for node in nodes if node["kind"] == kind)
        label = f"{len(nodes):,} {kind + 's' if kind in ('parameter', 'output') else 'steps'}"
        if kind == "entry":
            label = f"{first['pass']} {first['iteration']}: {kinds[kind]:,} entries"
        result.add_node(
            f"layer{layer}",
            **(first if len(nodes) == 1 else {"kind": kind, "label": label, "layer": layer}),
        )
    result.add_edges_from(
        tuple(f"layer{graph.nodes[x]['layer']}" for x in edge) for edge in graph.edges
    )
    return result


def _typeset(attributes: Attributes) -> tuple[str, bool, float]:
    """The label, whether it is mathematics, and its width in box heights."""
    font = FontProperties(size=_FONT)
    if latex := attributes.get("latex"):
        if latex == latex_name(attributes["label"]):
            latex = math_name(attributes["label"])  # matplotlib has more alphabets than pdflatex
        try:
            text = f"${latex}$"
            return (
                text,
                True,
                text_to_path.get_text_width_height_descent(text, font, True)[0] / _POINTS,
            )
        except (ValueError, RecursionError):
            pass  # the plain label always typesets
    text = attributes["label"] if len(attributes["label"]) <= 60 else attributes["label"][:59] + "…"
    return text, False, text_to_path.get_text_width_height_descent(text, font, False)[0] / _POINTS


def _route(placed: Layout, widths: dict[str, float], source: str, target: str) -> Curve:
    """Along the source's lane, bending only between columns, so that it meets no other box."""
    first, last = placed.layer[source], placed.layer[target]
    ys = [*placed.tracks[source][: last - first], placed.tracks[target][0]]
    left, width = placed.columns[first]
    points, codes = [(left + (width + widths[source]) / 2, ys[0])], [Curve.MOVETO]
    for at, y, next_y in zip(range(first, last), ys, ys[1:], strict=False):
        start, end = sum(placed.columns[at]), placed.columns[at + 1][0] - _ARROW
        middle = (start + end) / 2
        points += [(start, y), (middle, y), (middle, next_y), (end, next_y)]
        codes += [Curve.LINETO, *[Curve.CURVE4] * 3]
    left, width = placed.columns[last]
    return Curve(
        [*points, (left + (width - widths[target]) / 2 - _ARROW, ys[-1])], [*codes, Curve.LINETO]
    )


def figure(graph: "nx.DiGraph[str]") -> Figure:
    """The drawing. A graph that is too large to read is collapsed by layer."""
    advice = "Write it as html to explore it, or draw a smaller derivation"
    layers = len({attributes["layer"] for attributes in graph.nodes.values()})
    if layers > _MOST_LAYERS or (len(graph) > _MOST_NODES and layers > _MOST_LAYERS / 2):
        raise ModelError(f"this graph has {layers:,} layers, too many for a picture. {advice}")
    if len(graph) > _MOST_NODES:
        warn(f"{len(graph):,} nodes are too many to read, so each layer is one box. {advice}")
        graph = collapsed(graph)
    labels = {name: _typeset(attributes) for name, attributes in graph.nodes.items()}
    widths = {name: max(label[2] + 0.5, 1.2) for name, label in labels.items()}
    placed = layout(graph, widths)
    width, height = (side + 1 for side in placed.size)
    result = Figure(figsize=(width * _POINTS / 72, height * _POINTS / 72))
    axes = result.add_axes((0, 0, 1, 1), xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5))
    axes.set_axis_off()
    for source, target in graph.edges:
        axes.add_patch(
            PathPatch(
                _route(placed, widths, source, target), fill=False, color="0.5", linewidth=0.6
            )
        )
    for name, attributes in graph.nodes.items():
        left, room = placed.columns[placed.layer[name]]
        x, y = left + (room - widths[name]) / 2, placed.tracks[name][0]
        box = FancyBboxPatch((x, y - BOX / 2), widths[name], BOX, "round,pad=0,rounding_size=0.18")
        box.set(facecolor=color(attributes), edgecolor="0.25", linewidth=0.7, gid=f"node_{name}")
        axes.add_patch(box)
        if graph.in_degree(name):
            axes.add_patch(
                Polygon(
                    [(x, y), (x - _ARROW, y - 0.09), (x - _ARROW, y + 0.09)],
                    color="0.4",
                    linewidth=0,
                )
            )
        text, math, _ = labels[name]
        axes.text(left + room / 2, y, text, size=_FONT, ha="center", va="center", parse_math=math)
    return result


def save_figure(picture: Figure, path: str | os.PathLike[str], dpi: float) -> None:
    """Write svg, png or pdf without a date, so that the same figure gives the same bytes."""
    form = Path(path).suffix.lower().lstrip(".")
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    logging.getLogger("fontTools").setLevel(logging.ERROR)  # it remarks on the dates in the fonts
    picture.savefig(path, format=form, dpi=dpi, metadata=undated.get(form), facecolor="white")


def draw(graph: "nx.DiGraph[str]", path: Path) -> None:
    """Write the drawing. In svg each box has its plain label as a title."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        picture = figure(graph)
        save_figure(picture, path, min(200, 6000 / max(picture.get_size_inches())))
    if path.suffix.lower() == ".svg":
        text = path.read_text("utf-8")
        for name, attributes in graph.nodes.items():
            opening = f'<g id="node_{name}">'
            text = text.replace(opening, f"{opening}<title>{escape(attributes['label'])}</title>")
        path.write_text(text, "utf-8")
