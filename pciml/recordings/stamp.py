"""The stamp: facts of a cleaning, kept in the epochs' description so that they travel along."""

import json
from typing import Any

_PREFIX = "cleaned by pciml: "


def write_stamp(epochs: Any, facts: dict[str, Any]) -> None:
    lines = [
        (epochs.info["description"] or "").partition(_PREFIX)[0].strip(),
        _PREFIX + json.dumps(facts),
    ]
    epochs.info["description"] = "\n".join(filter(None, lines))


def read_stamp(inst: Any) -> dict[str, Any]:
    """Return the facts, with ``recipe`` and ``n_bad_channels``; none unless pciml cleaned it."""
    stamp = (inst.info["description"] or "").partition(_PREFIX)[2]
    return json.JSONDecoder().raw_decode(stamp)[0] if stamp else {}
