"""Searches feature parameters and the SVM's C with Optuna, inside the training folds."""
