"""Fits one model to one training fold: selection, scaling, the SVM, cut-offs, calibration."""
