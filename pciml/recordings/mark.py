"""What clean epochs say of their own cleaning, wherever they are saved or sent."""

import json
from typing import Any

_MARK = "cleaned by pciml: "


def write_mark(epochs: Any, facts: dict[str, Any]) -> None:
    lines = [
        (epochs.info["description"] or "").partition(_MARK)[0].strip(),
        _MARK + json.dumps(facts),
    ]
    epochs.info["description"] = "\n".join(filter(None, lines))


def read_mark(inst: Any) -> dict[str, Any]:
    """Empty unless pciml cleaned it. Else at least `recipe` and `n_bad_channels`."""
    mark = (inst.info["description"] or "").partition(_MARK)[2]
    return json.JSONDecoder().raw_decode(mark)[0] if mark else {}
