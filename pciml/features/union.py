"""A feature set as one scikit-learn transformer."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from sklearn.pipeline import FeatureUnion

from pciml.features.base import ANY_SIZE, Measure, measure_each, tell_doubts
from pciml.features.feature_sets import FeatureSet, set_windows
from pciml.quality import QualityLimits
from pciml.recordings import as_sources
from pciml.settings import validate_settings


class SetUnion(FeatureUnion):
    """A `FeatureUnion` with the column names and the doubts of `pciml measure`.

    It reads and checks each recording once. ``quality`` holds the keys of `QualityLimits`.
    """

    quality: Mapping[str, Any] | None = None  # for pickles that predate it

    def __init__(
        self,
        transformer_list: list[tuple[str, Any]],
        *,
        quality: Mapping[str, Any] | None = None,
        n_jobs: int | None = None,
        transformer_weights: dict[str, float] | None = None,
        verbose: bool = False,
        verbose_feature_names_out: bool = True,
    ) -> None:
        super().__init__(
            transformer_list,
            n_jobs=n_jobs,
            transformer_weights=transformer_weights,
            verbose=verbose,
            verbose_feature_names_out=verbose_feature_names_out,
        )
        self.quality = quality

    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        return self.fit(X, y, **params).transform(X)

    def transform(self, X: Any, **params: Any) -> Any:
        members = [each for _, each in self.transformer_list if each != "drop"]
        ours = members and all(isinstance(each, Measure) for each in members)
        if self.n_jobs or self.transformer_weights or not ours:
            return super().transform(X, **params)
        features, X = self.feature_set(), as_sources(X)
        if waiting := [each for each in members if each.lacks_columns]:
            for each in waiting:
                each.fit(X)
            features = self.feature_set()
        measures = list(features.measures.values())
        doubts = partial(tell_doubts, features.quality, measures, features.channels)
        return measure_each(measures, X, doubts)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        features = self.feature_set()
        return np.array([c for name in features.measures for c in features.columns(name)], object)

    def feature_set(self) -> FeatureSet:
        measures = {name: each.checked() for name, each in self.transformer_list if each != "drop"}
        limits = set_windows(measures) | dict(self.quality or ANY_SIZE)
        return FeatureSet(measures, validate_settings(QualityLimits, limits, source="quality"))
