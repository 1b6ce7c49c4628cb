"""From a validated procedure to the exported model."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from pciml import cleaning, io
from pciml.cohorts import KINDS, TableRemarks, digest
from pciml.errors import notify
from pciml.features import FeatureSet, load_feature_set, version_of
from pciml.learning import (
    RARE,
    LinearRule,
    Target,
    ValidatedModel,
    cutoff_ranges,
    label_text,
    overlap,
)
from pciml.measures import MAINS_HZ
from pciml.models import coarse, doubts, marks, proof
from pciml.models.joining import Joining
from pciml.models.pooling import pooling_keys
from pciml.models.schema import (
    QUANTILES,
    Boundary,
    Calibration,
    Cutoff,
    ModelFile,
    Preparation,
    Provenance,
    Retest,
    Seen,
    Term,
    Validation,
)
from pciml.models.verdicts import _term_values, earlier_remarks, judged, term_columns
from pciml.quality import FLAGS, QualityLimits, Setup
from pciml.statistics import change_margin, retest

LOWER_DECILE = 0.1
# What comes with a ward's equipment. Muscle, noise and suppression change what a marker means.
WARD_ARTEFACTS = {
    "max_mains_share": "measured_mains_share",
    "max_heartbeat_share": "heartbeat_share",
    "max_clipped_share": "clipped_share",
    "max_amplitude_uv": "amplitude_uv",
}
UNCLEAR_PROBABILITY = 0.6


def export_model(validated: ValidatedModel, parent: ModelFile | None = None) -> ModelFile:
    training, cases = validated.training, validated.cases
    rule, factor = validated.rule, 1.0
    if not cases.numeric:
        rule, factor = coarse.rescaled(rule, cases.X)
    target = _shared_target(validated)
    terms, features = _terms(validated, rule, target), None
    kinds: dict[Any, Preparation] = {}
    if validated.feature_set and any(term.measured for term in terms):
        features, kinds = _guarded_features(validated.feature_set, terms, validated)
    recipes = [each.recipe for each in kinds.values() if each.recipe]
    sole, boundaries = kinds.pop("", None), _boundaries(validated, terms, rule, factor)
    # Of sums, not of the values: a hash of those would confirm a guess at a small table.
    sums = [cases.X.mean(axis=0), cases.X.std(axis=0), cases.y @ cases.X]
    data_hash = digest(len(cases.y), [f"{each:.12g}" for each in np.ravel(sums)])
    renamed = dict(zip(training.target.names, target.names, strict=True))
    sizes = validated.included["patients_by_class"]
    model = ModelFile(
        target=target,
        aggregate=training.protocol.aggregate,
        recipe=sole.recipe if sole else None,
        features=features.content() if features else None,
        setup=sole.setup if sole else None,
        kinds=kinds,
        terms=terms,
        intercept=rule.intercept,
        cutoff_rule=validated.learner.cutoff,
        cutoff=boundaries[0].cutoff if boundaries else None,
        calibration=boundaries[0].calibration if boundaries else None,
        further_boundaries=boundaries[1:],
        parent=parent.as_parent() if parent else None,
        seen=_seen(validated, terms, _inherited(parent), salt=data_hash[:16]),
        table_had_flags=_had_flags(validated, terms, parent),
        validation=Validation(
            method=validated.method,
            n_patients=validated.included["patients"],
            patients_by_class={renamed.get(name, name): size for name, size in sizes.items()},
            metrics=validated.estimates,
        ),
        provenance=Provenance(
            date=datetime.date.today().isoformat(),
            versions=io.installed_versions(),
            algorithm_versions=algorithm_versions(features, recipes),
            training_data_hash=data_hash,
            simulated=validated.measured.simulated or bool(parent and parent.provenance.simulated),
        ),
    )
    if doubts.of_model(model)["weak_model"]:
        notify(f"{FLAGS['weak_model'].meaning} Its predictions will be flagged.")
    return model.model_copy(update={"retest": _retest(model, validated)})


def _retest(model: ModelFile, validated: ValidatedModel) -> Retest | None:
    """Measure how the value repeats between a patient's visits that have the same label."""
    training, cases, rule = validated.training, validated.cases, validated.rule
    scores = rule.score(cases.X)
    table = pd.DataFrame({"subject": cases.subjects, "label": cases.y, "score": scores})
    table["visit"] = training.by_case(training.source.visits.place)
    table["value"] = scores if model.value_name == "score" else cases.X[:, rule.columns[0]]
    # Where the model pools nothing, a visit's value is that of its best recording.
    best_first = table[table["visit"] >= 0].sort_values("score", ascending=not model.rises)
    visits = best_first.drop_duplicates(["subject", "label", "visit"])
    patient_in_state = visits.groupby(["subject", "label"]).ngroup()
    repeats = visits["value"], patient_in_state, visits["label"] * (not cases.numeric)
    found = retest(*repeats)
    return Retest.model_validate(found | {"margin": change_margin(*repeats)}) if found else None


def _shared_target(validated: ValidatedModel) -> Target:
    """Leave out a negative label that nobody named and one patient has: it may be free text."""
    training, target = validated.training, validated.training.target
    if training.protocol.negative or len(target.negative) < 2:
        return target
    labels = training.table[target.column].map(label_text)
    counts = training.table["subject"].groupby(labels).nunique()
    kept = [label for label in target.negative if counts.get(label) != 1]
    if len(kept) < len(target.negative):
        notify(f"The model does not name the labels of {target.column} that one patient alone has.")
    return target.model_copy(update={"negative": kept or [RARE]})


def _inherited(parent: ModelFile | None) -> Seen | None:
    """Give the parent's marks, unless they are of the old kind, which gives values back."""
    if parent and parent.seen and parent.format_version < 3:
        notify(
            "The new model will not know the old one's training recordings, since the old one's "
            "hashes give training values away."
        )
        return None
    return parent.seen if parent else None


def _had_flags(validated: ValidatedModel, terms: Sequence[Term], parent: ModelFile | None) -> bool:
    """Whether features came from a table that held their flags. Clinical columns have none."""
    training = validated.training
    clinical = {name for name, _ in training.clinical}
    if all(term.measured or term.column in clinical for term in terms):
        return False
    remarks = TableRemarks(training.cohort.table, training.target.columns)
    return bool(remarks.kept_flags.any() or (parent and parent.table_had_flags))


def _shared_recipe(seen: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
    """The recipe that cleaned every recording, whether in this run or by `pciml clean`."""
    if any(setup["recipe"] != seen[0]["recipe"] for setup in seen):
        notify("The recordings were not all cleaned alike, so the model remembers no recipe.")
        return None
    return seen[0]["recipe"] if seen else None


def _terms(validated: ValidatedModel, rule: LinearRule, target: Target) -> list[Term]:
    cases, own = validated.cases, validated.training.source.own_columns
    inputs = [(name, "", name not in own) for name in validated.columns]
    inputs += [(name, level, False) for name, level in validated.training.clinical]
    groups = {"all": np.ones(len(cases.y), bool)}
    if not target.numeric:
        groups = {name: cases.y == at for at, name in enumerate(target.names)}
    return [
        Term(
            column=inputs[at][0],
            level=inputs[at][1] or None,
            measured=inputs[at][2],
            mean=mean,
            scale=scale,
            coefficient=coefficient,
            # A category is not drawn, and its share in a small group would tell of each member.
            quantiles={name: list(QUANTILES) for name in groups}
            if inputs[at][1]
            else coarse.quantiles(cases.X[:, at], groups, cases.subjects),
        )
        for at, mean, scale, coefficient in zip(
            rule.columns, rule.mean, rule.scale, rule.coefficients, strict=True
        )
    ]


def _cutoffs(validated: ValidatedModel, terms: Sequence[Term]) -> list[Cutoff]:
    """Give the cut-offs of a model that tells its classes apart by one feature, or else none."""
    rule = validated.rule
    if len(terms) > 1 or not np.isfinite(rule.cutoff()).all():
        return []
    values = validated.cases.X[:, rule.columns[0]]
    ranges = [
        [coarse.outward(*each, values) for each in pair]
        for pair in cutoff_ranges(validated.cases, validated.learner, rule)
    ]
    return [
        Cutoff(
            feature=terms[0].name,
            value=value,
            low=low,
            high=high,
            positive_above=terms[0].coefficient > 0,
            grey_low=grey_low,
            grey_high=grey_high,
        )
        for value, ((low, high), (grey_low, grey_high)) in zip(
            np.ravel(rule.cutoff()), ranges, strict=True
        )
    ]


def _boundaries(
    validated: ValidatedModel, terms: Sequence[Term], rule: LinearRule, factor: float
) -> list[Boundary]:
    """Give the boundaries. A grey zone is the cut-off's, or where held-out classes overlap.

    The rule's scores are ``factor`` times as large as the held-out ones.
    """
    cases = validated.cases
    if cases.numeric:
        return []
    found, cutoffs = [], _cutoffs(validated, terms)
    for at, (margins, upper, _) in enumerate(cases.pairs(validated.held_out.scores.mean(axis=0))):
        threshold, slope, prevalence = np.c_[rule.threshold, rule.slope, rule.prevalence][at]
        if cutoffs:
            ends = np.array([[cutoffs[at].grey_low], [cutoffs[at].grey_high]])
            scores = replace(rule, columns=np.array([0])).score(ends)
        else:
            even_odds = logit(UNCLEAR_PROBABILITY) / slope
            scores = threshold + np.array(
                [-even_odds, even_odds, *overlap(factor * margins, upper)]
            )
        grey_zone = scores.min(), scores.max()
        calibration = Calibration(slope=slope, prevalence=prevalence, grey_zone=grey_zone)
        cutoff = cutoffs[at] if cutoffs else None
        found.append(Boundary(threshold=threshold, calibration=calibration, cutoff=cutoff))
    return found


def _seen(
    validated: ValidatedModel, terms: Sequence[Term], earlier: Seen | None, salt: str
) -> Seen:
    """Hash the training recordings, and add the parent model's, whose weights live on."""
    training, earlier = validated.training, earlier or Seen(salt=salt, marks=[])
    table = _with_tuned_values(_table_of_terms(validated), validated)
    seen = marks.remember(earlier.salt, terms, table, validated.setups, training.rows)
    return Seen(salt=seen.salt, marks=sorted({*earlier.marks, *seen.marks}))


def _with_tuned_values(table: pd.DataFrame, validated: ValidatedModel) -> pd.DataFrame:
    """Put a search's values in place of the table's, which are those of the untuned features."""
    if not (validated.search and validated.feature_set):
        return table
    tuned = validated.cases.X[validated.training.case_of_row, : len(validated.columns)]
    return table.assign(**pd.DataFrame(tuned, validated.training.rows, validated.columns))


def n_in_training(parent: ModelFile, validated: ValidatedModel) -> int | None:
    """How many of the rows that were used the parent knows; None if it is too old to know any."""
    if parent.seen is None:
        return None
    recordings = validated.measured.recordings
    setups = recordings.setups if recordings else None
    seen = marks.recognise(parent.seen, parent.terms, _table_of_terms(validated), setups)
    return int(seen[validated.training.rows].sum())


def _table_of_terms(validated: ValidatedModel) -> pd.DataFrame:
    """Choose the table to hash. One of values is taken whole, as neighbours identify a row."""
    measured = validated.measured
    return measured.table if measured.recordings else validated.training.cohort.table


def withheld_rows(model: ModelFile, validated: ValidatedModel) -> pd.Series:
    """Which of its own training rows would get no verdict from the model."""
    training, recordings = validated.training, validated.measured.recordings
    features = load_feature_set(model.features) if model.features else None
    if recordings and features:
        again = [
            replace(remarks, findings=tuple(each.under(features.quality).findings) if each else ())
            for remarks, each in zip(recordings.remarks, recordings.qualities, strict=True)
        ]
        recordings = replace(recordings, remarks=again)
    rows, columns = validated.measured.table.index, term_columns(model, features)
    remarks, _ = earlier_remarks(model, training.cohort.table.loc[rows], recordings)
    table = _with_tuned_values(_table_of_terms(validated), validated).loc[rows]
    patients = pooling_keys(model, training.cohort.table, training.source.visits, by_label=True)
    joining = Joining.of(model, recordings, patients[rows])
    values, _ = _term_values(model, table, columns, joining.unsuited)
    _, remarks = joining.with_proof(values, table, [judged(each, columns) for each in remarks])
    unusable = pd.Series([not each.ok for each in remarks], rows)
    unusable = unusable.reindex(patients.index, fill_value=True)  # left out before measuring
    scores = model.rule.score(validated.cases.X[:, validated.rule.columns])[training.case_of_row]
    low = proof.is_low(model, pd.Series(scores, training.rows))
    blocks = unusable & ~joining.supporting.reindex(patients.index, fill_value=False)
    return (unusable | (low & blocks.groupby(patients).transform("any")))[rows]


def algorithm_versions(
    features: FeatureSet | None, recipes: Sequence[dict[str, Any]]
) -> dict[str, int]:
    measures = features.measures if features else {}
    versions = {f"features.{name}": version_of(each) for name, each in measures.items()}
    cleanings = (cleaning.load_recipe(each).algorithm_version for each in recipes)
    return versions | dict(zip(("cleaning", "cleaning.resting"), cleanings, strict=False))


def _guarded_features(
    feature_set: FeatureSet, terms: Sequence[Term], validated: ValidatedModel
) -> tuple[FeatureSet, dict[Any, Preparation]]:
    """The measures that the terms need, and how each kind of recording for them was prepared."""
    kinds, recordings = {}, validated.measured.recordings
    used = feature_set.only([term.column for term in terms if term.measured])
    for kind, setups in validated.setups_by_kind.items():
        own, seen = used.for_kind(kind), setups.tolist()
        if not own.measures:
            notify(f"The model kept no feature of {KINDS[kind]}, and so does without any.")
            continue
        filtered = any(each.band_passes for each in own.measures.values())
        picks = all(each.channels for each in own.measures.values())
        setup = Setup.of(seen, own.channels, filtered, rate_hz=own.rate_hz, picks_channels=picks)
        kinds[kind] = Preparation(recipe=_shared_recipe(seen), setup=setup)

    # A model must not refuse the sort of recording that it was trained on.
    limits = used.quality
    fewest = min(each.setup.n_channels[0] for each in kinds.values())
    lowered: dict[str, Any] = {"min_channels": min(limits.min_channels, fewest)}
    if not any(each.minds_offsets for each in used.measures.values()):
        lowered["max_baseline_offset"] = None
    with_trials = validated.setups_by_kind.get("response", validated.setups)
    if counts := [each["n_trials"] for each in with_trials if each["n_trials"]]:
        lowered["min_trials"] = min(limits.min_trials, int(np.quantile(counts, LOWER_DECILE)))
    if recordings and "usable_s" in recordings.frame:
        usable_s = recordings.frame.loc[recordings.frame["status"] == "ok", "usable_s"]
        lowered["min_usable_s"] = min(limits.min_usable_s, int(usable_s.quantile(LOWER_DECILE)))
        lowered |= _usual_artefacts(recordings.frame[recordings.frame["status"] == "ok"], limits)
        if not _reads_mains(used, [term.column for term in terms]):
            lowered["max_mains_share"] = 1.0
    return FeatureSet(used.measures, limits.model_copy(update=lowered)), kinds


def _usual_artefacts(figures: pd.DataFrame, limits: QualityLimits) -> dict[str, float]:
    """Raise the limits on a ward's own artefacts to the training's most, outliers aside."""
    raised = {}
    for limit, figure in WARD_ARTEFACTS.items():
        if figure in figures:
            lower, upper, most = figures[figure].quantile([0.25, 0.75, 1])
            fence = np.ceil(100 * min(most, upper + 1.5 * (upper - lower))) / 100
            raised[limit] = max(getattr(limits, limit), float(fence))
    return raised


def _reads_mains(features: FeatureSet, columns: Sequence[str]) -> bool:
    """Whether hum could reach any of these columns."""
    lines_hz = np.outer(MAINS_HZ, (1, 2)).ravel()
    return any(
        not bands or any(low - 2 < line < high + 2 for low, high in bands for line in lines_hz)
        for table, measure in features.measures.items()
        for column, bands in zip(features.columns(table), measure.column_bands(), strict=True)
        if column in columns
    )
