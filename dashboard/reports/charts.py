"""Charts as figures, and as SVG to stand inside a page."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.text import Text

from ...engine.escapes import printable

BLUE, ORANGE, GREEN, AMBER, RED, GREY = "#2563a8", "#d9730d", "#2e8555", "#d6a012", "#c0392b", "#6b7280"

Axes = Any
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "onwing",
    "text.parse_math": False,  # Names come from data.
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "legend.frameon": False,
}


class Picture(Figure):
    """A notebook shows a plain figure only once pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def figure_of(
    draw: Callable[[list[Axes]], object], panels: int = 1, columns: int = 1, height: float = 3.2
) -> Figure:
    """Let `draw` fill a grid of panels, each row of which is `height` inches high."""
    rows = -(-panels // columns)
    with mpl.rc_context(_STYLE):
        figure = Picture(figsize=(10, height * rows), layout="constrained")
        draw([figure.add_subplot(rows, columns, k + 1) for k in range(panels)])
    for text in figure.findobj(Text):  # Or matplotlib would warn of a control character by printing it.
        text.set_text("\n".join(map(printable, text.get_text().split("\n"))))
    return figure


def chart(
    draw: Callable[[list[Axes]], object], panels: int = 1, columns: int = 1, height: float = 3.2
) -> str:
    """As `figure_of`, in SVG."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text, in its own fonts.
        warnings.filterwarnings("ignore", r"Glyph \d+ |Matplotlib currently does not support")
        figure_of(draw, panels, columns, height).savefig(
            buffer := io.StringIO(),
            format="svg",
            metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]),
        )
    text = buffer.getvalue()
    return re.sub(r' xmlns(:\w+)?="[^"]*"', "", text[text.index("<svg") :], count=2)


def heat_map(
    panel: Axes,
    values: Any,
    rows: Sequence[str],
    columns: Sequence[str],
    labels: Sequence[Sequence[str]],
    **style: Any,
) -> Axes:
    """A matrix with a text in each cell. `style` gives the colours: cmap, vmin and vmax."""
    mesh = panel.pcolormesh(values, **style)
    panel.set_xticks([k + 0.5 for k in range(len(columns))], columns, rotation=90)
    panel.set_yticks([k + 0.5 for k in range(len(rows))], rows)
    panel.invert_yaxis()
    for i, line in enumerate(labels):
        for j, label in enumerate(line):
            is_dark = sum(mesh.to_rgba(values[i][j])[:3]) < 1.4 and mesh.to_rgba(values[i][j])[3] > 0
            panel.text(
                j + 0.5,
                i + 0.5,
                label,
                ha="center",
                va="center",
                fontsize=7,
                color="white" if is_dark else "black",
            )
    panel.figure.colorbar(mesh, ax=panel, shrink=0.8).solids.set_rasterized(False)
    return panel
