"""The learning that `pciml train` and `pciml tune` do, as scikit-learn estimators."""

from collections.abc import Mapping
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
from pciml.learning.cases import Cases, subject_codes
from pciml.learning.search import Search, best_trial
from pciml.learning.space import GridPart, Space
from pciml.learning.svm import Learner
from pciml.quality import as_sources


def _cases(X: np.ndarray, y: np.ndarray, groups: Any, select_by: Any, n_clinical: int) -> Cases:
    guide = None if select_by is None else np.asarray(select_by, float)
    return Cases(X, y, subject_codes(groups, len(y)), guide, n_clinical)


def _two_classes(y: np.ndarray, pos_label: Any) -> tuple[np.ndarray, Any]:
    """The classes in scikit-learn's order, and the positive one."""
    check_classification_targets(y)
    classes = np.unique(y)
    if type_of_target(y) != "binary":
        raise InputError(f"Only binary classification is supported; y has {len(classes)} classes.")
    if len(classes) < 2:
        raise InputError(
            f"y has only one class, {classes[0]}; a classifier needs two.", "one_class"
        )
    if pos_label is not None and pos_label not in classes.tolist():
        raise InputError(f"pos_label is {pos_label!r}, but the classes are {classes.tolist()}.")
    return classes, classes[1] if pos_label is None else pos_label


@dataclass(kw_only=True, repr=False, eq=False)
class SVMClassifier(ClassifierMixin, BaseEstimator):
    """Picks the ``n_best`` features, scales them, and fits a class-balanced linear SVM.

    ``cutoff`` is "svm", "youden", "sensitivity=0.95" or "specificity=0.9", where ``pos_label``
    (default: the later class) is the positive class. The last ``n_clinical`` columns are always
    kept. Probabilities are calibrated and agree with the predicted class.
    """

    C: float = 1.0
    n_best: int = 3
    n_clinical: int = 0
    cutoff: str = "svm"
    pos_label: Any = None
    random_state: int = 0

    def fit(self, X: ArrayLike, y: ArrayLike, groups: Any = None, select_by: Any = None) -> Self:
        """``groups`` names each row's patient; ``select_by`` ranks features in place of ``y``."""
        values, labels = validate_data(self, X, y, dtype=float)
        self.classes_, self.pos_label_ = _two_classes(labels, self.pos_label)
        cases = _cases(values, labels == self.pos_label_, groups, select_by, self.n_clinical)
        learner = Learner(self.C, self.n_best, self.cutoff, random_state=self.random_state)
        self.rule_ = learner.fit(cases)
        return self

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """Above 0 for ``classes_[1]``, as everywhere in scikit-learn."""
        check_is_fitted(self)
        scores = self.rule_.score(validate_data(self, X, dtype=float, reset=False))
        return scores if self.pos_label_ == self.classes_[1] else -scores

    def predict(self, X: ArrayLike) -> np.ndarray:
        later = self.decision_function(X) > 0
        return self.classes_[later.astype(int)]

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        positive = self.rule_.probability(validate_data(self, X, dtype=float, reset=False))
        return np.where(self.classes_ == self.pos_label_, positive[:, None], 1 - positive[:, None])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


@dataclass(kw_only=True, repr=False, eq=False)
class SVMRegressor(RegressorMixin, BaseEstimator):
    """`SVMClassifier`'s selection and scaling before a linear SVR, for a numeric target."""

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


@dataclass(repr=False, eq=False)
class TunedSVM(ClassifierMixin, BaseEstimator):
    """Searches feature parameters and C on the recordings that it is fitted to, then classifies.

    Under `cross_val_score` that is a nested search. ``features`` is a transformer of pciml, or a
    feature set's name or path. ``space`` is a TOML file or its content, whose tables are the
    set's (or the transformer's: "pcist" for `PCIst`); None gives the default space.

    After `fit`: ``best_params_``, ``best_score_`` (the inner AUC, which is optimistic),
    ``features_``, ``classifier_`` and ``trials_``.
    """

    features: Measure | str = "pcist"
    _: KW_ONLY
    space: Mapping[str, Any] | str | None = None
    n_trials: int = 50
    inner_folds: int = 5
    n_best: int = 3
    cutoff: str = "svm"
    pos_label: Any = None
    random_state: int = 0

    def fit(self, X: Any, y: ArrayLike, groups: Any = None) -> Self:
        """``X`` is a list of recordings, and ``groups`` names each one's patient."""
        sources, labels = as_sources(X), np.asarray(y)
        if labels.shape != (len(sources),):
            raise InputError(f"There are {len(sources)} recordings but {labels.size} labels.")
        self.classes_, positive = _two_classes(labels, self.pos_label)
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
        cases = _cases(values, labels == positive, groups, None, 0)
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
            pos_label=positive,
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
