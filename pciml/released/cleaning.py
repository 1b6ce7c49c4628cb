"""Released names of `pciml.cleaning` that have moved."""

_RENAMED_STEPS = {
    "Channels": "pciml.cleaning.steps.channels:ChannelRejection",
    "Segments": "pciml.cleaning.steps.segments:Segmentation",
    "Trials": "pciml.cleaning.steps.trials:TrialRejection",
}

MOVED = {
    "pciml.cleaning.components:Round": "pciml.cleaning.record:Round",
    "pciml.cleaning.recipe:Overrule": "pciml.cleaning.review.overrule:Overrule",
    "pciml.cleaning.record:Glimpse": "pciml.cleaning.record:Excerpt",
    # Release 0.1.0 had the steps beside the recipe, and 0.2.0 each in its own module.
    **{f"pciml.cleaning.recipe:{old}": new for old, new in _RENAMED_STEPS.items()},
    **{f"{new.partition(':')[0]}:{old}": new for old, new in _RENAMED_STEPS.items()},
}
