"""The style of all figures, and a way to show one with its caption, alt text and summary."""

import base64
import io
import warnings
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image

from srglib.display.prose import emit, export
from srglib.display.tables import caption_html
from srglib.records import Array

# The colour-blind-safe palette of Okabe and Ito (2008), without its yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
INK = "#222222"
_DPI = 200  # a figure is shown at half its width in pixels, so it stays sharp on dense screens

STYLE: dict[Any, object] = {  # matplotlib's type for these keys is private
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#666666",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "date.converter": "concise",
    "font.size": 9.5,
    "grid.color": "#ebebeb",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.6,
    "lines.markersize": 3.5,
    "text.parse_math": False,  # a dollar sign in a user's label is a dollar sign
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
}


def subplots(
    rows: int = 1,
    columns: int = 1,
    height: float = 3.3,
    **options: Any,  # noqa: ANN401
) -> tuple[Figure, Axes | Array]:
    """Make a figure as wide as the page, in the project's style, and return it with its axes.

    `height` is in inches. Other options are passed to matplotlib's `Figure.subplots`.
    """
    mpl.rcParams.update(STYLE)
    canvas = Figure(figsize=(7.2, height), dpi=_DPI, layout="constrained")
    return canvas, canvas.subplots(rows, columns, **options)


def figure(canvas: Figure, caption: str, alt: str) -> None:
    """Show a figure with its caption, and with `alt` as the text for screen readers.

    The output's plain-text form is a numerical summary of what is drawn. The notebook tests compare
    that text, so they notice when a figure changes.
    """
    for axes in canvas.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log" and "Log" in type(axis.get_major_formatter()).__name__:
                axis.set_major_formatter("{x:g}")  # the default needs math text, which is off
                axis.set_minor_formatter(mpl.ticker.NullFormatter())
    drawn = FigureCanvasAgg(canvas)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawn.draw()
    picture = Image.fromarray(np.asarray(drawn.buffer_rgba())).convert("RGB")
    png = io.BytesIO()
    picture.save(png, "png")
    bundle = {"image/png": base64.b64encode(png.getvalue()).decode(), "text/plain": summary(canvas)}
    display(bundle, metadata={"image/png": {"width": picture.width // 2, "alt": alt}}, raw=True)
    emit(f'<p class="caption">{caption_html(caption)}</p>', caption)
    export(lambda: {"caption": caption, "pdf": _pdf(canvas)})


def _pdf(canvas: Figure) -> str:
    """The figure as a base64-encoded PDF, without a date so that every run gives the same file."""
    file = io.BytesIO()
    canvas.set_layout_engine("none")  # it is laid out already
    # Font type 42 embeds TrueType fonts. Many publishers refuse the default, Type 3.
    with warnings.catch_warnings(), mpl.rc_context({"pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas.savefig(file, format="pdf", metadata={"CreationDate": None})
    return base64.b64encode(file.getvalue()).decode()


def summary(canvas: Figure) -> str:
    """A plain-text summary of a figure, by which the notebook tests notice that it has changed.

    Each panel gets a line with its title and axis labels. Each curve, area, set of points or set of
    bars then gets a line with a few statistics of each of its coordinates.
    """
    lines = ["Figure"]
    for axes in canvas.axes:
        lines.append(f"{axes.get_title('left')} [{axes.get_xlabel()}] [{axes.get_ylabel()}]")
        drawn = [np.asarray(line.get_xydata()) for line in axes.lines]
        for shapes in axes.collections:
            if isinstance(shapes, QuadMesh):
                drawn.append(np.ma.asarray(shapes.get_array()).filled(np.nan).reshape(-1, 1))
            elif isinstance(shapes, PathCollection):
                drawn.append(np.asarray(shapes.get_offsets()))
            elif shapes.get_paths():
                drawn.append(np.vstack([path.vertices for path in shapes.get_paths()]))
        if bars := [bar for bar in axes.patches if isinstance(bar, Rectangle)]:
            drawn.append(np.array([[bar.get_width(), bar.get_height()] for bar in bars]))
        lines += ["  " + "; ".join(map(_digest, values.T)) for values in drawn if values.size]
    return "\n".join(lines)


def _digest(values: Array) -> str:
    """Sum up a series of plotted numbers in a short text that is the same on every machine.

    The text gives the count of finite values, their minimum, maximum and mean, and a mean weighted
    by position, which changes if their order does. All are rounded to the third significant digit
    of the largest value.
    """
    values = values[np.isfinite(values)]
    if not len(values) or np.abs(values).max() < 1e-9:
        return f"{len(values)} zero"
    # The two odd constants move round numbers such as 1 or 0.125 off a rounding boundary, where
    # floating-point noise would decide which digits are printed.
    scale = np.abs(values).max() * 1.0001237
    places = 2 - int(np.floor(np.log10(scale)))
    weighted_mean = np.average(values, weights=np.arange(1, len(values) + 1))
    facts = np.array([values.min(), values.max(), values.mean(), weighted_mean]) + scale * 1.237e-5
    return f"{len(values)}: " + " ".join(f"{fact:zg}" for fact in facts.round(places))
