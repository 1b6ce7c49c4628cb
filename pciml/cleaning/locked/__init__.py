"""Artefacts that are locked to the pulse, fitted to the average beside a model of the brain."""
