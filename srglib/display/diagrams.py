"""Boxes and arrows, for the papers' diagrams."""

from collections.abc import Iterable, Mapping

from matplotlib.axes import Axes

from srglib.display.figures import INK


def boxes(
    axes: Axes,
    nodes: Mapping[str, tuple[float, float, str]],
    arrows: Iterable[tuple[str, ...]],
    *,
    shape: str = "round,pad=0.5",
    marked: Iterable[str] = (),
) -> None:
    """Draw a diagram of boxes joined by arrows.

    `nodes` maps each box's name to its x, its y and its text, with positions from 0 to 1. Each
    arrow gives the names of the boxes at its start and its end, and optionally a label. `shape` is
    a matplotlib box style. The boxes named in `marked` are highlighted.
    """
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.set_axis_off()
    drawn = {}
    for name, (x, y, text) in nodes.items():
        style = {
            "boxstyle": shape,
            "fc": "#d5ecf7" if name in marked else "#f3f4f5",
            "ec": "#777777",
        }
        drawn[name] = axes.text(x, y, text, ha="center", va="center", size=8.5, bbox=style)
    for start, end, *label in arrows:
        (x0, y0, _), (x1, y1, _) = nodes[start], nodes[end]
        ends = {"patchA": drawn[start].get_bbox_patch(), "patchB": drawn[end].get_bbox_patch()}
        line = {"arrowstyle": "-|>", "color": INK, "lw": 0.8} | ends
        axes.annotate("", (x1, y1), (x0, y0), arrowprops=line, zorder=4)
        if label:
            plain = {"fc": "white", "ec": "none", "pad": 1}
            middle = (x0 + x1) / 2, (y0 + y1) / 2
            axes.text(*middle, label[0], ha="center", va="center", size=8, bbox=plain, zorder=5)
