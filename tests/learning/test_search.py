import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

from pciml import InputError
from pciml.features import PCIst, load_feature_set
from pciml.learning import TunedSVM
from pciml.learning.fitting.cases import Cases
from pciml.learning.fitting.svm import Learner
from pciml.learning.search.nested import Nested
from pciml.learning.search.optimiser import Search, best_trial, importances
from pciml.learning.search.space import Space
from pciml.learning.validation.cross_validation import Splitter, auc_or_r2
from tests.learning.planted_band import SFREQ, TMIN_MS, planted_band


def noise_search(seed, n=40, n_trials=12):
    rng = np.random.default_rng(seed)
    space = Space({"pcist": {"k": [1 + step / 100 for step in range(50)]}}, None)
    search = Search(
        space, {"pcist": rng.normal(size=(n, 50, 1))}, Learner(calibrate=False), n_trials, 3
    )
    return search, Cases(np.empty((n, 0)), rng.permutation(n) < n / 2, np.arange(n))


def test_with_random_labels_the_nested_auc_is_one_half_and_the_inner_score_is_not():
    nested, inner = [], []
    for seed in range(25):
        search, cases = noise_search(seed)
        result = Nested.run(search, cases, Splitter(3, 1, seed).folds(cases))
        nested.append(auc_or_r2(cases.y, result.held_out))
        inner.append(np.mean([best_trial(trials).value for trials in result.searches[:-1]]))
    assert np.mean(nested) == pytest.approx(0.5, abs=0.05)
    assert np.mean(inner) > 0.65


def test_the_search_finds_the_one_band_and_window_that_differ():
    X, y = planted_band(40)
    tuned = TunedSVM(PCIst(sfreq=SFREQ, tmin_ms=TMIN_MS)).fit(X, y)
    assert tuned.best_params_["pcist.bands"] == [[21, 45]]
    assert tuned.best_params_["pcist.response_ms"] == [201, 300]
    assert tuned.score(*planted_band(40, seed=1)) > 0.8


def test_importance_goes_to_the_parameter_that_matters():
    y = np.arange(40) < 20
    grid = {"bands": [[[low, low + 2]] for low in range(1, 7)], "k": [1.0, 1.2, 1.4, 1.6]}
    values = np.random.default_rng(0).normal(size=(40, 6, 4, 1))
    values[y, 2] += 3
    search = Search(Space({"pcist": grid}, (0.1, 10)), {"pcist": values}, Learner(), 40, 3)
    cases = Cases(np.empty((40, 0)), y, np.arange(40))
    studies = Nested.run(search, cases, Splitter(3, 1).folds(cases)).searches
    assert importances(search, studies)["pcist.bands"] > 0.7


def test_the_estimator_nests_under_cross_val_score():
    X, y = planted_band(24)
    space = {"pcist": {"band": [[5, 8], [21, 45]], "response_ms": [[201, 300]]}}
    tuned = TunedSVM(PCIst(sfreq=SFREQ, tmin_ms=TMIN_MS), space=space, n_trials=6, inner_folds=3)
    labels = np.where(y, "MCS", "UWS")
    assert cross_val_score(clone(tuned), X, labels, cv=3, scoring="roc_auc").mean() > 0.85


def test_a_trial_with_invalid_parameters_fails_alone():
    X, y = planted_band(12)
    space = {"pcist": {"band": [[21, 45], [100, 200]], "response_ms": [[201, 300], [0, 5000]]}}
    tuned = TunedSVM(PCIst(sfreq=SFREQ, tmin_ms=TMIN_MS), space=space, n_trials=16, inner_folds=3)
    trials = tuned.fit(X, y).trials_
    valid = trials["pcist.bands"].map([[21, 45]].__eq__) & trials["pcist.response_ms"].map(
        [201, 300].__eq__
    )
    assert not valid.all() and (trials["score"].notna() == valid).all()


def test_stored_studies_are_reused_and_damaged_or_stale_ones_are_not(tmp_path):
    search, cases = noise_search(0)
    folds = Splitter(3, 1).folds(cases)
    whole = Nested.run(search, cases, folds, store=tmp_path)
    final, first, second, third = sorted(tmp_path.glob("*/*.log"))
    kept = final.stat().st_mtime_ns, third.stat().st_mtime_ns
    first.unlink()
    second.write_bytes(second.read_bytes()[:900])
    resumed = Nested.run(search, cases, folds, store=tmp_path)
    np.testing.assert_array_equal(resumed.held_out.scores, whole.held_out.scores)
    assert [[(t.params, t.value) for t in each] for each in resumed.searches] == [
        [(t.params, t.value) for t in each] for each in whole.searches
    ]
    assert (final.stat().st_mtime_ns, third.stat().st_mtime_ns) == kept
    Nested.run(search, Cases(cases.X, ~cases.y, cases.subjects), folds, store=tmp_path)
    assert len(list(tmp_path.iterdir())) == 2


def test_ranges_and_windows_expand_to_their_grid():
    content = {
        "pcist": {
            "k": {"low": 1, "high": 1.3, "step": 0.1},
            "response_ms": {"start": [0, 100], "end": [100, 200]},
        }
    }
    assert Space.load(content, load_feature_set("pcist")).dimensions == {
        "pcist.k": [1.0, 1.1, 1.2, 1.3],
        "pcist.response_ms": [[0, 100], [0, 200], [100, 200]],
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({}, "nothing to choose"),
        ({"pcist": {"k": [1.2]}}, "nothing to choose"),
        ({"pcist": {"k": []}}, "no possible choice"),
        ({"pcist": {"k": 1.2}}, "Give a list"),
        ({"pcist": {"k": {"low": 2, "high": 1, "step": 0.1}}}, "low <= high"),
        ({"pcist": {"k": {"low": 1, "high": 2}}}, "step"),
        ({"pcist": {"min_sn": [1, 2]}}, "Did you mean 'min_snr'"),
        ({"pcits": {"k": [1, 2]}}, "Did you mean 'pcist'"),
        ({"pcist": {"response_ms": {"start": [300], "end": [100]}}}, "no possible choice"),
        ({"pcist": {"max_var": [90, 150]}}, "max_var"),
        ({"pcist": {"bands": [[[1, 4]], [[1, 4], [5, 8]]]}}, "as many columns"),
        ({"svm": {"C": {"low": 0, "high": 1}}}, "0 < low < high"),
        ({"format_version": 2}, "Upgrade pciml"),
    ],
)
def test_an_impossible_space_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        Space.load(content, load_feature_set("pcist"))
