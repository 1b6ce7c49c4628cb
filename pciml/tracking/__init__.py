"""The record of runs in MLflow."""

from pciml.tracking.runs import track, tracking_ahead
