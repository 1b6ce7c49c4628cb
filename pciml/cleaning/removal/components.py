"""What the rounds of ICA share: deciding on their components, and subtracting the bad ones."""

import numpy as np

from pciml.cleaning.record import Section
from pciml.cleaning.review.decisions import decide, kept_mask
from pciml.cleaning.review.fingerprints import checked_components
from pciml.cleaning.review.overrule import Overrule, choices_of
from pciml.cleaning.state import TrialSet
from pciml.cleaning.step import Context, Step


class IcaRound(Step):
    def choices(self, overrule: Overrule) -> Overrule:
        return choices_of(overrule, "components", self.letter)

    def _remove(
        self,
        state: TrialSet,
        context: Context,
        title: str,
        ica: tuple[np.ndarray, np.ndarray],
        faults: dict[int, str],
        scores: dict[str, np.ndarray],
    ) -> TrialSet:
        """Subtract, record and show components. What the ICA's maps do not span is left."""
        (maps, filters), record, overrule = ica, state.log.record, context.overrule
        labels = [f"{self.letter}{n + 1}" for n in range(len(filters))]
        earlier = [each["kept"] for each in record["trials"] + record["components"]]
        inputs = context.identity, context.random_state, state.montage.names, earlier
        fingerprints = checked_components(labels, maps, inputs, overrule)
        drop, keep = overrule.drop_components, overrule.keep_components
        decisions = decide("component", labels, faults, drop, keep)
        for index, decision in enumerate(decisions):
            decision["scores"] = {key: round(float(row[index]), 3) for key, row in scores.items()}
        averages, so_far = filters @ state.data.mean(axis=0), record["components"] + decisions
        state = state.logged(
            Section(title, components=state.shown(maps, averages, decisions)),
            record={"components": so_far},
            facts={"n_removed_components": int(np.sum(~kept_mask(so_far)))},
            fingerprints=fingerprints,
        )
        dropped = ~kept_mask(decisions)
        return state.transform(lambda trial: trial - maps[:, dropped] @ (filters[dropped] @ trial))
