"""What steps that remove components share: the fit, and the removal after the user's word."""

import numpy as np

from pciml.cleaning.record import Round, Section
from pciml.cleaning.rejection import decide, kept_mask
from pciml.cleaning.removal.ica import fast_ica
from pciml.cleaning.review.fingerprints import check_components
from pciml.cleaning.step import Work

# Enough for 64 components many times over; neighbouring samples add little but time.
MAX_SAMPLES = 50_000


def fit_components(
    data: np.ndarray, usable: np.ndarray, max_components: int, seed: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """ICA's maps and filters, with each trial freed of its mean and thinned at its own phase."""
    columns = np.flatnonzero(usable)
    step = -(-len(data) * len(columns) // MAX_SAMPLES)
    thinned = [trial[:, columns[row % step :: step]] for row, trial in enumerate(data)]
    samples = np.hstack([part - part.mean(axis=1, keepdims=True) for part in thinned], dtype=float)
    return fast_ica(samples, max_components, np.random.default_rng(seed))


def remove_components(
    work: Work,
    letter: str,
    title: str,
    maps: np.ndarray,
    filters: np.ndarray,
    faults: dict[int, str],
    scores: dict[str, np.ndarray],
) -> None:
    """Subtract, record and show the faulty ones. What lies outside the fitted ones is left."""
    drop, keep = (
        [label for label in labels if label.upper().startswith(letter)]
        for labels in (work.overrule.drop_components, work.overrule.keep_components)
    )
    labels = [f"{letter}{n + 1}" for n in range(len(filters))]
    check_components(work, letter, labels, maps)
    decisions = decide("component", labels, faults, drop, keep)
    for index, decision in enumerate(decisions):
        decision["scores"] = {key: round(float(score[index]), 3) for key, score in scores.items()}
    averages = filters @ work.data.mean(axis=0)
    work.removable[letter] = maps, averages
    shown = Round(work.scalp_names, work.to_scalp @ maps, averages, work.times_ms, decisions)
    work.sections.append(Section(title, components=shown))
    work.record["components"] += decisions
    dropped = ~kept_mask(decisions)
    work.facts["n_removed_components"] = int(np.sum(~kept_mask(work.record["components"])))
    work.transform(lambda trial: trial - maps[:, dropped] @ (filters[dropped] @ trial))
