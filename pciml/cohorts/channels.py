"""The channels that all of a cohort's recordings have, for `--set channels=shared`."""

from dataclasses import replace

from pciml.cohorts.cache import Computed
from pciml.cohorts.jobs import run_computations
from pciml.cohorts.loading import Loader
from pciml.errors import InputError, notify
from pciml.features import FeatureSet
from pciml.recordings import Recording, listing
from pciml.workers import Workers


class _GoodChannels:
    def key(self) -> list[str]:
        return ["good channels"]

    def __call__(self, recording: Recording) -> Computed:
        return Computed(facts={"channels": list(recording.channels)})


def name_shared_channels(features: FeatureSet, loader: Loader, workers: Workers) -> FeatureSet:
    """Give each measure that asks for the shared channels their names, which a model then keeps."""
    asking = {name: features.measures[name] for name in features.on_shared_channels}
    if not asking:
        return features
    if len(loader.kinds) > 1:  # the kinds may well be recorded with different caps
        for kind in loader.kinds:
            named_here = name_shared_channels(
                features.for_kind(kind), replace(loader, kinds=[kind]), workers
            )
            features = replace(features, measures=features.measures | named_here.measures)
        return features
    outcomes = run_computations(loader.sessions, [_GoodChannels()], loader, workers)
    entries = [outcome.entries[0] for outcome in outcomes]
    shared: list[str] = []
    most = 0
    for session, entry in zip(loader.sessions, entries, strict=True):
        if not (names := entry.facts.get("channels")):
            continue  # its row will say why it cannot be read
        own = {name.casefold() for name in names}
        left = [name for name in shared or names if name.casefold() in own]
        if len(left) < 2:
            raise InputError(
                f"channels=shared leaves fewer than two channels: {session.label} has "
                f"{listing(names)}, and those before it share {listing(shared) or 'none'}. "
                "Leave it out, or rename its channels.",
                "missing_channels",
            )
        shared, most = left, max(most, len(names))
    if not shared:
        raise InputError(f"No recording can be read. {entries[0].message}", entries[0].code)
    notify(f"All recordings share {len(shared)} good channels of up to {most}: {listing(shared)}.")
    named = {name: each.with_params({"channels": sorted(shared)}) for name, each in asking.items()}
    return replace(features, measures=features.measures | named)
