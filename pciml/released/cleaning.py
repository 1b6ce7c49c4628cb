"""Released names of `pciml.cleaning` that have moved."""

MOVED = {
    "pciml.cleaning.recipe:Overrule": "pciml.cleaning.review.overrule:Overrule",
}
