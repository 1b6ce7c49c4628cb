"""Tajima et al. 2015: cross-embedding of model systems, and of wake against sleep."""

import sys
from functools import partial
from typing import Any

import common
import numpy as np
from claims import Check, Report
from scipy import stats
from tajima_models import network, rossler

from pciml.features import CrossEmbedding, SignalDiversity

ON_RECORDINGS = {
    "Complexity is higher awake": "Than under anaesthesia, p < 0.00001 (Fig 3H)",
    "Also in the most strongly coupled pairs": "The result is unaffected (S1 Fig)",
    "The difference comes from interaction": "The complexity is that of one channel's effect on "
    "another, not a result of the signals' timescale",
    "Downstream channels are more complex": "0.49 < rho < 0.62 in every state (Fig 5C)",
    "Channels are less correlated awake": "Weaker absolute correlations, p < 0.00001 (Fig 3L)",
}


def measure(embedding: dict[str, Any], recording: Any) -> dict[str, float]:
    channels, result = CrossEmbedding(**embedding).details(recording)
    by_channel, pairs = result.by_channel(), ~np.eye(len(channels), dtype=bool)
    strongest = pairs & (result.embeddedness >= np.quantile(result.embeddedness[pairs], 0.9))
    # Our directionality is positive for a driver, and the paper's figure has it for the driven.
    downstream = stats.spearmanr(by_channel.complexity, -by_channel.directionality)
    rivals = CrossEmbedding(outputs=["correlation_dimension", "pca_dimension", "lz76"], **embedding)
    return {
        "complexity": by_channel.complexity.mean(),
        "complexity_uncoupled": result.surrogates.complexity[:, pairs].mean(),
        "complexity_strongest": result.complexity[strongest].mean(),
        "embeddedness": by_channel.embeddedness.mean(),
        "embeddedness_uncoupled": result.surrogates.embeddedness[:, pairs].mean(),
        "above_chance": result.above_chance[pairs].mean(),
        "directed": result.directed[pairs].mean(),
        "downstream_rho": downstream.statistic,
        **common.optional(rivals, recording),
        **common.optional(SignalDiversity(outputs=["sumcov"]), recording),
    }


def recordings(sessions: common.Sessions, options: common.Options, report: Report) -> None:
    embedding = {"segment_ms": options.segment_ms, "n_channels": options.channels}
    table, data = sessions.measure(
        partial(measure, embedding | {"n_test": 100 if options.quick else 1000})
    )
    report.table("recordings", table, data)
    columns = list(table.loc[:, "complexity":].drop(columns="downstream_rho"))
    tests = common.compare_states(table, columns)
    report.table("states", tests.reset_index(), data)
    embeddedness, shifted = table[["embeddedness", "embeddedness_uncoupled"]].mean()
    note = f"Mean embeddedness is {embeddedness:.3f}, and {shifted:.3f} for channels shifted apart."
    if not options.cohort:
        note += " Human N3 sleep on 10 channels; the paper has anaesthetised monkeys on 128."

    def claim(name: str, *checks: Check, given: Check | None = None) -> None:
        report.claim(name, ON_RECORDINGS[name], data, *checks, note=note, given=given)

    def coupled(least: float) -> Check:
        """A pair that does not interact still gets a complexity, from the channels' spectra."""
        share = common.by_state(table, "above_chance").mean().min()
        return Check("share of all pairs above chance, in both states", share, least)

    # Up to a tenth pass by chance, so the strongest tenth means something only well beyond that.
    for name, column, side, given in (
        ("Complexity is higher awake", "complexity", {"least": 0.5}, coupled(0.5)),
        (
            "Also in the most strongly coupled pairs",
            "complexity_strongest",
            {"least": 0.5},
            coupled(0.2),
        ),
        ("Channels are less correlated awake", "sumcov", {"most": 0.5}, None),
    ):
        auc, p = tests.loc[column, ["auc", "p"]]
        claim(name, Check("AUC", auc, **side), Check("p", p, most=0.01), given=given)
    lost = tests.loc["complexity", "auc"] - tests.loc["complexity_uncoupled", "auc"]
    claim(
        "The difference comes from interaction",
        Check("AUC lost when the channels are shifted apart in time", lost, least=0.1),
    )
    rho = common.by_state(table, "downstream_rho").mean()
    claim(
        "Downstream channels are more complex",
        *(Check(f"mean rho, {state}", rho[state], least=0.3) for state in common.STATES),
        given=coupled(0.5),
    )
    with report.figure("states", "Each subject in both states", data, 4, 3) as panels:
        for axes, column in zip(panels, [*columns, "downstream_rho"], strict=True):
            common.draw_states(axes, table, column, column)


def experiment(options: common.Options, report: Report) -> None:
    sessions = common.wake_and_sleep(options)
    rossler(report)
    network(report)
    if sessions:
        recordings(sessions, options, report)
    else:
        for name, paper in ON_RECORDINGS.items():
            report.not_run(name, paper, common.absent("wake_sleep"))
    report.not_run(
        "A hierarchy from visual to frontoparietal cortex",
        "Present awake, and lost under anaesthesia (Fig 4)",
        "It needs both regions in one recording, with each channel's region known.",
    )


def main(argv: list[str] | None = None) -> int:
    parser = common.parser_for("tajima2015", __doc__)
    common.add_states(parser)
    add = parser.add_argument
    add("--segment-ms", type=float, default=20_000, metavar="MS", help="length of a segment")
    add("--channels", type=int, default=25, metavar="N", help="most channels to embed")
    return common.run(parser, experiment, argv)


if __name__ == "__main__":
    sys.exit(main())
