"""`pciml show`: the settings that come with pciml, as text to copy and change."""

import tomli_w

from pciml import cleaning
from pciml.features import find_set, set_names
from pciml.learning import DEFAULT_SPACE


def shipped_text(kind: str, name: str | None) -> str:
    """``kind`` is "features", "recipe" or "space". Without a name, the names there are."""
    if kind == "space":
        return tomli_w.dumps(DEFAULT_SPACE)
    if name is None:
        return "\n".join(set_names() if kind == "features" else cleaning.recipe_names()) + "\n"
    return find_set(name).read_text("utf-8") if kind == "features" else cleaning.recipe_text(name)
