"""Released names of `pciml.features` that have moved."""

MOVED = {
    "pciml.features.feature_sets:SetUnion": "pciml.features.union:SetUnion",
    "pciml.features.perturbation:PCIlz": "pciml.features:PCIlz",
    "pciml.features.quality": "pciml.quality",
    "pciml.features.setup": "pciml.quality",
}
