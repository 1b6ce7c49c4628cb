from .assessment.estimates import (
    N_DRAWS as N_DRAWS,
    compare_aucs as compare_aucs,
    estimates as estimates,
)
from .assessment.held_out import (
    METRICS_FORMAT_VERSION as METRICS_FORMAT_VERSION,
    UNRESPONSIVE as UNRESPONSIVE,
    Assessment as Assessment,
)
from .assessment.participants import included as included
from .assessment.prevalence import at_prevalence as at_prevalence
from .assessment.tables import (
    metrics_table as metrics_table,
    prevalence_columns as prevalence_columns,
    probability_columns as probability_columns,
    probability_names as probability_names,
)
from .estimators import (
    SVMClassifier as SVMClassifier,
    SVMRegressor as SVMRegressor,
    TunedSVM as TunedSVM,
)
from .fitting.cases import Cases as Cases, each_split as each_split, subject_codes as subject_codes
from .fitting.grey_zone import cutoff_ranges as cutoff_ranges, overlap as overlap
from .fitting.linear_rule import LinearRule as LinearRule
from .fitting.svm import best_columns as best_columns
from .groups import compare_groups as compare_groups
from .outcomes import OTHER as OTHER
from .procedure import measure_and_validate as measure_and_validate
from .recalibration import measure_and_recalibrate as measure_and_recalibrate
from .search.optimiser import Search as Search
from .search.space import DEFAULT_SPACE as DEFAULT_SPACE, Space as Space, choice_text as choice_text
from .targets import Target as Target, label_text as label_text
from .tuning import check_search as check_search, measure_and_search as measure_and_search
from .validated import ValidatedModel as ValidatedModel
from .validation.cross_validation import HeldOut as HeldOut
from .validation.protocol import (
    Folding as Folding,
    Labelling as Labelling,
    Shares as Shares,
    TrainingProtocol as TrainingProtocol,
)
from .validation.training_set import RARE as RARE, TrainingSet as TrainingSet
