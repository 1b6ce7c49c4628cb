from .figures.pci import (
    plot_pcilz as plot_pcilz,
    plot_pcist as plot_pcist,
    plot_response as plot_response,
    plot_trial_curve as plot_trial_curve,
)
from .figures.response import (
    plot_denoised as plot_denoised,
    plot_response_markers as plot_response_markers,
)
from .figures.resting import (
    plot_cross_embedding as plot_cross_embedding,
    plot_diversity as plot_diversity,
    plot_spectrum as plot_spectrum,
)
from .figures.scalp import plot_scalp_maps as plot_scalp_maps
from .figures.thumbnails import thumbnail as thumbnail
from .pages.cleaning import (
    cleaning_page as cleaning_page,
    cleaning_view as cleaning_view,
    refusal_view as refusal_view,
    review_page as review_page,
    shown_in as shown_in,
    view_in as view_in,
)
from .pages.cohort import by_doubt as by_doubt, cohort_page as cohort_page
from .pages.comparison import (
    comparison_page as comparison_page,
    correlation_page as correlation_page,
)
from .pages.index_rows import (
    INDEX as INDEX,
    SECOND_INDEX as SECOND_INDEX,
    cleaning_figures as cleaning_figures,
    listed_rows as listed_rows,
    measured_figures as measured_figures,
    measures_index as measures_index,
    outcome_cells as outcome_cells,
    shown_columns as shown_columns,
    write_index as write_index,
)
from .pages.patient import (
    Sheet as Sheet,
    draw_patient as draw_patient,
    patient_page as patient_page,
)
from .pages.recording import draw_recording as draw_recording, recording_page as recording_page
from .pages.rendering import script as script
from .pages.training import (
    evaluation_report as evaluation_report,
    training_report as training_report,
)
from .text.rules import headline as headline
