"""One SVM fit through liblinear itself, beside the same through scikit-learn's LinearSVC."""

from timing import report  # isort: split

from functools import partial

import numpy as np
import sklearn
from sklearn.svm import LinearSVC

from pciml.learning import svm

sklearn.set_config(assume_finite=True, skip_parameter_validation=True)
theirs = LinearSVC(
    class_weight="balanced", dual=False, intercept_scaling=svm.INTERCEPT_SCALING, tol=svm.TOLERANCE
)
for n_cases in (40, 200):
    y = np.arange(n_cases) < 0.4 * n_cases
    X = np.random.default_rng(0).normal(size=(n_cases, 3)) + y[:, None]
    taken = report(f"pciml, {n_cases} cases x 3 features", partial(svm._solve, X, y, 1.0))
    report("  LinearSVC", partial(theirs.fit, X, y), beside=taken, memory=False)
