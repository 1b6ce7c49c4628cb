"""Does the validation tell the truth? On simulated features whose true performance is known.

python -m benchmarks.validate_learning
"""

from collections import defaultdict
from dataclasses import astuple
from itertools import product

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression

from pciml.features import PCIst
from pciml.learning import TunedSVM
from pciml.learning.assessment.calibration import calibration_line
from pciml.learning.assessment.estimates import estimate_metrics, paired_difference
from pciml.learning.fitting.cases import Cases
from pciml.learning.fitting.svm import Learner
from pciml.learning.search.nested import Nested
from pciml.learning.search.optimiser import best_trial
from pciml.learning.validation.cross_validation import (
    HeldOut,
    Splitter,
    auc_or_r2,
    fixed_model_folds,
)
from tests.learning.planted_band import SFREQ, TMIN_MS, planted_band
from tests.learning.test_search import noise_search
from tests.learning.test_validation import random_label_auc


def mean_and_error(values):
    return f"{np.mean(values):.3f} (SE {stats.sem(values):.3f})"


def random_labels():
    for features in ("noise", "identity"):
        aucs = [random_label_auc(features, seed) for seed in range(400)]
        print(f"Random labels, {features} features, 400 cohorts: AUC {mean_and_error(aucs)}")
    for n_classes, other in [(3, None), *product((2, 3), ("logistic", "forest"))]:
        n = 100 if other == "forest" else 400
        aucs = [random_label_auc("identity", seed, n_classes, other) for seed in range(n)]
        name = f"{other or 'SVM'}, {n_classes} classes"
        print(f"Random labels, {name}, {n} cohorts: AUC {mean_and_error(aucs)}")
    nested, inner = [], []
    for seed in range(40):
        search, cases = noise_search(seed, n=60, n_trials=30)
        result = Nested.run(search, cases, Splitter(3, 1, seed).folds(cases))
        nested.append(auc_or_r2(cases.y, result.held_out))
        inner.append(np.mean([best_trial(trials).value for trials in result.searches[:-1]]))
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
            found, rule = estimate_metrics(y, cases.subjects, held_out), learner.fit(cases)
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


def gaussian_classes(shares, n, seed):
    """Each class lies one step further along three of five features."""
    rng = np.random.default_rng(seed)
    y = rng.choice(len(shares), n, p=shares)
    X = rng.normal(size=(n, 5)) + np.outer(y, [1, 0.7, 0.4, 0, 0])
    return Cases(X, y if len(shares) > 2 else y > 0, np.arange(n), n_classes=len(shares))


def held_out_figures(cases, held_out):
    """The intervals of ordered classes, and of calibration, as (value, low, high)."""
    found = {}
    if cases.n_classes > 2:
        found = {
            key: astuple(e)
            for key, e in estimate_metrics(cases.y, cases.subjects, held_out).items()
        }
    above = held_out.by_boundary()[0].probabilities.mean(axis=0)
    line = calibration_line(cases.y > 0, above, cases.subjects)
    return found | {key: tuple(each.values()) for key, each in line.items()}


def coverage_on_new_patients():
    """The truth is the exported model's figure on 20,000 new patients."""
    for shares, n in product([(0.6, 0.4), (0.4, 0.35, 0.25)], (60, 200)):
        everyone, covered = gaussian_classes(shares, 20_000, 10_000), defaultdict(list)
        for seed in range(200):
            cases, outside = (gaussian_classes(shares, n, [seed, part]) for part in (0, 1))
            rule = Learner().fit(cases)
            truth = true_figures(everyone, HeldOut.of_scores(rule, rule.score(everyone.X)))
            crossed, _ = fixed_model_folds(cases, Learner(), Splitter(5, 5, seed).folds(cases))
            applied = HeldOut.of_scores(rule, rule.score(outside.X))
            for kind, pair in (("train", (cases, crossed)), ("evaluate", (outside, applied))):
                for name, (value, low, high) in held_out_figures(*pair).items():
                    if value is not None:
                        covered[f"{kind} {name}"].append(low <= truth[name] <= high)
        shares_covered = ", ".join(f"{key} {np.mean(each):.1%}" for key, each in covered.items())
        print(f"{len(shares)} classes, {n} patients, 200 cohorts: {shares_covered}")


def true_figures(cases, held_out):
    y, logits = (
        cases.y > 0,
        logit(held_out.by_boundary()[0].probabilities[0].clip(1e-12, 1 - 1e-12)),
    )
    slope = LogisticRegression(C=np.inf).fit(logits[:, None], y).coef_[0, 0]
    return {
        "auc": auc_or_r2(cases.y, held_out),
        "accuracy": np.mean(held_out.calls()[0] == cases.y),
        "calibration_slope": slope,
        "calibration_intercept": brentq(lambda a: expit(logits + a).mean() - y.mean(), -20, 20),
    }


def false_gains():
    """Two features that are equally good: how often is one called better?"""
    learner, order = Learner(calibrate=False), np.arange(40)
    targets = {"two classes": order < 18, "three classes": order % 3, "a number": order / 20}
    for (name, y), effect in product(targets.items(), (0, 0.5, 1)):
        alarms = []
        for seed in range(200):
            X = np.random.default_rng(seed).normal(size=(40, 2)) + effect * y[:, None]
            cases = Cases(X, y, order, n_classes=3 if y.dtype == int else 2)
            folds = Splitter(5, 5, seed).folds(cases)
            pair = (fixed_model_folds(cases.columns([at]), learner, folds)[0] for at in (0, 1))
            alarms.append(paired_difference(y, cases.subjects, *pair).p < 0.05)
        print(
            f"Equal features of effect {effect} on {name}, 200 cohorts of 40: p < 0.05 in "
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
    coverage_on_new_patients()
    false_gains()
    planted()
