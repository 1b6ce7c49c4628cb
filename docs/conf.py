"""The site of `make docs`: the manual as it stands, and a reference of the public names."""

import contextlib
import inspect
import io
import os
import re
import shutil
import textwrap
from pathlib import Path

import pciml
from pciml.cli.arguments import parse

project = "pciml"
release = pciml.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**"]
default_role = "py:obj"
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4
smartquotes = False  # or a --flag would get a dash
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"pciml {release}"
html_static_path = html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a browser lets no script read the pages from a disk

DOCS = Path(__file__).parent
REFERENCE = DOCS / "reference"
# An estimator's other methods serve the packages that use it.
METHODS = (
    *("fit", "transform", "details", "uncertainty", "trial_curve"),
    *("predict", "predict_proba", "decision_function"),
)


def command_help(verb):
    os.environ["COLUMNS"] = "80"
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        parse([verb, "--help"])
    return text.getvalue()


def entry(package, name):
    item = getattr(package, name)
    if package is pciml.studies:
        options = textwrap.indent(command_help(name), "      ")
        heading = "   .. rubric:: Options\n\n   .. code-block:: text"
        return f".. autofunction:: {name}\n\n{heading}\n\n{options}"
    if not inspect.isclass(item):
        return f".. autofunction:: {name}\n"
    own = [m for m in METHODS if any(m in vars(c) for c in item.mro() if "pciml" in c.__module__)]
    methods = "".join(f"\n   .. automethod:: {method}\n" for method in own)
    return f".. autoclass:: {name}\n{methods}"


def write_reference(app):
    shutil.rmtree(REFERENCE, ignore_errors=True)
    REFERENCE.mkdir()
    items = [getattr(pciml, name) for name in pciml.__all__]
    for package in (pciml, *filter(inspect.ismodule, items)):
        title = package.__name__
        names = [n for n in package.__all__ if not inspect.ismodule(getattr(package, n))]
        parts = [f"{title}\n{'=' * len(title)}\n", f".. automodule:: {title}\n"]
        parts += [entry(package, name) for name in sorted(names, key=str.casefold)]
        (REFERENCE / f"{title}.rst").write_text("\n".join(parts), "utf-8")


def add_navigation(app, name, source):
    """Pages stand in the order of the README's tables; any other follows them."""
    if name == root_doc:
        rows = "".join(re.findall(r"(?m)^\|.*", source[0]))
        listed = re.findall(r"\]\(([\w/-]+)\.md[#)]", rows)
        others = sorted(f"docs/{page.stem}" for page in DOCS.glob("*.md"))
        pages = dict.fromkeys([*listed, *others, "CHANGELOG"])
        for caption, entries in {"Manual": pages, "Reference": ["docs/reference/*"]}.items():
            lines = ["```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *entries, "```"]
            source[0] += "\n".join(["", *lines, ""])


def add_index(app, error):
    if not error:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("builder-inited", write_reference)
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_index)
