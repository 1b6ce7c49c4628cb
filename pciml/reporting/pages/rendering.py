"""Renders a template as one offline HTML page."""

import base64
import hashlib
from collections.abc import Sequence
from importlib import resources
from typing import Any

import jinja2

from pciml import __version__
from pciml.reporting.figures.drawing import data_uri
from pciml.reporting.text.numbers import amount, number

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("pciml.reporting.pages"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters.update(data_uri=data_uri, number=number, amount=amount)


def script(name: str) -> str:
    return (resources.files(__package__) / "scripts" / f"{name}.js").read_text("utf-8")


def render(
    template: str,
    *,
    title: str,
    simulated: bool,
    scripts: Sequence[str] = (),
    modules: Sequence[str] = (),
    **content: Any,
) -> str:
    """One HTML page. Its policy lets no script run but the named ones of `scripts/`.

    It works offline, unless it names ``modules``, which it loads from pciml's own server.
    """
    code = "\n".join(map(script, scripts))
    code = code and f'"use strict";\n{code}'
    code_hash = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    return _templates.get_template(template).render(
        title=title,
        simulated=simulated,
        version=__version__,
        modules=modules,
        code=code,
        code_hash=code_hash,
        **content,
    )
