from .cases import Cases as Cases, each_split as each_split, subject_codes as subject_codes
from .cutoffs import parse_rule as parse_rule
from .estimators import (
    SVMClassifier as SVMClassifier,
    SVMRegressor as SVMRegressor,
    TunedSVM as TunedSVM,
)
from .groups import compare_groups as compare_groups
from .metrics import (
    N_DRAWS as N_DRAWS,
    compare_aucs as compare_aucs,
    predicts_label as predicts_label,
)
from .performance import (
    METRICS_FORMAT_VERSION as METRICS_FORMAT_VERSION,
    at_prevalence as at_prevalence,
    by_subgroup as by_subgroup,
    estimates as estimates,
    included as included,
    metrics_table as metrics_table,
    rival_estimates as rival_estimates,
)
from .search import (
    Nested as Nested,
    Search as Search,
    best_trial as best_trial,
    importances as importances,
    nested_merit as nested_merit,
    study_names as study_names,
)
from .space import (
    DEFAULT_SPACE as DEFAULT_SPACE,
    GridPart as GridPart,
    Space as Space,
    choice_text as choice_text,
)
from .svm import (
    Learner as Learner,
    Rule as Rule,
    cutoff_ranges as cutoff_ranges,
    overlap as overlap,
)
from .targets import Target as Target, label_text as label_text
from .validation import (
    HeldOut as HeldOut,
    Splitter as Splitter,
    cross_validate as cross_validate,
    permutation_test as permutation_test,
    untuned_merit as untuned_merit,
)
