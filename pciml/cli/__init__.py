"""Part of pciml."""
