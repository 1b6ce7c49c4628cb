"""Released names of `pciml.cleaning` that have moved."""

MOVED: dict[str, str] = {}
