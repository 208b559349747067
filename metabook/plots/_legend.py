"""A legend that hides no data in a figure of our own."""

from collections.abc import Mapping
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from metabook.plots._text import LITERAL, line_count, wrap

_FONT_SIZE = 8.5


def add_legend(ax: Axes, entries: Mapping[str, Artist], *, below: bool, columns: int = 1) -> None:
    """Put the legend below the axis label or, in a caller's Axes, where it hides least."""
    width = ax.bbox.width * 72 / ax.figure.dpi
    place: dict[str, Any] = {"loc": "best", "frameon": True, "framealpha": 0.8, "edgecolor": "none"}
    if below:
        tick_lines = max((line_count(tick.get_text()) for tick in ax.get_xticklabels()), default=1)
        drop = 6 + 13 * (tick_lines + line_count(ax.get_xlabel()))
        origin = ax.transAxes + ScaledTranslation(0, -drop / 72, ax.figure.dpi_scale_trans)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": origin}
        place |= {"ncols": columns, "frameon": False}
    room = max(width / place.get("ncols", 1) - 4 * _FONT_SIZE, 60)
    labels = [wrap(label, room, _FONT_SIZE) for label in entries]
    legend = ax.legend(list(entries.values()), labels, fontsize=_FONT_SIZE, **place)
    for text in legend.get_texts():
        text.set(**LITERAL)
