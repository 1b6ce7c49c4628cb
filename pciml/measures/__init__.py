"""Measures of arrays. Data are channels x times, in any unit; times are in ms."""

from pciml.measures.checks import (
    FLAT,
    as_channels,
    as_floats,
    choice,
    flat_error,
    is_flat,
    number,
    whole,
)
from pciml.measures.compiled import aligned_zeros, kernel
from pciml.measures.compression import kolmogorov_complexity
from pciml.measures.delay_states import correlation_dimension, pca_dimension
from pciml.measures.denoising import Denoised, DenoisedResult, Denoiser, denoise, pcist_denoised
from pciml.measures.diversity import ace, lzc, sce, signal_diversity
from pciml.measures.embedding import (
    QUANTITIES,
    CrossEmbeddingResult,
    cross_embedding,
    mean_embedding,
)
from pciml.measures.filters import (
    RESAMPLING_REACH,
    band_pass,
    rate_ratio,
    resample,
    resample_span,
    settling_samples,
)
from pciml.measures.lempel_ziv import PCIlzResult, lz76, lz76_complexity, lz_words_2d, pcilz
from pciml.measures.medoids import k_medoids
from pciml.measures.ordinal import (
    pattern_counts,
    pattern_entropy,
    pattern_samples,
    permutation_entropy,
    wsmi,
)
from pciml.measures.response import (
    FREQS_HZ,
    PowerChange,
    last_run_ms,
    phase_locking,
    power_change,
    slow_part,
)
from pciml.measures.segment_figures import (
    MAINS_HZ,
    SCALP_TYPES,
    SegmentFigures,
    figures_of_segment,
    mains_share_within,
    mains_shares,
    pool_figures,
)
from pciml.measures.spectral import (
    BANDS_HZ,
    Spectrum,
    aperiodic_fit,
    band_power,
    colombo_exponent,
    edge_frequency,
    spectral_entropy,
    spectrum,
    welch,
    window_samples,
)
from pciml.measures.state_transitions import PCIstResult, pcist, pcist_grid
from pciml.measures.windows import baseline_and_response, check_times, tolerance_ms, window_slice

__all__ = [
    "ace",
    "aperiodic_fit",
    "band_pass",
    "band_power",
    "colombo_exponent",
    "correlation_dimension",
    "cross_embedding",
    "edge_frequency",
    "kolmogorov_complexity",
    "lz76",
    "lz76_complexity",
    "lz_words_2d",
    "lzc",
    "pca_dimension",
    "pcilz",
    "pcist",
    "permutation_entropy",
    "resample",
    "sce",
    "signal_diversity",
    "spectral_entropy",
    "spectrum",
    "wsmi",
]
