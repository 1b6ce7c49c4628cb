"""Turns held-out predictions into the figures of metrics.json."""
