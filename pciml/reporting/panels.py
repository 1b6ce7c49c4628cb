"""What the pictures of one recording share."""

from typing import Any

from matplotlib.axes import Axes

from pciml.errors import InputError
from pciml.reporting.page import COLOURS

WIDTH = 8.4
MOST_LABELS = 32


def require_result(result: Any, kind: type, source: str) -> None:
    if not isinstance(result, kind):
        raise InputError(
            f"This picture takes the result of {source}; got {type(result).__name__}.", "bad_option"
        )


def line_style(number: int) -> dict[str, Any]:
    """Markers differ too, so that lines can be told apart without colour."""
    colour, marker = COLOURS[number % len(COLOURS)], "os^DvP"[number % 6]
    return {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.3}


def legend_beside(axes: Axes) -> None:
    columns = -(-len(axes.get_legend_handles_labels()[1]) // 10)
    axes.legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1), ncols=columns)
