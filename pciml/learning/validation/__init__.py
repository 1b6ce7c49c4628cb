"""Chooses the rows and the folds, and predicts each patient from the others."""
