"""Options turned into the objects that do the work."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from pciml import cleaning, io
from pciml.cohorts import (
    KINDS,
    Cache,
    FeatureSource,
    Loader,
    Session,
    for_kinds,
    kind_cleaned_by,
    name_shared_channels,
    same_cleaning,
    sessions_of,
    sort_by_kind,
    visit_columns,
)
from pciml.errors import InputError, collect_notices
from pciml.features import FeatureSet, feature_set_of
from pciml.io import Inputs
from pciml.settings import parse_override, validate_settings
from pciml.studies.options import (
    Caching,
    Loading,
    MeasureOptions,
    Measuring,
    Reading,
    Studying,
    Working,
)
from pciml.studies.patterns import WILDCARDS, check_beside, expand_columns
from pciml.workers import SERIAL, Workers

# The default features of the recipes that do not give TMS-EEG.
FEATURES_OF_RECIPE = {"spes": "spes", "schartner2015": "schartner2015", "clinical": "resting"}
USE_TMS = "For single trials of TMS-EEG, tms is the one to use"


def workers(options: Working) -> Workers:
    return Workers(options.jobs, options.scheduler if isinstance(options, Reading) else None)


def table_options(options: Reading) -> io.TableOptions:
    given = {name: getattr(options, name) for name in io.TableOptions.model_fields}
    return validate_settings(io.TableOptions, given, source="The table's options")


def feature_set(options: Measuring, default: str) -> FeatureSet:
    """The features that were asked for, or else those that suit the recipe."""
    if options.features is not None:
        return feature_set_of(options.features, overrides=options.set)
    chosen = recipes(options)
    names = [features_of_recipe(each, default) for each in chosen] or [default]
    if "pcist" in names and any(each.joint_fit for each in chosen):
        # This fails if --set has made the two sets alike, or suits only the first.
        with suppress(InputError):
            return feature_set_of([*names, "tms"], overrides=options.set)
    return feature_set_of(names if names[1:] else names[0], overrides=options.set)


def advice(experiment: io.Experiment, features: FeatureSet | None, loader: Loader) -> list[str]:
    """Give the line that recommends tms, to a run on TMS-EEG that took the default features."""
    if "features" in experiment.given or not (features and features.evoked):
        return []
    intracranial = loader.recipe and loader.recipe.reference == "bipolar"
    if intracranial or "pcist_denoised" in features.describe():
        return []
    return [f"These are the default features. {USE_TMS}: --recipe tms --features tms"]


def features_of_recipe(recipe: "cleaning.Recipe", default: str) -> str:
    """Name the feature set that suits a recipe, or a copy of it under any name."""
    for name, features in FEATURES_OF_RECIPE.items():
        if same_cleaning(recipe, cleaning.load_recipe(name)):
            return features
    return FEATURES_OF_RECIPE.get(recipe.name, default if recipe.pulses else "resting")


def recipe(options: Loading, default: str | None = None) -> "cleaning.Recipe | None":
    chosen = recipes(options, default)
    if chosen[1:]:
        raise InputError(
            "This takes one recipe at a time. Choose its recordings with --where.", "bad_settings"
        )
    return chosen[0] if chosen else None


def recipes(options: Loading, default: str | None = None) -> "list[cleaning.Recipe]":
    """Load the one recipe, or one for each kind. A key is set in those that have it."""
    named = options.recipe or default
    if named is None and options.recipe_set:
        raise InputError("--recipe-set changes a recipe: name one with --recipe.", "bad_settings")
    if not isinstance(named, list):
        return [cleaning.load_recipe(named, overrides=options.recipe_set)] if named else []
    plain = [cleaning.load_recipe(each) for each in named]
    if sorted(map(kind_cleaned_by, plain)) != sorted(KINDS):
        raise InputError(
            f"--recipe names {', '.join(each.name for each in plain)}. Give one for TMS-EEG and "
            "one for resting EEG, such as tms,clinical.",
            "bad_settings",
        )
    overrides: list[list[str]] = [[], []]
    for override in options.recipe_set:
        head = parse_override(override)[0][0].casefold()
        if by_name := [at for at, each in enumerate(plain) if each.name.casefold() == head]:
            override = override.partition(".")[2]
        having = [at for at, each in enumerate(plain) if getattr(each, head, None) is not None]
        for at in by_name or having or (0, 1):
            overrides[at].append(override)
    return [cleaning.load_recipe(n, overrides=o) for n, o in zip(named, overrides, strict=True)]


def for_sessions(features: FeatureSet, loader: Loader, workers: Workers = SERIAL) -> FeatureSet:
    """Adapt features to the sessions: their channels, their heads, and a user's columns."""
    features = name_shared_channels(features, loader, workers)
    if any(session.forward for session in loader.sessions):
        features = features.on_own_heads()
    features.find_columns(loader.sessions, loader.load)
    return features


def sessions(options: Loading, inputs: Inputs, stems: Sequence[str] = ()) -> list[Session]:
    """One for each input. ``stems`` name their cleaned files, where those are named otherwise."""
    overrules = cleaning.read_overrules(options.overrule, inputs, stems)
    return sessions_of(inputs, io.request_among(dict(options)), overrules, stems)


def loader(
    options: Loading, inputs: Inputs, default_recipe: str | None = None, stems: Sequence[str] = ()
) -> Loader:
    """The `sessions` of a command, with its recipe and its cache."""
    by_kind: dict[str, cleaning.Recipe | None] = {}
    if isinstance(options, Caching) and isinstance(options.recipe, list):
        by_kind = {kind_cleaned_by(each): each for each in recipes(options)}
    chosen = None if by_kind else recipe(options, default_recipe)
    cache = Cache.at(options.cache) if isinstance(options, Caching) else None
    # A model does not know the seed of its cleaning, so training and predicting keep to 0.
    seed = (options.cleaning_seed or 0) if isinstance(options, MeasureOptions) else 0
    return Loader(sessions(options, inputs, stems), chosen, cache=cache, seed=seed, recipes=by_kind)


def study_cohort(
    options: Studying,
    required: Sequence[str],
    numeric: Sequence[str],
    outputs: Sequence[str],
    kinds: Sequence[str] | None = None,
) -> FeatureSource:
    """Read a study's cohort, which needs the columns ``required`` and ``numeric``.

    ``outputs`` name the tables that the study will write, and must not be its input. ``kinds``
    are those that a parent model tells apart; without one, the recordings decide.
    """
    columns, measures = options.columns, options.features is not None or not options.columns
    features = feature_set(options, "wang2022") if measures else None
    read = partial(
        io.read_cohort,
        options.cohort,
        options=table_options(options),
        need_files=measures,
        required=required,
    )
    if any(map(WILDCARDS.search, columns)):
        with collect_notices():  # the second reading gives them
            unchecked = read(numeric=numeric)
        columns = expand_columns(columns, unchecked, [*required, *numeric])
    cohort = read(numeric=[*columns, *numeric])
    io.protect_inputs((options.out / f"{name}.csv" for name in outputs), [cohort.source])
    loading = loader(options, Inputs(cohort.table, cohort.paths or [], []))
    if kinds:
        loading = for_kinds(loading, kinds, workers(options))
    elif kinds is not None:
        recipe(options)  # refuses two
    elif features:
        loading = sort_by_kind(loading, features, workers(options), least_with_both=2)
    features = features and for_sessions(features, loading, workers(options))
    if features and columns:
        check_beside(features, map(cohort.column, columns))
    visits = visit_columns(cohort.table, options.visit)
    return FeatureSource(cohort, features, columns, loading, workers(options), visits)
