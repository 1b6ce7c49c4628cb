"""What a page or a sentence calls each column. Tables and files keep the columns' own names."""

import re

# Short words that a lab may use for something else stay abbreviations, which claim nothing.
MARKERS = {
    "pcist": "PCI-ST",
    "pcist_denoised": "Denoised PCI-ST",
    "pcilz": "PCI-LZ",
    "pcilz_transposed": "PCI-LZ (transposed)",
    "scd": "SCD",
    "scs": "SCS",
    "gmfp": "GMFP",
    "local_amplitude": "Local amplitude",
    "slow_wave": "Slow wave",
    "natural_frequency": "Natural frequency",
    "high_frequency_change": "Change in high-frequency power",
    "phase_locking_duration": "Duration of phase locking",
    "lzc": "LZc",
    "ace": "ACE",
    "sce": "SCE",
    "phase_lzc": "Phase-normalised LZc",
    "phase_ace": "Phase-normalised ACE",
    "phase_sce": "Phase-normalised SCE",
    "sumcov": "Correlation between channels",
    "phasesync": "Phase synchrony",
    "log_power": "Log power",
    "relative_power": "Relative power",
    "spectral_entropy": "Spectral entropy",
    "median_frequency": "Median frequency",
    "edge_frequency": "Edge frequency",
    "exponent": "Spectral exponent",
    "colombo_exponent": "Colombo's spectral exponent",
    "alpha_ratio": "Alpha ratio",
    "permutation_entropy": "Permutation entropy",
    "wsmi": "wSMI",
    "kolmogorov": "Kolmogorov complexity",
    "suppressed_share": "Suppressed share",
    "complexity": "Complexity",
    "directionality": "Directionality",
    "embeddedness": "Embeddedness",
    "relative_embeddedness": "Relative embeddedness",
    "surrogate_complexity": "Surrogates' complexity",
    "surrogate_directionality": "Surrogates' directionality",
    "surrogate_embeddedness": "Surrogates' embeddedness",
    "surrogate_relative_embeddedness": "Surrogates' relative embeddedness",
    "above_chance": "Pairs above chance",
    "correlation_dimension": "Correlation dimension",
    "pca_dimension": "PCA dimension",
    "lz76": "LZ76",
}
# Over segments, then over channels.
SUMMARIES = {
    "mean_mean": "mean",
    "mean_sd": "SD over channels",
    "sd_mean": "SD over time",
    "sd_sd": "SD over time and channels",
}
_NUMBER = r"-?\d+(?:p\d+)?"
_COLUMN = re.compile(
    rf"(?P<marker>{'|'.join(MARKERS)})"
    r"(?P<whitened>_whitened)?"
    rf"(?:(?<=edge_frequency)_(?P<percent>{_NUMBER}))?"
    rf"(?:_(?P<low>{_NUMBER})_(?P<high>{_NUMBER})(?P<unit>hz|ms))?"
    rf"(?:_(?P<summary>{'|'.join(SUMMARIES)}))?"
)
_OF_REGION = re.compile(r"(complexity|directionality)_(.+)")


def readable_name(column: str) -> str:
    """A measure's column in words. Any other column comes back as it is.

    >>> readable_name("pcist_9_12hz"), readable_name("crs_r")
    ('PCI-ST, 9-12 Hz', 'crs_r')
    """
    if found := _OF_REGION.fullmatch(column):
        return f"{MARKERS[found[1]]}, {found[2]}"
    if not (found := _COLUMN.fullmatch(column)):
        return column
    parts = [MARKERS[found["marker"]]]
    if found["whitened"]:
        parts[0] = f"Whitened {parts[0]}"
    if found["percent"]:
        parts.append(f"{found['percent']} %".replace("p", "."))
    if found["unit"]:
        dash = " to " if found["low"].startswith("-") else "-"
        span = f"{found['low']}{dash}{found['high']}".replace("p", ".")
        parts.append(f"{span} {found['unit'].replace('hz', 'Hz')}")
    if found["summary"]:
        parts.append(SUMMARIES[found["summary"]])
    return ", ".join(parts)
