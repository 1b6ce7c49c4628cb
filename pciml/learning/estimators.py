"""The learning that `pciml train` and `pciml tune` do, as scikit-learn estimators."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from pciml.errors import InputError
from pciml.features import FeatureSet, Measure, load_feature_set
from pciml.learning.fitting.cases import Cases, subject_codes
from pciml.learning.fitting.linear_rule import of_each_class
from pciml.learning.fitting.svm import Learner
from pciml.learning.search.space import GridPart, Space
from pciml.recordings import as_sources
from pciml.released import public


def _cases(X: np.ndarray, y: np.ndarray, groups: Any, select_by: Any, n_clinical: int) -> Cases:
    guide = None if select_by is None else np.asarray(select_by, float)
    n_classes = y.max() + 1 if y.dtype.kind == "i" else 2
    return Cases(X, y, subject_codes(groups, len(y)), guide, n_clinical, n_classes)


def _rising(y: np.ndarray, pos_label: Any, ordered: Any) -> list[Any]:
    """Check the labels, and list the classes from the negative or lowest one up."""
    check_classification_targets(y)
    classes, ordered = np.unique(y).tolist(), None if ordered is False else ordered
    if ordered is None and type_of_target(y) != "binary":
        raise InputError(
            f"Only binary classification is supported; y has {len(classes)} classes. If they have "
            "an order, list them as `ordered`."
        )
    if len(classes) < 2:
        raise InputError(
            f"y has only one class, {classes[0]}; a classifier needs two.", "one_class"
        )
    if pos_label is None:
        rising = classes if ordered is None or ordered is True else list(ordered)
    elif ordered is not None:
        raise InputError("`ordered` names the classes: leave out `pos_label`.", "bad_settings")
    elif pos_label in classes:
        rising = sorted(classes, key=lambda label: label == pos_label)
    else:
        raise InputError(f"pos_label is {pos_label!r}, but the classes are {classes}.")
    if len(rising) != len(classes) or set(rising) != set(classes):
        raise InputError(
            f"ordered is {ordered!r}, but it must list each of {classes} once.", "unknown_label"
        )
    return rising


def _ranks(labels: np.ndarray, rising: list[Any]) -> np.ndarray:
    ranks = np.array([rising.index(label) for label in labels.tolist()])
    return ranks if len(rising) > 2 else ranks.astype(bool)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class SVMClassifier(ClassifierMixin, BaseEstimator):
    """Picks the best features, scales them, and fits a class-balanced linear SVM.

    Its probabilities are calibrated, and agree with the predicted class.

    Parameters
    ----------
    C : float
        The cost of an error. A lower one regularises more.
    n_best : int
        How many features to keep: those that correlate most with the label.
    n_clinical : int
        The last so many columns are always kept.
    cutoff : str
        "svm", "youden", "sensitivity=0.95" or "specificity=0.9".
    pos_label : optional
        The positive one of two classes. The default is the later one.
    ordered : list or True, optional
        The classes from the lowest up, or True for their sorted order. They get one score, with a
        cut-off between each pair.
    random_state : int
        The seed of the calibration's folds.

    Attributes
    ----------
    classes_ : array
        Sorted, as are the columns of `predict_proba`.

    Examples
    --------
    >>> from pciml.learning import SVMClassifier
    >>> svm = SVMClassifier(ordered=["UWS", "MCS", "EMCS"])
    >>> _ = svm.fit([[8], [12], [28], [32], [48], [52]], ["UWS"] * 2 + ["MCS"] * 2 + ["EMCS"] * 2)
    >>> svm.predict([[10], [30], [50]]).tolist()
    ['UWS', 'MCS', 'EMCS']
    """

    C: float = 1.0
    n_best: int = 3
    n_clinical: int = 0
    cutoff: str = "svm"
    pos_label: Any = None
    ordered: Sequence[Any] | bool | None = None
    random_state: int = 0

    def fit(self, X: ArrayLike, y: ArrayLike, groups: Any = None, select_by: Any = None) -> Self:
        """``groups`` names each row's patient; ``select_by`` ranks features in place of ``y``."""
        values, labels = validate_data(self, X, y, dtype=float)
        rising = _rising(labels, self.pos_label, self.ordered)
        self.classes_, self.pos_label_ = np.unique(labels), rising[-1]
        self.ranks_ = _ranks(self.classes_, rising)
        cases = _cases(values, _ranks(labels, rising), groups, select_by, self.n_clinical)
        learner = Learner(self.C, self.n_best, self.cutoff, random_state=self.random_state)
        self.rule_ = learner.fit(cases)
        return self

    def score_samples(self, X: ArrayLike) -> np.ndarray:
        """The linear score, which rises towards the positive or the highest class."""
        check_is_fitted(self)
        return self.rule_.score(validate_data(self, X, dtype=float, reset=False))

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """As everywhere in scikit-learn: above 0 for ``classes_[1]``, or a column a class."""
        scores = self.score_samples(X)
        if len(self.classes_) > 2:
            return self.predict_proba(X)
        return scores if self.pos_label_ == self.classes_[1] else -scores

    def predict(self, X: ArrayLike) -> np.ndarray:
        scores = self.decision_function(X)
        return self.classes_[scores.argmax(axis=1) if scores.ndim > 1 else (scores > 0) * 1]

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        above = self.rule_.probability(validate_data(self, X, dtype=float, reset=False))
        ranks = self.ranks_ if above.ndim > 1 else self.classes_ == self.pos_label_
        return of_each_class(above)[:, ranks.astype(int)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.ordered is not None and self.ordered is not False
        return tags


@public
@dataclass(kw_only=True, repr=False, eq=False)
class SVMRegressor(RegressorMixin, BaseEstimator):
    """Picks the best features, scales them, and fits a linear SVR, for a numeric target.

    Parameters
    ----------
    C, n_best, n_clinical
        As for `SVMClassifier`.

    Examples
    --------
    >>> from pciml.learning import SVMRegressor
    >>> SVMRegressor().fit([[10], [20], [30], [40]], [4, 8, 12, 16]).predict([[25]]).round(1)
    array([10.])
    """

    C: float = 1.0
    n_best: int = 3
    n_clinical: int = 0

    def fit(self, X: ArrayLike, y: ArrayLike, groups: Any = None, select_by: Any = None) -> Self:
        values, target = validate_data(self, X, y, dtype=float, y_numeric=True)
        cases = _cases(values, target.astype(float), groups, select_by, self.n_clinical)
        self.rule_ = Learner(self.C, self.n_best).fit(cases)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return self.rule_.score(validate_data(self, X, dtype=float, reset=False))


@public
@dataclass(repr=False, eq=False)
class TunedSVM(ClassifierMixin, BaseEstimator):
    """Searches feature parameters and C on the recordings that it is fitted to, then classifies.

    Under `cross_val_score` that is a nested search.

    Parameters
    ----------
    features : transformer or str
        A transformer of pciml, or a feature set's name or path.
    space : dict or str, optional
        A TOML file or its content, in place of the default space. Its tables are the set's, or the
        transformer's: "pcist" for `PCIst`.
    n_trials : int
        Trials of the search.
    inner_folds : int
        Folds that score each trial.
    n_best, cutoff, pos_label, ordered, random_state
        As for `SVMClassifier`.

    Attributes
    ----------
    best_params_ : dict
    best_score_ : float
        The inner AUC, which is optimistic.
    features_, classifier_ : the fitted transformer and `SVMClassifier`
    trials_ : pandas.DataFrame

    Examples
    --------
    >>> from pciml.learning import TunedSVM
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> patients = plan_cohort(8)
    >>> evokeds = [simulate_recording(patient, kind="average") for patient in patients]
    >>> tuned = TunedSVM(space={"pcist": {"k": [1.0, 1.2]}}, n_trials=2, inner_folds=2)
    >>> list(tuned.fit(evokeds, [each.diagnosis != "UWS" for each in patients]).best_params_)
    ['pcist.k']
    """

    features: Measure | str = "pcist"
    _: KW_ONLY
    space: Mapping[str, Any] | str | None = None
    n_trials: int = 50
    inner_folds: int = 5
    n_best: int = 3
    cutoff: str = "svm"
    pos_label: Any = None
    ordered: Sequence[Any] | bool | None = None
    random_state: int = 0

    def fit(self, X: Any, y: ArrayLike, groups: Any = None) -> Self:
        """``X`` is a list of recordings, and ``groups`` names each one's patient."""
        from pciml.learning.search.optimiser import Search, best_trial

        sources, labels = as_sources(X), np.asarray(y)
        if labels.shape != (len(sources),):
            raise InputError(f"There are {len(sources)} recordings but {labels.size} labels.")
        ranks = _ranks(labels, _rising(labels, self.pos_label, self.ordered))
        self.classes_ = np.unique(labels)
        if isinstance(self.features, Measure):
            feature_set = FeatureSet.of(self.features)
        else:
            feature_set = load_feature_set(self.features)
        space = Space.load(self.space, feature_set)

        measures = feature_set.measures
        parts = {name: GridPart(measures[name], grid) for name, grid in space.grids.items()}
        candidates = {
            name: np.array([part(part.measure.prepare(each)).values for each in sources])
            for name, part in parts.items()
        }
        fixed = [each.transform(sources) for name, each in measures.items() if name not in parts]
        values = np.hstack([np.empty((len(sources), 0)), *fixed])
        cases = _cases(values, ranks, groups, None, 0)
        learner = Learner(n_best=self.n_best, cutoff=self.cutoff, random_state=self.random_state)
        search = Search(space, candidates, learner, self.n_trials, self.inner_folds)
        trials = search.run(cases, (0, np.ones(len(labels), bool)))
        best = best_trial(trials)

        self.best_params_, self.best_score_ = best.user_attrs["choices"], best.value
        self.trials_ = pd.DataFrame([{**t.user_attrs["choices"], "score": t.value} for t in trials])
        self.features_ = search.tuned_features(feature_set, best).transformer().fit(sources)
        chosen, learner = search.apply(cases, best)
        self.classifier_ = SVMClassifier(
            C=learner.C,
            n_best=self.n_best,
            cutoff=self.cutoff,
            pos_label=self.pos_label,
            ordered=self.ordered,
            random_state=self.random_state,
        ).fit(chosen.X, labels, groups)
        return self

    def _features(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return np.asarray(self.features_.transform(X))

    def decision_function(self, X: Any) -> np.ndarray:
        values = self._features(X)
        return self.classifier_.decision_function(values)

    def predict(self, X: Any) -> np.ndarray:
        values = self._features(X)
        return self.classifier_.predict(values)

    def predict_proba(self, X: Any) -> np.ndarray:
        values = self._features(X)
        return self.classifier_.predict_proba(values)
