"""Draw a forest plot's panel: boxes, intervals, diamonds and arrows."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Polygon

from metabook._style import PALETTE
from metabook.plots._axis import to_reader
from metabook.plots._forest_layout import Layout
from metabook.plots._forest_rows import Contents

_INK = "#1a1a1a"
_LARGEST_BOX = 13.0
_PLAIN_DOT = 5.5
_DIAMOND_HEIGHT = 11.0


def draw_marks(ax: Axes, contents: Contents, layout: Layout) -> PathCollection:
    """Draw every row within the present limits of `ax`, and return the studies' boxes."""
    scale = contents.scale
    null = [float(scale.to_reader(0.0))] * 2
    ax.plot(null, [layout.header_height, layout.height], color=PALETTE[4], lw=0.8, gid="null")
    for row, y in zip(contents.rows, layout.row_y, strict=True):
        if row.interval is None:
            continue
        lower, upper = to_reader(scale, row.interval)
        colour = _INK if row.kind == "study" else PALETTE[row.model % len(PALETTE)]
        if row.kind == "summary":
            _diamond(ax, lower, float(to_reader(scale, row.estimate)), upper, y, colour)
        else:
            ends = np.clip([lower, upper], *ax.get_xlim())
            width = 1.0 if row.kind == "study" else 2.5
            ax.plot(ends, [y, y], color=colour, lw=width, solid_capstyle="butt", gid=row.kind)
        _arrows(ax, lower, upper, y, colour)
    return _boxes(ax, contents, layout)


def _diamond(ax: Axes, lower: float, estimate: float, upper: float, y: float, colour: str) -> None:
    half = _DIAMOND_HEIGHT / 2
    corners = [(lower, y), (estimate, y - half), (upper, y), (estimate, y + half)]
    # The outline keeps a diamond visible however narrow its interval.
    ax.add_patch(Polygon(corners, color=colour, lw=0.6, joinstyle="round", zorder=3, gid="summary"))


def _arrows(ax: Axes, lower: float, upper: float, y: float, colour: str) -> None:
    left, right = ax.get_xlim()
    for is_clipped, edge, head in ((lower < left, left, "<"), (upper > right, right, ">")):
        if is_clipped:
            ax.plot(edge, y, marker=head, ms=5, mew=0, color=colour, clip_on=False, gid="arrow")


def _boxes(ax: Axes, contents: Contents, layout: Layout) -> PathCollection:
    studies = [i for i, row in enumerate(contents.rows) if row.kind == "study"]
    x = to_reader(contents.scale, [contents.rows[i].estimate for i in studies])
    y = np.array(layout.row_y)[studies]
    left, right = ax.get_xlim()
    shown = (left <= x) & (x <= right)
    style: dict[str, Any] = {"linewidths": 0, "clip_on": False, "gid": "boxes"}
    if not contents.weight_columns:
        return ax.scatter(x[shown], y[shown], _PLAIN_DOT**2, color=PALETTE[0], zorder=3, **style)

    weights = np.array([contents.rows[i].weights[contents.weight_columns[0]] for i in studies])
    areas = _LARGEST_BOX**2 * weights / weights.max()
    # A pale box lets a short interval show through; a tick marks a study whose box is tiny.
    ax.plot(x[shown], y[shown], "|", ms=3.5, mew=0.9, color=_INK)
    pale = to_rgba(PALETTE[0], 0.55)
    return ax.scatter(x[shown], y[shown], areas[shown], marker="s", color=pale, **style)
