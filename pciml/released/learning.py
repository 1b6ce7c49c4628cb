"""Released names of `pciml.learning` that have moved."""

MOVED: dict[str, str] = {}
