"""Does the validation tell the truth? On simulated features whose true performance is known.

python -m benchmarks.validate_learning
"""

import numpy as np
from scipy import stats

from pciml.features import PCIst
from pciml.learning import TunedSVM
from pciml.learning.cases import Cases
from pciml.learning.metrics import auc_difference, performance
from pciml.learning.search import Nested, best_trial
from pciml.learning.svm import Learner
from pciml.learning.validation import Splitter, fixed_model_folds, merit
from tests.learning.planted_band import SFREQ, TMIN_MS, planted_band
from tests.learning.test_search import noise_search
from tests.learning.test_validation import random_label_auc


def mean_and_error(values):
    return f"{np.mean(values):.3f} (SE {stats.sem(values):.3f})"


def random_labels():
    for features in ("noise", "identity"):
        aucs = [random_label_auc(features, seed) for seed in range(400)]
        print(f"Random labels, {features} features, 400 cohorts: AUC {mean_and_error(aucs)}")
    nested, inner = [], []
    for seed in range(40):
        search, cases = noise_search(seed, n=60, n_trials=30)
        result = Nested.run(search, cases, Splitter(3, 1, seed).folds(cases))
        nested.append(merit(cases.y, result.held_out))
        inner.append(np.mean([best_trial(trials).value for trials in result.studies[:-1]]))
    print(
        f"Random labels, 40 searches: nested {mean_and_error(nested)}, inner "
        f"{mean_and_error(inner)}"
    )


def coverage():
    """Of the exported model's true figures, which follow from its weights and the two Gaussians."""
    learner = Learner(calibrate=False)
    for n, strength in ((40, 0), (40, 1), (180, 1)):
        shift, covered = strength * np.array([1.2, 0.8, 0.5, 0.3, 0, 0, 0]), []
        for seed in range(200):
            y = np.arange(n) < 0.4 * n
            X = np.random.default_rng(seed).normal(size=(n, 7)) + np.outer(y, shift)
            cases = Cases(X, y, np.arange(n))
            held_out, _ = fixed_model_folds(cases, learner, Splitter(5, 20, seed).folds(cases))
            found, rule = performance(y, cases.subjects, held_out), learner.fit(cases)
            means = rule.score(np.array([shift, 0 * shift])) / np.linalg.norm(
                rule.coefficients / rule.scale
            )
            truth = stats.norm.cdf([(means[0] - means[1]) / np.sqrt(2), means[0], -means[1]])
            estimates = found["auc"], found["sensitivity"], found["specificity"]
            covered.append([e.low <= t <= e.high for e, t in zip(estimates, truth, strict=True)])
        shares = ", ".join(f"{share:.1%}" for share in np.mean(covered, axis=0))
        print(
            f"{n} patients, effect {strength}, 200 cohorts: AUC, sensitivity, specificity covered "
            f"in {shares}"
        )


def false_gains():
    """Two features that are equally good: how often is one called better?"""
    learner, y = Learner(calibrate=False), np.arange(40) < 18
    for effect in (0, 0.5, 1):
        alarms = []
        for seed in range(200):
            X = np.random.default_rng(seed).normal(size=(40, 2)) + effect * y[:, None]
            cases = Cases(X, y, np.arange(40))
            folds = Splitter(5, 5, seed).folds(cases)
            pair = (fixed_model_folds(cases.columns([at]), learner, folds)[0] for at in (0, 1))
            alarms.append(auc_difference(y, cases.subjects, *pair).p < 0.05)
        print(
            f"Equal features of effect {effect}, 200 cohorts of 40: p < 0.05 in "
            f"{np.mean(alarms):.1%}"
        )


def planted():
    found = []
    for seed in range(12):
        tuned = TunedSVM(PCIst(sfreq=SFREQ, tmin_ms=TMIN_MS), random_state=seed)
        best = tuned.fit(*planted_band(60, seed)).best_params_
        found.append([best["pcist.bands"] == [[21, 45]], best["pcist.response_ms"] == [201, 300]])
    print(
        f"Planted difference, 12 searches: band found in {np.sum(found, axis=0)[0]}, band and "
        f"window in {np.all(found, axis=1).sum()}"
    )


if __name__ == "__main__":
    random_labels()
    coverage()
    false_gains()
    planted()
