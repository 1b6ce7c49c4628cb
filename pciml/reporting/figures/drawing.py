"""What all figures share: colours, sizes, styles, and the conversion to an inline image."""

import base64
import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pciml.errors import InputError

MICROVOLT = "\N{MICRO SIGN}V"
# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, GREY = COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#666666",
)  # fmt: skip
WIDTH = 8.4
MOST_LABELS = 32


class NotebookFigure(Figure):
    """Shows itself in a notebook, which by itself displays figures only once pyplot is in use."""

    def _repr_png_(self) -> bytes:
        return _png(self)


def new_figure(width: float = 7.0, height: float = 3.0) -> Figure:
    """A figure that needs no display and leaves pyplot's state alone; sizes in inches."""
    return NotebookFigure(figsize=(width, height), layout="constrained")


def plain(text: object) -> str:
    """Escape a user's text for a figure, where a pair of dollar signs would start a formula."""
    return str(text).replace("$", r"\$")


def tidy(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def data_uri(figure: Figure | str) -> str:
    if isinstance(figure, str):  # drawn already, where the recording was loaded
        return figure
    return "data:image/png;base64," + base64.b64encode(_png(figure)).decode()


def _png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return image.getvalue()


def require_result(result: Any, kind: type, source: str) -> None:
    if not isinstance(result, kind):
        raise InputError(
            f"This picture takes the result of {source}; got {type(result).__name__}.", "bad_option"
        )


def line_style(number: int) -> dict[str, Any]:
    """Choose a line's colour and marker, so that lines differ in grey print too."""
    colour, marker = COLOURS[number % len(COLOURS)], "os^DvP"[number % 6]
    return {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.3}


def legend_beside(axes: Axes) -> None:
    columns = -(-len(axes.get_legend_handles_labels()[1]) // 10)
    axes.legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1), ncols=columns)
