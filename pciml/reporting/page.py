"""What all pages share: the templates, the colours, and figures turned into inline images."""

import base64
import hashlib
import io
import math
from collections.abc import Sequence
from importlib import resources
from typing import Any

import jinja2
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pciml import __version__

MICROVOLT = "\N{MICRO SIGN}V"
# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, GREY = COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#666666",
)  # fmt: skip


def new_figure(width: float = 7.0, height: float = 3.0) -> Figure:
    """A figure that needs no display and leaves pyplot's state alone; sizes in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def plain(text: object) -> str:
    """A user's text for a figure, where a pair of dollar signs would start a formula."""
    return str(text).replace("$", r"\$")


def tidy(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def data_uri(figure: Figure | str) -> str:
    if isinstance(figure, str):  # drawn already, where the recording was loaded
        return figure
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def number(value: Any, digits: int = 2) -> str:
    """A fixed number of decimals, and a dash for what is missing."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "\N{EN DASH}"
    return f"{value:.{digits}f}"


def amount(value: float) -> str:
    """Three significant digits, as features come in any unit."""
    if math.isnan(value) or 1000 <= abs(value) < 1e6:
        return number(value, 0)
    return f"{value:#.3g}".rstrip(".")


_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("pciml.reporting"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters.update(data_uri=data_uri, number=number, amount=amount)


def render(
    template: str, *, title: str, simulated: bool, scripts: Sequence[str] = (), **content: Any
) -> str:
    """One offline HTML page. Its policy lets no script run but the named ones of `scripts/`."""
    folder = resources.files(__package__) / "scripts"
    code = "\n".join((folder / f"{name}.js").read_text("utf-8") for name in scripts)
    code = code and f'"use strict";\n{code}'
    code_hash = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    return _templates.get_template(template).render(
        title=title,
        simulated=simulated,
        version=__version__,
        code=code,
        code_hash=code_hash,
        **content,
    )
